"""The CSV file never loses a row, and each of its formats opens whole."""

import json
import shutil
from dataclasses import replace

import pandas as pd
import pytest

import acopf_lasserre as al
from acopf_lasserre.comparison import compare as runner
from acopf_lasserre.comparison.output.csv_file import as_frame, save_rows, saved_rows
from acopf_lasserre.comparison.output.spreadsheet import encode_cells, read_cells
from acopf_lasserre.comparison.row import SavedRow
from acopf_lasserre.comparison.task import Settings, fingerprint
from tests.stored import RELEASE_1

pytestmark = pytest.mark.slow

FORMAT_1 = RELEASE_1 / "comparison.csv"
FORMAT_2 = RELEASE_1.parent / "comparison_2.csv"


def cells(path):
    return pd.read_csv(path, dtype=str, keep_default_na=False)


@pytest.mark.parametrize("path", [FORMAT_1, FORMAT_2])
def test_every_cell_is_read(path):
    stored = pd.read_csv(path, float_precision="round_trip").fillna({"note": ""})
    opened = as_frame([SavedRow(row) for row in saved_rows(path).values()], {})
    read = stored.columns.difference(["settings", "versions", "fingerprint", "format", "first_order_exact"])
    pd.testing.assert_frame_equal(opened[read], stored[read], check_dtype=False, check_exact=True)
    assert opened["first_order_exact"].tolist() == [True, False]  # release 1 was wrong on case9


@pytest.mark.parametrize("path", [FORMAT_1, FORMAT_2])
def test_a_later_release_resumes_from_its_own_file_and_from_release_1s(path, tmp_path, monkeypatch):
    stored = cells(path)
    versions = json.loads(stored["versions"][0]) | ({"acopf_lasserre": "9"} if path == FORMAT_1 else {})
    monkeypatch.setattr(runner, "installed_versions", lambda _: versions)
    monkeypatch.setattr(runner, "choose_baseline", lambda _: (stored["baseline"][0], ""))
    copy = shutil.copy(path, tmp_path)
    table = al.compare(["case9", "wb5"], csv=copy)
    assert table["seconds"].tolist() == list(map(float, stored["seconds"]))
    pd.testing.assert_frame_equal(cells(copy)[stored.columns], stored)


def test_other_cases_and_options_add_to_a_file(tmp_path):
    path = tmp_path / "rows.csv"
    before = cells(FORMAT_1).assign(mine=["a, b", "ü"])
    before.to_csv(path, index=False, encoding="utf-8-sig", lineterminator="\r\n")
    for case, gap in ("wb2", 1e-4), ("wb3", 1e-4), ("wb2", 1e-3), ("wb3", 1e-4):
        assert len(al.compare(case, baseline="none", gap=gap, csv=path)) == 1
    after = cells(path)
    assert after["case"].tolist() == ["case9", "wb5", "wb2", "wb2", "wb3"]
    assert after["format"].tolist() == ["1", "1", "2", "2", "2"]
    pd.testing.assert_frame_equal(after[before.columns][:2], before)


def test_a_failure_gives_way_to_the_next_try(tmp_path, monkeypatch):
    options = {"baseline": "none", "csv": tmp_path / "rows.csv"}
    with monkeypatch.context() as broken:
        broken.setattr(runner, "run_task", None)
        al.compare("wb2", **options)
    assert cells(options["csv"])["status"].tolist() == ["unknown"]
    al.compare("wb2", **options)
    assert cells(options["csv"])["status"].tolist() == ["optimal"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"name,value\nmine,1\n", "not a comparison"),
        (FORMAT_1.read_bytes() + b"x," * 40, "row 3 has more cells"),
    ],
    ids=["other", "long row"],
)
def test_a_file_that_is_not_ours_is_left_alone(content, cause, tmp_path):
    path = tmp_path / "rows.csv"
    path.write_bytes(content)
    with pytest.raises(ValueError, match=rf"will not overwrite .*rows\.csv.*{cause}"):
        al.compare("wb2", baseline="none", csv=path)
    assert path.read_bytes() == content


