"""Models against a separate polar model solved by Ipopt, and against edited cases."""

import itertools
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import acopf_lasserre as al
from acopf_lasserre.plot.proof import proof_table
from acopf_lasserre.result.summary import facts_of

pytestmark = pytest.mark.slow

INPUTS = Path(__file__).parents[1] / "data" / "inputs"
CASE9_COST = 5296.6862  # MATPOWER's

CONSTRAINED = [
    ("case14", lambda m: m.branch.p_from_mw[0] + m.branch.p_from_mw[1] <= 150, 8191.0365, 4.890186),
    ("case9", lambda m: m.branch.p_from_mw[1] <= 20, 5433.4623, 17.676132),
    ("case9", lambda m: -2 * m.branch.p_from_mw[1] >= -40, 5433.4623, 17.676132 / 2),
    ("case9", lambda m: -m.branch.p_from_mw[1] == -20, 5433.4623, -17.676132),
    ("case30", lambda m: (1, 0.9, 0.5, 0.8, 0.4, 0.4) @ m.gen.p_mw <= 135, 587.92280, 1.760702),
]


def verified(result, against, folder):
    result.save_certificate(folder / "proof.json")
    return al.verify(against, folder / "proof.json")


@pytest.mark.parametrize(("case", "constraint", "cost", "mu"), CONSTRAINED)
def test_a_constraint_has_its_cost_and_its_multiplier(case, constraint, cost, mu, tmp_path):
    model = al.Model(case)
    model.add(constraint(model), name="mine")
    model.add(model.cost <= 2 * cost, name="slack")
    result = al.solve(model)
    assert result.status == "optimal"
    assert result.objective == result.upper_bound == pytest.approx(cost, rel=1e-7)
    assert result.constraints["mu"].to_dict() == {"mine": pytest.approx(mu, rel=1e-5), "slack": 0}
    assert result.constraints["slack"].tolist() == pytest.approx([0, cost], rel=1e-6, abs=1e-5)
    assert verified(result, model, tmp_path)
    assert not verified(result, case, tmp_path)


def test_a_certificate_fails_against_a_looser_model(tmp_path):
    tight, loose = al.Model("case9"), al.Model("case9")
    tight.add(tight.branch.p_from_mw[1] <= 20, name="tie")
    loose.add(loose.branch.p_from_mw[1] <= 21, name="tie")
    assert "does not give the bound" in verified(al.solve(tight), loose, tmp_path).failures[0]
    assert "breaks the constraint 'tie'" in verified(al.solve(loose), tight, tmp_path).failures[0]


def test_flat_voltages(tmp_path):
    model = al.Model("case14")
    model.minimize(((model.bus.vm2_pu - 1) ** 2).sum())
    result = al.solve(model)
    assert (result.status, result.objective) == ("optimal", pytest.approx(0.0037509, abs=1e-7))
    assert ((result.bus.vm_pu**2 - 1) ** 2).sum() == pytest.approx(result.objective)
    assert verified(result, model, tmp_path)
    assert "minimises the cost" in verified(result, "case14", tmp_path).failures[0]


def test_an_untouched_model_is_its_case(tmp_path):
    model = al.Model("case9")
    result = al.solve(model)
    assert result.lower_bound == al.solve("case9").lower_bound
    assert verified(result, "case9", tmp_path)
    assert result.value(model.cost) == pytest.approx(CASE9_COST)
    assert result.constraints.empty
    for table in ("gen", "branch"):
        quantities = getattr(model, table).select_dtypes(object).apply(result.value)
        quantities = quantities.drop(columns=["tap", "shift_degree"], errors="ignore")  # none is free
        shared = quantities.columns.difference(["i2_from_ka2", "i2_to_ka2"])
        assert quantities[shared].to_numpy() == pytest.approx(getattr(result, table)[shared].to_numpy())


def test_maximising_turns_every_bound(tmp_path):
    model = al.Model("case9")
    model.maximize(10000 - model.cost)
    seen = []
    result = al.solve(model, callback=seen.append)
    found, relaxed = verified(result, model, tmp_path), al.relax(model)
    for answer in (result, seen[-1], result.records[-1], found):
        assert answer.lower_bound == pytest.approx(answer.objective, rel=1e-12)
        assert answer.lower_bound <= answer.upper_bound == pytest.approx(10000 - CASE9_COST, rel=1e-6)
        assert 0 <= answer.gap < 1e-6
    assert relaxed.upper_bound == pytest.approx(result.upper_bound, rel=1e-6)
    assert "upper bound" in facts_of(result)


def test_an_infeasible_maximum_names_the_users_constraint(tmp_path):
    model = al.Model("case9")
    model.add(model.gen.p_mw.sum() <= 200, name="cap")
    model.maximize(model.gen.p_mw[0])
    result = al.solve(model)
    assert (result.status, result.lower_bound, result.upper_bound) == ("infeasible", -math.inf, -math.inf)
    assert "cap" in [conflict.constraint for conflict in result.conflicts]
    assert math.isnan(result.value(model.cost))
    assert verified(result, model, tmp_path).infeasible


