"""Switches and commitments against the same case with those statuses typed into its tables."""

import json
from itertools import product

import numpy as np
import pandas as pd
import pytest

import acopf_lasserre as al
from acopf_lasserre.grid.network import OperatingPoint
from acopf_lasserre.grid.switches import Topology
from acopf_lasserre.modelling.lowering import lower
from acopf_lasserre.modelling.model import statement_of
from acopf_lasserre.modelling.statement import Statement, Statuses
from acopf_lasserre.opf.match_point import starting_point

CASE9 = al.load_case("case9")


def with_statuses(case, *, open_branches=(), off_gens=()):
    return case.replace(
        branch=case.branch.assign(BR_STATUS=1.0 - case.branch.index.isin(open_branches)),
        gen=case.gen.assign(GEN_STATUS=1.0 - case.gen.index.isin(off_gens)),
    )


def piecewise_linear(case):
    points = [[1, 0, 0, 3, 10, 900, 100, 2000, 250, 6000], [1, 0, 0, 3, 10, 700, 90, 1500, 300, 7000]]
    return case.replace(gencost=np.array([*points, [1, 0, 0, 2, 10, 1500, 270, 5000, 0, 0]]))


def with_curve_and_reactive_cost(case):
    """The curve excludes P = Q = 0."""
    curve = {"PC1": 0.0, "PC2": 200.0, "QC1MIN": 2.0, "QC2MIN": -80.0, "QC1MAX": 100.0, "QC2MAX": 30.0}
    reactive = np.tile([2, 0, 0, 3, 0.01, 0.5, 200], (3, 1))
    return case.replace(gen=case.gen.assign(**curve), gencost=np.vstack([case.gencost, reactive]))


