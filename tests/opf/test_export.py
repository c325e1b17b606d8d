"""The SDPA files, read back without the code that wrote them, and given to the real SDPA."""

import re
import shutil
import subprocess

import numpy as np
import pytest

import acopf_lasserre as al
from acopf_lasserre.hierarchy import minimize, variables
from acopf_lasserre.opf.export import relaxation_of_round
from acopf_lasserre.sdp.bound import SafeBound
from acopf_lasserre.sdp.operator import Operator
from acopf_lasserre.sdp.packing import unpack
from acopf_lasserre.sdp.sdpa import read_multipliers, write_sdpa
from tests.programs import planted_program, program_of, program_with_products, scalar_blocks

pytestmark = pytest.mark.slow

needs_sdpa = pytest.mark.skipif(not shutil.which("sdpa"), reason="needs the sdpa program (apt install sdpa)")
# SDPA's defaults, but with every digit printed. It expects a remark after each value.
PARAMETERS = [100, 1e-7, 1e2, 2, -1e5, 1e5, 0.1, 0.2, 0.9, 1e-7, "NOPRINT", "NOPRINT", "%+.16e", "%+.16e"]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "relaxation.dat-s"


def run_sdpa(path):
    parameters, answer = path.with_suffix(".param"), path.with_suffix(".out")
    parameters.write_text("".join(f"{value} remark\n" for value in PARAMETERS))
    command = ["sdpa", "-ds", path.name, "-o", answer.name, "-p", parameters.name, "-numThreads", "1"]
    subprocess.run(command, cwd=path.parent, check=True, capture_output=True, timeout=60)
    return answer


def number(name, path):
    return float(re.search(rf"{name} *= *(\S+)", path.read_text())[1])


def objective_by_sdpa(path):
    return (number("objValPrimal", run_sdpa(path)) + number("offset", path)) / number("cost_scale", path)


def cost_and_blocks_at(path, x):
    count, blocks, sizes, cost, *entries = (
        line.split() for line in path.read_text().splitlines() if not line.startswith("*")
    )
    assert (count, blocks) == ([str(len(x))], [str(len(sizes))])
    assert len({tuple(entry[:4]) for entry in entries}) == len(entries)
    matrices, weights = [np.zeros((abs(int(size)),) * 2) for size in sizes], [-1, *x]
    for *place, value in entries:
        k, block, i, j = map(int, place)
        assert 1 <= i <= j
        matrices[block - 1][i - 1, j - 1] += weights[k] * float(value)
    return np.array(cost, float) @ x, matrices


@pytest.mark.parametrize("program", [planted_program(0)[0], program_with_products(1)])
def test_the_file_states_the_same_program(program, path):
    write_sdpa(program, path, cost_scale=0.125)
    y = np.random.default_rng(0).normal(size=len(program.cost))
    cost, matrices = cost_and_blocks_at(path, y)
    operator, residual = Operator(program.blocks, program.products), program.rows @ y - program.right_side
    expected = [*residual, *-residual]
    blocks = np.split(operator.constant + operator.apply(y), program.starts[1:-1])
    for packed, size, hermitian in zip(blocks, program.sizes, program.hermitian, strict=True):
        spectrum = np.linalg.eigvalsh(unpack(packed, size, hermitian))
        expected.extend(np.repeat(spectrum, 2) / np.sqrt(2) if hermitian else spectrum)
    found = np.concatenate([np.linalg.eigvalsh(matrix, "U") for matrix in matrices])
    assert np.sort(found) == pytest.approx(np.sort(expected), abs=1e-12)
    assert (cost, number("cost_scale", path)) == (pytest.approx(program.cost @ y), 0.125)


@needs_sdpa
@pytest.mark.parametrize("seed", range(3))
def test_sdpa_proves_a_planted_optimum(seed, path):
    program, optimum = planted_program(seed)
    write_sdpa(program, path)
    assert optimum - 1e-3 <= SafeBound(program)(*read_multipliers(program, run_sdpa(path))) <= optimum


@needs_sdpa
@pytest.mark.parametrize(
    ("name", "rounds", "value"),
    [("case9mod", 1, 2753.04), ("wb5", 1, 946.53), ("pglib_opf_case3_lmbd", 2, 5812.64)],
)
def test_sdpa_finds_the_known_value_of_a_round(name, rounds, value, path):
    al.export_sdpa(name, path, rounds=rounds)
    assert objective_by_sdpa(path) == pytest.approx(value, rel=2e-5)
    relaxation = relaxation_of_round(name, rounds)
    multipliers = read_multipliers(relaxation.program, path.with_suffix(".out"))
    bound = SafeBound(relaxation.program)(*multipliers) / relaxation.cost_scale
    assert bound == pytest.approx(value, rel=2e-5)


@needs_sdpa
def test_a_rule_can_write_the_relaxation_of_a_general_problem(path):
    def write_first(iterate):
        if iterate.number == 1:
            write_sdpa(iterate.relaxation.program, path, iterate.relaxation.cost_scale)
        return []

    x, y = variables(2)
    squares = [(x - 1) ** 2, (x - y) ** 2, (y - 3) ** 2]
    minimize(-sum(squares), [1 - square for square in squares], max_order=2, rule=write_first)
    assert objective_by_sdpa(path) == pytest.approx(-3, abs=1e-5)  # from the GloptiPoly 3 manual


@pytest.mark.parametrize("rule", ["mismatch", "most-violated"])
def test_the_round_written_is_the_one_that_solve_reaches(rule, path):
    al.export_sdpa("pglib_opf_case5_pjm", path, rounds=2, rule=rule)
    count = next(line for line in path.read_text().splitlines() if not line.startswith("*"))
    assert int(count) == al.solve("pglib_opf_case5_pjm", max_rounds=2, rule=rule).records[1].moments


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rounds": 0}, "rounds must"),
        ({"rounds": None}, "rounds must"),
        ({"rule": "x"}, "rule must"),
        ({"rounds": 2}, "ends after round 1"),
    ],
)
def test_a_refused_export_leaves_the_file_alone(options, message, path):
    path.write_text("kept")
    with pytest.raises(ValueError, match=message):
        al.export_sdpa("case9", path, **options)
    assert path.read_text() == "kept"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("yMat = \n{\n{1,2", "no complete yMat"),
        ("yMat = \n{\n{1,2,3}\n}\n", "3 entries, and this program has 2"),
        ("yMat = \n{\n{1,x}\n}\n", "more than numbers"),
    ],
)
def test_an_answer_that_does_not_fit_is_refused(text, message, path):
    path.write_text(text)
    with pytest.raises(ValueError, match=message):
        read_multipliers(program_of([1, 1], scalar_blocks(np.eye(2), [0, 0])), path)
