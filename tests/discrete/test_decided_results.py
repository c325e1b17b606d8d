"""Decisions in what a result shows and writes. Power flows on the exports are the outside judge."""

import numpy as np
import pandapower as pp
import pytest

import acopf_lasserre as al
from acopf_lasserre.modelling.lowering import lower
from acopf_lasserre.modelling.model import statement_of
from acopf_lasserre.opf.match_point import starting_point
from acopf_lasserre.result.summary import facts_of
from tests.nets import net9


def decided(source, closed, on):
    model = al.Model(source)
    model.add(model.switch(list(closed)) == list(closed.values()))
    model.add(model.commit(list(on)) == list(on.values()))
    return model


@pytest.fixture(scope="module")
def result():
    """The unit at the reference bus stops."""
    case = al.load_case("case9")
    case.branch.loc[7, "BR_STATUS"] = 0
    return al.solve(decided(case, {7: 1, 4: 0}, {0: 0, 1: 1}), max_rounds=1)


def assert_power_flow_returns(net, result):
    pp.runpp(net, numba=False)
    buses = net.bus.index
    assert net.res_bus.vm_pu.to_numpy() == pytest.approx(result.bus.vm_pu[buses], abs=1e-6)
    assert net.res_bus.va_degree.to_numpy() == pytest.approx(result.bus.va_degree[buses], abs=1e-4)


def test_the_summary_names_what_is_open_and_off(result):
    facts = facts_of(result)
    assert facts["open branches"] == "branch 4 (6-7)"
    assert facts["units off"] == "gen 0 (bus 1)"
    assert "variables" not in facts
    assert "branch 4 (6-7)" in result._repr_html_()


def test_each_unit_has_its_cost(result):
    p = result.gen.p_mw
    expected = [0, 0.085 * p[1] ** 2 + 1.2 * p[1] + 600, 0.1225 * p[2] ** 2 + p[2] + 335]
    assert result.gen.cost.to_list() == pytest.approx(expected)


def test_a_saved_case_has_the_statuses(result, tmp_path):
    result.save_case(tmp_path / "solved.m")
    saved = al.load_case(tmp_path / "solved.m")
    assert np.flatnonzero(saved.branch.BR_STATUS == 0).tolist() == [4]
    assert saved.gen.GEN_STATUS.to_list() == [0, 1, 1]
    check = al.check(saved, saved, max_rounds=1)
    assert check.violations.empty
    assert check.objective == pytest.approx(result.objective)


def test_a_power_flow_on_the_net_returns_to_the_point(result):
    assert_power_flow_returns(result.to_pandapower(), result)


@pytest.mark.parametrize("switched_ends", [0, 1, 2])
def test_a_source_net_gets_its_own_switches_opened(switched_ends):
    net = net9()
    net.line.loc[7, "in_service"] = False
    for end in ("from_bus", "to_bus")[:switched_ends]:
        pp.create_switch(net, net.line[end][4], 4, "l")
    off = ("ext_grid", 0) if switched_ends else ("gen", 1)
    result = al.solve(decided(net, {("line", 7): 1, ("line", 4): 0}, {off: 0}), max_rounds=1)
    solved = result.to_pandapower()
    assert not solved.switch.closed.any()
    assert solved.line.in_service.to_list() == [k != 4 or switched_ends == 2 for k in range(9)]
    assert solved.gen.in_service[1] == bool(switched_ends)
    assert solved.res_line.p_from_mw.to_numpy() == pytest.approx(result.branch.p_from_mw, abs=1e-6)
    assert_power_flow_returns(solved, result)


def test_a_start_brings_its_statuses(result, tmp_path):
    result.save_case(tmp_path / "solved.m")
    _, inverse = lower(statement_of(result.model))
    for start in (result, tmp_path / "solved.m"):
        assert inverse.violations(starting_point(inverse, start)).is_feasible


def test_local_optima_have_whole_decisions():
    model = al.Model(al.load_case("case9").scale_loads(0.45))
    model.commit([1, 2])
    optima = al.local_optima(model, starts=4)
    assert len(optima) > 1
    for row in optima.itertuples():
        assert set(row.result.variables) <= {0, 1}
        assert row.result.gen.cost.sum() == pytest.approx(row.objective)


def test_what_needs_a_plain_case_refuses_decisions(result, tmp_path):
    with pytest.raises(al.CaseError, match="not of a model"):
        al.check(result.model, result)
    result.save(tmp_path / "result.json")
    with pytest.raises(al.CaseError, match="holds a model"):
        al.load_case(tmp_path / "result.json")
