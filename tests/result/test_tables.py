"""The tables of an operating point. The figures for case5 are from `runopf` of MATPOWER 8.1."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from acopf_lasserre.formats.load import load_case
from acopf_lasserre.grid.build_network import network_of
from acopf_lasserre.result.tables import operating_tables
from tests.lowered import local_solver

INPUTS = Path(__file__).parents[1] / "data" / "inputs"


def solved(source):
    case = load_case(source)
    network = network_of(case)
    return case, operating_tables(case, network, local_solver(case).solve())


def test_case5_matches_matpower():
    _, tables = solved("case5")
    bus, gen, branch = tables.bus, tables.gen, tables.branch
    assert list(bus["vm_pu"]) == pytest.approx([1.077618, 1.084065, 1.1, 1.064137, 1.069071], abs=1e-5)
    assert list(bus["va_degree"]) == pytest.approx([2.803782, -0.734644, -0.559725, 0, 3.590348], abs=1e-4)
    assert list(bus.loc[2, ["lam_p", "lam_q"]]) == pytest.approx([26.549907, 0.367385], abs=1e-4)
    assert list(bus.loc[1, ["p_mw", "q_mvar"]]) == pytest.approx([-210, -157.5], abs=1e-3)
    assert list(gen["bus"]) == [1, 1, 3, 4, 5]
    assert list(gen["p_mw"]) == pytest.approx([40, 170, 324.4985, 0, 470.6936], abs=1e-3)
    assert list(gen["q_mvar"]) == pytest.approx([30, 127.5, 390, -10.8023, -165.0394], abs=1e-2)
    flows = branch.loc[5, ["p_from_mw", "q_from_mvar", "p_to_mw", "q_to_mvar", "loading_percent"]]
    assert list(flows) == pytest.approx([-238.5015, 13.3104, 239.9983, 0.8911, 100], abs=1e-2)
    assert branch.loc[5, "i_to_ka"] == pytest.approx(240 / (np.sqrt(3) * 230 * 1.069071), rel=1e-5)
    assert np.isnan(branch.loc[1, "loading_percent"])
    assert tables.losses_mw == pytest.approx(5.1921, abs=1e-3)


def test_binding_limits_are_those_with_a_multiplier_in_matpower():
    binding = solved("case5")[1].binding.set_index(["element", "index", "limit"])["bound"]
    assert binding.to_dict() == pytest.approx(
        {
            ("branch", 5, "flow_to"): 240,
            ("bus", 3, "vm_max"): 1.1,
            ("gen", 0, "p_max"): 40,
            ("gen", 0, "q_max"): 30,
            ("gen", 1, "p_max"): 170,
            ("gen", 1, "q_max"): 127.5,
            ("gen", 2, "q_max"): 390,
            ("gen", 3, "p_min"): 0,
        }
    )


@pytest.mark.parametrize("name", ["a_bus_numbers", "a_out_of_service", "a_isolated_bus", "a_dcline"])
def test_every_row_is_kept_and_every_bus_balances(name):
    case, tables = solved(INPUTS / f"{name}.m")
    assert list(tables.bus.index) == list(case.bus["BUS_I"])
    for table in ("gen", "branch", "dcline"):
        assert getattr(tables, table).index.equals(case.tables[table].index)
    for power, unit in (("p", "mw"), ("q", "mvar")):
        leaving = tables.bus[f"{power}_{unit}"]
        for end in ("from", "to"):
            flows = tables.branch.groupby(f"{end}_bus")[f"{power}_{end}_{unit}"].sum()
            leaving = leaving.add(flows, fill_value=0)
        assert leaving.abs().max() < 1e-6
    assert tables.losses_mw == pytest.approx(tables.branch["pl_mw"].sum() + tables.dcline["pl_mw"].sum())


def test_an_isolated_bus_has_no_voltage_and_its_elements_carry_nothing():
    case, tables = solved(INPUTS / "a_isolated_bus.m")
    assert list(tables.bus["vm_pu"].isna()) == list(case.bus["BUS_TYPE"] == 4)
    assert list(tables.gen.loc[~tables.gen["in_service"], "p_mw"]) == [0]
    assert list(tables.branch.loc[~tables.branch["in_service"], "p_from_mw"]) == [0]


def test_bus_names_are_kept():
    case, tables = solved(INPUTS / "a_names.m")
    assert tuple(tables.bus["name"]) == case.bus_names


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", ["a_dcline", "a_out_of_service"])
def test_without_a_point_the_tables_keep_their_shape(name):
    case, full = solved(INPUTS / f"{name}.m")
    empty = operating_tables(case, network_of(case), None)
    for table in ("bus", "gen", "branch", "dcline"):
        assert getattr(empty, table).dtypes.equals(getattr(full, table).dtypes)
        assert getattr(empty, table).index.equals(getattr(full, table).index)
        assert getattr(empty, table).select_dtypes(float).isna().all(axis=None)
    assert empty.binding.empty
    assert list(empty.binding) == list(full.binding)
    assert np.isnan(empty.losses_mw)


def test_unknown_prices_are_nan():
    case = load_case("case5")
    network = network_of(case)
    point = replace(local_solver(case).solve(), prices=None)
    assert operating_tables(case, network, point).bus[["lam_p", "lam_q"]].isna().all(axis=None)
