"""The dispatch variables of a case, and the linear limits that tie them together.

The order is every pg, every qg, then every dc_pf, dc_pt, dc_qf and dc_qt. A DC line draws
dc_pf from its from bus, delivers dc_pt to its to bus, and injects dc_qf and dc_qt at the
two.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from acopf_lasserre.arrays import Floats, Ints
from acopf_lasserre.grid.in_service import InService, TableView
from acopf_lasserre.grid.keys import Key, row_key
from acopf_lasserre.grid.lines import line_through
from acopf_lasserre.grid.network import Cost, Couplings, Dispatch
from acopf_lasserre.grid.user_constraints import row_sizes, weights_in_service


class _Variables(NamedTuple):
    """One variable for each of `rows`, which injects `direction` times its value. Limits in MW or Mvar."""

    family: str
    rows: TableView
    bus: Ints
    direction: complex
    lower: Floats
    upper: Floats


class _Coupling(NamedTuple):
    """lower ≤ weights · x[variables] ≤ upper, in MW or Mvar."""

    key: Key
    variables: tuple[int, ...]
    weights: tuple[float, ...]
    lower: float
    upper: float
    weight_error: float = 0.0  # the rounding that cancellation has magnified
    limit_error: float = 0.0


def dispatch_of(live: InService, base_mva: float, costs: tuple[Cost, ...]) -> Dispatch:
    groups = _variables(live)
    bus = np.concatenate([group.bus for group in groups])
    directions = np.concatenate([np.full(len(g.rows), g.direction, complex) for g in groups])
    positions = bus, np.arange(len(bus))
    return Dispatch(
        keys=tuple(row_key(group.family, row) for group in groups for row in group.rows.row.tolist()),
        bus=bus,
        lower=np.concatenate([group.lower for group in groups]) / base_mva,
        upper=np.concatenate([group.upper for group in groups]) / base_mva,
        injection=sparse.csr_array((directions, positions), shape=(len(live.bus), len(bus))),
        costs=costs,
    )


def couplings_of(live: InService, base_mva: float) -> Couplings:
    couplings = [
        *_power_factors(live.gen),
        *_capability_curves(live.gen),
        *_dc_losses(live),
        *_user_constraints(live, base_mva),
    ]
    weights = [weight for coupling in couplings for weight in coupling.weights]
    variables = [variable for coupling in couplings for variable in coupling.variables]
    rows = [k for k, coupling in enumerate(couplings) for _ in coupling.variables]
    shape = len(couplings), live.dispatch_size
    matrix = sparse.csr_array((weights, (rows, variables)), shape, dtype=np.float64)
    matrix.eliminate_zeros()
    return Couplings(
        keys=tuple(coupling.key for coupling in couplings),
        matrix=matrix,
        lower=np.array([coupling.lower for coupling in couplings]) / base_mva,
        upper=np.array([coupling.upper for coupling in couplings]) / base_mva,
        weight_errors=np.array([coupling.weight_error for coupling in couplings]),
        limit_errors=np.array([coupling.limit_error for coupling in couplings]) / base_mva,
    )


def _variables(live: InService) -> list[_Variables]:
    gen, dcline = live.gen, live.dcline
    gen_bus = live.bus_index(gen["GEN_BUS"])
    from_bus, to_bus = live.ends(dcline).T
    # As in MATPOWER, each limit on a DC line applies at the end that sends power when it binds.
    low, high = dcline.limits("PMIN", "PMAX")
    forward = np.where(low >= 0, low, -np.inf), np.where(high >= 0, high, np.inf)
    backward = np.where(low < 0, low, -np.inf), np.where(high < 0, high, np.inf)
    return [
        _Variables("pg", gen, gen_bus, 1, *gen.limits("PMIN", "PMAX")),
        _Variables("qg", gen, gen_bus, 1j, *gen.limits("QMIN", "QMAX")),
        _Variables("dc_pf", dcline, from_bus, -1, *forward),
        _Variables("dc_pt", dcline, to_bus, 1, *backward),
        _Variables("dc_qf", dcline, from_bus, 1j, *dcline.limits("QMINF", "QMAXF")),
        _Variables("dc_qt", dcline, to_bus, 1j, *dcline.limits("QMINT", "QMAXT")),
    ]


def _power_factors(gen: TableView) -> Iterator[_Coupling]:
    """A dispatchable load keeps the ratio of its one non-zero reactive limit to PMIN."""
    pmin, qmin, qmax = gen["PMIN"], gen["QMIN"], gen["QMAX"]
    only_consumes = (pmin < 0) & (gen["PMAX"] == 0)
    has_one_q_limit = (qmin == 0) != (qmax == 0)
    is_load = only_consumes & has_one_q_limit & (gen["FREE_Q"] == 0)
    reactive = np.where(qmin == 0, qmax, qmin)
    gen.refuse(
        is_load & (np.isinf(pmin) | np.isinf(reactive)),
        "a dispatchable load needs finite limits to define its power factor",
    )
    for k in np.flatnonzero(is_load).tolist():
        weights = (-reactive[k] / pmin[k], 1.0)
        yield _Coupling(row_key("power_factor", gen.row[k]), (k, len(gen) + k), weights, 0.0, 0.0)


def _capability_curves(gen: TableView) -> Iterator[_Coupling]:
    """The sloped sides of the PQ curves, where they cut into the box of P and Q limits.

    A side is sign · qg ≤ slope · pg + intercept, through its points at PC1 and PC2.
    """
    _check_capability_curves(gen)
    pc1, pc2 = gen["PC1"], gen["PC2"]
    p_range = np.column_stack([gen["PMIN"], gen["PMAX"]])
    for side, sign in (("MAX", 1.0), ("MIN", -1.0)):
        q1, q2 = sign * gen[f"QC1{side}"], sign * gen[f"QC2{side}"]
        box = sign * gen[f"Q{side}"]
        for k in np.flatnonzero(pc1 < pc2).tolist():
            slope, intercept, *errors = line_through(pc1[k], q1[k], pc2[k], q2[k])
            tightest = intercept + (min(slope * p_range[k]) if slope else 0.0)
            if tightest < box[k]:
                key = row_key(f"pq_curve_{side.lower()}", gen.row[k])
                yield _Coupling(key, (k, len(gen) + k), (-slope, sign), -np.inf, intercept, *errors)


def _check_capability_curves(gen: TableView) -> None:
    corners = np.array([gen[column] for column in ("QC1MIN", "QC1MAX", "QC2MIN", "QC2MAX")])
    q1_min, q1_max, q2_min, q2_max = corners
    pc1, pc2 = gen["PC1"], gen["PC2"]
    has_fixed_q = (corners == gen["QMIN"]).all(axis=0) & (gen["QMIN"] == gen["QMAX"])
    has_curve = ((pc1 != 0) | (pc2 != 0)) & ~has_fixed_q
    is_finite = np.isfinite([pc1, pc2, *corners]).all(axis=0)
    is_empty = (q1_max <= q1_min) & (q2_max <= q2_min)
    gen.refuse(has_curve & ~is_finite, "the PQ curve is not finite")
    gen.refuse(has_curve & (pc1 >= pc2), "the PQ curve needs PC1 below PC2")
    gen.refuse(has_curve & is_empty, "the PQ curve is empty")


def _dc_losses(live: InService) -> Iterator[_Coupling]:
    """dc_pt = dc_pf - (LOSS0 + LOSS1 dc_pf)."""
    dcline = live.dcline
    first_pf = 2 * len(live.gen)
    first_pt = first_pf + len(dcline)
    fixed, rate = dcline["LOSS0"], dcline["LOSS1"]
    for k, row in enumerate(dcline.row):
        variables = (first_pf + k, first_pt + k)
        weights = (1 - rate[k], -1.0)
        error = np.spacing(abs(rate[k]))
        yield _Coupling(row_key("dc_loss", row), variables, weights, fixed[k], fixed[k], error)


def _user_constraints(live: InService, base_mva: float) -> Iterator[_Coupling]:
    """Each is divided by its largest weight, so its tolerance is that of a power."""
    user = live.user_constraints
    weights = weights_in_service(user.table, live.gen.row)
    sizes = row_sizes(weights)
    lower, upper = np.array(user.limits("L", "U")) * base_mva / sizes
    for k, row in enumerate(weights / sizes[:, None]):
        used = np.flatnonzero(row)
        terms = tuple(used.tolist()), tuple(row[used].tolist())
        yield _Coupling(row_key("user_constraint", k), *terms, lower[k], upper[k])
