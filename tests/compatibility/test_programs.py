"""Programs written against the manual of 0.2.0 keep working.

The JSON file lists the functions of its API page, and the attributes that its pages and notebooks name.
"""

import inspect
import json
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest

import acopf_lasserre as al
from acopf_lasserre import hierarchy, models
from acopf_lasserre.hierarchy.rules import all_violated
from acopf_lasserre.opf.export import relaxation_of_round
from acopf_lasserre.sdp.bound import SafeBound
from acopf_lasserre.sdp.sdpa import read_multipliers, write_sdpa

INTERFACE = json.loads(Path(__file__).with_name("interface_0_2_0.json").read_text())
MODULES = {"al": al, "hierarchy": hierarchy, "models": models}


def public(name):
    module, _, path = name.partition(".")
    return attrgetter(path)(MODULES[module])


@pytest.mark.parametrize("name", INTERFACE["parameters"])
def test_a_function_takes_the_arguments_that_it_took(name):
    signature = inspect.signature(public(name))
    pinned = INTERFACE["parameters"][name]
    assert list(signature.parameters)[: len(pinned["positional"])] == pinned["positional"]
    assert signature.bind(**dict.fromkeys(pinned["positional"] + pinned["keywords"]))


@pytest.mark.parametrize("name", INTERFACE["attributes"])
def test_a_class_has_the_attributes_that_it_had(name):
    found = {*dir(public(name)), *getattr(public(name), "__dataclass_fields__", ())}
    assert set(INTERFACE["attributes"][name]) <= found


def test_the_relaxation_of_a_round_gives_a_safe_bound():
    relaxation = relaxation_of_round("pglib_opf_case3_lmbd", rounds=2)
    program = relaxation.program
    nothing = np.zeros(program.starts[-1]), np.zeros(len(program.right_side))
    assert -np.inf < SafeBound(program)(*nothing) / relaxation.cost_scale < 5812.64
    assert len(inspect.signature(read_multipliers).parameters) == 2


def test_a_rule_sees_the_relaxation_and_the_whole_level(tmp_path):
    def exporting(iterate):
        write_sdpa(iterate.relaxation.program, tmp_path / "round.dat-s", iterate.relaxation.cost_scale)
        return [*all_violated(iterate), *iterate.levels.whole(2)]

    assert al.solve("pglib_opf_case3_lmbd", rule=exporting).status == "optimal"
    assert "cost_scale" in (tmp_path / "round.dat-s").read_text()


def test_a_formulated_problem_shows_its_cuts_null_forms_and_separations():
    problem = al.formulate("case9")
    assert {str(constraint.kind) for constraint in problem.constraints} == {">= 0", "== 0", "abs <= 1"}
    assert all(cut.polynomial.terms for cut in (problem.cuts[0], problem.null_forms[0]))
    assert problem.separations[0, 3].discs
    assert 0 < problem.spread(0, 3, 1 + 0j) < 1
