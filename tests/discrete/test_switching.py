"""Switching: the optimum of plain enumeration, and rules that cut off no connected topology but a twin."""

import json
from dataclasses import fields
from itertools import product

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import acopf_lasserre as al
from acopf_lasserre import models
from acopf_lasserre.branching import tree
from acopf_lasserre.certificate.decisions import propagated
from acopf_lasserre.formulation.decisions import Decisions
from acopf_lasserre.grid.graph import loop_labels
from acopf_lasserre.grid.network import Form
from acopf_lasserre.modelling.lowering import lower
from acopf_lasserre.modelling.model import statement_of
from acopf_lasserre.polynomial.domain import Domain
from tests.nets import empty_net

PJM = "pglib_opf_case5_pjm"


def is_connected(case, closed):
    graph = nx.empty_graph(case.bus["BUS_I"], nx.MultiGraph)
    graph.add_edges_from(case.branch[["F_BUS", "T_BUS"]][np.array(closed, bool)].to_numpy())
    return nx.is_connected(graph)


def decisions_of(model):
    return Decisions(lower(statement_of(model))[0])


def allowed_settings(model):
    decisions = decisions_of(model)
    settings = product((0, 1), repeat=len(decisions.decisions))
    return {s for s in settings if not propagated(Domain.of_point(s), decisions)[0].is_empty}


def with_twin(case, label):
    return case.replace(branch=pd.concat([case.branch, case.branch.loc[[label]]], ignore_index=True))


def triangle(seed):
    """A cheap unit at bus 1 and a dear one at bus 2 feed bus 3. The branch 1-3 has a twin."""
    rng = np.random.default_rng(seed)
    case = al.load_case("pglib_opf_case3_lmbd")
    branch = case.branch.assign(
        BR_R=rng.uniform(0.005, 0.03, 3),
        BR_X=rng.uniform(0.05, 0.4, 3),
        BR_B=rng.uniform(0, 0.3, 3),
        RATE_A=rng.choice([25, 60, 250], 3),
    )
    costs = np.array([[2, 0, 0, 2, price, 0] for price in (10, 30, 0)])
    return with_twin(case.replace(branch=branch, gencost=costs), 0)


def enumerated(case):
    """The least cost of each connected topology of a `triangle`, or infinity."""
    costs = {}
    for closed in product((0, 1), repeat=len(case.branch)):
        twins_swapped = (closed[-1], *closed[1:-1], closed[0])
        if twins_swapped in costs:
            costs[closed] = costs[twins_swapped]
        elif is_connected(case, closed):
            result = al.solve(case.replace(branch=case.branch.assign(BR_STATUS=closed)))
            assert result.status in ("optimal", "infeasible")
            costs[closed] = result.objective or np.inf
    return costs


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 10])
def test_the_optimum_is_that_of_enumeration(seed, tmp_path):
    case = triangle(seed)
    costs = enumerated(case)
    for max_open in (1, None):
        least = min(cost for closed, cost in costs.items() if closed.count(0) <= (max_open or len(closed)))
        model = models.switching(case, max_open=max_open)
        result = al.solve(model)
        result.save_certificate(tmp_path / "proof.json")
        assert al.verify(model, tmp_path / "proof.json")
        if least == np.inf:
            assert result.status == "infeasible"
        else:
            assert result.status == "optimal"
            assert result.lower_bound <= least * (1 + 1e-7)
            assert result.objective == pytest.approx(least, rel=1e-4)
            assert result.objective == pytest.approx(costs[tuple(result.branch["in_service"])], rel=1e-4)


@pytest.fixture(scope="module")
def pjm(tmp_path_factory):
    result = al.solve(models.switching(PJM))
    path = tmp_path_factory.mktemp("switching") / "pjm.json"
    result.save_certificate(path)
    return result, path


def test_5_pjm_opens_one_line(pjm):
    """All 18 topologies were solved for this value, and MATPOWER's runopf agrees."""
    result, path = pjm
    assert result.status == "optimal"
    assert result.objective == pytest.approx(15174.0320, rel=1e-7)
    assert result.branch.index[~result.branch["in_service"]].tolist() == [4]
    assert al.verify(models.switching(PJM), path).gap <= 1e-4


@pytest.mark.parametrize("rule", ["bridge[1]", "connected", "parallel_order[2]"])
def test_a_rule_that_does_not_hold_at_the_root_is_rejected(pjm, tmp_path, rule):
    stored = json.loads(pjm[1].read_text())
    stored["proof"]["branches"][0]["passes"] = [[rule]]
    (tmp_path / "edited.json").write_text(json.dumps(stored))
    assert not al.verify(models.switching(PJM), tmp_path / "edited.json")


@pytest.mark.slow
def test_a_search_that_is_stopped_proves_its_bound(tmp_path):
    """The open nodes then rest on their parents' bounds, which no one has checked yet."""
    model = models.switching("pglib_opf_case14_ieee__sad")
    result = al.solve(model, max_rounds=3)
    result.save_certificate(tmp_path / "proof.json")
    assert result.status == "feasible"
    assert result.records[0].lower_bound < result.lower_bound < 2727.46 <= result.objective
    assert al.verify(model, tmp_path / "proof.json").lower_bound == pytest.approx(result.lower_bound)


def test_an_infeasible_study_names_the_ratings_of_undecided_branches():
    """Bus 2 has a load of 300 MW, and its two lines now carry 100 MVA each."""
    case = al.load_case(PJM)
    result = al.solve(
        models.switching(case.replace(branch=case.branch.assign(RATE_A=[100, 0, 0, 100, 0, 0])))
    )
    assert result.status == "infeasible"
    assert sum("apparent power limit" in conflict.description for conflict in result.conflicts) >= 2
    assert all(conflict.description != conflict.constraint for conflict in result.conflicts)


