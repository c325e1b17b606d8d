"""Changing a case, and building one from a dict."""

from pathlib import Path

import numpy as np
import pytest

from acopf_lasserre import CaseError, load_case
from acopf_lasserre.formats.case_json import case_to_dict
from acopf_lasserre.formats.migrations import NEWEST_RESULT_FORMAT, migrated_case

BASE = Path(__file__).parents[1] / "data" / "inputs" / "a_base.m"


@pytest.fixture
def case():
    return load_case(BASE)


@pytest.fixture
def mpc(case):
    return {"baseMVA": 100, **{table: frame.to_numpy(float) for table, frame in case.tables.items()}}


def test_scale_loads_changes_only_the_loads_of_a_copy(case):
    scaled = case.scale_loads(2)
    assert scaled.bus[["PD", "QD"]].to_numpy().tolist() == [[0, 0], [84, 28], [236, 74], [146, 48]]
    assert scaled.scale_loads(0.5) == case == load_case(BASE)


def test_replace_shares_no_table(case):
    bus = case.bus.assign(VMAX=1.1)
    changed = case.replace(bus=bus)
    bus.loc[0, "VMAX"] = 2
    changed.gen.loc[0, "PMAX"] = 1
    assert changed.bus["VMAX"].tolist() == [1.1] * 4
    assert case == load_case(BASE)


CHANGES = {
    "bus row 1: PD cannot be nan": lambda case: case.scale_loads(np.nan),
    "branch row 3: T_BUS names bus 4": lambda case: case.replace(bus=case.bus[:3]),
    "gencost has 1 rows": lambda case: case.replace(gencost=case.gencost[:1]),
    "bus has the unknown column 'Pd'": lambda case: case.replace(bus=case.bus.assign(Pd=1)),
    "bus lacks the column PD": lambda case: case.replace(bus=case.bus.drop(columns="PD")),
    "bus must be a rectangular table": lambda case: case.replace(bus=case.bus.assign(PD=1j)),
    "baseMVA must be": lambda case: case.replace(base_mva=10**400),
    "bus names must be": lambda case: case.replace(bus_names=4),
}


@pytest.mark.parametrize("message", CHANGES)
def test_changes_are_validated(case, message):
    with pytest.raises(CaseError, match=f"^a_base: {message}"):
        CHANGES[message](case)
    assert case == load_case(BASE)


def test_edits_in_place_are_validated_on_loading(case):
    case.gen.loc[1, "GEN_BUS"] = 9
    with pytest.raises(CaseError, match="gen row 2"):
        load_case(case)


def test_dict_is_copied(case, mpc):
    loaded = load_case(mpc)
    mpc["bus"][:] = 0
    assert loaded.replace(name=case.name) == case


def test_optional_columns_get_defaults_and_results_are_dropped(case, mpc):
    bus = np.hstack([mpc["bus"], np.ones((4, 4))])
    short = mpc | {"version": "2", "bus": bus, "gen": mpc["gen"][:, :10], "branch": mpc["branch"][:, :11]}
    assert load_case(short).replace(name=case.name) == case


def test_dataframes_are_read_by_column_name(case, mpc):
    reordered = mpc | {"gen": case.gen.iloc[:, 9::-1], "branch": case.branch.iloc[:, ::-1]}
    assert load_case(reordered).replace(name=case.name) == case


@pytest.mark.parametrize("field", ["baseMVA", "version", "bus", "gen", "branch", "gencost", "bus_name", "A"])
@pytest.mark.parametrize("value", [[[1, 2], [3]], "text", {"a": 1}, np.ones((2, 2, 2))])
def test_malformed_dict(mpc, field, value):
    with pytest.raises(CaseError, match=r"^case: "):
        load_case(mpc | {field: value})


def test_malformed_record(case):
    for record in ([], {}, case_to_dict(case) | {"bus": "text"}, case_to_dict(case) | {"name": 1}):
        with pytest.raises(CaseError):
            migrated_case(record, NEWEST_RESULT_FORMAT)


def test_a_notebook_shows_the_load_and_the_name_stays_text():
    html = load_case("case9").replace(name="<b>$x$</b>")._repr_html_()
    assert "315 MW, 115 Mvar" in html
    assert "&lt;b&gt;$x$&lt;/b&gt;" in html
    assert "mathjax_ignore" in html
