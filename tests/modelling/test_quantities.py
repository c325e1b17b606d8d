"""Magnitudes, demands, costs, currents, angles and abs(), against the limits and tables of plain cases."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import acopf_lasserre as al
from acopf_lasserre.modelling.angles import rows_of, sector_of
from acopf_lasserre.modelling.controls import CROSSES
from acopf_lasserre.modelling.expression import ABS, Sense
from acopf_lasserre.modelling.model import statement_of
from acopf_lasserre.modelling.totals import Totals

CASE9 = al.load_case("case9")
ANGLE = al.Model(CASE9).angle(1, 5)


def edited(table, row, case=CASE9, **values):
    frame = case.tables[table].copy()
    for column, value in values.items():
        frame.loc[row, column] = value
    return case.replace(**{table: frame})


def solved_with(constraint, case=CASE9):
    model = al.Model(case)
    model.add(constraint(model), name="own")
    return al.solve(model)


KA_PER_MVA = 1 / (3**0.5 * 345)
P_AT_1000 = np.roots([0.085, 1.2, 600 - 1000]).max()
# A constraint, the case that states the same, its limit there, and d(constraint) / d(that limit).
SAME = {
    "vm": (lambda m: m.bus.vm_pu[8] <= 1.02, edited("bus", 7, VMAX=1.02), "vm_max", 1),
    "abs vm": (
        lambda m: abs(m.bus.vm_pu[8] - 1) <= 0.02,
        edited("bus", 7, VMIN=0.98, VMAX=1.02),
        "vm_max",
        1,
    ),
    "demand": (lambda m: m.bus.p_mw[2] >= -100, edited("gen", 1, PMAX=100), "p_max", 1),
    "cost": (
        lambda m: m.gen.cost[1] <= 1000,
        edited("gen", 1, PMAX=P_AT_1000),
        "p_max",
        0.17 * P_AT_1000 + 1.2,
    ),
    "current": (
        lambda m: m.branch.i2_to_ka2[6] <= (100 * KA_PER_MVA) ** 2,
        edited("branch", 6, CASE9.with_flow_limit("current"), RATE_A=100),
        "flow_(?:from|to)",
        200 * KA_PER_MVA**2,
    ),
    "angle": (lambda m: m.angle(2, 8) <= 3, edited("branch", 6, ANGMIN=-3, ANGMAX=60), "angle_min", 1),
    "abs angle": (
        lambda m: abs(m.angle(8, 2)) <= 3,
        edited("branch", 6, ANGMIN=-3, ANGMAX=3),
        "angle_min",
        1,
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SAME)
def test_a_constraint_has_the_optimum_and_price_of_the_same_limit_in_the_case(name, tmp_path):
    constraint, case, limit, slope = SAME[name]
    result, expected = solved_with(constraint), al.solve(case)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(expected.objective, rel=1e-7)
    own = result.constraints.loc["own"]
    assert own.binding
    assert own.value == pytest.approx(own.bound, rel=1e-5)
    mu = expected.binding.mu[expected.binding.limit.str.fullmatch(limit) & (expected.binding.bound != 1.1)]
    assert own.mu * slope == pytest.approx(mu.sum(), rel=1e-3)
    result.save(tmp_path / "result.json")
    result.save_certificate(tmp_path / "proof.json")
    assert al.verify(tmp_path / "result.json", tmp_path / "proof.json").verified


def test_an_angle_between_distant_buses_can_be_fixed():
    result = solved_with(lambda m: m.angle(2, 5) == 6)
    assert result.status == "optimal"
    assert result.bus.va_degree[2] - result.bus.va_degree[5] == pytest.approx(6, abs=1e-5)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.integers(-179, 179).map(lambda whole: whole + 0.25),
    st.integers(-200, 200),
    st.integers(-30, 30),
    st.sampled_from([-2, 1]),
    st.sampled_from(["__le__", "__ge__", "abs"]),
)
def test_the_rows_of_an_angle_hold_exactly_where_its_constraint_does(degrees, limit, offset, weight, form):

    left = weight * ANGLE + offset
    relation = abs(left) <= limit if form == "abs" else getattr(left, form)(limit)
    slack, side = rows_of(sector_of(relation.slack, is_equation=relation.sense is Sense.EQUAL))

    def value_of(quantity):
        if quantity.kind == ABS:
            return abs(quantity.inner.value(value_of))
        if quantity.kind in CROSSES:
            return (CROSSES[quantity.kind] * 1.1**2 * np.exp(1j * np.radians(degrees))).real
        return degrees if quantity.kind == "angle" else 1.1

    holds = slack.value(value_of) >= 0 if side is None else False
    assert holds == (relation.slack.value(value_of) >= 0)


def test_each_quantity_is_that_of_the_result_on_a_branch_with_everything():
    extras = {"BR_G": 0.0, "BR_R_ASYM": 0.0, "BR_X_ASYM": 0.0, "BR_B_ASYM": 0.0}
    case = CASE9.replace(branch=CASE9.branch.assign(**extras))
    case = edited(
        "branch", 1, case, TAP=1.03, SHIFT=2, BR_G=0.01, BR_R_ASYM=0.01, BR_X_ASYM=0.02, BR_B_ASYM=0.1
    )
    model = al.Model(edited("bus", 4, case, GS=3, BS=8))
    model.inject(7, p_mw=5, q_mvar=-2)
    model.add(model.switch([4, 5]) == [0, 1])
    result = al.solve(model, max_rounds=1)
    expanded = Totals(statement_of(model)).expanded
    for end in ("from", "to"):
        found = result.value(model.branch[f"i2_{end}_ka2"].map(expanded))
        assert found.to_numpy() == pytest.approx(result.branch[f"i_{end}_ka"] ** 2, abs=1e-12)
    for column in ("vm_pu", "p_mw", "q_mvar"):
        assert result.value(model.bus[column]).to_numpy() == pytest.approx(result.bus[column], abs=1e-4)
    assert result.value(model.gen.cost.map(expanded)).to_numpy() == pytest.approx(result.gen.cost)


def test_a_sum_of_abs_across_networks_is_minimised():
    """No unit need fall, so the changes add up to the 31.5 MW more load and the change of the losses."""
    model = al.Model({"a": CASE9, "b": CASE9.scale_loads(1.1)})
    change = model["b"].gen.p_mw - model["a"].gen.p_mw
    model.add(model["a"].gen.p_mw[1:] == [130, 90])
    model.add(model["a"].gen.p_mw[0] <= 98.5)
    model.minimize(abs(change).sum())
    result = al.solve(model, gap=1e-3)
    assert result.status == "optimal"
    assert result.objective == pytest.approx((result["b"].gen.p_mw - result["a"].gen.p_mw).abs().sum())
    assert result.objective == pytest.approx(31.5 + result["b"].losses_mw - result["a"].losses_mw, abs=1e-4)


def test_series_of_ranges_give_a_series_of_variables():
    model = al.Model(CASE9)
    steps = model.variable("steps", 0, pd.Series({5: 2.5, 9: 1}), integer=True)
    assert steps.index.to_list() == [5, 9]
    assert statement_of(model).variables == {"steps[5]": (0, 2, True), "steps[9]": (0, 1, True)}
    with pytest.raises(ValueError, match="only one end for the label 9"):
        model.variable("x", pd.Series({5: 0}), pd.Series({5: 1, 9: 1}))
    with pytest.raises(ValueError, match=r"'x\[9\]' has an empty range"):
        model.variable("x", 2, pd.Series({5: 3, 9: 1}))
    assert len(model.variables) == 2


REFUSED = {
    "only be minimised or bounded above": lambda m: m.add(abs(m.gen.p_mw[0]) >= 5),
    "the objective: abs": lambda m: m.maximize(abs(m.gen.p_mw[0])),
    "the injection at bus 5: abs": lambda m: m.inject(5, p_mw=abs(m.gen.p_mw[0])),
    "the objective: an angle is no polynomial": lambda m: m.minimize(m.angle(1, 2)),
    "constraint 1': an angle is no": lambda m: m.add(m.angle(1, 2) <= m.gen.p_mw[0]),
    "has no bus 10": lambda m: m.angle(1, 10),
    "no quantity 'pg'; it has bus, in_service, p_mw, q_mvar, cost": lambda m: m.gen["pg"],
    "no BASE_KV": lambda _: (m := al.Model(edited("bus", 0, BASE_KV=0))).minimize(m.branch.i2_from_ka2[0]),
    "its tap or shift is free": lambda _: solved_with(
        lambda m: m.branch.i2_to_ka2[0] <= 1, edited("branch", 0, TAP_MIN=0.9, TAP_MAX=1.1, TAP_STEP=0.1)
    ),
    "no branch joins their islands": lambda _: solved_with(
        lambda m: m.angle(3, 1) <= 5, edited("branch", 3, BR_STATUS=0)
    ),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_is_not_modelled_is_refused(message):
    with pytest.raises((ValueError, KeyError), match=message):
        REFUSED[message](al.Model(CASE9))