def test_the_least_memory_proves_the_same(monkeypatch):
    monkeypatch.setattr(tree, "_MOST_AT_WORK", 1)
    monkeypatch.setattr(tree, "_MOST_UNCHECKED", 0)
    result = al.solve(models.switching(PJM))
    assert (result.status, result.objective) == ("optimal", pytest.approx(15174.0320))


@pytest.mark.parametrize("seed", range(30))
def test_loop_labels_show_bridges_and_branches_in_series(seed):
    rng = np.random.default_rng(seed)
    ends = rng.integers(6, size=(rng.integers(3, 10), 2))

    def pieces_without(*branches):
        graph = nx.empty_graph(6, nx.MultiGraph)
        graph.add_edges_from(np.delete(ends, list(branches), axis=0).tolist())
        return nx.number_connected_components(graph)

    labels, pieces = loop_labels(6, ends)
    assert pieces == pieces_without()
    assert [label == 0 for label in labels] == [pieces_without(k) > pieces for k in range(len(ends))]
    for j, k in product(np.flatnonzero(labels), repeat=2):
        assert j == k or (labels[j] == labels[k]) == (pieces_without(j, k) > pieces)


def test_the_rules_allow_just_the_connected_topologies_with_twins_in_order():
    case = with_twin(al.load_case(PJM), 2)
    connected = {closed for closed in product((0, 1), repeat=7) if is_connected(case, closed)}
    assert allowed_settings(models.switching(case)) == {z for z in connected if z[2] >= z[6]}
    budget = {z for z in connected if z[2] >= z[6] and sum(z) >= 6}
    assert allowed_settings(models.switching(case, max_open=1)) == budget


def test_each_island_stays_connected_by_itself():
    model = al.Model({"day": PJM, "night": PJM})
    model["day"].switch([0, 1])
    model["night"].switch([0, 3])
    expected = {z for z in product((0, 1), repeat=4) if z[2] or z[3]}  # 0 and 3 are all of bus 2's
    assert allowed_settings(model) == expected


TELLS_APART = {
    "a price on one binary": lambda model, z: model.minimize(model.cost + 5 * z[2]),
    "a product": lambda model, z: model.minimize(model.cost + z[2] * model.gen["p_mw"][0]),
    "a weighted budget": lambda model, z: model.add(z[2] + 2 * z[6] <= 3),
    "a limit on one flow": lambda model, z: model.add(model.branch["p_from_mw"][2] <= 1),
    "one flow in the objective": lambda model, z: model.minimize(model.cost + model.branch["pl_mw"][6]),
    "an injection": lambda model, z: model.inject(2, p_mw=z[2]),
}


@pytest.mark.parametrize("change", TELLS_APART)
def test_twins_that_a_model_tells_apart_keep_both_orders(change):
    model = al.Model(with_twin(al.load_case(PJM), 2))
    TELLS_APART[change](model, model.switch([2, 6]))
    assert {(0, 1), (1, 0)} <= allowed_settings(model)


@pytest.mark.parametrize("column", ["BR_R", "BR_B", "RATE_A", "ANGMAX"])
def test_parallel_branches_that_differ_keep_both_orders(column):
    case = with_twin(al.load_case(PJM), 2)
    case = case.replace(branch=case.branch.assign(**{column: case.branch[column] * [1, 1, 1, 1, 1, 1, 0.9]}))
    assert {(0, 1), (1, 0)} <= allowed_settings(models.switching(case, [2, 6]))


def test_the_order_of_twins_knows_every_kind_of_term():
    """A new kind that names a branch has to be exchanged in `switch_rules._is_symmetric` too."""
    assert {field.name for field in fields(Form)} == {"monomials", "squares", "flows", "crosses"}


@pytest.mark.parametrize("max_open", [-1, 1.5, True, "2"])
def test_max_open_must_be_a_count(max_open):
    with pytest.raises(ValueError, match="max_open must be a whole number"):
        models.switching(PJM, max_open=max_open)


def test_with_nothing_allowed_to_open_the_cost_is_that_of_the_case():
    assert al.solve(models.switching(PJM, max_open=0)).objective == pytest.approx(17551.89, rel=1e-6)


def test_a_branch_that_cannot_be_switched_is_named():
    case = al.load_case(PJM)
    case = case.replace(branch=case.branch.assign(TAP_MIN=[0.9, 0, 0, 0, 0, 0], TAP_MAX=[1.1, 0, 0, 0, 0, 0]))
    with pytest.raises(ValueError, match=r"cannot be switched: its tap or shift is free.*`branches`"):
        models.switching(case)


@pytest.mark.slow
def test_a_net_offers_only_what_it_has_a_status_for():
    import pandapower as pp

    net = empty_net()
    high, medium, low, far = (pp.create_bus(net, kv) for kv in (110, 20, 10, 20))
    pp.create_ext_grid(net, high)
    pp.create_transformer3w(net, high, medium, low, "63/25/38 MVA 110/20/10 kV")
    for _ in range(3):
        last = pp.create_line(net, medium, far, 1, "NA2XS2Y 1x95 RM/25 12/20 kV")
    pp.create_switch(net, far, last, "l", closed=False)
    assert list(models.switching(net).variables.index) == ["closed[line 0]", "closed[line 1]"]
    with pytest.raises(ValueError, match="a part of a larger element"):
        models.switching(net, [("trafo3w_mv", 0)])
