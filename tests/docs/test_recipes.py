"""The cut, the reader and the solver that docs/development.md shows each work with one line in a table."""

import re
from pathlib import Path

import pytest

import acopf_lasserre as al
from acopf_lasserre.formats import load
from acopf_lasserre.formulation import cuts
from acopf_lasserre.sdp.registry import SOLVERS

pytestmark = pytest.mark.slow

PAGE = Path(__file__).parents[2] / "docs" / "development.md"
CASE = "pglib_opf_case3_lmbd"
OPTIMUM = 5812.64  # MATPOWER's cost


def recipe(name):
    blocks = re.findall(r"(?ms)^```python\n(.*?)^```$", PAGE.read_text(encoding="utf-8"))
    (block,) = [block for block in blocks if f"def {name}(" in block]
    namespace = {}
    exec(block, namespace)
    return namespace[name]


def test_a_new_cut_reaches_the_certificate_and_its_checker(monkeypatch, tmp_path):
    monkeypatch.setattr(cuts, "CUT_FAMILIES", (*cuts.CUT_FAMILIES, recipe("chord_cuts")))
    proof = tmp_path / "proof.json"
    al.solve(CASE).save_certificate(proof)
    assert "chord_cut[1]" in proof.read_text()
    found = al.verify(CASE, proof)
    assert found.verified
    assert found.lower_bound == pytest.approx(OPTIMUM, rel=1e-4)


def test_a_new_reader_reads_its_files(monkeypatch, tmp_path):
    monkeypatch.setattr(load, "READERS", (load.Reader(".toml", recipe("read_toml_file")), *load.READERS))
    case = al.load_case(CASE)
    lines = [f"baseMVA = {case.base_mva}"]
    for table in ("bus", "gen", "branch", "gencost"):
        lines.append(f"{table} = {getattr(case, table).to_numpy().tolist()}")
    path = tmp_path / "ring.toml"
    path.write_text("\n".join(lines))
    assert al.solve(path).objective == pytest.approx(OPTIMUM, rel=1e-6)


def test_a_new_solver_is_chosen_by_name(monkeypatch):
    monkeypatch.setitem(SOLVERS, "fallback", recipe("solve_with_fallback"))
    assert al.solve(CASE, solver="fallback").lower_bound == pytest.approx(OPTIMUM, rel=1e-4)