def test_a_users_constraint_is_not_taken_for_the_standard_one_of_its_name():
    model = al.Model("case9")
    model.add(model.gen.p_mw.sum() <= 200, name="vm[3].max")
    proof = proof_table(al.solve(model)).set_index("words")
    assert proof.loc["constraint “vm[3].max”", ["value", "limit"]].tolist() == ["<= 200", ""]


def test_an_injection_is_a_negative_load(tmp_path):
    model = al.Model("case9")
    share = 0.1 * model.gen.p_mw[0] + 1e-3 * model.branch.p_from_mw[6] ** 2
    model.inject(5, p_mw=10 + share, q_mvar=-20 * model.bus.vm2_pu[5])
    model.inject(5, p_mw=model.variable("pv", 0, 7))
    result = al.solve(model, max_rounds=1)
    p_mw, q_mvar = 17 + result.value(share), -20 * result.bus.vm_pu[5] ** 2
    assert result.injections.loc[5].tolist() == pytest.approx([p_mw, q_mvar])
    assert result.value(model.losses_mw) == pytest.approx(result.branch.pl_mw.sum())

    result.save_case(tmp_path / "solved.m")
    assert al.load_case(tmp_path / "solved.m").bus["PD"][4] == pytest.approx(90 - p_mw)
    assert al.check(tmp_path / "solved.m", result, repair_within=0, max_rounds=1).feasible


@pytest.mark.parametrize("name", ["a_pwl", "a_cubic", "a_dcline", "b_reactive_cost", "b_pq_curve"])
def test_the_cost_is_that_of_the_case_however_it_is_used(name):
    case = al.load_case(INPUTS / f"{name}.m")
    cost = al.solve(case).objective
    doubled, bounded = al.Model(case), al.Model(case)
    doubled.minimize(2 * doubled.cost + 1)
    budget = bounded.variable("budget", 0, 2 * cost)
    bounded.add(bounded.cost <= budget)
    bounded.minimize(budget)
    for model, expected in ((doubled, 2 * cost + 1), (bounded, cost)):
        result = al.solve(model, max_rounds=1)
        assert result.objective == pytest.approx(expected, rel=1e-6)
        assert expected * (1 - 1e-2) < result.lower_bound < expected * (1 + 1e-7)
        assert result.value(model.cost) == pytest.approx(cost, rel=1e-6)


def test_generators_that_an_expression_names_stay_apart():
    model = al.Model("case5")  # its first two generators share a bus
    model.add(model.gen.q_mvar[0] == -25)
    names = [variable.name for variable in al.formulate(model).variables]
    assert {"qg[1]", "qg[2]"} <= set(names)


def test_binary_variables_match_an_enumeration():
    case, sites, prices = al.load_case("case9"), {5: 30, 7: 40, 9: 50}, np.array([3, 4, 5])
    model = al.Model(case)
    for bus, size_mw in sites.items():
        built = model.variable(f"built[{bus}]", 0, 1)
        model.add(built**2 == built)
        model.inject(bus, p_mw=size_mw * built)
    model.add(prices @ model.variables <= 7.5)

    def cost_of(plan):
        built_mw = case.bus["BUS_I"].map(pd.Series(sites) * plan).fillna(0)
        return al.solve(case.replace(bus=case.bus.assign(PD=case.bus["PD"] - built_mw))).objective

    plans = [plan for plan in itertools.product((0, 1), repeat=3) if prices @ plan <= 7.5]
    result = al.solve(model, max_rounds=3, time_limit=None)
    assert result.objective == pytest.approx(min(map(cost_of, plans)), rel=1e-6)
    assert result.gap < 0.02  # the first order alone leaves 3%


def test_networks_with_different_bases_keep_their_own_results():
    cases = {"a": al.load_case("case9"), 7: al.load_case("case33bw")}
    result = al.solve(al.Model(cases))
    assert result.networks == ("a", "7")
    for name, case in cases.items():
        alone = al.solve(case)
        columns = ["vm_pu", "p_mw", "lam_p"]
        assert result[name].bus[columns].to_numpy() == pytest.approx(alone.bus[columns].to_numpy(), abs=1e-3)
        assert result.by_network["cost"][str(name)] == pytest.approx(alone.objective, rel=1e-6)
        assert result[name].bus["mismatch_mva"].notna().all()
    assert result.gen.loc["7"].equals(result[7].gen)
    with pytest.raises(ValueError, match=r"result\['a'\]\.save_case"):
        result.save_case("never.m")
    with pytest.raises(KeyError, match="no network 'b'"):
        result["b"]


def test_a_series_gives_a_constraint_for_each_label():
    model = al.Model("case9")
    model.add(model.gen.p_mw <= pd.Series({2: 80, 1: 300, 0: 300}), name="cap")
    model.add(np.array([0, 0, 0]) <= model.gen.q_mvar)
    table = al.solve(model).constraints
    assert table.index[2:4].tolist() == ["cap[2]", "constraint 4[0]"]
    assert table.loc["cap[2]", ["bound", "binding", "buses"]].tolist() == [80, True, (3,)]


