"""MATPOWER's tables in workbooks, CSV files and DataFrames, and pandapower's workbook."""

import random
import re
import zipfile
from pathlib import Path

import pandas as pd
import pytest

import acopf_lasserre as al
from acopf_lasserre.cli.main import main
from acopf_lasserre.comparison.selection import select

openpyxl = pytest.importorskip("openpyxl")

FILES = Path(__file__).parents[1] / "data" / "other_tools"
TEXTS = {path.stem: path.read_text() for path in (FILES / "csv_tables").iterdir()}
FRAMES = {path.stem: pd.read_csv(path) for path in (FILES / "csv_tables").iterdir()}
EXPECTED = al.load_case(FILES / "text_table.m").replace(name="grid")  # the same grid


@pytest.fixture
def read_folder(tmp_path):
    def read(texts, encoding="utf-8"):
        (tmp_path / "grid").mkdir(exist_ok=True)
        for name, text in texts.items():
            (tmp_path / "grid" / f"{name}.csv").write_bytes(text.encode(encoding))
        return al.load_case(tmp_path / "grid")

    return read


@pytest.fixture
def read_book(tmp_path):
    def read(frames=FRAMES, cells=None, **options):
        with pd.ExcelWriter(tmp_path / "grid.xlsx", engine="openpyxl") as writer:
            for name, frame in frames.items():
                frame.to_excel(writer, sheet_name=name, **options)
            for (name, cell), value in (cells or {}).items():
                writer.sheets[name][cell] = value
        return al.load_case(tmp_path / "grid.xlsx")

    return read


def each(change):
    return {name: change(text) for name, text in TEXTS.items()}


def edited(name, old, new):
    assert old in TEXTS[name]
    return TEXTS | {name: TEXTS[name].replace(old, new, 1)}


def rezipped(path, change):
    with zipfile.ZipFile(path) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as book:
        for name, content in parts.items():
            book.writestr(name, change(content))
    return path


@pytest.mark.slow
@pytest.mark.parametrize(("name", "cost"), [("tables.xlsx", 2693.244), ("csv_tables", 2043.430)])
def test_commands_take_sheets(name, cost, tmp_path):
    """The costs are MATPOWER 8.1's."""
    case, result, proof = str(FILES / name), str(tmp_path / "result.json"), str(tmp_path / "proof.json")
    assert main(["solve", case, "--json", result, "--certificate", proof]) == 0
    assert al.load_result(result).objective == pytest.approx(cost, rel=1e-6)
    assert main(["verify", case, proof]) == 0
    assert al.check(case, result).violations.empty


def test_a_comparisons_pattern_matches_folders_and_workbooks():
    assert [entry.label for entry in select(str(FILES / "*tables*"))] == ["csv_tables", "tables"]


