"""Every family holds at feasible points, and cuts off moments that the first order allows."""

import numpy as np
import pytest

import acopf_lasserre as al
from acopf_lasserre.formulation.cuts import CUT_FAMILIES, current_cuts, injection_cuts, sector_cuts
from acopf_lasserre.formulation.elements import elements_of
from tests.formulation.planted import planted, violation
from tests.lowered import local_solver

SERIES, CHARGING = 3 - 30j, 2.0
OWN = SERIES + 0.5j * CHARGING


@pytest.fixture(scope="module")
def feasible_points():
    """The elements of each seeded network, with its planted point."""
    found = []
    for known in map(planted, range(25)):
        problem = al.formulate(known.case)
        found.append((elements_of(problem.network), known.point(problem)))
    return [*found, point_with_free_ratios()]


def point_with_free_ratios():
    case = al.load_case("case9")
    ranges = {"TAP_MIN": 0.98, "TAP_MAX": 1.03, "SHIFT_MIN": np.arange(9) % 2 * -3.0, "SHIFT_MAX": 0.0}
    case = case.replace(branch=case.branch.assign(**ranges))
    network = al.formulate(case).network
    return elements_of(network), local_solver(case).solve().voltage


@pytest.mark.parametrize("family", CUT_FAMILIES)
def test_a_family_holds_at_feasible_points(family, feasible_points):
    violations = [
        violation(cut.constraint, point) for elements, point in feasible_points for cut in family(elements)
    ]
    assert violations
    assert max(violations) < 1e-10


def two_buses(vmin, vmax, *, rating=0.0, angles=(-360, 360), p=(-1, 1), q=(-1, 1), load=0j):
    """The elements of a line with the series admittance `SERIES` and charging. Powers are per unit."""
    impedance = 1 / SERIES
    loads = [load, 0j]
    case = {
        "version": "2",
        "baseMVA": 1.0,
        "bus": [
            [k + 1, 1, loads[k].real, loads[k].imag, 0, 0, 1, 1, 0, 230, 1, vmax[k], vmin[k]] for k in (0, 1)
        ],
        "gen": [[1, 0, 0, q[1], q[0], 1, 1, 1, p[1], p[0]]],
        "branch": [[1, 2, impedance.real, impedance.imag, CHARGING, rating, 0, 0, 0, 0, 1, *angles]],
        "gencost": [[2, 0, 0, 2, 1, 0]],
    }
    return elements_of(al.formulate(al.load_case(case)).network)


def samples_of_the_unit_cube(rng):
    """Many are on its faces and corners."""
    return rng.uniform(-0.3, 1.3, (3, 4000)).clip(0, 1)


@pytest.mark.parametrize("seed", range(10))
def test_branch_cuts_hold_wherever_their_limits_do(seed):
    rng = np.random.default_rng(seed)
    vmin, vmax = rng.uniform(0.5, 1, 2), rng.uniform(1, 1.3, 2)
    low = rng.uniform(-np.pi, 1)
    high = min(low + rng.uniform(0, np.pi), np.pi)
    shares = samples_of_the_unit_cube(rng)
    voltage = (vmin[:, None] + (vmax - vmin)[:, None] * shares[:2]).astype(complex)
    voltage[0] *= np.exp(1j * (low + (high - low) * shares[2]))
    flow = np.abs(voltage[0] * (OWN * voltage[0] - SERIES * voltage[1]))
    rating = float(np.median(flow))
    elements = two_buses(vmin, vmax, rating=rating, angles=np.degrees([low, high]))
    assert len(elements.sectors) == 1
    for cut in sector_cuts(elements):
        assert 0 <= cut.constraint.polynomial(voltage).real.min() < 1e-9  # valid, and tight
    (cut,) = (cut for cut in current_cuts(elements) if cut.buses == (0, 1))
    assert cut.constraint.polynomial(voltage).real[flow <= rating].min() >= 0


@pytest.mark.parametrize("seed", range(10))
def test_injection_cuts_hold_for_every_injection_in_range(seed):
    rng = np.random.default_rng(seed)
    (p_low, p_high), (q_low, q_high) = np.sort(rng.normal(size=(2, 2))).tolist()
    p_high = p_high if seed % 2 else p_low
    load = complex(*rng.normal(size=2))
    cuts = injection_cuts(two_buses([0.9] * 2, [1.1] * 2, p=(p_low, p_high), q=(q_low, q_high), load=load))
    shares = samples_of_the_unit_cube(rng)
    voltage = 0.9 + 0.2 * shares[0] + 0j
    power = p_low + (p_high - p_low) * shares[1] + 1j * (q_low + (q_high - q_low) * shares[2]) - load
    far = (np.conj(power / voltage) - OWN * voltage) / -SERIES
    assert len(cuts) == 2
    for cut in cuts:
        assert abs(cut.constraint.polynomial([voltage, far]).real.min()) < 1e-9  # valid, and tight


def line_with_free_ends(resistance=0.0):
    """A line of reactance 0.1, rated 1 p.u., whose generators take up to 1 p.u. of anything."""
    return al.load_case(
        {
            "version": "2",
            "baseMVA": 100.0,
            "bus": [[k, 1, 0, 0, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9] for k in (1, 2)],
            "gen": [[k, 0, 0, 100, -100, 1, 100, 1, 100, -100] for k in (1, 2)],
            "branch": [[1, 2, resistance, 0.1, 0, 100, 0, 0, 0, 0, 1, -10, 10]],
            "gencost": [[2, 0, 0, 2, 1, 0]] * 2,
        }
    )


@pytest.mark.parametrize("family", [sector_cuts, injection_cuts, current_cuts])
def test_a_family_cuts_off_moments_that_satisfy_the_constraints(family):
    """Mixing the angles ±θ gives |V|² = 1, P = 0 and Q = (1 - cos θ) / 0.1 = 0.9 at both ends.

    That is within every limit, and yet θ is 24° and |I|² is 18.
    """
    problem = al.formulate(line_with_free_ends())
    mixture = [[1, np.exp(1j * sign * np.arccos(0.91)), 0, 0, 0.9, 0.9] for sign in (1, -1)]

    def mean(constraint):
        return np.mean([constraint.polynomial(point) for point in mixture])

    for constraint in problem.constraints:
        value = mean(constraint)
        holds = {">= 0": value.real >= 0, "== 0": abs(value) < 1e-12, "abs <= 1": abs(value) <= 1}
        assert holds[constraint.kind], constraint.name
    assert min(mean(cut.constraint).real for cut in family(elements_of(problem.network))) < -0.1


def test_the_current_cut_of_a_negative_resistance_is_a_constraint():
    passive, active = (al.formulate(line_with_free_ends(r)) for r in (0.01, -0.01))
    assert "current_cut_from[1]" in [cut.name for cut in passive.cuts]
    assert "current_cut_from[1]" in [constraint.name for constraint in active.constraints]
    assert "current_cut_from[1]" not in [cut.name for cut in active.cuts]
