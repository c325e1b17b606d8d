"""Starting points for the local solver, in polar form and inside the limits on magnitudes and dispatch."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from acopf_lasserre.arrays import Complexes, Floats
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.network import Dispatch, Network

# Per unit. A wider range of dispatch is in effect no limit, and its middle is a poor guess.
_WIDEST_RANGE = 100.0
_MAGNITUDE_REACH = 0.5  # per unit; how far from 1 a random magnitude may be


class Start(NamedTuple):
    angle: Floats
    magnitude: Floats
    dispatch: Floats


def flat_start(case: Case, network: Network) -> Start:
    """Magnitudes of 1, the dispatch in mid-range, and angles that follow references and phase shifters."""
    buses = network.buses
    shift = np.radians(case.branch["SHIFT"].to_numpy()[network.branches.row])
    regulators = network.regulators
    least_shift = np.clip(0.0, regulators.shift_min, regulators.shift_max)
    shift[regulators.branch] = least_shift + np.where(
        regulators.shift_min < regulators.shift_max, 0.0, shift[regulators.branch]
    )
    angle = _angles_for_shifts(network, _principal(shift))
    angle[regulators.inner] = angle[regulators.outer] - least_shift
    return Start(
        angle=angle,
        magnitude=np.clip(1.0, buses.vmin, buses.vmax),
        dispatch=_middle(network.dispatch),
    )


def random_start(flat: Start, network: Network, random: np.random.Generator, spread: float) -> Start:
    """Magnitudes and dispatch anywhere in their ranges, and angles within `spread` of the flat start's."""
    buses, dispatch = network.buses, network.dispatch
    whole_load = max(float(np.abs(buses.load).sum()), 1.0)
    turn = np.where(buses.is_reference, 0.0, random.uniform(-spread, spread, len(flat.angle)))
    return Start(
        angle=flat.angle + turn,
        magnitude=_uniform(random, flat.magnitude, buses.vmin, buses.vmax, _MAGNITUDE_REACH),
        dispatch=_uniform(random, flat.dispatch, dispatch.lower, dispatch.upper, whole_load),
    )


def stored_start(case: Case, network: Network) -> Start:
    """The voltages in the case's bus table, which often hold a solved power flow."""
    rows = case.bus.iloc[network.buses.row]
    voltage = rows["VM"].to_numpy() * np.exp(1j * np.radians(rows["VA"].to_numpy()))
    return start_at(network, voltage, None)


def joined_start(starts: list[Start], network: Network) -> Start:
    """From the starts of a model's networks, with the model's own variables in mid-range."""
    angle, magnitude, dispatch = (np.concatenate(parts) for parts in zip(*starts, strict=True))
    return Start(angle, magnitude, np.append(dispatch, _middle(network.dispatch)[len(dispatch) :]))


def start_at(network: Network, voltage: Complexes, dispatch: Floats | None) -> Start:
    """The start at voltages of any phase per island. A missing dispatch is the one they call for."""
    buses, limits = network.buses, network.dispatch
    if dispatch is None:
        dispatch = _balancing_dispatch(network, voltage)
    return Start(
        _unwrapped_angles(network, voltage),
        np.clip(np.abs(voltage), buses.vmin, buses.vmax),
        np.clip(dispatch, limits.lower, limits.upper),
    )


def _angles_for_shifts(network: Network, shift: Floats) -> Floats:
    """Minimise Σ |y_ft| (θ_from - θ_to - shift)², with the reference angles fixed."""
    buses, branches = network.buses, network.branches
    island_angle = buses.reference_angle[buses.first_references][buses.island]
    offset = _principal(buses.reference_angle - island_angle)
    angle = island_angle + np.where(buses.is_reference, offset, 0.0)
    identity = sparse.eye_array(len(buses.number), format="csr")
    incidence = identity[network.outer_ends[:, 0]] - identity[network.outer_ends[:, 1]]
    residual = shift - incidence @ angle
    free = np.setdiff1d(np.flatnonzero(~buses.is_reference), network.regulators.inner)
    if len(free) and residual.any():
        weights = np.abs(branches.admittance[:, 0, 1])
        # A COO matrix of one row, times a vector, would give a scalar.
        weighted = incidence[:, free].T.multiply(weights).tocsr()
        laplacian = sparse.csc_array(weighted @ incidence[:, free])
        angle[free] += spsolve(laplacian, weighted @ residual)
    return angle


def _unwrapped_angles(network: Network, voltage: Complexes) -> Floats:
    """Principal differences, added up along a spanning tree from each island's first reference."""
    parents, children = network.spanning_forest.T
    phase = np.angle(voltage)
    steps = _principal(phase[children] - phase[parents])
    angle = network.buses.reference_angle.copy()  # only the roots keep theirs
    for parent, child, step in zip(parents, children, steps, strict=True):
        angle[child] = angle[parent] + step
    return angle


def _balancing_dispatch(network: Network, voltage: Complexes) -> Floats:
    """Share each bus's injection among its variables in proportion to their ranges."""
    dispatch = network.dispatch
    middle = _middle(dispatch)
    width = np.minimum(dispatch.upper - dispatch.lower, _WIDEST_RANGE)
    needed = voltage * np.conj(network.admittance @ voltage) + network.buses.load
    matrix = sparse.vstack([dispatch.injection.real, dispatch.injection.imag], format="csr")
    shortfall = np.concatenate([needed.real, needed.imag]) - matrix @ middle
    total_width = matrix.power(2) @ width
    share = shortfall / np.where(total_width > 0, total_width, np.inf)
    return middle + width * (matrix.T @ share)


def _middle(dispatch: Dispatch) -> Floats:
    nearest_zero = np.clip(0.0, dispatch.lower, dispatch.upper)
    is_narrow = dispatch.upper - dispatch.lower <= _WIDEST_RANGE
    return np.where(is_narrow, [dispatch.lower, dispatch.upper], nearest_zero).mean(axis=0)


def _uniform(
    random: np.random.Generator, centre: Floats, lower: Floats, upper: Floats, reach: float
) -> Floats:
    """In [lower, upper] and within `reach` of `centre`, since a range may be infinite."""
    centre = np.clip(centre, lower, upper)  # decisions may have narrowed the range
    return random.uniform(np.maximum(lower, centre - reach), np.minimum(upper, centre + reach))


def _principal(angle: Floats) -> Floats:
    return angle - 2 * np.pi * np.round(angle / (2 * np.pi))
