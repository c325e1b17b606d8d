"""Case files: their numbers, the forms in which they are saved, and what is refused."""

import codecs
import random
import re
from pathlib import Path

import numpy as np
import pytest

from acopf_lasserre import CaseError, load_case
from acopf_lasserre.formats import load

INPUTS = Path(__file__).parents[1] / "data" / "inputs"
BASE = (INPUTS / "a_base.m").read_text()
NAMED = BASE + "mpc.bus_name = {'Zürich'; 'Genève'; 'Chur'; 'St. Gallen'};\n"


@pytest.fixture
def read(tmp_path):
    def read(content, name="grid.m"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return load_case(tmp_path / name)

    return read


def test_tables_hold_the_numbers_of_the_file():
    case = load_case(INPUTS / "a_base.m")
    assert (case.name, case.base_mva) == ("a_base", 100)
    assert case.bus.iloc[3].tolist() == [4, 1, 73, 24, 0, 8, 1, 1, 0, 230, 1, 1.06, 0.94]
    assert case.gen[["QMIN", "PMAX", "PMIN"]].to_numpy().tolist() == [[-90, 260, 10], [-70, 190, 5]]
    assert case.branch["RATE_A"].tolist() == [130, 105, 140, 90]
    assert case.gencost.iloc[1].tolist() == [2, 0, 0, 3, 0.032, 27, 20]


@pytest.mark.parametrize("name", ["a_commas", "a_comments", "a_comment_bracket", "a_crlf"])
def test_sample_equals_its_plain_form(name):
    assert load_case(INPUTS / f"{name}.m").replace(name="a_base") == load_case(INPUTS / "a_base.m")


def test_statements_after_the_tables_apply():
    case = load_case(INPUTS / "a_post_edit.m")
    assert (case.branch["RATE_A"][1], case.bus["PD"][2]) == (108, 0.97 * 118)


def test_ohms_and_kilowatts_convert_to_the_version_1_sample():
    converted, plain = load_case(INPUTS / "b_ohm_kw.m"), load_case(INPUTS / "b_version1.m")
    for table, frame in plain.tables.items():
        np.testing.assert_allclose(converted.tables[table].to_numpy(float), frame.to_numpy(float), rtol=1e-15)


def test_case33bw_has_the_load_of_baran_and_wu():
    assert load_case("case33bw").bus[["PD", "QD"]].sum().tolist() == pytest.approx([3.715, 2.3])


FORMS = {
    "crlf": NAMED.replace("\n", "\r\n"),
    "cr": NAMED.replace("\n", "\r"),
    "crlf twice": NAMED.replace("\t230", " ...\n230").replace("\n", "\r\r\n"),
    "dos end mark": NAMED + "\x1a",
    "no last line end": NAMED.rstrip(";\n"),
    "commas": re.sub(r"(?<=\d)\t", ",", NAMED),
    "spaces": NAMED.replace("\t", "   ").replace("\n", "  \n\n"),
    "no-break spaces": NAMED.replace("\t", "\xa0"),
    "no semicolons": NAMED.replace(";\n", "\n"),
    "comments": NAMED.replace("\n", " % it's ]; 1 2 é\n# 3 4\n"),
    "script": NAMED.partition("\n")[2],
    "other struct name": NAMED.replace("mpc", "s") + "end\n",
    "descriptive fields": NAMED + "mpc.areas = [1 1]; mpc.source.year = 2020; mpc.A = [];",
    "big-endian mark": codecs.BOM_UTF16_BE + NAMED.encode("utf-16-be"),
    **{code: NAMED.encode(code) for code in ("utf-8-sig", "utf-16", "utf-32")},
}


@pytest.mark.parametrize("form", FORMS)
def test_form_does_not_matter(read, form):
    case = read(FORMS[form])
    assert case == read(NAMED)
    assert case.bus_names == ("Zürich", "Genève", "Chur", "St. Gallen")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("name", ["Łódź", "Москва", "北京 変電所"])
def test_names_in_any_script_survive_a_banner_of_symbols(read, name, encoding):
    text = "%" + "=*" * 400 + "\n" + NAMED.replace("Chur", name)
    assert read(text.encode(encoding)).bus_names[2] == name


@pytest.mark.parametrize(("comment", "encoding"), [("北京変電所、東京", "shift_jis"), ("Ѓорѓи", "cp1251")])
def test_a_comment_in_another_code_page_does_no_harm(read, comment, encoding):
    assert read(f"{BASE}% {comment}\n".encode(encoding)) == read(BASE)


@pytest.mark.parametrize("banner", ["=*" * 400, "-" * 70, "+-" * 600], ids=len)
@pytest.mark.parametrize("padding", ["", "\n"])
def test_a_banner_and_a_lone_no_break_space(read, banner, padding):
    assert read(f"%{banner}\n{BASE}\xa0{padding}") == read(BASE)


@pytest.mark.parametrize(
    ("name", "encoding"), [("Görlitz", "cp1252"), ("Łódź", "cp1250"), ("Москва", "cp1251"), ("東京", "cp932")]
)
def test_names_in_a_code_page_leave_the_numbers_alone(read, name, encoding):
    text = NAMED.replace("Zürich", "Bern").replace("Genève", name)
    assert read(text.encode(encoding)).replace(bus_names=None) == read(NAMED).replace(bus_names=None)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_names_survive_any_banners(read, encoding):
    rng = random.Random(0)
    for _ in range(30):
        banners = (
            "%" + rng.choice(["=*", "-", "+-", "~^", "°"]) * rng.randint(5, 400) + "\n" for _ in range(8)
        )
        name = rng.choice(["Görlitz", "é", "Ærø", "°C ± 2 €"])
        assert read(("".join(banners) + NAMED.replace("Chur", name)).encode(encoding)).bus_names[2] == name


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_utf_16_needs_its_byte_order_mark(read, encoding):
    with pytest.raises(CaseError, match="save text as UTF-8"):
        read(NAMED.encode(encoding))


def test_a_byte_order_mark_before_a_comment_in_another_code_page(read):
    assert read(codecs.BOM_UTF8 + f"{BASE}% Süd\n".encode("cp1252")) == read(BASE)


def test_a_new_reader_is_one_line_of_the_table(read, monkeypatch):
    reader = load.Reader(".name", lambda file: load_case(file.text))
    monkeypatch.setattr(load, "READERS", (reader, *load.READERS))
    assert read("wb2", "grid.name") == load_case("wb2").replace(name="grid")


@pytest.mark.parametrize("name", ["GRID.M", "my grid-2.1.m", "grid.txt"])
def test_file_name_does_not_matter(read, name):
    assert read(BASE, name).replace(name="grid") == read(BASE)


FAULTS = {
    "line 8: in mpc.bus: this row has 12 entries; those above have 13": BASE.replace("\t118", ""),
    "line 8: in mpc.bus: 'x' is neither": BASE.replace("118", "x"),
    "line 5: this '[' is never closed": BASE[: BASE.index("118")],
    "line 6: commas and spaces both separate numbers": BASE.replace("1.06\t0.94", "1,06\t0,94"),
    "bus has 12 columns and needs at least 13": BASE.replace("\t0.94", ""),
    "bus row 3: PD cannot be nan": BASE.replace("118", "NaN"),
    "bus row 2: the bus number 1 is used twice": BASE + "mpc.bus(2, 1) = 1;",
    "bus row 2: BUS_I must be a whole number": BASE + "mpc.bus(2, 1) = 2.5;",
    "bus row 2: BUS_TYPE is 7": BASE + "mpc.bus(2, 2) = 7;",
    "gen row 2: GEN_BUS names bus 9": BASE + "mpc.gen(2, 1) = 9;",
    "gen row 1: PMAX cannot be -inf": BASE + "mpc.gen(1, 9) = -Inf;",
    "branch row 3: the impedance is zero": BASE + "mpc.branch(3, 3:4) = 0; mpc.branch(3, 9) = 1.05;",
    "branch row 1: RATE_A is -1": BASE + "mpc.branch(1, 6) = -1;",
    "branch row 2: version 1 would drop": BASE + "mpc.version = '1'; mpc.branch(2, 13) = 30;",
    "gencost has 1 rows and needs 2 or 4": BASE + "mpc.gencost(1, :) = [];",
    "gencost row 2: NCOST is 4, but only 3": BASE + "mpc.gencost(2, 4) = 4;",
    "gencost row 1: the points of a piecewise": BASE + "mpc.gencost(1, 1:8) = [1 0 0 2 9 1 9 2];",
    "baseMVA must be a positive number": BASE + "mpc.baseMVA = 0;",
    "gen must be a rectangular table": BASE + "mpc.gen = struct();",
    "mpc.version is '3'": BASE + "mpc.version = '3';",
    "there are 1 bus names for 4 buses": BASE + "mpc.bus_name = {'a'};",
    "mpc.A has 2 columns": BASE + "mpc.A = [1 0]; mpc.u = 1;",
    "mpc.if: interface flow limits are not modelled": BASE + "mpc.if.map = [1 2];",
    "not a MATPOWER case: it has no branch": BASE.replace("mpc.branch", "mpc.lines"),
    "not a MATPOWER case: it does not define": "% nothing",
    "the file is empty": "",
    "this is a binary file": b"PK\x03\x04\0\0",
}


@pytest.mark.parametrize("message", FAULTS)
def test_error_names_the_file_place_and_cause(read, tmp_path, message):
    with pytest.raises(CaseError) as caught:
        read(FAULTS[message])
    assert str(caught.value).startswith(f"{tmp_path / 'grid.m'}: {message}")


def test_oversized_file_is_refused(read, monkeypatch):
    monkeypatch.setattr("acopf_lasserre.formats.load.MAX_FILE_BYTES", 1 << 20)
    with pytest.raises(CaseError, match="limit of 1 MiB"):
        read(BASE + " " * (1 << 20))


@pytest.mark.parametrize("source", ["", ".", "no/such.m", "a\nb.m", "a\0b", "\ud800.m", "x" * 5000, None, 14])
def test_unusable_source_gives_one_line(source):
    with pytest.raises(CaseError) as caught:
        load_case(source)
    assert str(caught.value).isprintable()


def test_damaged_files_give_a_case_or_a_case_error(read):
    rng = random.Random(0)
    samples = [re.findall(r"[\w.]+|\W", path.read_text()) for path in sorted(INPUTS.glob("*.m"))]
    pieces = [*"[](){}'\",;:=-^*/%~&\n\0é", "...", "end", "if ", "Inf", "NaN", "1e999", "0", "[]", "mpc.bus"]
    loaded = 0
    for _ in range(200):
        words = list(rng.choice(samples))
        for _ in range(rng.randint(1, 2)):
            start = rng.randrange(len(words))
            words[start : start + rng.randint(0, 2)] = rng.choices(pieces, k=rng.randint(0, 2))
        try:
            read("".join(words))
            loaded += 1
        except CaseError as error:
            assert "grid.m: " in str(error)
    assert 0 < loaded < 200


def test_random_statements_give_a_case_or_a_case_error(read):
    rng = random.Random(0)
    atoms = [
        "0",
        "2",
        "-1",
        "Inf",
        "NaN",
        "[]",
        "{}",
        "'a'",
        "{'a'}",
        "[1 2]",
        "true",
        "mpc",
        "mpc.gen",
        "end",
    ]
    forms = ["[@ @]", "[@; @]", "{@, @}", "(@)'", "~@", "(@:@)", "(@:@:@)", "mpc.bus(@)", "mpc.gen(@, :)"]
    forms += [f"(@ {operator} @)" for operator in ("+", "*", "/", ".^", ">", "&", "||")]
    forms += [f"{function}(@)" for function in ("zeros", "find", "size", "sqrt", "length")]
    fields = ["bus", "gen", "gencost", "dcline", "baseMVA", "version", "bus_name", "A", "x.y"]

    def fill(text, depth):
        return re.sub("@", lambda _: fill(rng.choice(forms + atoms if depth else atoms), depth - 1), text)

    for _ in range(150):
        target = rng.choice(fields) + rng.choice(["", "", "(@)", "(@, @)", "(:, @)", "{@}"])
        try:
            read(BASE + fill(f"mpc.{target} = @;", 2))
        except CaseError as error:
            assert "grid.m: " in str(error)