VARIANTS = {
    "quadratic": lambda case: case,
    "piecewise linear": piecewise_linear,
    "PQ curve": with_curve_and_reactive_cost,
    "infinite limits": lambda case: case.replace(gen=case.gen.assign(PMAX=np.inf, QMIN=-np.inf, QMAX=np.inf)),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_commitment_finds_the_best_of_all_settings(variant, tmp_path):
    case = VARIANTS[variant](CASE9.scale_loads(0.45))
    costs = {
        off: al.solve(with_statuses(case, off_gens=off), max_rounds=1).objective or np.inf
        for off in [(), (1,), (2,), (1, 2)]
    }
    best = min(costs, key=costs.get)
    model = al.Model(with_statuses(case, off_gens=[2]))
    model.commit([1, 2])
    result = al.solve(model)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(costs[best], rel=1e-6)
    off = result.gen[~result.gen.in_service]
    assert tuple(off.index) == best != ()
    assert (off[["p_mw", "q_mvar"]] == 0).all(axis=None)
    assert result.variables.to_dict() == {f"on[{k}]": k not in best for k in (1, 2)}
    assert result.value(model.cost) == pytest.approx(result.objective)
    result.save_certificate(tmp_path / "proof.json")


@pytest.fixture(scope="module")
def decided():
    """Branch 2 is out of service in the case and closes, branch 4 opens, and unit 2 stops."""
    model = al.Model(with_statuses(CASE9, open_branches=[2]))
    losses = model.branch.pl_mw.sum()
    model.add(model.switch([2, 4]) == [1, 0])
    model.add(model.commit([1, 2]) == [1, 0])
    model.add(losses <= 100, name="losses")
    return al.solve(model), al.solve(with_statuses(CASE9, open_branches=[4], off_gens=[2]))


def test_fixed_statuses_give_the_tables_and_prices_of_the_edited_case(decided):
    result, expected = decided
    assert result.status == "optimal"
    for table in ("gen", "branch"):
        pd.testing.assert_frame_equal(getattr(result, table), getattr(expected, table), atol=1e-3)
    assert result.bus.lam_p.to_numpy() == pytest.approx(expected.bus.lam_p, rel=1e-4)
    assert result.binding.limit.to_list() == expected.binding.limit.to_list()
    assert result.binding.mu.sum() == pytest.approx(expected.binding.mu.sum(), rel=1e-4)


def test_an_expression_from_before_the_switch_counts_the_candidate(decided):
    result, expected = decided
    assert result.constraints.value["losses"] == pytest.approx(expected.losses_mw, rel=1e-4)


def test_a_saved_result_keeps_its_decisions_and_verifies(decided, tmp_path):
    result, _ = decided
    result.save(tmp_path / "result.json")
    result.save_certificate(tmp_path / "proof.json")
    reopened = al.load_result(tmp_path / "result.json")
    pd.testing.assert_frame_equal(reopened.branch, result.branch)
    assert statement_of(reopened.model).statuses == statement_of(result.model).statuses
    assert al.verify(tmp_path / "result.json", tmp_path / "proof.json").verified


@pytest.mark.parametrize(
    "edit",
    [
        lambda model: model["integers"].remove("on[1]"),
        lambda model: model["integers"].append("nothing"),
        lambda model: model["statuses"][""]["branch"].update({"closed[2]": 99}),
        lambda model: model["statuses"][""]["branch"].update({"closed[2]": 4}),
        lambda model: model["statuses"].update(night=model["statuses"][""]),
    ],
)
def test_damaged_statuses_are_refused(decided, edit, tmp_path):
    path = tmp_path / "result.json"
    decided[0].save(path)
    document = json.loads(path.read_text())
    edit(document["model"])
    path.write_text(json.dumps(document))
    with pytest.raises(al.CaseError, match="the stored model"):
        al.load_result(path)


def broken_at(model, source, **values):
    """The limits that the point of a result breaks, with the model's variables at these values."""
    network, inverse = lower(statement_of(model))
    point = starting_point(inverse, source)
    dispatch = point.dispatch.copy()
    for name, value in values.items():
        dispatch[network.dispatch.names.index(f"variable:{name}")] = value
    return set(inverse.violations(OperatingPoint(point.voltage, dispatch, 0.0)).violated.limit)


def test_the_check_uses_the_decided_statuses(decided):
    result, _ = decided
    assert broken_at(result.model, result) == set()
    assert "p_balance" in broken_at(result.model, result, **{"closed[4]": 1})
    assert "p_off" in broken_at(result.model, result, **{"on[1]": 0})
    assert "p_min" in broken_at(result.model, result, **{"on[2]": 1})


@pytest.mark.parametrize("topology", Topology)
def test_the_check_knows_the_topology(decided, topology):
    """Branches 1, 2 and 4 are on the one loop of case9, and branch 3 alone leads to a generator."""
    model = al.Model(Statement({"": CASE9}, statuses={"": Statuses(topology=topology)}))
    names = model.switch([1, 3, 4]).map(str)
    for closed in product((0, 1), repeat=3):
        broken = broken_at(model, decided[1], **dict(zip(names, closed, strict=True)))
        is_allowed = closed[1] and closed[0] + closed[2] in ((1,) if topology is Topology.RADIAL else (1, 2))
        assert broken.isdisjoint({"radial", "connected"}) == bool(is_allowed)


def test_each_network_has_its_own_decisions():
    model = al.Model({"night": CASE9.scale_loads(0.3), "day": CASE9})
    for name in model.networks:
        model[name].commit(1)
    result = al.solve(model)
    night = al.solve(with_statuses(CASE9.scale_loads(0.3), off_gens=[1]))
    assert result.variables.to_dict() == {"night:on[1]": 0, "day:on[1]": 1}
    assert result.by_network.cost.to_list() == pytest.approx([night.objective, 5296.69], rel=1e-5)


def edited(table, row, **values):
    frame = CASE9.tables[table].copy()
    for column, value in values.items():
        frame.loc[row, column] = value
    return CASE9.replace(**{table: frame})


@pytest.mark.parametrize(
    ("case", "call", "error", "message"),
    [
        (CASE9, lambda m: m.variable("n", 0.2, 0.8, integer=True), ValueError, "no whole number from 0.2"),
        (CASE9, lambda m: m.switch([9]), KeyError, "9 is not a label of branch: they run from 0 to 8"),
        (CASE9, lambda m: m.commit([1, 1]), ValueError, r"gen 1 \(bus 2\) is given twice"),
        (CASE9, lambda m: m.switch(m.branch.in_service), TypeError, "not truth values"),
        (edited("branch", 1, BR_R=0, BR_X=0), lambda m: m.switch(1), ValueError, "no impedance"),
        (edited("branch", 1, TAP_MIN=0.9, TAP_MAX=1.1), lambda m: m.switch(1), ValueError, "tap or shift"),
        (edited("branch", 3, BR_STATUS=0), lambda m: m.switch(3), ValueError, "between two islands"),
        (edited("bus", 2, BUS_TYPE=4), lambda m: m.commit([1, 2]), ValueError, "at an isolated bus"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(case, call, error, message):
    model = al.Model(case)
    with pytest.raises(error, match=message):
        call(model)
    assert statement_of(model).is_plain


def test_a_branch_is_switched_once():
    model = al.Model(CASE9)
    model.switch([1, 2])
    with pytest.raises(ValueError, match=r"branch 2 \(5-6\) is given twice"):
        model.switch([4, 2])
