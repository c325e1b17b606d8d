"""A statement's switches and commitments, as devices of its network. Proofs trust this module."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy import sparse

from acopf_lasserre.grid.commitments import NO_ROW, Commitments
from acopf_lasserre.grid.keys import Key
from acopf_lasserre.grid.network import Couplings, Form, Network, SideConstraint
from acopf_lasserre.grid.switches import Switches
from acopf_lasserre.modelling.expression import VARIABLE, Quantity
from acopf_lasserre.modelling.quantities import Place
from acopf_lasserre.modelling.statement import Statement

_PQ_CURVES = ("pq_curve_min", "pq_curve_max")


class _Unit(NamedTuple):
    """The positions in the dispatch of a committed generator's binary and outputs."""

    on: int
    p: int
    q: int


def with_idle_outputs(network: Network, statement: Statement, places: Mapping[Quantity, Place]) -> Network:
    """The ranges of committed outputs widened to include 0."""
    outputs = [
        places[Quantity(kind, name, row)].position
        for name, statuses in statement.statuses.items()
        for row in statuses.gen
        for kind in ("gen.p_mw", "gen.q_mvar")
    ]
    lower, upper = network.dispatch.lower.copy(), network.dispatch.upper.copy()
    lower[outputs] = np.minimum(lower[outputs], 0.0)
    upper[outputs] = np.maximum(upper[outputs], 0.0)
    return replace(network, dispatch=replace(network.dispatch, lower=lower, upper=upper))


def with_switches(network: Network, statement: Statement, places: Mapping[Quantity, Place]) -> Network:
    """One device for each network of the statement that has switches."""
    devices = []
    for name, statuses in statement.statuses.items():
        if statuses.branch:
            branches = [places[Quantity("branch.p_from_mw", name, row)].position for row in statuses.branch]
            binaries = [places[Quantity(VARIABLE, binary)].position for binary in statuses.branch.values()]
            is_open = statement.cases[name].branch["BR_STATUS"].to_numpy()[list(statuses.branch)] <= 0
            open_in_case = tuple(compress(branches, is_open))
            devices.append(Switches(np.array(branches), np.array(binaries), statuses.topology, open_in_case))
    return replace(network, devices=(*network.devices, *devices))


def with_commitments(
    network: Network, running: Network, statement: Statement, places: Mapping[Quantity, Place]
) -> Network:
    """One device for all committed units. `running` has the limits of their outputs while they are on."""
    units = [
        _Unit(
            on=places[Quantity(VARIABLE, binary)].position,
            p=places[Quantity("gen.p_mw", name, row)].position,
            q=places[Quantity("gen.q_mvar", name, row)].position,
        )
        for name, statuses in statement.statuses.items()
        for row, binary in statuses.gen.items()
    ]
    if not units:
        return network
    binaries, outputs = np.array(units)[:, 0], np.array(units)[:, 1:]
    lower, upper = running.dispatch.lower[outputs], running.dispatch.upper[outputs]
    rows = list(network.rows)
    positions = np.full((len(units), 2, 2), NO_ROW)
    for at in np.ndindex(outputs.shape):
        x, u = outputs.item(at), binaries.item(at[0])
        key = network.dispatch.keys[x].prefixed("committed")
        for side, row in enumerate(_limits_while_on(key, x, u, lower.item(at), upper.item(at))):
            positions[*at, side] = len(rows)
            rows.append(row)
    return replace(
        network,
        rows=tuple(rows),
        couplings=_with_committed_curves(network.couplings, units),
        devices=(*network.devices, Commitments(binaries, outputs, lower, upper, positions)),
    )


def _limits_while_on(key: Key, x: int, u: int, lower: float, upper: float) -> Iterator[SideConstraint]:
    """u · lower ≤ x ≤ u · upper. The range of x already states a limit of 0."""
    if lower == upper != 0:
        yield SideConstraint(key, Form({(x,): 1.0, (u,): -lower}), is_equation=True)
        return
    if lower and math.isfinite(lower):
        yield SideConstraint(key.at("min"), Form({(x,): 1.0, (u,): -lower}))
    if upper and math.isfinite(upper):
        yield SideConstraint(key.at("max"), Form({(x,): -1.0, (u,): upper}))


def _with_committed_curves(couplings: Couplings, units: list[_Unit]) -> Couplings:
    """A side of a PQ curve, ±q - slope · p ≤ intercept, becomes ±q - slope · p - intercept · u ≤ 0."""
    assert couplings.weight_errors is not None and couplings.limit_errors is not None
    binary_of = {unit.q: unit.on for unit in units}
    matrix = sparse.lil_array(couplings.matrix)
    upper, weight_errors = couplings.upper.copy(), couplings.weight_errors.copy()
    for k, key in enumerate(couplings.keys):
        if key.family in _PQ_CURVES and (q := max(matrix.rows[k])) in binary_of:
            matrix[k, binary_of[q]] = -upper[k]
            upper[k] = 0.0
            weight_errors[k] = max(weight_errors[k], couplings.limit_errors[k])
    return replace(couplings, matrix=sparse.csr_array(matrix), upper=upper, weight_errors=weight_errors)
