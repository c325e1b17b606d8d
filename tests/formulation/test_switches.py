"""The on/off form holds at a feasible point of any topology, and forged cones prove nothing."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import acopf_lasserre as al
from acopf_lasserre.certificate.checker import Mismatch, proved_bound
from acopf_lasserre.formulation import problem_of
from acopf_lasserre.grid.build_network import network_of
from acopf_lasserre.grid.keys import Key
from acopf_lasserre.grid.network import Cost, Form, SideConstraint
from acopf_lasserre.grid.switches import Switches
from acopf_lasserre.relaxation.build import Relaxer
from acopf_lasserre.relaxation.scaled_problem import ScaledProblem
from acopf_lasserre.relaxation.to_proof import proof_of
from acopf_lasserre.sdp.ipm.method import solve_ipm
from acopf_lasserre.sdp.solver import Goal
from tests.formulation.planted import ENDS, branch_currents, planted, violation

SPARE = 4  # further branches, which are open at the planted point


def with_switches(network):
    """A binary for every branch, after the rest of the dispatch."""
    dispatch, count = network.dispatch, len(network.branches.row)
    first = len(dispatch.keys)
    dispatch = replace(
        dispatch,
        keys=(*dispatch.keys, *(Key("closed", element) for element in network.branch_elements)),
        bus=np.append(dispatch.bus, network.branches.ends[:, 0]),
        lower=np.append(dispatch.lower, np.zeros(count)),
        upper=np.append(dispatch.upper, np.ones(count)),
        injection=sparse.hstack(
            [dispatch.injection, sparse.csr_array((len(network.buses.row), count))], format="csr"
        ),
        costs=(*dispatch.costs, *[Cost()] * count),
        step=np.append(np.zeros(first), np.ones(count)),
    )
    return replace(
        network,
        dispatch=dispatch,
        couplings=network.couplings.with_more_variables(count),
        devices=(Switches(np.arange(count), first + np.arange(count)),),
    )


def planted_subproblem(seed):
    """The spare branches have limits that the point would break. About half of all branches are undecided."""
    rng, plant = np.random.default_rng(seed), planted(seed)
    table = plant.case.branch
    spare = table.iloc[rng.choice(len(table), SPARE)].set_axis(len(table) + np.arange(SPARE))
    ends = np.array([rng.choice(5, 2, replace=False) for _ in range(SPARE)])
    spare = spare.assign(F_BUS=ends[:, 0] + 1, T_BUS=ends[:, 1] + 1, RATE_A=1.0, ANGMIN=40.0, ANGMAX=41.0)
    both = table.reindex([*table.index, *spare.index]).fillna(spare).astype(table.dtypes)
    network = with_switches(network_of(plant.case.replace(branch=both)))

    flows = plant.voltage[ENDS] * branch_currents(table, plant.voltage).conj()
    flows = np.vstack([flows, np.zeros((SPARE, 2))])
    weights = rng.normal(size=flows.shape) + 1j * rng.normal(size=flows.shape)
    form = Form({(): -(weights * flows).real.sum()}, flows=dict(np.ndenumerate(weights)))
    network = replace(network, rows=(SideConstraint(Key("flows"), form, is_equation=True),))

    closed = np.append(np.ones(len(table)), np.zeros(SPARE))
    is_undecided = rng.random(len(closed)) < 0.5
    is_undecided[-1] = True
    lower, upper = network.dispatch.lower.copy(), network.dispatch.upper.copy()
    lower[-len(closed) :] = np.where(is_undecided, 0, closed)
    upper[-len(closed) :] = np.where(is_undecided, 1, closed)
    problem = problem_of(network.within(lower, upper))

    values = {f"V[{k + 1}]": v for k, v in enumerate(plant.voltage)}
    for k, s in enumerate(plant.output, start=1):
        values |= {f"pg[{k}]": s.real, f"qg[{k}]": s.imag}
    for k, (z, (a, b)) in enumerate(
        zip(closed, plant.voltage[np.vstack([ENDS, ends])], strict=True), start=1
    ):
        across = z * a * b.conjugate()
        values |= {f"closed[{k}]": z, f"on_w_from[{k}]": z * abs(a) ** 2, f"on_w_to[{k}]": z * abs(b) ** 2}
        values |= {f"on_w_real[{k}]": across.real, f"on_w_imag[{k}]": across.imag}
    return problem, [sum(values[name] for name in v.name.split("+")) for v in problem.variables]


@pytest.fixture(scope="module")
def pjm():
    """The root of switching on 5_pjm, the bound that the solver claims, and its proof."""
    problem = problem_of(with_switches(network_of(al.load_case("pglib_opf_case5_pjm"))))
    relaxation = Relaxer(ScaledProblem(problem)).relaxation((), cost_scale=2.0**-7)
    solution = solve_ipm(relaxation.program, Goal(tolerance=1e-7))
    return problem, solution.bound / relaxation.cost_scale, proof_of(relaxation, solution)


@pytest.mark.parametrize("seed", range(20))
def test_everything_derived_holds_at_a_planted_topology(seed):
    problem, point = planted_subproblem(seed)
    for constraint in (*problem.constraints, *problem.cuts, *problem.null_forms):
        assert violation(constraint, point) < 1e-9, constraint.name
    for cone in problem.cones:
        a, b, p = (entry(point) for entry in cone.entries)
        assert np.linalg.eigvalsh([[a, p], [np.conj(p), b]]).min() > -1e-9, cone.name
    for variable, value in zip(problem.variables, point, strict=True):
        size = abs(value) if variable.is_complex else value
        assert variable.lower - 1e-12 <= size <= variable.upper + 1e-12, variable.name
    for a, b in problem.separations:
        assert abs(point[a] - point[b]) <= problem.spread(a, b, 1.0) + 1e-9


def test_the_checker_confirms_the_published_root_gap(pjm):
    """Guo, Nagarajan and Bodur have 1.15% to the optimum of 15174.03."""
    problem, claimed, proof = pjm
    proved = proved_bound(problem, proof, problem.objective)
    assert proved == pytest.approx(claimed, rel=1e-9)
    assert 100 * (1 - proved / 15174.03) == pytest.approx(1.15, abs=0.01)


def test_forged_cones_only_weaken_the_bound(pjm):
    problem, _, proof = pjm
    (part,) = proof.parts
    rng = np.random.default_rng(0)

    def bound_with(**changes):
        return proved_bound(problem, replace(proof, parts=(replace(part, **changes),)), problem.objective)

    roots = part.cone_roots
    for forged in (0 * roots, 3 * roots, roots.conj(), roots[::-1], roots * rng.normal(size=roots.shape)):
        assert bound_with(cone_roots=forged) < bound_with()
    assert bound_with(cone_roots=roots * np.nan) == -np.inf
    with pytest.raises(Mismatch, match="on_w"):
        bound_with(cones=("on_w[99]", *part.cones[1:]))


def test_an_output_may_carry_what_parallel_branches_cancel():
    """With both closed the two buses exchange nothing. With one open, 100 per unit may flow."""
    plant = planted(0)
    table = plant.case.branch.assign(BR_R=0.0, BR_B=0.0, TAP=1.0, SHIFT=0.0, BR_X=[0.01, 1, -0.01, 1, 1, 1])
    table.loc[2, ["F_BUS", "T_BUS"]] = 1, 2
    case = plant.case.replace(branch=table, gen=plant.case.gen.assign(QMAX=np.inf))
    ranges = {v.name: v.upper for v in problem_of(with_switches(network_of(case))).variables}
    assert ranges["qg[3]"] > 100
