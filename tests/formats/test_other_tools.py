"""Files as other tools write them. The costs are MATPOWER 8.1's, on the same problem."""

import io
import shlex
import shutil
import struct
import subprocess
import sys
import zlib
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from scipy.io import savemat

import acopf_lasserre as al
from acopf_lasserre.errors import CaseWarning
from tests.formats.nets import examples

DATA = Path(__file__).parents[1] / "data"
FILES = DATA / "other_tools"
BASE = (DATA / "inputs" / "a_base.m").read_text()
ZERO_Z = (FILES / "zero_z.m").read_text()

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::acopf_lasserre.errors.CaseWarning")]


@pytest.fixture
def read(tmp_path):
    def read(content, name="grid.m"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return al.load_case(path)

    return read


@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("current_table", 3546.6987),
        ("pwl_repeat", 3639.8489),
        ("zero_z", 4743.2677),
        ("text_table", 2043.430),
        ("condenser", 3339.4991),
        ("script", 5266.629045),
    ],
)
def test_cost(name, cost):
    result = al.solve(FILES / f"{name}.m")
    assert (result.status, result.objective) == ("optimal", pytest.approx(cost, rel=1e-6))


def test_added_columns_are_announced(read):
    with pytest.warns(CaseWarning, match=r"\(rate_p\) is left out"):
        read(BASE + "%column_names% rate_p\nmpc.branch_limit = [1; 2; 3; 4];")


def test_two_different_ratings_are_refused(read):
    with pytest.raises(al.CaseError, match=r"branch row 1: its RATE_A and .* differ"):
        read(BASE + "mpc.branch_currents = [1 0 0 1];")


@pytest.mark.parametrize("seed", range(2))
def test_merging_is_the_limit_of_a_small_reactance(seed):
    rng = np.random.default_rng(seed)
    case = al.load_case("case9")
    branch = case.branch.assign(RATE_A=0.0)
    branch = branch.iloc[[*range(9), 1]].reset_index(drop=True)  # a merge may short a parallel line
    ties = [1, *rng.choice(9, 2, replace=False)]
    branch.loc[ties, ["BR_R", "BR_X"]] = 0.0
    tables = {"baseMVA": 100, **case.tables}
    merged = al.solve(tables | {"branch": branch})
    branch.loc[ties, "BR_X"] = 1e-5
    near = al.solve(tables | {"branch": branch}, max_rounds=1)
    assert merged.status == "optimal"
    assert merged.objective == pytest.approx(near.objective, rel=1e-5)
    voltage = merged.bus["vm_pu"]
    ends = branch.loc[ties]
    assert voltage[ends["F_BUS"]].tolist() == voltage[ends["T_BUS"]].tolist()


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        ("mpc.branch(5, 9) = 1.05;", "branch row 5: the impedance is zero"),
        ("mpc.branch(5, 12) = 2;", "branch row 5: the impedance is zero"),
        (
            "mpc.bus(4:5, 2) = 3; mpc.bus(5, 9) = 1;",
            "bus row 5: no impedance separates it from another reference",
        ),
    ],
)
def test_a_tie_that_says_more_is_not_merged(read, edit, cause):
    with pytest.raises(al.CaseError, match=cause):
        al.formulate(read(ZERO_Z + edit))


def test_commands_of_a_script(read):
    script = BASE.partition("\n")[2]
    assert read(f"clc, close all\nformat long g\nx = 1;\n{script}clear x\n") == read(BASE)
    assert read(f"{script}format = 2; mpc.baseMVA = 50 * format;") == read(BASE)
    with pytest.raises(al.CaseError, match="does not define the struct"):
        read(script + "clear all")


def test_a_missing_cost_table_suggests_losses():
    with pytest.raises(al.CaseError, match='objective="losses"'):
        al.solve(DATA / "inputs" / "a_no_gencost.m")


def test_octaves_character_matrix_holds_bytes():
    assert al.load_case(FILES / "octave_names.mat").bus_names == ("Nord", "Süd", "Ost", "West")


