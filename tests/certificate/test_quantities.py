import numpy as np
import pytest

import acopf_lasserre as al
from acopf_lasserre.certificate.propagation import fbbt
from acopf_lasserre.certificate.quantities import OBJECTIVE, Quantities
from tests.boxes import holds, planted_problem, three_bus_feeder, values_at


def propagated(quantities, cutoff=np.inf):
    root = quantities.first_box().within(OBJECTIVE, -np.inf, cutoff)
    *_, box = fbbt(root, quantities.relations, quantities.ends)
    return box


@pytest.mark.parametrize("seed", range(12))
def test_propagation_keeps_a_planted_point(seed):
    problem, point = planted_problem(seed, prices=[-20, 10, -5, 30])
    quantities = Quantities(problem)
    values = values_at(quantities, point)
    ends = quantities.ends
    power = values[ends.p] ** 2 + values[ends.q] ** 2
    np.testing.assert_allclose(power, ends.factor * values[ends.w] * values[ends.current], atol=1e-11)
    assert holds(propagated(quantities, cutoff=values[OBJECTIVE] + 1e-9), values)


def test_the_balances_leave_only_rounding():
    problem, _ = planted_problem(0)
    assert Quantities(problem).relations.upper[:10].max() < 1e-11


def test_a_leaf_receives_its_load_less_the_injections_of_a_model():
    case = three_bus_feeder()
    model = al.Model(case.replace(gen=case.gen.assign(PMAX=[100, 0, 0])))
    model.inject(3, p_mw=model.variable("pv", 2, 5))
    quantities = Quantities(al.formulate(model))
    box, received = propagated(quantities), quantities.corridors.p_received[1]
    assert (box.lower[received], box.upper[received]) == pytest.approx(((1 - 5) / 10, (1 - 2) / 10))
