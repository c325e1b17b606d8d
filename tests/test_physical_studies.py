"""The studies describe a physical system. Reference values are from pandapower's `runpp` and MATPOWER."""

import copy

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest

import acopf_lasserre as al
from acopf_lasserre.models import Storage, hosting_capacity, loadability, periods, secure
from tests.nets import empty_net

pytestmark = pytest.mark.slow

DAY = [0.5, 0.7, 1.2, 1.0]


def feeder(**storage):
    net = empty_net()
    pp.create_buses(net, 3, 20, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_ext_grid(net, 0, min_p_mw=-30, max_p_mw=30, min_q_mvar=-30, max_q_mvar=30)
    pp.create_lines(net, [0, 1], [1, 2], [4, 3], "NA2XS2Y 1x150 RM/25 12/20 kV")
    pp.create_loads(net, [1, 2], [2.0, 3.0], [0.5, 0.8], controllable=False)
    pp.create_poly_cost(net, 0, "ext_grid", 30, cp2_eur_per_mw2=4)
    if storage:
        powers = {"min_p_mw": -1, "max_p_mw": 1, "min_q_mvar": 0, "max_q_mvar": 0}
        pp.create_storage(net, 2, 0, controllable=True, **powers, **storage)
    return net


def switched_feeder():
    """Bus 3 hangs on bus 2 by a closed switch, and the lines have no `max_loading_percent`."""
    net = empty_net()
    pp.create_buses(net, 4, 20, min_vm_pu=0.95, max_vm_pu=1.05)
    pp.create_ext_grid(net, 0, min_p_mw=-100, max_p_mw=100, min_q_mvar=-100, max_q_mvar=100)
    pp.create_poly_cost(net, 0, "ext_grid", 50)
    pp.create_lines(net, [0, 1], [1, 2], 3, "NA2XS2Y 1x185 RM/25 12/20 kV")
    pp.create_switch(net, 2, 3, "b")
    pp.create_loads(net, [1, 3], [2, 1], [0.5, 0.2])
    return net


def step_up():
    """The unit at bus 4 reaches the ring through branch 3 alone."""
    buses = [(1, 3, 0, 0), (2, 1, 60, 20), (3, 1, 70, 25), (4, 2, 0, 0)]
    lines = [
        (1, 2, 0.01, 0.06, 0.03),
        (2, 3, 0.015, 0.08, 0.03),
        (1, 3, 0.012, 0.07, 0.03),
        (4, 3, 0, 0.05, 0),
    ]
    return al.Case(
        "step_up",
        100,
        bus=np.array([[*bus, 0, 0, 1, 1, 0, 138, 1, 1.06, 0.94] for bus in buses]),
        gen=np.array([[1, 0, 0, 150, -150, 1, 100, 1, 250, 0], [4, 0, 0, 60, -60, 1, 100, 1, 90, 15]]),
        branch=np.array([[*line, 0, 0, 0, 0, 0, 1] for line in lines]),
        gencost=np.array([[2, 0, 0, 3, 0.04, 30, 0], [2, 0, 0, 3, 0.02, 14, 0]]),
    )


def first_round(model):
    return al.solve(model, max_rounds=1)


def surplus():
    case = al.load_case("case9")
    return case.replace(gen=case.gen.assign(PMIN=60.0), bus=case.bus.assign(VMIN=1.0, VMAX=1.05))


@pytest.mark.parametrize("energy_mwh", [0, 100])
def test_a_battery_cannot_burn_a_surplus(energy_mwh):
    battery = Storage(5, energy_mwh=energy_mwh, power_mw=40, efficiency=0.9)
    assert first_round(periods(surplus(), [0.55], storage=battery)).objective is None


@pytest.mark.parametrize("efficiency", [0.8, 1])
def test_a_battery_runs_one_way_at_a_negative_price(efficiency):
    case = al.load_case("case9")
    paid = case.replace(gencost=case.gencost.assign(COST2=-40.0))
    battery = Storage(5, energy_mwh=30, power_mw=40, efficiency=efficiency)
    table = first_round(periods(paid, [0.6, 1], storage=battery)).by_network
    assert np.minimum(table["charge_mw[0]"], table["discharge_mw[0]"]).max() < 1e-12
    assert table["charge_mw[0]"].max() > 1


def test_a_battery_begins_and_ends_at_its_initial_energy():
    battery = Storage(5, energy_mwh=100, power_mw=40, efficiency=0.9, initial_mwh=10)
    result = al.solve(periods("case9", [1.3, 0.7], storage=battery))
    assert result.status == "optimal"
    assert result.by_network["energy_mwh[0]"].tolist() == pytest.approx([0, 10], abs=1e-4)
    assert result.by_network["injected_mw"].tolist() == pytest.approx([9, -10 / 0.9], abs=1e-4)


def test_the_storage_of_a_net_keeps_its_energy():
    result = al.solve(periods(feeder(max_e_mwh=1, soc_percent=50), DAY))
    assert (result.status, result.objective) == ("optimal", pytest.approx(830.2104, abs=1e-3))
    output = np.array([result[t].gen["p_mw"]["storage", 0] for t in range(4)])
    energy = result.by_network["energy_mwh[storage 0]"].to_numpy()
    assert energy == pytest.approx(0.5 - output.cumsum(), abs=1e-5)
    assert energy[-1] == pytest.approx(0.5)


@pytest.mark.filterwarnings("error::acopf_lasserre.CaseWarning")
@pytest.mark.parametrize(("soc_percent", "energy"), [(np.nan, [0.25, 1]), (25, [0.25, 0.25])])
def test_the_level_of_a_net_is_free_only_where_it_is_blank(soc_percent, energy):
    net = feeder(min_e_mwh=0.25, max_e_mwh=1, soc_percent=soc_percent)
    table = first_round(periods(net, [1.2, 0.5])).by_network
    assert table["energy_mwh[storage 0]"].tolist() == pytest.approx(energy, abs=1e-4)


def test_a_table_of_factors_is_read_by_rows(tmp_path):
    hours = pd.date_range("2030-01-01", periods=3, freq="h", tz="UTC")
    result = al.solve(periods(feeder(), pd.DataFrame([[0.6, 0.5], [0.9, 1.1], [1.2, 1.0]], hours)))
    assert (result.networks, result.objective) == (("0", "1", "2"), pytest.approx(658.2474, abs=1e-3))
    result.save(tmp_path / "day.json")
    assert al.load_result(tmp_path / "day.json").by_network["label"].tolist() == hours.tolist()


@pytest.mark.parametrize("seed", range(2))
def test_each_factor_scales_the_load_that_its_column_names(seed):
    random = np.random.default_rng(seed)
    net = feeder()
    pp.create_load(net, 2, 1.0, 0.1, scaling=0.5, index=7)
    pp.create_sgen(net, 2, 0.4)
    table = pd.DataFrame(random.uniform(0, 2, (2, 3)), columns=random.permutation(["0", "1", "7"]))
    of_net = periods(net, table)
    of_case = periods("case9", table.rename(columns={"0": 5, "1": 9, "7": 7}))
    for t, row in table.iterrows():
        at_end = 3 * row["1"] + 0.5 * row["7"] - 0.4
        assert of_net[t].case.bus["PD"].tolist() == pytest.approx([0, 2 * row["0"], at_end])
        expected = [30 * row["0"], 35 * row["7"], 50 * row["1"]]
        assert of_case[t].case.bus["QD"][[4, 6, 8]].tolist() == pytest.approx(expected)


def test_a_unit_that_is_cut_off_trips():
    result = al.solve(secure(step_up(), [3]))
    assert (result.status, result.objective) == ("optimal", pytest.approx(2693.244, abs=1e-3))
    assert result["outage 3"].gen["in_service"].tolist() == [True, False]


def test_a_unit_behind_a_chain_of_buses_trips():
    outage = secure("case118", [6])["outage 6"]
    assert outage.gen.bus[~outage.gen.in_service].tolist() == [10]
    assert {9, 10}.isdisjoint(outage.bus.index)


def test_a_dead_stub_is_dropped():
    case = al.load_case("case9")
    bus = pd.concat([case.bus, case.bus.iloc[[4]].assign(BUS_I=10, PD=0, QD=0, BS=5.0)], ignore_index=True)
    branch = pd.concat([case.branch, case.branch.iloc[[1]].assign(F_BUS=5, T_BUS=10)], ignore_index=True)
    stub = case.replace(bus=bus, branch=branch)
    result = al.solve(secure(stub, [9]))
    assert (result.status, result.objective) == ("optimal", pytest.approx(al.solve(stub).objective))
    assert np.isnan(result["outage 9"].bus["vm_pu"][10])
    assert result["base"].bus["lam_p"].notna().all()


def test_controls_stay_as_in_the_base_case():
    case = al.load_case("case9")
    bus, branch = case.bus.copy(), case.branch.copy()
    bus.loc[4, ["BS_MIN", "BS_MAX"]] = -30, 30
    branch.loc[[1, 2], ["TAP_MIN", "TAP_MAX"]] = 0.9, 1.1
    branch.loc[7, ["SHIFT_MIN", "SHIFT_MAX"]] = -10, 10
    dcline = np.array([[4, 7, 1, 10, 0, 0, 0, 1, 1, -100, 100, 0, 0, 0, 0, 0, 0]], float)
    result = first_round(secure(case.replace(bus=bus, branch=branch, dcline=dcline), [1]))

    def settings(network):
        tap, shift = network.branch["tap"][2], network.branch["shift_degree"][7]
        return tap, shift, network.bus["bs_mvar"][5], network.dcline["p_from_mw"][0]

    assert settings(result["outage 1"]) == pytest.approx(settings(result["base"]), abs=1e-4)


def test_a_dc_line_that_alone_feeds_an_area_follows_its_losses():
    net = feeder()
    near, far = pp.create_buses(net, 2, 20, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_lines(net, [near, near], [far, far], 3, "NA2XS2Y 1x150 RM/25 12/20 kV")
    pp.create_load(net, far, 1, 0.1)
    reactive = {"min_q_from_mvar": -5, "max_q_from_mvar": 5, "min_q_to_mvar": -5, "max_q_to_mvar": 5}
    pp.create_dcline(net, 2, near, 1, 1, 0, 1, 1, max_p_mw=5, **reactive)
    result = first_round(secure(net, [("line", 2)]))
    before, after = result.dcline["p_from_mw"]
    assert result.status == "optimal"
    assert after > before + 1e-4


def test_a_base_price_is_what_more_load_costs():
    case, outages, step = al.load_case("case30"), [8, 14, 29, 31], 1e-3
    more = case.replace(bus=case.bus.assign(PD=case.bus["PD"] + step * (case.bus["BUS_I"] == 8)))
    result, dearer = (first_round(secure(source, outages)) for source in (case, more))
    price = result["base"].bus["lam_p"][8]
    assert price == pytest.approx(12.85, abs=0.01)
    assert price == pytest.approx((dearer.objective - result.objective) / step, rel=0.01)


def test_a_margin_takes_blank_ratings_at_100_percent():
    net = switched_feeder()
    result = first_round(hosting_capacity(net, [1], max_mw=200))
    assert result.objective == pytest.approx(15.7103, abs=1e-3)
    assert "max_loading_percent" not in net.line

    net.line["max_loading_percent"] = [np.nan, 10]
    replay = copy.deepcopy(net)
    replay.load["scaling"] = first_round(loadability(net)).objective
    pp.runpp(replay, numba=False)
    assert replay.res_line["loading_percent"][1] == pytest.approx(10, abs=1e-3)


def test_unserved_load_is_shown(tmp_path):
    net = switched_feeder()
    net.line.loc[1, "in_service"] = False
    with pytest.warns(al.CaseWarning):
        al.solve(net).save(tmp_path / "result.json")
    result = al.load_result(tmp_path / "result.json")
    assert result.unserved.sum().to_dict() == pytest.approx({"p_mw": 1, "q_mvar": 0.2})
    assert "1 MW and 0.2 Mvar at the isolated bus" in result._repr_html_()
    result.save_report(tmp_path / "report.html")
    assert "Unserved load" in (tmp_path / "report.html").read_text(encoding="utf-8")
    day = first_round(periods(result.case, [1, 2]))
    assert day.unserved["p_mw"].tolist() == pytest.approx([1, 2])
    assert "up to 2 MW" in day._repr_html_()


def fixed_storage(p_mw, soc_percent):
    net = feeder()
    pp.create_storage(net, 2, p_mw, max_e_mwh=1, soc_percent=soc_percent)
    return periods(net, DAY)


def test_fixed_storage_runs_while_its_energy_lasts():
    assert fixed_storage(-0.1, 40)[3].case.bus["PD"][2] == pytest.approx(2.9)


def by_bus(**columns):
    return periods("case9", pd.DataFrame({"5": [1.0], "7": [1.0]} | columns))


MISTAKES = {
    "set the columns min_vm_pu and max_vm_pu": lambda: loadability(pn.simple_four_bus_system()),
    "there is none at bus 3": lambda: hosting_capacity(pn.simple_four_bus_system(), 3, max_mw=1),
    "strands the load at buses 5, 7, 9": lambda: secure("case9", [0]),
    "strands the load at bus 3": lambda: secure(switched_feeder(), [("switch", 0)]),
    "no column for bus 9": by_bus,
    "the column 'hour', but there is no such bus": lambda: by_bus(hour=[0]),
    "bus 9 in the row 0 is blank": lambda: by_bus(**{"9": [np.nan]}),
    "the case's differ": lambda: periods(al.load_case(feeder()).scale_loads(2), pd.DataFrame([[1, 2]])),
    "storage 0: min_e_mwh to max_e_mwh": lambda: periods(feeder(max_e_mwh=np.nan), DAY),
    "storage 0: soc_percent gives 1.2 MWh": lambda: periods(feeder(max_e_mwh=1, soc_percent=120), DAY),
    "0.5 MWh below min_e_mwh in period 0": lambda: fixed_storage(-1, 50),
    "0.5 MWh above max_e_mwh in period 2": lambda: fixed_storage(0.5, np.nan),
    "initial_mwh is 2": lambda: Storage(5, energy_mwh=1, power_mw=1, efficiency=1, initial_mwh=2),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_mistakes_are_named(message):
    with pytest.raises(ValueError, match=message):
        MISTAKES[message]()
