"""Free taps, shifters and shunts as quantities of a model."""

import copy
import pickle

import pytest

import acopf_lasserre as al

pytestmark = pytest.mark.slow

CONTROLS = {
    "tap": ("branch", 7, "TAP", (0.9, 1.1), 1.04),
    "shift_degree": ("branch", 7, "SHIFT", (-20, 20), 6.0),
    "bs_mvar": ("bus", 8, "BS", (0, 40), 5.0),
}


def edited(table, row, **cells):
    case = al.load_case("case14")
    frame = case.tables[table].copy()
    frame.loc[row, list(cells)] = list(cells.values())
    return case.replace(**{table: frame})


def with_free(name):
    table, row, column, (lowest, highest), _ = CONTROLS[name]
    return edited(table, row, **{f"{column}_MIN": lowest, f"{column}_MAX": highest})


def setting(holder, name):
    table, row, *_ = CONTROLS[name]
    return getattr(holder, table)[name].iloc[row]


@pytest.mark.parametrize("name", CONTROLS)
def test_a_control_set_to_a_number_costs_what_the_case_with_that_number_does(name):
    table, row, column, _, number = CONTROLS[name]
    model = al.Model(with_free(name))
    model.add(setting(model, name) == number, name="held")
    result = al.solve(model, max_rounds=1)

    step = 1e-3 * number
    below, above = (
        al.solve(edited(table, row, **{column: number + change}), max_rounds=1).objective
        for change in (-step, step)
    )
    assert setting(result, name) == pytest.approx(number)
    assert result.objective == pytest.approx((below + above) / 2, rel=1e-6)
    assert result.lower_bound == pytest.approx(result.objective, rel=1e-3)
    assert result.constraints.mu["held"] == pytest.approx((below - above) / (2 * step), rel=1e-2)


@pytest.mark.parametrize("name", CONTROLS)
def test_a_control_is_held_equal_between_networks(name):
    case = with_free(name)
    model = al.Model({"day": case, "night": case.scale_loads(0.3)})
    apart = al.solve(model, max_rounds=1)
    model.add(setting(model["day"], name) == setting(model["night"], name))
    held = al.solve(model, max_rounds=1)
    assert setting(apart["day"], name) != pytest.approx(setting(apart["night"], name), rel=1e-3)
    assert setting(held["day"], name) == pytest.approx(setting(held["night"], name), abs=1e-6)
    assert held.objective > apart.objective


def test_a_control_that_is_not_free_is_the_cases_number():
    model = al.Model("case14")
    assert [float(tap.constant) for tap in model.branch.tap[[0, 7]]] == [1.0, 0.978]
    assert model.bus.bs_mvar[9].constant == 19


def test_a_shift_is_bounded_on_either_side_of_its_range():
    model = al.Model(with_free("shift_degree"))
    model.add(model.branch.shift_degree[7] >= 8)
    model.add(model.branch.shift_degree[7] <= 270)
    assert al.solve(model, max_rounds=1).branch.shift_degree[7] == pytest.approx(8, abs=1e-4)
    model.add(model.branch.shift_degree[7] >= 368)
    assert al.solve(model, max_rounds=1).status == "infeasible"


def test_other_uses_of_a_shift_are_refused():
    model = al.Model(with_free("shift_degree"))
    shift = model.branch.shift_degree[7]
    for relation in (shift * shift <= 4, shift + model.gen.p_mw[0] <= 4):
        with pytest.raises(ValueError, match="only be compared with a number"):
            model.add(relation)
    with pytest.raises(ValueError, match="only be compared with a number"):
        model.minimize(shift)


@pytest.mark.parametrize(
    "copied", [copy.copy, copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))]
)
def test_a_copy_changes_on_its_own(copied):
    model = al.Model("case9")
    model.add(model.gen.p_mw[0] <= 80)
    before = repr(model)
    twin = copied(model)
    twin.inject(5, p_mw=twin.variable("x", 0, 1))
    twin.add(twin.gen.p_mw[2] <= 10)
    assert repr(model) == before
    assert not model._statement().injections
    assert "variables=1, constraints=2" in repr(twin)
