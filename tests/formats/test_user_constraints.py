"""MATPOWER's mpc.A, l and u. The costs are those of MATPOWER 8.1's runopf."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.io import loadmat, savemat

import acopf_lasserre as al

pytestmark = pytest.mark.slow

INPUTS = Path(__file__).parents[1] / "data" / "inputs"
BASE = (INPUTS / "a_base.m").read_text()
CAPPED = al.load_case(INPUTS / "a_user_constraint.m")
CAPPED_COST = 5460.347474  # at tolerances of 1e-10; its defaults give 5460.3482


@pytest.fixture
def read(tmp_path):
    def read(statements):
        path = tmp_path / f"{CAPPED.name}.m"
        path.write_text(BASE + statements)
        return al.load_case(path)

    return read


@pytest.fixture(scope="module")
def result():
    return al.solve(CAPPED)


def test_the_cap_binds_at_matpowers_cost(result):
    assert result.status == "optimal"
    assert result.objective == pytest.approx(CAPPED_COST, rel=1e-8)
    assert result.gen["p_mw"][0] == pytest.approx(120)


def test_the_certificate_needs_the_constraint(result, tmp_path):
    result.save_certificate(tmp_path / "proof.json")
    assert al.verify(CAPPED, tmp_path / "proof.json")
    assert not al.verify(INPUTS / "a_base.m", tmp_path / "proof.json")


@pytest.mark.parametrize("size", [1e-8, 1e8, -3.0])
def test_the_size_of_a_row_does_not_matter(size):
    limit = {"U" if size > 0 else "L": [1.2 * size]}
    case = CAPPED.replace(user_constraints=pd.DataFrame({"PG1": [size], **limit}))
    result = al.solve(case)
    assert (result.status, result.objective) == ("optimal", pytest.approx(CAPPED_COST, rel=1e-8))


def test_a_point_is_checked_against_the_constraint():
    verdict = al.check(CAPPED, al.solve(INPUTS / "a_base.m"))
    (violation,) = verdict.violations.to_dict("records")
    assert (violation["limit"], violation["bound"]) == ("user_max", pytest.approx(120))


def test_an_equation_on_p_and_q_holds():
    table = pd.DataFrame({"PG2": [0.5], "QG2": [-2.0], "L": [0.1], "U": [0.1]})
    result = al.solve(CAPPED.replace(user_constraints=table))
    assert result.status == "optimal"
    assert 0.5 * result.gen["p_mw"][1] - 2 * result.gen["q_mvar"][1] == pytest.approx(10)


@pytest.mark.parametrize(
    "row", [{"PG1": 1, "PG2": 1, "U": 2}, {"L": 1}], ids=["short of the load", "no weight"]
)
def test_a_constraint_that_cannot_hold_is_named_in_the_proof(row):
    result = al.solve(CAPPED.replace(user_constraints=pd.DataFrame([row])))
    assert result.status == "infeasible"
    assert any("user constraint 0" in conflict.description for conflict in result.conflicts)


def test_each_network_of_a_model_keeps_its_constraint():
    result = al.solve(al.Model({"a": CAPPED, "b": CAPPED}))
    assert result.objective == pytest.approx(2 * CAPPED_COST, rel=1e-8)


def test_columns_count_generators_that_are_out_of_service():
    gen = CAPPED.gen.iloc[[1, 0, 1]].assign(GEN_STATUS=[0, 1, 1])
    table = pd.DataFrame({"PG1": [5.0], "PG2": [1.0], "U": [1.2]})
    case = CAPPED.replace(gen=gen, gencost=CAPPED.gencost.iloc[[1, 0, 1]], user_constraints=table)
    assert al.solve(case).objective == pytest.approx(CAPPED_COST, rel=1e-8)


@pytest.mark.parametrize(
    "matrix",
    [
        "mpc.A = sparse(1, 9, 1, 1, 12);",
        "mpc.A = sparse([1 1], [9 9], [0.25 0.75], 1, 12);",
        "mpc.A = sparse([1 1], [9 12], [1 0]);",
        "mpc.A = sparse(1, 12); mpc.A(1, 9) = 1;",
        "mpc.A = sparse([zeros(1, 8) 1 0 0 0]);",
    ],
)
def test_every_form_of_sparse(read, matrix):
    assert read(matrix + "mpc.l = 0; mpc.u = 1.2;") == CAPPED


def test_a_sparse_matrix_in_a_dict_and_in_scipys_file(tmp_path):
    tables = {name: CAPPED.tables[name].to_numpy() for name in ("bus", "gen", "branch", "gencost")}
    mpc = {"baseMVA": 100, **tables, "A": sparse.csr_matrix(np.eye(1, 12, 8)), "l": 0, "u": [1.2]}
    savemat(tmp_path / "case.mat", {"mpc": mpc})
    for source in (mpc, tmp_path / "case.mat"):
        assert al.load_case(source).replace(name=CAPPED.name) == CAPPED


@pytest.mark.parametrize("suffix", [".m", ".mat"])
@pytest.mark.parametrize("seed", range(3))
def test_a_saved_case_reads_back(tmp_path, suffix, seed):
    rng = np.random.default_rng(seed)
    weights = rng.normal(size=(seed + 1, 4)) * (rng.random((seed + 1, 4)) < seed / 3)
    limits = np.tile([-np.inf, rng.random()], (seed + 1, 1))
    case = CAPPED.replace(user_constraints=np.hstack([limits, weights]))
    path = tmp_path / f"{case.name}{suffix}"
    case.save(path)
    assert al.load_case(path) == case
    if suffix == ".mat":
        stored = loadmat(path, simplify_cells=True)["mpc"]["A"]
        np.testing.assert_array_equal(stored.toarray()[:, 8:], weights)


def test_a_result_keeps_the_constraint(result, tmp_path):
    result.save(tmp_path / "result.json")
    result.save_case(tmp_path / f"{CAPPED.name}.m")
    assert al.load_result(tmp_path / "result.json").case == CAPPED
    assert al.load_case(tmp_path / "result.json") == CAPPED
    solved = al.load_case(tmp_path / f"{CAPPED.name}.m")
    assert solved.user_constraints.equals(CAPPED.user_constraints)


@pytest.mark.parametrize(
    ("statements", "cause"),
    [
        ("mpc.A = sparse(2, 3, 1, 2, 12);", "row 2: .* voltage angle is not polynomial"),
        ("mpc.A = sparse(1, 5, 1, 1, 12);", "row 1: .* voltage magnitude is not polynomial"),
        ("mpc.A = sparse(1, 13, 1);", "user-defined variables"),
        ("mpc.A = sparse(1, 6, 1);", "DC OPF"),
        ("mpc.A = sparse(1, 12, 1); mpc.u = [1 2];", "mpc.u has 2 entries"),
        ("mpc.l = 1;", "mpc.A has 0 rows"),
        ("mpc.A = sparse(1, 12, NaN);", "row 1: a weight is not finite"),
        ("mpc.A = sparse(1, 12, 1); mpc.l = Inf;", "row 1: the lower limit"),
        ("mpc.A = sparse(1, 13, 1, 1, 12);", "not a place"),
    ],
)
def test_refusals_name_their_cause(read, statements, cause):
    with pytest.raises(al.CaseError, match=cause):
        read(statements)


def test_dropping_a_generator_does_not_shift_the_weights():
    with pytest.raises(al.CaseError, match="column 'PG2'"):
        CAPPED.replace(gen=CAPPED.gen[1:], gencost=CAPPED.gencost[1:])
