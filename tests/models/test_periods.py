"""Periods from profiles. pandapower's `runpp` and edits to the net itself give the expected values."""

import copy
import io
import re

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.timeseries import DFData

import acopf_lasserre as al
from acopf_lasserre.models import Storage, periods
from tests.nets import empty_net

TIMES = pd.date_range("2030-06-01 11:00", periods=3, freq="15min")
LIMITS = {"min_p_mw": -1.0, "max_p_mw": 1.0, "min_q_mvar": 0.0, "max_q_mvar": 0.0}


@pytest.fixture(scope="module")
def feeder():
    """Two loads, PV that can be curtailed (sgen 0) and PV that cannot, and a battery."""
    net = empty_net()
    pp.create_buses(net, 3, 20, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_ext_grid(net, 0, min_p_mw=-30, max_p_mw=30, min_q_mvar=-30, max_q_mvar=30)
    pp.create_lines(net, [0, 1], [1, 2], [4, 3], "NA2XS2Y 1x150 RM/25 12/20 kV", max_loading_percent=100)
    pp.create_loads(net, [1, 2], [2.0, 3.0], [0.5, 0.8], index=[3, 7])
    pp.create_sgen(net, 2, 0.0, controllable=True, **LIMITS | {"min_p_mw": 0.0})
    pp.create_sgen(net, 1, 0.2)
    pp.create_storage(net, 2, 0, max_e_mwh=0.2, soc_percent=50, controllable=True, **LIMITS)
    pp.create_poly_cost(net, 0, "ext_grid", 30)
    return net


def table(columns, index=TIMES):
    return pd.DataFrame(columns, index)


DAY = {
    ("load", "p_mw"): table({3: [1.0, 2.5, 1.5], 7: [2.0, 0.5, 3.0]}),
    ("sgen", "max_p_mw"): table({0: [0.0, 0.8, 0.3]}),
    ("sgen", "p_mw"): table({1: [0.0, 0.4, 0.1]}),
    ("poly_cost", "cp1_eur_per_mw"): table({0: [20.0, 60.0, 30.0]}),
}


@pytest.fixture(scope="module")
def day(feeder):
    return al.solve(periods(feeder, profiles=DAY, hours=0.25))


def edited(net, profiles, period):
    net = copy.deepcopy(net)
    for (name, column), profile in profiles.items():
        net[name].loc[profile.columns, column] = profile.iloc[period]
    return net


def test_a_power_flow_replays_each_period(feeder, day):
    assert day.status == "optimal"
    costs = []
    for t in range(3):
        net, output = edited(feeder, DAY, t), day[t].gen["p_mw"]
        net.sgen.loc[0, "p_mw"], net.storage.loc[0, "p_mw"] = output["sgen", 0], -output["storage", 0]
        pp.runpp(net, numba=False)
        assert day[t].bus["vm_pu"].tolist() == pytest.approx(net.res_bus["vm_pu"].tolist(), abs=1e-7)
        costs.append(0.25 * net.poly_cost.at[0, "cp1_eur_per_mw"] * net.res_ext_grid.at[0, "p_mw"])
    assert day.by_network["cost"].tolist() == pytest.approx(costs, abs=1e-4)
    assert day.objective == pytest.approx(sum(costs), abs=1e-4)


def test_energy_follows_the_hours_and_prices_stay_per_mwh(day):
    """The battery fills in the cheapest quarter hour, empties in the dearest, and returns to half."""
    assert [day[t].gen["p_mw"]["storage", 0] for t in range(3)] == pytest.approx([-0.4, 0.8, -0.4], abs=1e-4)
    assert [day[t].bus["lam_p"][0] for t in range(3)] == pytest.approx([20, 60, 30], abs=1e-4)
    assert day.by_network["label"].tolist() == TIMES.tolist()


@pytest.mark.slow
def test_a_saved_day_keeps_its_hours_and_its_proof(day, tmp_path):
    day.save(tmp_path / "day.json")
    day.save_certificate(tmp_path / "day.cert")
    assert al.load_result(tmp_path / "day.json").by_network["cost"].sum() == pytest.approx(day.objective)
    assert al.verify(tmp_path / "day.json", tmp_path / "day.cert").objective == pytest.approx(day.objective)


@pytest.mark.slow
def test_every_cell_changes_the_problem_as_the_same_edit_of_the_net_does(feeder):
    net = copy.deepcopy(feeder)
    far, off = pp.create_buses(net, 2, 20, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_switch(net, 2, far, "b")
    pp.create_dcline(net, 0, 2, 0.1, 1, 0, 1, 1, max_p_mw=1)
    pp.create_xward(net, 1, 0.1, 0.1, 0, 0, 1, 10, 1)
    pp.create_gen(net, far, 0.5, controllable=True, **LIMITS)
    pp.create_load(net, far, 0.3, controllable=True, index=9, **LIMITS | {"min_p_mw": 0.0})
    net.bus.loc[off, "in_service"] = False
    pp.create_load(net, off, 1.0, index=11)
    net.sgen.loc[1, "max_p_mw"] = 0.5  # clips the set point
    varied = {
        "load": {"p_mw": [3, 11], "q_mvar": [7], "scaling": [3], "max_p_mw": [9], "max_q_mvar": [9]},
        "sgen": {"p_mw": [1], "max_p_mw": [0]},
        "gen": {"max_p_mw": [0]},
        "storage": {"max_p_mw": [0]},
        "ext_grid": {"max_q_mvar": [0]},
        "poly_cost": {"cp2_eur_per_mw2": [0]},
    }
    random = np.random.default_rng(0)
    profiles = {
        (name, column): pd.DataFrame(random.uniform(0.1, 1, (4, len(labels))), columns=labels)
        for name, columns in varied.items()
        for column, labels in columns.items()
    }
    profiles["load", "q_mvar"] *= -1
    profiles["load", "p_mw"].loc[1, 3] = 200.0  # raises the base power
    profiles["line", "max_i_ka"] = pd.DataFrame({1: [0.3, 0.3, 0.2, 0.2]})
    profiles["sgen", "in_service"] = pd.DataFrame({0: [True, True, False, False]})
    model = periods(net, profiles=profiles)
    for t in range(4):
        assert model[t].case == al.load_case(edited(net, profiles, t))


def test_a_case_keeps_its_own_edits_beside_the_profiles_of_its_net(feeder):
    case = al.load_case(feeder)
    case = case.replace(bus=case.bus.assign(VMIN=0.97))
    last = periods(case, [1, 1, 2], profiles={("load", "p_mw"): DFData(DAY["load", "p_mw"])})[2].case
    assert last.bus["PD"].tolist() == pytest.approx([0, 2 * 1.5 - 0.2, 2 * 3.0])
    assert last.bus["VMIN"].tolist() == [0.97] * 3


def csv(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


def test_the_profiles_of_a_case_may_come_from_csv():
    profiles = {
        ("bus", "PD"): csv("hour, 9,5.0\nnight,80,50\nnoon,130,95", index_col=0),
        ("gen", "PMAX"): pd.Series([40, np.inf], ["night", "noon"], name=2),
        ("gencost", "COST2"): csv("hour,0\nnight,1\nnoon,9", index_col=0),
        ("gen", "PMIN"): pd.DataFrame(),
    }
    night, noon = (periods("case9", profiles=profiles)[t].case for t in range(2))
    assert night.bus["PD"].tolist() == [0, 0, 0, 0, 50, 0, 100, 0, 80]
    assert (night.gen["PMAX"].tolist(), noon.gencost["COST2"].tolist()) == ([250, 300, 40], [9, 1.2, 1])


def test_a_list_of_cases_ramps_only_the_units_that_run_in_both_periods():
    case = al.load_case("case9")
    without = case.replace(gen=case.gen.assign(GEN_STATUS=[1, 1, 0]))
    result = al.solve(periods([without, case], ramp_mw=5), max_rounds=1)
    rise = result[1].gen["p_mw"] - result[0].gen["p_mw"]
    assert rise[:2].tolist() == pytest.approx([-5, -5], abs=1e-4)
    assert rise[2] > 5


def test_a_battery_moves_its_energy_over_the_hours():
    battery = Storage(5, energy_mwh=10, power_mw=40, efficiency=0.9)
    result = al.solve(periods("case9", [1.3, 0.7], hours=0.5, storage=battery), max_rounds=1)
    assert result.by_network["injected_mw"].tolist() == pytest.approx([18, -20 / 0.9], abs=1e-3)


def on_schedule(feeder, p_mw, most_mwh=(0.2, 0.2, 0.2), **cells):
    net = copy.deepcopy(feeder)
    net.storage = net.storage.assign(controllable=False, **cells)
    profiles = {("storage", "p_mw"): table({0: p_mw})}
    if "max_e_mwh" not in cells:
        profiles["storage", "max_e_mwh"] = table({0: most_mwh})
    return periods(net, profiles=profiles, hours=0.25)


@pytest.mark.parametrize(
    ("p_mw", "cells"),
    [
        ([-0.4, 0.7, 0.1], {}),  # from 0.1 MWh to 0, 0.175 and 0.2
        ([-0.7, 0.8, 0.0], {"soc_percent": np.nan}),  # from 0.175 MWh
        ([-2.0, -2.0, 0.0], {"max_e_mwh": np.nan}),
    ],
)
def test_storage_follows_a_schedule_that_fits(feeder, p_mw, cells):
    assert on_schedule(feeder, p_mw, **cells)[0].case.bus["PD"][2] == pytest.approx(3 + p_mw[0])


@pytest.mark.parametrize(
    ("p_mw", "cells", "breach"),
    [
        ([-0.4, 0.7, 0.0], {"soc_percent": 0.0}, "0.1 MWh below min_e_mwh in period 0"),
        ([0.2, 0.4, -0.8], {}, "0.05 MWh above max_e_mwh in period 1"),
        ([-0.4, 0.7, 0.3], {"soc_percent": np.nan}, "0.05 MWh above max_e_mwh in period 2"),
        ([0.2, 0.0, 0.0], {"most_mwh": [0.2, 0.2, 0.1]}, "0.05 MWh above max_e_mwh in period 2"),
    ],
)
def test_a_schedule_that_makes_or_loses_energy_is_refused(feeder, p_mw, cells, breach):
    with pytest.raises(al.CaseError, match=f"storage 0: its fixed p_mw takes it {breach}"):
        on_schedule(feeder, p_mw, **cells)


def test_storage_wins_back_what_it_gives_while_it_is_not_controllable(feeder):
    held = copy.deepcopy(feeder)
    held.storage = held.storage.assign(controllable=False, p_mw=-0.3)
    result = al.solve(periods([held, feeder], hours=0.25), max_rounds=1)
    assert result[0].variables["energy_mwh[storage 0]"] == pytest.approx(0.1 - 0.3 / 4, abs=1e-6)
    assert result[1].gen["p_mw"]["storage", 0] == pytest.approx(-0.3, abs=1e-5)


LOADS = DAY["load", "p_mw"]
OF_NET = {
    "('load', 'p_mw'): the value of load 7 in the row 1 is blank": csv("3,7\n1,2\n1,"),
    "load 7 in the row 1 is 'n/v', not a number": csv("3,7\n1,2\n1,n/v"),
    "load 3 in the row 0 is inf, not a finite number": csv("3\ninf"),
    "the column '4', but there is no such load": table({4: 1.0}),
    "two columns for load 3": table({3: 1.0, "3": 1.0}),
    "a CSV file has two columns for load 3": csv("3,3\n1,2"),
    "index_col=0": csv(LOADS.to_csv()),
    "sep=';'": csv("3;7\n1;2"),
    "transpose it": LOADS.T,
    "at least one period": LOADS.iloc[:0],
    "('load', 'q_mvar') has 2 rows, but the profile ('load', 'p_mw') has 3": {
        ("load", "p_mw"): LOADS,
        ("load", "q_mvar"): LOADS.iloc[:2],
    },
    "has the row 0 where": {("load", "p_mw"): LOADS, ("load", "q_mvar"): LOADS.reset_index(drop=True)},
    "no column 'p_kw'; did you mean 'p_mw'": {("load", "p_kw"): LOADS},
    "no table of elements named 'loads'": {("loads", "p_mw"): LOADS},
    "changes nothing for sgen 0: it is controllable": {("sgen", "p_mw"): table({0: 1.0})},
    "changes nothing for load 3: it is not controllable": {("load", "max_p_mw"): LOADS},
    "('load', 'sn_mva') changes nothing": {("load", "sn_mva"): LOADS},
    "('sgen', 'max_p_mw') changes nothing": {("sgen", "max_p_mw"): table({1: 5.0})},
    "bus cannot have a profile": {("load", "bus"): LOADS},
    "is 0.5, not True or False": {("load", "in_service"): table({3: 0.5})},
}
OF_CASE = {
    "case9 is no pandapower net": {("load", "p_mw"): LOADS},
    "('gen', 'PG') changes nothing": {("gen", "PG"): table({0: 1.0})},
    "the column '0', but there is no such bus": {("bus", "PD"): table({0: 1.0})},
}


@pytest.fixture(scope="module")
def converted(feeder):
    return al.load_case(feeder)


@pytest.mark.parametrize("message", [*OF_NET, *OF_CASE])
def test_a_profile_that_does_not_fit_is_named(converted, message):
    source, given = (converted, OF_NET[message]) if message in OF_NET else ("case9", OF_CASE[message])
    with pytest.raises(ValueError, match=re.escape(message)):
        periods(source, profiles=given if isinstance(given, dict) else {("load", "p_mw"): given})


@pytest.mark.parametrize(
    ("message", "arguments"),
    [
        ("hours must be a positive number", {"case": "case9", "load_factors": [1], "hours": 0}),
        ("give load_factors, profiles or a list", {"case": "case9"}),
        ("has 2 periods, but load_factors has 1", {"case": ["case9"] * 2, "load_factors": [1]}),
        ("generator 1 is at another bus", {"case": ["case9", "case5"], "ramp_mw": 1}),
    ],
)
def test_other_mistakes_are_named(message, arguments):
    with pytest.raises(ValueError, match=message):
        periods(**arguments)
