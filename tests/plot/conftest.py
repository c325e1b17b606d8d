from dataclasses import replace

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import acopf_lasserre as al
from acopf_lasserre.grid.build_network import network_of
from acopf_lasserre.grid.network import OperatingPoint
from acopf_lasserre.models import Storage, commitment, periods, secure, switching
from acopf_lasserre.result.tables import operating_tables


@pytest.fixture(autouse=True)
def no_windows():
    matplotlib.use("agg")
    yield
    pyplot.close("all")


@pytest.fixture(scope="session")
def case9():
    """Optimal at order 1, with a relaxed solution that is not of rank one."""
    return al.solve("case9")


@pytest.fixture(scope="session")
def congested():
    """Infeasible, because line 6-8 cannot carry the load of bus 8."""
    return al.solve(al.load_case("case30").scale_loads(1.1))


def unsolved(name, case9, mismatch_mva):
    """A result without a solve: the file's own voltages, with a price of a hundredth of the bus number."""
    case = al.load_case(name)
    network = network_of(case)
    voltage = case.bus["VM"].to_numpy() * np.exp(1j * np.radians(case.bus["VA"].to_numpy()))
    prices = case.bus["BUS_I"].to_numpy() / 100 + 0j
    point = OperatingPoint(voltage, np.ones(len(network.dispatch.names)), case9.objective, prices)
    record = replace(case9.records[0], lower_bound=5000.0, gap=0.056, mismatch_mva=mismatch_mva)
    tables = operating_tables(case, network, point)
    return replace(case9, case=case, tables=tables, records=(record,), status=al.Status.FEASIBLE)


@pytest.fixture(scope="session")
def large(case9):
    return unsolved("case1354pegase", case9, {367: 150.0, 3: 1.0})


@pytest.fixture(scope="session")
def loaded(case9):
    """Some branches are loaded to over 90%."""
    return unsolved("case60nordic", case9, {3: 1.0})


@pytest.fixture(scope="session")
def stepped(case9):
    """Twelve rounds, of which 4 to 6 tighten ranges and 11 and 12 branch."""
    actions = ["lift"] * 3 + ["tighten"] * 3 + ["lift"] * 4 + ["branch"] * 2
    records = [
        replace(
            case9.records[0],
            number=number,
            action=action,
            elapsed=float(number),
            lower_bound=5000.0 + 20 * number,
            gap=0.05 / number,
            tightened=7,
            open_boxes=4,
        )
        for number, action in enumerate(actions, 1)
    ]
    return replace(case9, records=tuple(records), seconds=12.0)


@pytest.fixture(scope="session")
def switched():
    """A net with a DC line, bus 4 behind a closed switch, and two buses that pandapower adds."""
    import pandapower as pp

    net = pp.create_empty_network(name="switched")
    for kv in (110, 110, 20, 10, 20):
        pp.create_bus(net, kv, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_ext_grid(net, 0, min_p_mw=0, max_p_mw=100, min_q_mvar=-100, max_q_mvar=100)
    pp.create_poly_cost(net, 0, "ext_grid", cp1_eur_per_mw=10)
    for _ in range(2):
        pp.create_line(net, 0, 1, 10, "149-AL1/24-ST1A 110.0", max_loading_percent=100)
    pp.create_switch(net, 1, 1, "l", closed=False)
    pp.create_transformer3w(net, 1, 2, 3, "63/25/38 MVA 110/20/10 kV")
    pp.create_switch(net, 2, 4, "b")
    pp.create_load(net, 4, 8, 1)
    q_limits = {f"{side}_q_{end}_mvar": q for side, q in (("min", -1), ("max", 1)) for end in ("from", "to")}
    pp.create_dcline(net, 0, 3, 1, 1, 0, 1, 1, max_p_mw=2, **q_limits)
    return al.solve(net, max_rounds=1)


@pytest.fixture(scope="session")
def day():
    """Three periods with a ramp limit and a battery."""
    battery = Storage(5, energy_mwh=100, power_mw=40, efficiency=0.95)
    return al.solve(periods("case9", [0.7, 1.0, 1.3], ramp_mw=40, storage=[battery]), max_rounds=1)


@pytest.fixture(scope="session")
def browser(tmp_path_factory):
    from tests.plot.pages import chromium  # skips without selenium

    with chromium(tmp_path_factory.mktemp("profile")) as session:
        yield session


@pytest.fixture(scope="session")
def written():
    """The report of each result so far."""
    return {}


@pytest.fixture
def show(browser, written, tmp_path):
    from tests.plot.pages import WIDE

    def open_report(result, screen=WIDE, *, scripts=True):
        if result not in written:
            written[result] = tmp_path / f"{len(written)}.html"
            result.save_report(written[result])
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        browser.execute_cdp_cmd("Emulation.setTouchEmulationEnabled", {"enabled": screen["mobile"]})
        browser.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": not scripts})
        browser.get(written[result].as_uri())
        return browser

    yield open_report
    assert browser.get_log("browser") == []


@pytest.fixture(scope="session")
def sunny_day():
    """Four periods of 2 h on a feeder that cannot export, with more sun than its load and its battery take.

    Each bus is named after another one's number, and two cables join buses 0 and 1.
    """
    import pandapower as pp

    net = pp.create_empty_network(name="feeder")
    pp.create_buses(net, 3, 20, name=["Bus 2", "Bus 0", "Bus 1"], min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_ext_grid(net, 0, min_p_mw=0, max_p_mw=30, min_q_mvar=-30, max_q_mvar=30)
    pp.create_poly_cost(net, 0, "ext_grid", 30, cp2_eur_per_mw2=4)
    for start, km in ((0, 1), (0, 3), (1, 0.1)):
        pp.create_line(net, start, start + 1, km, "NA2XS2Y 1x150 RM/25 12/20 kV", max_loading_percent=100)
    pp.create_load(net, 1, 2, 0.5)
    no_q = {"controllable": True, "min_q_mvar": 0, "max_q_mvar": 0}
    pp.create_sgen(net, 2, 0, name='=PV <i>"$1$"', min_p_mw=0, max_p_mw=5, **no_q)
    pp.create_storage(net, 2, 0, max_e_mwh=1, soc_percent=0, min_p_mw=-1, max_p_mw=1, **no_q)
    sun = pd.DataFrame({0: [0.0, 6, 1, 0]}, pd.date_range("2026-06-01 08:00", periods=4, freq="2h"))
    return al.solve(periods(net, profiles={("sgen", "max_p_mw"): sun}, hours=2), max_rounds=1)


@pytest.fixture(scope="session")
def opened():
    """The PJM case costs least without its line 3-4, which has the label 4."""
    return al.solve(switching("pglib_opf_case5_pjm", [3, 4]), max_rounds=2)


@pytest.fixture(scope="session")
def fatal():
    """case9, with a rating on line 4-5 that cannot carry bus 5 once line 5-6 is lost."""
    case = al.load_case("case9")
    case.branch.loc[1, "RATE_A"] = 80.0
    return al.solve(secure(case, [2, 4], redispatch_mw=300))


@pytest.fixture(scope="session")
def committed():
    """Generator 1 stops for the second period, whose load is low."""
    case = al.load_case("case9")
    case.gencost["STARTUP"] = 100.0
    return al.solve(commitment(case, [1, 0.3], units=[1]), max_rounds=1)
