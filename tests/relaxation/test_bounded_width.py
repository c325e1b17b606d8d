"""Blocks of bounded width, against networkx and against the whole first order."""

from unittest import mock

import networkx as nx
import numpy as np
import pytest

import acopf_lasserre as al
from acopf_lasserre.budget import Budget
from acopf_lasserre.hierarchy import planning
from acopf_lasserre.relaxation import widths
from acopf_lasserre.relaxation.bounded_width import bounded_cover
from acopf_lasserre.relaxation.chordal import chordal_extension
from tests.lowered import hierarchy_of


@pytest.mark.parametrize("width", [2, 3, 4, 7, 40])
@pytest.mark.parametrize("seed", range(4))
def test_blocks_cover_every_group_and_lie_in_the_cliques(seed, width):
    groups = [*nx.gnm_random_graph(40, 130, seed).edges, tuple(range(9))]
    whole = chordal_extension(40, groups)
    filled = nx.compose_all(map(nx.complete_graph, whole.cliques))
    assert nx.is_chordal(filled)
    blocks = list(map(set, bounded_cover(whole, groups, np.full(40, width)).blocks))
    assert all(any(set(group) <= block for block in blocks) for group in groups)
    assert all(any(block <= set(clique) for clique in whole.cliques) for block in blocks)
    assert all(len(block) <= width or block == set(range(9)) for block in blocks)
    if width == 40:
        assert sorted(map(sorted, blocks)) == sorted(map(sorted, nx.find_cliques(filled)))


def first_order_bounds(budget):
    case = al.load_case("pglib_opf_case30_ieee")
    with (
        mock.patch.multiple(planning, FIRST_WIDTHS=(2,), WIDENED_SHARE=1),
        mock.patch.multiple(widths, WHOLE_FIRST_WORK=0, LEAST_SAVING=-1),
    ):
        hierarchy = hierarchy_of(case, budget)
        return [finished.bracket.lower_bound for finished in hierarchy.rounds()]


def test_widening_leads_from_the_soc_bound_to_the_whole_first_order(monkeypatch):
    """PGLib gives a cost of 8208.5 and an SOC gap of 18.84%. The first order is exact."""
    monkeypatch.setattr("acopf_lasserre.relaxation.cost_model._BAND_BEYOND_WIDTH", 0)
    bounds = first_order_bounds(Budget(max_order=1))
    assert bounds[0] == pytest.approx(8208.5 * (1 - 0.1884), rel=1e-3)
    assert bounds[-1] == pytest.approx(8208.5, rel=1e-4)


def test_a_single_round_is_the_whole_first_order():
    assert first_order_bounds(Budget(max_rounds=1)) == pytest.approx([8208.5], rel=1e-4)
