"""PSS/E RAW files. The expected tables and losses are those of MATPOWER 8.1's psse2mpc."""

import io
import random
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import acopf_lasserre as al
from acopf_lasserre.formats.catalogue import packaged_matpower
from acopf_lasserre.grid.build_network import loss_network_of

powerio = pytest.importorskip("powerio")

FILES = Path(__file__).parents[1] / "data" / "other_tools"
RAW = (FILES / "transformers.raw").read_text()
SAMPLES = packaged_matpower() / "lib" / "t"


@pytest.fixture
def read(tmp_path):
    def read(text, name="grid.raw"):
        (tmp_path / name).write_bytes(text.encode() if isinstance(text, str) else text)
        return al.load_case(tmp_path / name)

    return read


def admittance(case):
    return loss_network_of(case).admittance.toarray()


def assert_same_tables(case, expected):
    """psse2mpc moves a line's shunts to its buses, so those compare through the admittance matrix."""
    assert case.base_mva == expected.base_mva
    np.testing.assert_allclose(admittance(case), admittance(expected), 1e-12, 1e-14)
    for name, table in expected.tables.items():
        columns = table.columns.difference(["GS", "BS", "BR_B"])
        np.testing.assert_allclose(
            case.tables[name][columns].to_numpy(float),
            table[columns].to_numpy(float),
            1e-12,
            1e-14,
            err_msg=name,
        )


def with_status(case, row, status):
    return case.replace(
        branch=case.branch.assign(BR_STATUS=case.branch["BR_STATUS"].mask(case.branch.index == row, status))
    )


def edited(old, new):
    assert old in RAW
    return RAW.replace(old, new, 1)


def with_record(section, record):
    return edited(f"BEGIN {section} DATA\n", f"BEGIN {section} DATA\n{record}\n")


@pytest.mark.slow
@pytest.mark.parametrize(("name", "losses"), [("three_winding", 1.035676), ("old_revision", 0.535793)])
def test_least_losses(name, losses):
    result = al.solve(FILES / f"{name}.raw", objective="losses")
    assert (result.status, result.objective) == ("optimal", pytest.approx(losses, abs=2e-5))


def test_each_kind_of_transformer_and_shunt(read):
    case = read(RAW)
    assert_same_tables(case, al.load_case(FILES / "transformers_psse2mpc.mat"))
    assert case.bus_names == ("North", "South", "Town", "Works", "star point 1", "star point 2")


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("octave"), reason="needs Octave")
def test_matpowers_sample_of_revision_29(tmp_path):
    folders = [packaged_matpower() / part / "lib" for part in (".", "mp-opt-model", "mptest")]
    shutil.copy(SAMPLES / "t_psse_case2.raw", tmp_path / "in.raw")
    code = "mpc = psse2mpc('in.raw', 0); save('-v7', 'out.mat', 'mpc')"
    subprocess.run(
        ["octave", *(f"--path={each}" for each in folders), "--eval", code], cwd=tmp_path, check=True
    )
    assert_same_tables(al.load_case(tmp_path / "in.raw"), al.load_case(tmp_path / "out.mat"))


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("t_case9_save2psse", "not modelled: two-terminal DC lines"),
        ("t_psse_case", "line 1: a PSS/E RAW file starts with 0"),
        (
            "t_psse_case3",
            "constant-current loads .* VSC DC lines .* multi-terminal DC lines .* FACTS devices",
        ),
    ],
)
def test_matpowers_other_samples_are_refused(name, cause):
    with pytest.raises(al.CaseError, match=cause):
        al.load_case(SAMPLES / f"{name}.raw")


FORMS = {
    "no comments": re.sub(" / END.*", "", RAW),
    "lower case": re.sub("END.*", lambda comment: comment[0].lower(), RAW),
    "spaces": RAW.replace(",", "  "),
    "tabs and double quotes": RAW.replace(",", "\t").replace("'", '"'),
    "crlf": RAW.replace("\n", "\r\n"),
    "no Q": RAW.removesuffix("Q\n"),
    "blank lines": RAW.replace("DATA\n", "DATA\n\n@! a heading\n"),
    "remarks": edited("0.9\n2,", "0.9 / it's 1, 2\n2,"),
    "defaults": edited("220.0,3,1,1,1,", "220.0,3,,,,").replace(",0.0,0.0,0.0,0.0,1,1,0\n", "\n"),
    "blocked DC line": with_record("TWO-TERMINAL DC", "'DC',0,7.8,14,525\n1,2,13\n3,2,21"),
    "utf-16": RAW.encode("utf-16"),
}