ATTRS = {"settings": {"gap": 1e-4}, "versions": {}}


@pytest.fixture
def rows():
    """Two finished rows, of which the first has a name that is not ASCII."""
    (key, first), (other_key, second) = saved_rows(FORMAT_2).items()
    return [SavedRow(replace(first, case="Süd"), key), SavedRow(second, other_key)]


@pytest.mark.parametrize("digits", ["%.15g", "%.10g", "%.2f"])
@pytest.mark.parametrize("source", [FORMAT_1, FORMAT_2, None])
def test_rounded_rows_are_not_reused(source, digits, rows, tmp_path):
    path = tmp_path / "rows.csv"
    save_rows(path, rows, ATTRS)
    pd.read_csv(source or path, float_precision="round_trip").to_csv(path, index=False, float_format=digits)
    assert saved_rows(path) == {}


def test_a_rounded_row_is_solved_again_and_replaced(tmp_path):
    options = {"baseline": "none", "csv": tmp_path / "rows.csv"}
    first = al.compare("wb2", **options)
    cells(options["csv"]).assign(lower_bound="878", mine="kept").to_csv(options["csv"], index=False)
    again = al.compare("wb2", **options)
    assert again["lower_bound"][0] == pytest.approx(first["lower_bound"][0], rel=1e-7)
    assert cells(options["csv"])["mine"].tolist() == ["kept"]
    assert len(saved_rows(options["csv"])) == 1


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "mac_roman", "utf-16"])
@pytest.mark.parametrize(("sep", "decimal"), [(",", "."), (";", ","), (";", "."), ("\t", ",")])
def test_a_file_keeps_its_rows_and_its_dialect(encoding, sep, decimal, rows, tmp_path):
    path = tmp_path / "rows.csv"
    dialect = {"encoding": encoding, "sep": sep, "decimal": decimal}
    save_rows(path, rows, ATTRS)
    before = pd.read_csv(path, float_precision="round_trip").assign(Prüfer=["é; a, b", "ü"])
    before.to_csv(path, index=False, **dialect)
    assert [row.lower_bound for row in saved_rows(path).values()] == before["lower_bound"].tolist()

    save_rows(path, [*rows, SavedRow(replace(rows[1].row, case="new"), "sha256:new")], ATTRS)
    after = pd.read_csv(path, float_precision="round_trip", **dialect)
    assert after["case"].tolist() == ["Süd", "wb5", "new"]
    pd.testing.assert_frame_equal(after[:2], before)


@pytest.mark.parametrize(("limits", "is_reused"), [((0.9, 1.1), True), ((1.05, 1.05), False)])
def test_a_row_of_release_2_is_reused_if_its_case_means_the_same(limits, is_reused, rows):
    case = al.load_case("wb2")
    case = case.replace(branch=case.branch.assign(TAP_MIN=limits[0], TAP_MAX=limits[1]))
    settings = Settings("none", {}, 1e-4, 1, 300, None)
    versions = runner.installed_versions(runner.PACKAGES) | {"acopf_lasserre": "0.2.0"}
    saved = {fingerprint(case, settings, versions): rows[0].row}
    later = versions | {"acopf_lasserre": "9"}
    reused, tasks = runner._resume(runner.select(case, None, None), saved, settings, later)
    assert (len(reused), len(tasks)) == (is_reused, not is_reused)


@pytest.mark.parametrize("name", ["Süd", "Ø", "é§±°", "┌──┐ ± ½", "東京", "Łódź", "—"])
def test_valid_utf_8_is_never_read_as_a_code_page(name):
    cells, dialect = read_cells(f"case,note\n{name},{name}\n".encode())
    assert cells[1] == [name, name]
    assert encode_cells([[name]], dialect) == f"{name}\r\n".encode()
