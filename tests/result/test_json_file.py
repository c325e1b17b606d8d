import json
import math
import subprocess
import sys
from dataclasses import fields, replace
from pathlib import Path

import pandas as pd
import pytest

import acopf_lasserre as al
from acopf_lasserre.result import json_file
from acopf_lasserre.result.json_file import load_result, result_to_json
from acopf_lasserre.result.json_schema import StoredConflict, StoredRound
from acopf_lasserre.result.result import Conflict, RoundRecord

DATA = Path(__file__).parents[1] / "data"
SAMPLE = DATA / "formats" / "result_1.json"
DOCUMENT = json.loads(SAMPLE.read_text())


def reopen(folder, text):
    path = folder / "result.json"
    path.write_text(text)
    return load_result(path)


@pytest.mark.parametrize(
    ("file", "options", "status"),
    [
        ("a_names.m", {"objective": "losses"}, "optimal"),
        ("a_bus_numbers.m", {}, "optimal"),
        ("a_dcline.m", {}, "optimal"),
        ("a_isolated_bus.m", {}, "optimal"),
        ("a_short_of_capacity.m", {}, "infeasible"),
        ("a_inf_limits.m", {"time_limit": 1e-9}, "unknown"),
    ],
)
def test_a_result_comes_back_whole(tmp_path, file, options, status):
    result = al.solve(DATA / "inputs" / file, **options)
    loaded = reopen(tmp_path, result_to_json(result))
    assert loaded.status is al.Status(status)
    assert (loaded.case, loaded.lower_bound) == (result.case, result.lower_bound)
    for table in ("bus", "gen", "branch", "dcline", "binding", "rounds", "mismatch"):
        pd.testing.assert_frame_equal(getattr(loaded, table), getattr(result, table), check_exact=True)
    assert result_to_json(loaded) == result_to_json(result)


def test_format_1_still_loads():
    result = load_result(SAMPLE)
    assert result.objective == pytest.approx(5812.643, abs=1e-3)
    assert result.records[-1].orders


def test_a_round_without_a_bound_keeps_its_infinite_gap(tmp_path):
    result = load_result(SAMPLE)
    records = (replace(result.records[0], lower_bound=-math.inf, gap=math.inf), *result.records[1:])
    assert reopen(tmp_path, result_to_json(replace(result, records=records))).records == records


def test_unknown_keys_are_ignored_and_optional_ones_may_be_absent(tmp_path):
    document = json.loads(SAMPLE.read_text()) | {"new": {}}
    document.pop("conflicts", None)
    for row in document["bus"] + document["rounds"]:
        row["new"] = [1]
        row.pop("cut_buses", None)
    result = reopen(tmp_path, json.dumps(document))
    assert result.conflicts == ()
    assert result.records[0].cut_buses == ()
    assert "new" not in result.bus


@pytest.mark.parametrize(("stored", "record"), [(StoredRound, RoundRecord), (StoredConflict, Conflict)])
def test_every_field_that_is_written_is_read_back(stored, record):
    names = {field.name.removeprefix("_proved_") for field in fields(record)}
    assert set(stored.model_fields) == names - {"_key"}  # a file holds a key as its name


def test_a_file_past_the_size_limit_is_refused(monkeypatch):
    monkeypatch.setattr(json_file, "MAX_RESULT_BYTES", 100)
    with pytest.raises(al.CaseError, match=r"result_1\.json: .* limit of 100 bytes"):
        load_result(SAMPLE)


@pytest.mark.slow
def test_solving_and_saving_do_not_wait_for_the_schema():
    program = (
        "import sys, acopf_lasserre.opf.solve, acopf_lasserre.result.json_file;"
        "print('acopf_lasserre.result.json_schema' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "False"


def with_first_row(key, **changes):
    first, *others = DOCUMENT[key]
    return json.dumps(DOCUMENT | {key: [first | changes, *others]})


BAD_FILES = {
    "cut short": SAMPLE.read_text()[:500],
    "not valid JSON": "function mpc = case9",
    "no format number": "[1]",
    "nested too deeply": "[" * 100_000,
    "32 levels": "[" * 40 + "]" * 40,
    "format 4.*upgrade": '{"format": 4}',
    "expected a finite number": json.dumps(DOCUMENT | {"objective": float("nan")}),
    "needs a finite bound": json.dumps(DOCUMENT | {"status": "optimal", "lower_bound": None}),
    "has no status": '{"format": 1}',
    "status is 'good'": json.dumps(DOCUMENT | {"status": "good"}),
    "contradicts": json.dumps(DOCUMENT | {"objective": None}),
    "expected a number": json.dumps(DOCUMENT | {"lower_bound": "5"}),
    "rows of bus": json.dumps(DOCUMENT | {"bus": DOCUMENT["bus"][::-1]}),
    r"no rounds\[0\].number": json.dumps(DOCUMENT | {"rounds": [{}]}),
    "seconds is True; expected a number": json.dumps(DOCUMENT | {"seconds": True}),
    "objective is 1000.*expected a number": json.dumps(DOCUMENT | {"objective": 10**400}),
    "settings is 3; expected an object": json.dumps(DOCUMENT | {"settings": 3}),
    r"bus\[0\].vm_pu is 'high'; expected a number": with_first_row("bus", vm_pu="high"),
    r"gen\[0\].in_service is 1; expected true or false": with_first_row("gen", in_service=1),
    r"gen\[0\].bus is 9223372036854775808": with_first_row("gen", bus=2**63),
    r"rounds\[0\].orders.x is 'x'; expected a whole": with_first_row("rounds", orders={"x": 2}),
    r"rounds\[0\].added_buses is '12'; expected a list": with_first_row("rounds", added_buses="12"),
}


@pytest.mark.parametrize("cause", BAD_FILES)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, cause):
    with pytest.raises(al.CaseError, match=f"result.json: .*{cause}"):
        reopen(tmp_path, BAD_FILES[cause])