@pytest.mark.parametrize("form", FORMS)
def test_form_does_not_matter(read, form):
    assert read(FORMS[form]) == read(RAW)


def test_names_and_suffix(read):
    assert read(edited("'South'", "'Süd, 1/2 '"), "grid.txt").bus_names[1] == "Süd, 1/2"


@pytest.mark.parametrize("revision", ["psse34", "psse35"])
def test_later_revisions_as_powerio_writes_them(read, revision):
    plain = re.sub(r"(?m)^1,-2,.*\n", "1,2,'1',0.01,0.05,0.01,90.0,95.0,99.0\n", RAW)
    plain = plain.replace("0.0,0.1,0.0,0.0,0,", "0.0,0.0,0.0,0.0,0,")  # it writes a line's shunts twice
    plain = re.sub(r"(?m)^([\d.]+),(230|115|21)\.0\b", r"\1,0.0", plain)  # it ignores NOMV
    written = powerio.emit(powerio.parse(io.StringIO(plain), format="psse"), revision).text
    case, expected = read(written), read(plain)
    assert_same_tables(case.with_flow_limit("apparent"), expected)


def test_what_revision_35_adds(read):
    ratings = ", ".join(map(str, range(50, 62)))
    case = read(
        '@!IC,SBASE,REV\n0, 100.0, 35\nTitle\n\nGENERAL, THRSHZ=0.0001\nRATING, 1, "RATE1 "\n0\n'
        "@! I,'NAME'\n1,'A',110.0,3\n2,'B',110.0\n0\n"
        "2,'1',1,1,1,40.0,12.0,0,0,0,0,1,1,0,15.0,2.0,1\n0\n0\n1,'1'\n0\n0\n"
        f"1,2,'1',0.0001,{ratings},1,1,1,2,'Breaker'\n0\nQ\n"
    )
    assert case.bus.loc[1, ["PD", "QD"]].tolist() == [25, 10]
    assert case.gen.loc[0, ["PMIN", "PMAX"]].tolist() == [-9999, 9999]
    assert case.branch[["BR_X", "RATE_A", "BR_STATUS"]].to_numpy().tolist() == [[0.0001, 50, 1]]


def test_ratings_are_currents_if_the_header_says_so(read):
    assert read(edited("33, 0, 0", "33, 0, 1")).branch["RATE_IS_CURRENT"].tolist() == [1] + [0] * 10
    assert read(edited("33, 0, 0", "33, 1, 0")).branch["RATE_IS_CURRENT"].tolist() == [0, 0] + [1] * 9


def test_a_load_of_constant_admittance_is_a_shunt(read):
    change = read(edited("20.0,5.0,0.0,0.0,0.0,0.0", "20.0,5.0,0.0,0.0,2.0,-4.0")).bus - read(RAW).bus
    assert change.loc[1, ["GS", "BS", "PD", "QD"]].tolist() == pytest.approx([2, -4, 0, 0])