def test_octaves_logical_sparse_matrix():
    constraints = al.load_case(FILES / "octave_logical.mat").user_constraints
    assert constraints[["PG1", "PG2", "U"]].to_numpy().tolist() == [[1, 1, 4]]


def test_a_cost_of_one_point_is_refused_where_the_unit_can_move(read):
    with pytest.raises(al.CaseError, match="gencost row 3: the points"):
        read((FILES / "condenser.m").read_text() + "mpc.gen(3, 9) = 10;")


def test_text_in_a_table_that_is_used_is_refused(read):
    with pytest.raises(al.CaseError, match="gencost must be a rectangular table of real numbers"):
        read(BASE + "mpc.gencost = [2 0 0 2 '7' 0; 2 0 0 2 '9' 0];")


def test_a_stream_without_an_end_mark_is_read_only_if_whole(read):
    case = read(BASE)
    tables = {name: table.to_numpy() for name, table in case.tables.items()}
    savemat(file := io.BytesIO(), {"mpc": {"baseMVA": 100.0, **tables}})
    header, variable = file.getvalue()[:128], file.getvalue()[128:]

    def unfinished(data):
        packer = zlib.compressobj()
        stream = packer.compress(data) + packer.flush(zlib.Z_SYNC_FLUSH)
        return header + struct.pack("<II", 15, len(stream)) + stream

    assert read(unfinished(variable), "grid.mat") == case
    with pytest.raises(al.CaseError, match="damaged"):
        read(unfinished(variable[:-8]), "grid.mat")


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.xiidm", "<iidm:network/>", "XIIDM file; that format is not read$"),
        ("a.json", '{"elements": {"branch": {"1": {"branch_type": "line"}}}}', "Egret JSON; that format"),
        ("a.json", '{"load": {"p_kw": {"0": 5.0}}}', r"pandapower 1\.x .*from_json"),
        ("a.xls", b"\xd0\xcf\x11\xe0\0", r"another format than \.xlsx"),
        ("bus.csv", "BUS_I,BUS_TYPE", "give the folder"),
        ("a.nc", b"\x89HDF\r\n\x1a\n\0", "PyPSA network; that format is not read$"),
        ("a.mat", (FILES / "octave_zipped.mat").read_bytes(), "save -z.* octave --eval"),
        ("a.m.gz", b"\x1f\x8b\0", "unpack it"),
    ],
    ids=lambda value: value[:8] if isinstance(value, str) else "",
)
def test_a_foreign_format_is_named(read, name, content, words):
    with pytest.raises(al.CaseError, match=words):
        read(content, name)


def test_a_pypsa_folder_is_named(tmp_path):
    (tmp_path / "buses.csv").write_text("name,v_nom\na,110\n")
    with pytest.raises(al.CaseError, match="PyPSA folder"):
        al.load_case(tmp_path)


def advised_command(path):
    with pytest.raises(al.CaseError) as caught:
        al.load_case(path)
    return shlex.split(str(caught.value).partition("convert it with: ")[2])


def test_the_command_converts_a_pickle(tmp_path, monkeypatch):
    path = tmp_path / "Ann's $net; 1.p"
    pp.to_pickle(examples.ring(), str(path))
    _python, flag, code, source, target = advised_command(path)
    monkeypatch.setattr(sys, "argv", [flag, source, target])
    exec(code, {})
    converted, direct = al.load_case(target), al.load_case(examples.ring())
    for name, table in direct.tables.items():
        pd.testing.assert_frame_equal(converted.tables[name], table, rtol=1e-12)


@pytest.mark.skipif(not shutil.which("octave"), reason="needs Octave")
def test_the_command_converts_octaves_file(tmp_path, read):
    path = shutil.copy(FILES / "octave_zipped.mat", tmp_path / "Ann's $case; 1.mat")
    subprocess.run(advised_command(path), check=True)
    converted = al.load_case(tmp_path / "Ann's $case; 1_converted.mat")
    assert converted.replace(name="grid", bus_names=None) == read(BASE)
