"""MAT-files written by SciPy and by hand, against the same case read from its .m file."""

import contextlib
import random
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

import acopf_lasserre as al
from acopf_lasserre.formats.matpower.mat_decoding import decode_variables

INPUTS = Path(__file__).parents[1] / "data" / "inputs"
CASE = al.load_case(INPUTS / "a_base.m").replace(name="grid")
MPC = {"version": "2", "baseMVA": CASE.base_mva}
MPC |= {name: table.to_numpy(float) for name, table in CASE.tables.items() if len(table)}
VERSION_1 = {key: value for key, value in MPC.items() if key != "version"}
VERSION_1 |= {"gen": MPC["gen"][:, :10], "branch": MPC["branch"][:, :11]}
NAMES = ("Zürich 北", "", "it's", *"abcdefgh")[: len(CASE.bus)]
HEADER = b"MATLAB 5.0 MAT-file".ljust(124) + b"\x00\x01IM"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "grid.mat"


@pytest.mark.parametrize(
    ("variables", "options"),
    [
        ({"mpc": MPC, "bus": 1}, {}),
        ({"mpc": MPC | {"A": sparse.csc_array((0, 3)), "order": {"a": {"b": 1j}}}}, {"do_compression": True}),
        ({"results": MPC, "options": {"verbose": 1}}, {}),
        (MPC, {"format": "4"}),
        (VERSION_1, {}),
        (VERSION_1, {"format": "4"}),
    ],
)
def test_each_layout_gives_the_same_case(path, variables, options):
    savemat(path, variables, **options)
    assert al.load_case(path) == CASE


@pytest.mark.parametrize("dtype", [object, str])
def test_names_come_from_cells_or_a_character_matrix(path, dtype):
    names = NAMES if dtype is object else [name.ljust(9) for name in NAMES]
    savemat(path, {"mpc": MPC | {"bus_name": np.array(names, dtype=dtype)}})
    assert al.load_case(path).bus_names == NAMES


def test_big_endian_doubles_stored_as_short_integers():
    array = struct.pack(">8I", 6, 8, 6, 0, 5, 8, 1, 2) + struct.pack(">HH4sHH2h", 1, 1, b"x", 4, 3, -2, 300)
    content = HEADER[:124] + b"\x01\x00MI" + struct.pack(">II", 14, len(array)) + array
    assert decode_variables(content)["x"].tolist() == [[-2, 300]]


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"mpc": MPC | {"A": sparse.csc_array(np.eye(2))}}, "mpc.A has 2 columns"),
        ({"mpc": MPC | {"reserves": {"req": 1}}}, "mpc.reserves has no zones"),
        ({"mpc": MPC | {"bus": MPC["bus"] + 1j}}, "real numbers"),
        ({"mpc": 3}, "not a single struct"),
        ({"x": 3}, "not a MATPOWER case"),
        ({"a": MPC, "b": MPC}, "both a and b"),
    ],
)
def test_other_contents_are_refused(path, variables, cause):
    savemat(path, variables)
    with pytest.raises(al.CaseError, match=cause):
        al.load_case(path)


def test_other_formats_and_sizes_are_refused(path):
    packed = zlib.compress(struct.pack("<II", 14, 2**31))
    for content, cause in [
        (b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM", "7.3.*'-v7'"),
        (b"# Created by Octave 7.3.0", "text format.*'-v7'"),
        (b"", "the file is empty"),
        (b"\x01" * 200, "not a MAT-file"),
        ((INPUTS / "a_struct.mat").read_bytes()[:-20], "cut short"),
        (HEADER + struct.pack("<II", 15, len(packed)) + packed, "limit of 256 MiB"),
    ]:
        path.write_bytes(content)
        with pytest.raises(al.CaseError, match=cause):
            al.load_case(path)


@pytest.mark.parametrize(
    ("variables", "options"),
    [
        ({"mpc": MPC | {"bus_name": np.array(NAMES, dtype=object)}}, {}),
        ({"mpc": MPC}, {"do_compression": True}),
        (MPC, {"format": "4"}),
    ],
)
def test_damage_gives_a_case_or_a_case_error(path, variables, options):
    savemat(path, variables, **options)
    whole, generator = path.read_bytes(), random.Random(0)
    for _ in range(100):
        content = bytearray(whole)
        for _ in range(8):
            content[generator.randrange(len(content))] = generator.randrange(256)
        path.write_bytes(content)
        with contextlib.suppress(al.CaseError):
            al.load_case(path)
