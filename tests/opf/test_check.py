from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest

import acopf_lasserre as al
from acopf_lasserre.local.solver import LocalSolver
from acopf_lasserre.opf.check import check
from tests.lowered import local_solver
from tests.nets import empty_net, net9

pytestmark = pytest.mark.slow

CASE9_COST, WB5_GLOBAL = 5296.6865, 946.5835


@pytest.fixture(scope="module")
def solved():
    return al.solve("case9")


def as_case(result, digits=16):
    case, bus, gen = result.case, result.bus.round(digits), result.gen.round(digits)
    return case.replace(
        bus=case.bus.assign(VM=bus["vm_pu"].to_numpy(), VA=bus["va_degree"].to_numpy()),
        gen=case.gen.assign(PG=gen["p_mw"], QG=gen["q_mvar"]),
    )


@pytest.fixture(scope="module")
def points(solved, tmp_path_factory):
    folder, case, net = tmp_path_factory.mktemp("points"), as_case(solved), solved.to_pandapower()
    solved.save(folder / "result.json")
    solved.save_case(folder / "solved.m")
    pp.to_json(net, str(folder / "net.json"))
    return {
        "result": solved,
        "json": folder / "result.json",
        "m": str(folder / "solved.m"),
        "case": case,
        "dict": {"baseMVA": 100, **{name: case.tables[name].to_numpy() for name in ("bus", "gen", "branch")}},
        "net": net,
        "net file": folder / "net.json",
        "turned": case.replace(bus=case.bus.assign(VA=case.bus["VA"] + 30)),
    }


@pytest.mark.parametrize("kind", ["result", "json", "m", "case", "dict", "net", "net file", "turned"])
def test_every_kind_of_point_is_read(points, kind):
    report = check("case9", points[kind])
    assert report.feasible
    assert not report.repaired
    assert report.objective == pytest.approx(CASE9_COST, abs=1e-3)
    assert 0 <= report.gap <= 1e-4


def test_a_rounded_point_is_repaired():
    local = al.solve("wb5", max_rounds=1)
    report = check("wb5", as_case(local, digits=3), objective="losses", max_rounds=1)
    assert report.repaired
    assert not report.feasible
    assert report.moved < 2e-3
    assert report.objective == pytest.approx(local.losses_mw, abs=0.1)
    assert "after a repair" in repr(report)
    assert not check("wb5", as_case(local, digits=3), repair_within=0, max_rounds=1).repaired


def test_a_dear_point_keeps_its_cost(solved):
    dear = al.solve("case9", objective="losses")
    cost = sum(
        np.polyval(row[4:], p) for row, p in zip(solved.case.gencost.values, dear.gen["p_mw"], strict=True)
    )
    report = check("case9", as_case(dear, digits=3))
    assert report.repaired
    assert report.objective == pytest.approx(cost, rel=1e-3)
    assert report.gap == pytest.approx(1 - CASE9_COST / cost, abs=1e-3)
    assert report.result.objective == pytest.approx(CASE9_COST, abs=1e-3)


def test_a_gross_violation_is_reported_in_physical_units(solved):
    case = solved.case.replace(gen=solved.case.gen.assign(PMAX=[250, 100, 270]))
    report = check(case, solved, max_rounds=1)
    assert (report.feasible, report.repaired, report.objective, report.gap) == (False, False, None, None)
    (row,) = report.violations.to_dict("records")
    assert [row[key] for key in ("element", "index", "bus", "limit", "unit")] == ["gen", 1, 2, "p_max", "MW"]
    assert row["violation"] == pytest.approx(34.32, abs=0.01)
    assert "not repaired" in repr(report)
    assert not check(case.scale_loads(1.2), solved.case, max_rounds=1).repaired


def test_generators_on_one_bus_keep_their_own_outputs():
    result = al.solve("pglib_opf_case5_pjm", max_rounds=1)
    report = check(result.case, result.to_pandapower(), max_rounds=1)
    assert report.feasible
    assert report.objective == pytest.approx(result.objective)


def test_pandapowers_own_solution_fits_the_matpower_case():
    net = net9()
    pp.runopp(net, numba=False)
    assert check("case9", net).objective == pytest.approx(net.res_cost, rel=1e-4)


def test_a_net_with_inner_buses_consumers_and_a_dc_line():
    net = empty_net()
    hv, mv, lv, far = (pp.create_bus(net, kv, min_vm_pu=0.9, max_vm_pu=1.1) for kv in (110, 20, 10, 20))
    pp.create_ext_grid(net, hv, min_p_mw=-99, max_p_mw=99, min_q_mvar=-99, max_q_mvar=99)
    pp.create_transformer3w(net, hv, mv, lv, "63/25/38 MVA 110/20/10 kV")
    pp.create_line(net, mv, far, 2, "NA2XS2Y 1x240 RM/25 12/20 kV")
    pp.create_load(net, lv, 5, 1, controllable=True, min_p_mw=4, max_p_mw=6, min_q_mvar=0, max_q_mvar=2)
    reactive = {
        f"{side}_q_{end}_mvar": q for side, q in (("min", -50), ("max", 50)) for end in ("from", "to")
    }
    pp.create_dcline(net, lv, far, 1, 0, 0.01, 0.995, 1.0, max_p_mw=3, **reactive)
    pp.runpp(net, numba=False)
    assert check(net, net, objective="losses", max_rounds=1).violations.to_dict("records") == []


def test_what_is_no_point_of_the_case_is_refused(solved, tmp_path):
    case = solved.case
    rewired = case.replace(branch=case.branch.assign(T_BUS=[5, *case.branch["T_BUS"][1:]]))
    (tmp_path / "cut.json").write_text('{"format": 1, "ca')
    for point, message in [
        ("case14", "case14: not a point of case9: it has 14 buses, not 9"),
        (rewired, "no branch between buses 1 and 4"),
        (case.replace(gen=case.gen.assign(GEN_BUS=[1, 2, 4])), "nothing for gen row 3"),
        (case.to_pandapower(), "holds no solution"),
        (al.solve(case.scale_loads(5)), "holds no point"),
        (tmp_path / "cut.json", "cut short"),
        (tmp_path / "absent.json", "absent.json"),
    ]:
        with pytest.raises(al.CaseError, match=message):
            check(case, point)
    with pytest.raises(al.CaseError, match="not a point of case14"):
        al.solve("case14", start=solved)


def test_a_start_replaces_the_flat_start(monkeypatch):
    best, solve, found = al.solve("wb5"), LocalSolver.solve, []

    def recorded(*arguments, **options):
        found.append(solve(*arguments, **options))
        return found[-1]

    monkeypatch.setattr(LocalSolver, "solve", recorded)
    al.solve("wb5", start=as_case(best, digits=2), max_rounds=1)
    assert found[0].objective == pytest.approx(WB5_GLOBAL, abs=1e-2)


def test_a_start_is_priced_again():
    case = al.load_case("case9")
    point = local_solver(case).solve()
    result = al.solve(case, start=replace(point, objective=1.0), max_rounds=1)
    assert result.objective == pytest.approx(CASE9_COST, abs=1e-3)


def test_a_feasible_start_is_kept_when_there_is_no_time(solved):
    result = al.solve("case9", start=solved, time_limit=1e-9)
    assert (result.status, result.stop_reason) == ("feasible", "time_limit")
    assert result.objective == pytest.approx(CASE9_COST, abs=1e-3)
