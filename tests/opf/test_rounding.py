"""Cases in which rounding, or the tolerance of a point, could pass for a contradiction."""

import json
import math
from pathlib import Path

import pytest

import acopf_lasserre as al
from acopf_lasserre.cli.main import main

pytestmark = pytest.mark.slow

DATA = Path(__file__).parents[1] / "data" / "rounding"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "proof.json"


def certified(case, path, **options):
    """A result whose certificate reads back, and claims and proves just the reported bound."""
    result = al.solve(case, **options)
    result.save_certificate(path)
    found = al.verify(case, path)
    assert found.failures == ()
    assert found.lower_bound >= found.claimed_bound == result.lower_bound
    return result


def assert_optimal(result, optimum):
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum, rel=2e-5)
    assert 0 <= result.objective - result.lower_bound <= 1e-4 * optimum


@pytest.mark.parametrize(
    ("name", "optimum"),
    [
        ("pq_corner_infeasible", 1720.23),
        ("narrow_range_infeasible", 2539.79),
        ("lone_bus_crash", 300.0),
        ("angle_150_210", 502.21),
        ("tinycost", 3087.84e-8),
    ],
)
def test_a_feasible_case_is_proved_optimal(name, optimum, path):
    result = certified(DATA / f"{name}.m", path)
    assert_optimal(result, optimum)
    assert 0 < result.check_seconds < result.seconds


@pytest.mark.parametrize("half_width", [1e-4, 1e-6, 1e-10, 1e-13])
def test_a_narrow_range_costs_what_its_middle_does(half_width, path):
    case = al.load_case(DATA / "narrow_range_crash.m")

    def around_134(half_width):
        gen = case.gen.assign(PMIN=[0, 134 - half_width], PMAX=[200, 134 + half_width])
        return case.replace(gen=gen)

    assert_optimal(certified(around_134(half_width), path), al.solve(around_134(0)).objective)


@pytest.mark.parametrize(
    ("outputs", "width", "load", "is_met"),
    [
        ((0.1, 0.2), 0, 0.3, True),
        ((1000.1, -1000), 0, 0.1, True),
        ((0.1, 0.2), 1e-10, 0.3000000002, True),
        ((0.1, 0.2), 0, 0.31, False),
        ((0.1, 0.2), 1e-10, 0.31, False),
    ],
)
def test_fixed_outputs_meet_a_load_as_their_decimals_do(outputs, width, load, is_met, path):
    case = al.load_case(DATA / "lone_bus_crash.m")
    gen = case.gen.assign(PMIN=outputs, PMAX=[output + width for output in outputs])
    result = certified(case.replace(gen=gen, bus=case.bus.assign(PD=load)), path)
    if is_met:
        assert_optimal(result, 10 * load)
    else:
        assert result.status == "infeasible"


@pytest.mark.parametrize(("name", "losses"), [("case69", 0.22499), ("case141", 0.63270)])
def test_least_losses_on_a_feeder(name, losses, path):
    assert_optimal(certified(name, path, objective="losses"), losses)


def test_the_edge_of_feasibility_has_a_status_an_explanation_and_its_files(path, tmp_path, capsys):
    saved = tmp_path / "result.json"
    main(["solve", str(DATA / "edge.m"), "--json", str(saved), "--certificate", str(path)])
    assert "edge of feasibility" in capsys.readouterr().out
    result = al.load_result(saved)
    assert (result.status, result.objective) == ("infeasible", None)
    assert "no point meets its limits exactly" in result.explanation
    assert al.verify(DATA / "edge.m", path).lower_bound == math.inf


@pytest.mark.parametrize(
    ("case", "near"),
    [(DATA / "edge.m", 0.9999998), (DATA / "narrow_range_crash.m", 1.6533608), ("case9", 2.1813438)],
)
def test_bisecting_the_load_closes_in_on_the_edge(case, near, path):
    """It starts near the edge, where the steps that matter are, and ends within 2e-9 of it."""
    case = al.load_case(case)
    low, high = start, end = near - 2e-6, near + 2e-6
    for _ in range(11):
        middle = (low + high) / 2
        result = al.solve(case.scale_loads(middle), max_rounds=1)
        if result.objective is None:
            high = middle
        else:
            assert result.lower_bound <= result.objective
            low = middle
    assert start < low < high < end
    assert certified(case.scale_loads(low), path, max_rounds=1).objective is not None
    assert certified(case.scale_loads(high), path, max_rounds=1).objective is None


def test_a_false_proof_of_infeasibility_fails_twice():
    found = al.verify(DATA / "pq_corner_infeasible.m", DATA / "pq_corner_false_certificate.json")
    assert found.lower_bound == -math.inf
    of_proof, of_point = found.failures
    assert "does not give infeasibility" in of_proof
    assert "contradicts" in of_point


def test_a_feasible_point_contradicts_a_higher_bound(path):
    case = DATA / "lone_bus_crash.m"
    certified(case, path)
    path.write_text(json.dumps(json.loads(path.read_text()) | {"lower_bound": 300.01}))
    assert "contradicts the bound 300.01" in al.verify(case, path).failures[-1]


def test_a_file_that_claims_nothing_is_called_that(path, capsys):
    case = DATA / "lone_bus_crash.m"
    certified(case, path)
    assert not al.verify(case, path).claims_nothing
    emptied = json.loads(path.read_text()) | {"lower_bound": None, "point": None, "proof": None}
    path.write_text(json.dumps(emptied))
    assert main(["verify", str(case), str(path)]) == 0
    assert "claims nothing" in capsys.readouterr().out
