"""Several networks as the islands of one, each in its own per-unit base."""

from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import chain
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from acopf_lasserre.checkpoints import with_checkpoints
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.in_service import InService, in_service
from acopf_lasserre.grid.network import Form, LimitMultipliers, Network, OperatingPoint
from acopf_lasserre.grid.steps import Steps

Record = TypeVar("Record")


@dataclass(frozen=True, eq=False)
class Part:
    """A case with its own network, and where that lies in the whole."""

    name: str
    case: Case
    network: Network
    buses: slice
    branches: slice
    dispatch: slice
    couplings: slice
    rows: slice
    regulators: slice

    @cached_property
    def live(self) -> InService:
        return in_service(self.case)

    def point_of(self, whole: OperatingPoint, base_mva: float) -> OperatingPoint:
        """Its share of a point of the whole, whose prices are per MW of this base."""
        prices = multipliers = None
        if whole.prices is not None:
            prices = whole.prices[self.buses] * (base_mva / self.network.base_mva)
        if whole.multipliers is not None:
            multipliers = LimitMultipliers(
                magnitude=whole.multipliers.magnitude[self.buses],
                flow=whole.multipliers.flow[self.branches],
                angle=whole.multipliers.angle[self.branches],
                dispatch=whole.multipliers.dispatch[self.dispatch],
                couplings=whole.multipliers.couplings[self.couplings],
                rows=whole.multipliers.rows[self.rows],
                shift=whole.multipliers.shift[self.regulators],
            )
        voltage, dispatch = whole.voltage[self.buses], whole.dispatch[self.dispatch]
        return OperatingPoint(voltage, dispatch, whole.objective, prices, multipliers)


def parts_of(cases: Mapping[str, Case], networks: Sequence[Network]) -> tuple[Part, ...]:
    parts = []
    starts = [0] * 6
    for (name, case), network in zip(cases.items(), networks, strict=True):
        elements: tuple[Sized, ...] = (
            network.buses.row,
            network.branches.row,
            network.dispatch.keys,
            network.couplings.keys,
            network.rows,
            network.regulators.branch,
        )
        spans = [slice(at, at + len(some)) for at, some in zip(starts, elements, strict=True)]
        parts.append(Part(name, case, network, *spans))
        starts = [span.stop for span in spans]
    return tuple(parts)


def stacked(parts: Sequence[Part]) -> Network:
    """The constraints of all parts. A name such as "pg[1]" becomes "pg[night:1]"."""
    if not parts[0].name:
        return parts[0].network
    moved = [_moved(part) for part in with_checkpoints(parts)]
    buses = _joined([network.buses for network in moved])
    _, island = np.unique(buses.island, return_inverse=True)
    return Network(
        base_mva=parts[0].network.base_mva,
        buses=replace(buses, island=island),
        branches=_joined([network.branches for network in moved]),
        dispatch=_joined([network.dispatch for network in moved]),
        couplings=_joined([network.couplings for network in moved]),
        rows=tuple(row for network in moved for row in network.rows),
        regulators=_joined([network.regulators for network in moved]),
        devices=tuple(device for network in moved for device in network.devices),
        network_of_bus=tuple(part.name for part in parts for _ in part.network.buses.row),
    )


def _moved(part: Part) -> Network:
    """Its network, with the positions and names of the whole."""
    network = part.network
    buses, branches, regulators = network.buses, network.branches, network.regulators
    dispatch, couplings = network.dispatch, network.couplings
    first_bus = part.buses.start
    outputs = tuple(key.within(part.name) for key in dispatch.keys)
    rows = [replace(r, key=r.key.within(part.name), form=_moved_form(r.form, part)) for r in network.rows]
    steps = Steps.of(network).moved(
        buses=first_bus, branches=part.branches.start, dispatch=part.dispatch.start
    )
    return replace(
        network,
        buses=replace(buses, island=buses.island + first_bus),
        branches=replace(branches, ends=branches.ends + first_bus),
        dispatch=replace(dispatch, keys=outputs, bus=dispatch.bus + first_bus, step=dispatch.steps),
        couplings=replace(couplings, keys=tuple(key.within(part.name) for key in couplings.keys)),
        rows=tuple(rows),
        devices=(steps,) if steps.controls else (),
        regulators=replace(
            regulators,
            branch=regulators.branch + part.branches.start,
            outer=regulators.outer + first_bus,
            inner=regulators.inner + first_bus,
        ),
    )


def _moved_form(form: Form, part: Part) -> Form:
    bus, branch, output = part.buses.start, part.branches.start, part.dispatch.start
    return Form(
        monomials={tuple(k + output for k in ks): w for ks, w in form.monomials.items()},
        squares={i + bus: w for i, w in form.squares.items()},
        flows={(k + branch, end): w for (k, end), w in form.flows.items()},
        crosses={(a + bus, b + bus): w for (a, b), w in form.crosses.items()},
    )


def _joined(records: Sequence[Record]) -> Record:
    """Field by field: arrays and tuples end to end, and matrices along the diagonal."""
    first: Any = records[0]
    joined: dict[str, Any] = {}
    for field in fields(first):
        values = [getattr(record, field.name) for record in records]
        if all(value is None for value in values):
            joined[field.name] = None
        elif isinstance(values[0], tuple):
            joined[field.name] = tuple(chain(*values))
        elif sparse.issparse(values[0]):
            joined[field.name] = sparse.csr_array(sparse.block_diag(values))
        else:
            joined[field.name] = np.concatenate(values)
    return type(first)(**joined)