FORMS = {
    "plain": TEXTS,
    "decimal commas": each(lambda text: text.replace(",", ";").replace(".", ",")),
    "quoted decimal commas": each(lambda text: re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', text)),
    "tabs": each(lambda text: text.replace(",", "\t")),
    "hint": each(lambda text: "sep=;\r\n" + text.replace(",", ";")),
    "title": each(lambda text: "North grid, winter, 2024, draft\n\n" + text),
    "empty rows": each(lambda text: text.replace("\n", "\n,,,\n\n")),
    "comments": each(lambda text: text + "% 1,2,3,4,5\n# checked\n"),
    "spaces and minus signs": each(lambda text: text.replace(",", " , ").replace("-", "−")),
    "letter case": {name.upper(): text.lower() for name, text in TEXTS.items()},
    "prefix": {f"case3_{name}": text for name, text in TEXTS.items()},
    "index": {name: frame.to_csv() for name, frame in FRAMES.items()},
    "no header": {name: frame.to_csv(header=name == "info", index=False) for name, frame in FRAMES.items()},
    "matrix": TEXTS | {"bus": pd.DataFrame(FRAMES["bus"].to_numpy()).to_csv()},
    "other order": {name: frame.iloc[:, ::-1].to_csv(index=False) for name, frame in FRAMES.items()},
    "comment headings": edited("branch", "F_BUS,T_BUS,BR_R,BR_X,BR_B,RATE_A", "fbus,tbus,r,x,b,rateA (MVA)"),
    "matpowercaseframes": TEXTS
    | {
        "info": ",INFO\nversion,2\nbaseMVA,100\n",
        "gen": FRAMES["gen"].assign(MU_PMAX=3).rename_axis("gen").to_csv(),
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_form_does_not_matter(read_folder, form):
    assert read_folder(FORMS[form]) == EXPECTED


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_names(read_folder, encoding):
    texts = TEXTS | {"bus_name": ",bus_name\n0,Süd\n1,007\n2,NA\n"}
    assert read_folder(texts, encoding) == EXPECTED.replace(bus_names=("Süd", "007", "NA"))


@pytest.mark.parametrize("coefficients", ["12,5,0", "0,12,5", "12,5,", ",12,5", "12,5"])
def test_a_linear_cost_among_quadratic_ones(read_folder, coefficients):
    case = read_folder(edited("gencost", "3.0,0.01,12.0,0.0", f"2,{coefficients}"))
    assert case.gencost.iloc[0].tolist() == [2, 0, 0, 2, 12, 5, 0]


def test_points_of_a_cost(read_folder):
    costs = "MODEL,STARTUP,SHUTDOWN,NCOST,X1,X2,Y1,Y2\n1,0,0,2,0,250,5,900\n1,0,0,2,0,150,0,800\n"
    assert read_folder(TEXTS | {"gencost": costs}).gencost.iloc[0, 4:].tolist() == [0, 5, 250, 900]


FAULTS = {
    "bus.csv, row 3: PD is '4O', not a number": edited("bus", "40.0", "4O"),
    "bus.csv, row 3: PD is blank": edited("bus", "40.0", ""),
    "bus.csv, row 3: it has more cells": edited("bus", "40.0", "40,5"),
    "bus.csv, row 3: it has 12 cells": edited("bus", "40.0,", ""),
    "bus.csv, row 3: PD is '1,200', which may mean 1200 or 1.2": edited("bus", "40.0", '"1,200"'),
    "bus.csv has the unknown column 'PD (kW)'": edited("bus", "PD", "PD (kW)"),
    "bus.csv has a column twice: PD": edited("bus", "QD", "pd"),
    "branch.csv has the unknown column 'ANGMX'": edited("branch", "ANGMAX", "ANGMX"),
    "branch.csv, row 1: column 12 has numbers, but no heading": edited("branch", "ANGMIN", ""),
    "gen.csv lacks the column PMAX": edited("gen", "PMAX", "note"),
    "gencost.csv, row 2: NCOST is 2, and it is unclear": edited("gencost", "3.0,0.01", "2,0"),
    "gencost.csv: the cost columns are C2, C1, C3": edited("gencost", "C0", "C3"),
    "the base power is missing": TEXTS | {"info": "version\n2\n"},
    "the table 'storage' changes the problem": TEXTS | {"storage": "1,2\n"},
    "both 'bus' and 'buses' hold": TEXTS | {"buses": TEXTS["bus"]},
    "not a MATPOWER case: it has no table named gen": {"bus": TEXTS["bus"]},
    "bus.csv exceeds the limit": TEXTS | {"bus": "," * 100_000 + "\n1" * 300},
}


@pytest.mark.parametrize("message", FAULTS)
def test_error_names_the_file_row_and_cause(read_folder, tmp_path, message):
    with pytest.raises(al.CaseError) as caught:
        read_folder(FAULTS[message])
    assert str(caught.value).startswith(f"{tmp_path / 'grid'}: {message}")


def test_a_column_of_words_is_announced(read_folder):
    with pytest.warns(al.CaseWarning, match="gen.csv: the column 'Fuel' holds no numbers"):
        assert read_folder(TEXTS | {"gen": FRAMES["gen"].assign(Fuel="gas").to_csv()}) == EXPECTED


@pytest.mark.parametrize("name", ["weather", "bus_results", "load notes", "timeline", "General"])
def test_another_table_is_announced(read_folder, name):
    with pytest.warns(al.CaseWarning, match=f"'{name}' is none of MATPOWER's tables"):
        assert read_folder(TEXTS | {name: "1,2\n"}) == EXPECTED


@pytest.mark.parametrize("name", ["gencosts", "Generator Costs", "GenCosts", "mpc.gencost", "gencost_data"])
def test_other_spellings_of_a_table(read_folder, name):
    assert (
        read_folder({name if table == "gencost" else table: text for table, text in TEXTS.items()})
        == EXPECTED
    )


def test_plurals_behind_a_prefix(read_folder):
    plurals = {"bus": "buses", "branch": "branches", "gen": "generators", "gencost": "gencosts"}
    assert read_folder({f"3bus_{plurals.get(name, name)}": text for name, text in TEXTS.items()}) == EXPECTED


@pytest.mark.parametrize("name", ["dclines", "DC lines"])
def test_dc_lines_in_the_plural_are_read(read_folder, name):
    row = [1, 2, 1, 10, 10, 0, 0, 1, 1, 0, 30, -5, 5, -5, 5, 0, 0]
    in_folder = read_folder(TEXTS | {name: ",".join(map(str, row))})
    tables = {table: EXPECTED.tables[table] for table in ("bus", "gen", "branch")}
    in_dict = al.load_case({"baseMVA": 100, **tables, name: pd.DataFrame([row])})
    assert in_folder.dcline.to_numpy().tolist() == in_dict.dcline.to_numpy().tolist() == [row]


@pytest.mark.parametrize(
    "name", ["loads", "dclien", "gencots", "HVDC", "NewLines", "gen2", "storages", "softlim"]
)
def test_a_table_that_seems_a_part_of_the_problem_is_refused(read_folder, name):
    with pytest.raises(al.CaseError, match=f"the table '{name}' (looks like a part of|changes) the problem"):
        read_folder(TEXTS | {name: "1,2\n"})
    with pytest.raises(al.CaseError, match=f"the table '{name}'"):
        al.load_case({"baseMVA": 100, **EXPECTED.tables, name: pd.DataFrame([[1, 2]])})


def test_damaged_tables_give_a_case_or_a_case_error(read_folder):
    rng = random.Random(0)
    for _ in range(50):
        name = rng.choice(sorted(TEXTS))
        words = re.findall(r"[\w.]+|\W", TEXTS[name])
        words[rng.randrange(len(words))] = rng.choice(["", "0", "-1", "inf", "nan", "x", '"', "\n", ";", ","])
        try:
            assert len(read_folder(TEXTS | {name: "".join(words)}).bus)
        except al.CaseError as error:
            assert "grid: " in str(error)


def test_dataframes():
    untidy = {
        "bus": FRAMES["bus"].set_index("BUS_I"),
        "gen": FRAMES["gen"].rename(columns=str.lower).astype(str),
    }
    for source in (FRAMES, FRAMES | untidy, FRAMES | untidy | {"baseMVA": 100}):
        assert al.load_case(source).replace(name="grid") == EXPECTED


def test_workbooks(read_book):
    assert read_book() == EXPECTED
    assert read_book(cells={("bus", "A1"): "North grid"}, index=False, startrow=2, startcol=1) == EXPECTED
    as_text = {
        name.title(): frame.map(lambda number: str(number).replace(".", ","))
        for name, frame in FRAMES.items()
    }
    assert read_book(as_text) == EXPECTED


def test_a_formula_counts_as_its_stored_value(read_book, tmp_path):
    with pytest.raises(al.CaseError, match=r"sheet 'branch', row 2: ANGMAX .* never calculated"):
        read_book(cells={("branch", "N2"): "=2*180"})
    stored = rezipped(
        tmp_path / "grid.xlsx", lambda xml: re.sub(rb"</f><v ?(/>|></v>)", b"</f><v>360</v>", xml)
    )
    assert al.load_case(stored) == EXPECTED
    with pytest.raises(al.CaseError, match="row 2: ANGMAX is '#REF!'"):
        read_book(cells={("branch", "N2"): "#REF!"})


def test_limits_of_a_workbook(read_book, tmp_path, monkeypatch):
    far_cells = {("bus", f"A{row}"): 1 for row in range(6, 1300)} | {("bus", "XFD5"): 1}
    with pytest.raises(al.CaseError, match="sheet 'bus' exceeds the limit"):
        read_book(cells=far_cells)
    monkeypatch.setattr("acopf_lasserre.formats.sheets.workbook.MAX_FILE_BYTES", 1 << 20)
    with pytest.raises(al.CaseError, match="unpacked, the file would exceed the limit of 1 MiB"):
        al.load_case(rezipped(tmp_path / "grid.xlsx", lambda xml: xml + b" " * (1 << 18)))
    (tmp_path / "grid.xlsx").write_bytes(b"PK\x03\x04\0\0")
    with pytest.raises(al.CaseError, match="damaged"):
        al.load_case(tmp_path / "grid.xlsx")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::acopf_lasserre.errors.CaseWarning")
def test_pandapowers_workbook(read_book):
    import pandapower as pp
    from pandapower.io_utils import to_dict_of_dfs  # the sheets of to_excel
    from pandapower.networks import example_simple

    net = example_simple()
    pp.create_pwl_cost(net, 0, "gen", [[0, 5, 10], [5, 20, 12.5]])
    pp.create_poly_cost(net, 0, "ext_grid", 11)
    net.line["max_loading_percent"] = [80, None, 90, 100]
    case = read_book(to_dict_of_dfs(net, include_empty_tables=False))
    for name, table in al.load_case(net).tables.items():
        pd.testing.assert_frame_equal(case.tables[name], table, rtol=1e-12)
    with pytest.raises(al.CaseError, match=r"load\.p_mw must hold numbers"):
        read_book(to_dict_of_dfs(net, include_empty_tables=False), {("load", "D2"): "=1+1"})
