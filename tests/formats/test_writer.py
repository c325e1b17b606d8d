"""A written case reads back exactly."""

import json
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from acopf_lasserre import CaseError, load_case
from acopf_lasserre.formats.case_json import case_to_dict
from acopf_lasserre.formats.matpower.writer import format_case, write_case
from acopf_lasserre.formats.migrations import NEWEST_RESULT_FORMAT, migrated_case

INPUTS = Path(__file__).parents[1] / "data" / "inputs"
SAMPLES = ["a_bus_numbers", "a_dcline", "a_inf_limits", "a_names", "a_no_gencost", "a_pwl", "b_version1"]


@pytest.mark.parametrize("name", SAMPLES)
def test_round_trip(name, tmp_path):
    case = load_case(INPUTS / f"{name}.m")
    write_case(case, tmp_path / f"{name}.m", comment="{\nmpc.baseMVA = 1;")
    assert load_case(tmp_path / f"{name}.m") == case
    record = json.loads(json.dumps(case_to_dict(case), allow_nan=False))
    assert migrated_case(record, NEWEST_RESULT_FORMAT) == case


@settings(derandomize=True, max_examples=30, deadline=None, database=None)
@given(
    loads=st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 4),
    zones=st.tuples(*[st.floats()] * 4),
    names=st.tuples(*[st.text("aé電 '\"%#;]}.\\\t")] * 4),
)
def test_any_numbers_and_names_round_trip(tmp_path_factory, loads, zones, names):
    case = load_case(INPUTS / "a_base.m")
    case = case.replace(bus=case.bus.assign(PD=loads, ZONE=zones), bus_names=names)
    path = tmp_path_factory.getbasetemp() / "a_base.m"
    write_case(case, path)
    assert load_case(path) == case


def test_function_name_is_a_matlab_identifier():
    assert format_case(load_case("wb2"), function="2 bus-é").startswith("function mpc = case_2_bus__\n")


def test_failed_write_keeps_the_old_file(tmp_path):
    path = tmp_path / "grid.m"
    path.write_text("old")
    with pytest.raises(CaseError, match="line break"):
        write_case(load_case("wb2").replace(bus_names=("a\nb", "c")), path)
    assert path.read_text() == "old"