@pytest.mark.parametrize(
    ("old", "new", "row", "at_buses"),
    [
        ("0.001,0.02,0.003,-0.04", "0.002,0.05,0.007,-0.06", 0, [0.001 + 0.03j, 0.004 - 0.02j]),
        ("0.0,0.1,0.0,0.0,0,1", "0.0,0.3,0.01,0.0,0,1", 1, [0.2j, 0.01]),  # open in the file
        ("1,1,1,0.0,0.0,2,'A'", "1,1,1,0.002,-0.01,2,'A'", 2, [0, 0.002 - 0.01j]),
        ("1,3,1,0.0,0.0,2,'C'", "1,3,1,0.002,-0.01,2,'C'", 4, [0, 0.002 - 0.01j]),  # open in the file
        ("3,3,1,0.0,0.0,2,'D'", "3,3,1,0.002,-0.01,2,'D'", 5, [0, 0.002 - 0.01j]),
    ],
)
def test_a_branchs_shunts_are_at_its_buses_only_while_it_is_closed(read, old, new, row, at_buses):
    cases = read(RAW), read(edited(old, new))
    for status in (0, 1):
        before, after = (admittance(with_status(case, row, status)) for case in cases)
        expected = np.diag(np.pad(at_buses, (0, len(before) - 2)))
        np.testing.assert_allclose(after - before, status * expected, atol=1e-12)


def test_a_second_tap_scales_the_impedance(read):
    """The impedance lies between two ideal transformers."""
    branch = read(edited("1.0,0.0\n2,3,0,'2'", "0.95,0.0\n2,3,0,'2'")).branch
    assert branch.loc[2, ["TAP", "BR_X"]].tolist() == pytest.approx([1.05 / 0.95, 0.1 * 0.95**2])


FAULTS = {
    "line 1: PSS/E revision 26 is not read": edited("33,", "26,"),
    "line 1: the PSS/E revision is not stated": edited(", 33, 0, 0, 50.0", ""),
    "line 1: IC is 1": edited("0, 100.0", "1, 100.0"),
    "line 13: revision 30 has generator data here": edited("33,", "30,"),
    "line 9: PL is '2O.0', not a number": edited("20.0,5.0", "2O.0,5.0"),
    "line 9: bus 7 is not in the bus data": edited("2,'1',1", "7,'1',1"),
    "line 5: a quote is never closed": edited("'South'", "'South"),
    "the file is cut short in its branch data": RAW[: RAW.index("1,2,'2'")],
    "line 21: the file is cut short in this transformer": RAW[: RAW.index("1.05,230")],
    "line 4 exceeds the limit": edited("North", "x" * 10_000),
    "these are not modelled: constant-current loads (line 9)": edited("20.0,5.0,0.0", "20.0,5.0,3.0"),
    "these are not modelled: FACTS devices": with_record("FACTS DEVICE", "'F',3,0,1"),
    "these are not modelled: two-terminal": with_record("TWO-TERMINAL DC", "'DC',1,7.8\n1,2,13\n3,2,21"),
    "these are not modelled: induction": with_record("INDUCTION MACHINE", "3,'1',1"),
    "these are not modelled: reactive limits": edited("200.0,0.0,1,1.0", "200.0,0.0,1,1.0,,,,,,,2,0.9"),
    "these are not modelled: impedance correction": with_record("IMPEDANCE CORRECTION", "1,0.9,1.1").replace(
        ",33,0,", ",33,1,"
    ),
}


@pytest.mark.parametrize("message", FAULTS)
def test_error_names_the_file_line_and_cause(read, tmp_path, message):
    with pytest.raises(al.CaseError) as caught:
        read(FAULTS[message])
    assert str(caught.value).startswith(f"{tmp_path / 'grid.raw'}: {message}")


def test_damaged_files_give_a_case_or_a_case_error(read):
    rng = random.Random(0)
    for _ in range(50):
        words = re.findall(r"[\w.]+|\W", RAW)
        words[rng.randrange(len(words))] = rng.choice(
            ["", "0", "-1", "1e300", "0.5", "x", "'", "\n", "/", ","]
        )
        try:
            assert len(read("".join(words)).bus)
        except al.CaseError as error:
            assert "grid.raw: " in str(error)


@pytest.mark.parametrize("name", ["transformers.raw", "current_rating.json", "tables.xlsx"])
def test_without_the_extra_the_error_says_what_to_install(monkeypatch, name):
    monkeypatch.setitem(sys.modules, "powerio", None)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    pinned = re.search(r"powerio==[\d.]+", (FILES.parents[2] / "pyproject.toml").read_text())[0]
    with pytest.raises(al.CaseError, match=rf"extra 'formats' \(pip install {pinned} openpyxl\)"):
        al.load_case(FILES / name)