def test_a_start_may_be_an_earlier_result_of_the_model():
    model = al.Model({"a": "case9", "b": "case9"})
    side = model.variable("side", -1, 2)
    model.add(side**2 >= 0.25)
    model.minimize(model.cost + 100 * (side - 0.1) ** 2)
    first = al.solve(model)
    again = al.solve(model, start=first, max_rounds=1)
    assert [first.variables["side"], again.variables["side"]] == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize("seed", [0, 1, 4])
def test_no_bound_passes_a_planted_point(seed, tmp_path):
    """The point is the optimum under random costs, and each random constraint is made to hold there."""
    rng = np.random.default_rng(seed)
    planter = al.Model(rng.choice(["case9", "case5", "wb5"]).item())
    planter.minimize(rng.uniform(1, 2, len(planter.gen)) @ planter.gen.p_mw)
    planted = al.solve(planter, max_rounds=1)
    powers = [*planter.gen.p_mw, *planter.gen.q_mvar, *planter.branch.p_to_mw, *planter.branch.q_from_mvar]
    quantities = [*(power / 100 for power in powers), *planter.bus.vm2_pu]

    def random_polynomial():
        a, b, c, d = (quantities[k] for k in rng.integers(len(quantities), size=4))
        return rng.normal(size=3) @ pd.Series([a, b * c, d ** int(rng.integers(1, 4))])

    model = al.Model(planter)
    for compare in ("__le__", "__ge__", "__eq__"):
        polynomial = 10.0 ** rng.integers(-4, 5) * random_polynomial()
        room = {"__le__": 1e-6, "__ge__": -1e-6, "__eq__": 0}[compare] * abs(planted.value(polynomial))
        model.add(getattr(polynomial, compare)(planted.value(polynomial) + room))
    objective, sign = random_polynomial(), (-1) ** seed
    (model.minimize if sign > 0 else model.maximize)(objective)
    result = al.solve(model, max_rounds=2)
    assert sign * result.bound <= sign * planted.value(objective) + 1e-6
    assert verified(result, model, tmp_path)


def two_named(add):
    add()
    add()


MISTAKES = {
    "case9 has no bus 99": lambda m: m.inject(99, p_mw=1),
    "99 is not a label of vm2_pu: they run from 1 to 9": lambda m: m.bus.vm2_pu[99],
    "no quantity 'va_degree'; it has vm_pu, vm2_pu.*model.angle": lambda m: m.bus.va_degree,
    "another model": lambda m: m.add(al.Model("case9").cost <= 1),
    "different models": lambda m: m.cost + al.Model("case9").cost,
    "belongs to another": lambda m: m.minimize(al.Model(m).variable("x", 0, 1)),
    "than the one solved": lambda m: al.solve(m).value(al.Model("case5").cost),
    "'x' needs a finite range": lambda m: m.variable("x", 0, math.inf),
    "not 0 to nan": lambda m: m.variable("x", 0, math.nan),
    "empty range": lambda m: m.variable("x", 1, 0),
    "already has a variable named 'x'": lambda m: two_named(lambda: m.variable("x", 0, 1)),
    "already has a constraint named 'c'": lambda m: two_named(lambda: m.add(m.cost <= 1, name="c")),
    "'c' is True, which is not a constraint": lambda m: m.add(True, name="c"),
    "which is not a constraint": lambda m: m.add(m.cost),
    "cannot be strict": lambda m: m.gen.p_mw < 1,
    "NaN": lambda m: m.gen.p_mw <= pd.Series([1, np.nan, 3]),
    "injection at bus 5: a number in an expression is NaN": lambda m: m.inject(5, q_mvar=math.nan),
    "one expression, not 3": lambda m: m.minimize(m.gen.p_mw),
    "losses_mw counts the injections": lambda m: m.inject(5, p_mw=m.losses_mw),
    "too large or too small": lambda m: (m.minimize(1e300 * m.cost), al.solve(m)),
    "objective of its own": lambda m: (m.minimize(m.gen.p_mw[0]), al.solve(m, objective="losses")),
    "not of a model": lambda m: (m.add(m.cost <= 1e4), al.check(m, "case9")),
    r"use model\['a'\].gen": lambda m: al.Model({"a": m.case, "b": m.case}).gen,
    "without ':'": lambda m: al.Model({"12:00": m.case}),
    "at least one network": lambda m: al.Model({}),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_mistakes_are_named(message):
    with pytest.raises((ValueError, TypeError, KeyError, AttributeError), match=message):
        MISTAKES[message](al.Model("case9"))


@pytest.mark.parametrize(
    "misuse",
    [
        lambda m: m.maximize(m.cost),
        lambda m: m.minimize(m.cost**2),
        lambda m: m.minimize(m.cost * m.gen.p_mw[0]),
        lambda m: m.add(m.cost >= 1),
        lambda m: m.add(m.cost == 1),
        lambda m: m.inject(1, p_mw=m.cost),
    ],
)
def test_a_piecewise_linear_cost_can_only_be_pushed_down(misuse):
    with pytest.raises(ValueError, match="piecewise linear"):
        misuse(al.Model(INPUTS / "a_pwl.m"))
