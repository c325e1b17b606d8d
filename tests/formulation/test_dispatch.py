import numpy as np
import pytest

import acopf_lasserre as al
from acopf_lasserre.formulation.dispatch import DispatchModel
from acopf_lasserre.grid.keys import Key
from acopf_lasserre.grid.network import Cost
from tests.formulation.planted import planted


def ranges_of(case):
    return {variable.name: (variable.lower, variable.upper) for variable in al.formulate(case).variables}


def test_free_outputs_at_one_bus_merge_and_fixed_ones_vanish():
    case = al.load_case("case9")
    ranges = ranges_of(case.replace(gen=case.gen.assign(GEN_BUS=[1, 1, 3], PMIN=[10, 10, 270])))
    assert list(ranges)[9:] == ["pg[1]", "pg[2]", "qg[1]+qg[2]", "qg[3]"]
    assert ranges["qg[1]+qg[2]"] == (-6, 6)


@pytest.mark.parametrize("seed", range(5))
def test_an_unlimited_output_gets_a_finite_range_around_the_feasible_point(seed):
    known = planted(seed)
    gen = known.case.gen.assign(QMIN=-np.inf, QMAX=np.inf, PMAX=np.inf)
    problem = al.formulate(known.case.replace(gen=gen))
    for variable, value in list(zip(problem.variables, known.point(problem), strict=True))[5:]:
        assert -np.inf < variable.lower - 1e-12 <= value < variable.upper < np.inf


def test_priced_outputs_that_can_cancel_without_limit_are_refused():
    case = al.load_case("case9")
    gen = case.gen.assign(GEN_BUS=[1, 1, 3], PMIN=-np.inf, PMAX=np.inf)
    with pytest.raises(al.CaseError, match=r"pg\[1\] at bus 1 has no finite range"):
        al.formulate(case.replace(gen=gen))


@pytest.mark.parametrize(("x", "cost"), [(0.0, 4.0), (1.0, 2.0), (2.0, 0.0), (5.0, 9.0)])
def test_the_epigraph_is_held_by_its_lines_alone(x, cost):
    model = DispatchModel(0)
    model.add_cost(model.add(Key("x"), 0, 0.0, 5.0), Cost(lines=((-2.0, 4.0), (3.0, -6.0))))
    assert min(c.polynomial([x, cost]) for c in model.constraints if ".line" in c.name) == 0
    assert model.variables[1].lower < cost < model.variables[1].upper
