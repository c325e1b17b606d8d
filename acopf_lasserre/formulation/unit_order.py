"""An order among committed units that nothing in the problem tells apart. Proofs trust this module.

Suppose that exchanging the variables of two units, in every network at once, maps the problem to itself
and leaves every other unit's binaries alone. Then any point has a twin of equal cost with the two
schedules exchanged. Such exchanges sort a group of units, so it is enough to consider the points at which
each unit's schedule is lexicographically at least the next one's: where two first differ, the former is on.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Mapping
from functools import cached_property
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from acopf_lasserre.formulation.dispatch import sparse_rows
from acopf_lasserre.grid.commitments import Commitments
from acopf_lasserre.grid.keys import Element, Key
from acopf_lasserre.grid.network import Form, Network, SideConstraint
from acopf_lasserre.grid.switches import Switches
from acopf_lasserre.polynomial.domain import Domain
from acopf_lasserre.polynomial.mixed import DecisionConstraint


class Unit(NamedTuple):
    """One row of the generator table, in every network that commits it. Positions are in the dispatch.

    Attributes:
        outputs: P and Q in the first network, then in the second, and so on.
        limits: Of the outputs, while it is on.
        companions: The other variables that occur beside its own and no other unit's, such as its starts.
    """

    binaries: tuple[int, ...]
    outputs: tuple[int, ...]
    limits: tuple[float, ...]
    companions: tuple[int, ...] = ()

    @property
    def variables(self) -> tuple[int, ...]:
        return *self.binaries, *self.outputs, *self.companions


class _Row(NamedTuple):
    """Terms in the dispatch alone, and all else that the constraint or the objective says."""

    monomials: Mapping[tuple[int, ...], complex]
    rest: Hashable

    def exchanged(self, twin: Mapping[int, int]) -> Hashable:
        terms = ((tuple(sorted(twin.get(k, k) for k in ks)), w) for ks, w in self.monomials.items())
        return frozenset(terms), self.rest


class UnitOrder:
    """That of one network, whose integers are the decisions `of_integer`.

    Attributes:
        groups: Of identical units, each in its order.
    """

    def __init__(self, network: Network, of_integer: Mapping[int, int]) -> None:
        self._network = network
        self._of_integer = of_integer
        self.units = self._with_companions(_committed_units(network))
        self.groups = self._groups()

    def constraints(self, domain: Domain) -> Iterator[DecisionConstraint]:
        for key, first, second in self._comparisons(domain):
            weights = {self._of_integer[first]: 1.0, self._of_integer[second]: -1.0}
            yield DecisionConstraint(str(key), weights, 0.0)

    def rows(self, domain: Domain) -> Iterator[SideConstraint]:
        """The same for the relaxation, where neither binary is decided."""
        for key, first, second in self._comparisons(domain):
            if self._value(first, domain) is None and self._value(second, domain) is None:
                yield SideConstraint(key, Form({(first,): 1.0, (second,): -1.0}))

    def _comparisons(self, domain: Domain) -> Iterator[tuple[Key, int, int]]:
        """For each pair, the binaries of the first network in which the two are not known to be equal."""
        keys = self._network.dispatch.keys
        for unit, twin in chain.from_iterable(map(pairwise, self.groups)):
            for first, second, p in zip(unit.binaries, twin.binaries, twin.outputs[::2], strict=True):
                value = self._value(first, domain)
                if value is None or value != self._value(second, domain):
                    yield Key("unit_order", keys[p].element), first, second
                    break

    def _value(self, binary: int, domain: Domain) -> int | None:
        k = self._of_integer[binary]
        return domain.lower[k] if domain.lower[k] == domain.upper[k] else None

    def _groups(self) -> list[list[Unit]]:
        """A unit joins the first group whose last member it can be exchanged with."""
        by_data: dict[Hashable, list[list[Unit]]] = defaultdict(list)
        for unit in self.units:
            alike = by_data[self._data_of(unit)]
            if group := next((group for group in alike if self._are_exchangeable(group[-1], unit)), None):
                group.append(unit)
            else:
                alike.append([unit])
        return [group for alike in by_data.values() for group in alike if len(group) > 1]

    def _data_of(self, unit: Unit) -> Hashable:
        dispatch, at = self._network.dispatch, list(unit.variables)
        ranges = np.concatenate([dispatch.lower[at], dispatch.upper[at], dispatch.steps[at]])
        return len(unit.binaries), unit.limits, tuple(ranges), tuple(dispatch.costs[k] for k in at)

    def _are_exchangeable(self, first: Unit, second: Unit) -> bool:
        """Whether the rows that hold their variables are the same set after the exchange."""
        pairs = list(zip(first.variables, second.variables, strict=True))
        twin = dict(pairs) | {b: a for a, b in pairs}
        rows = [self._rows[position] for position in {at for k in twin for at in self._rows_of[k]}]
        return Counter(row.exchanged({}) for row in rows) == Counter(row.exchanged(twin) for row in rows)

    def _with_companions(self, units: list[Unit]) -> list[Unit]:
        """Another device's variables act on the network beyond its rows, so then there are none."""
        if len(self._network.devices) > 1:
            return units
        owner = {k: number for number, unit in enumerate(units) for k in unit.variables}
        seen_with: dict[int, set[int]] = defaultdict(set)
        for row in self._network.rows if units else ():
            variables = {k for monomial in row.form.monomials for k in monomial}
            if len(owners := {owner[k] for k in variables if k in owner}) == 1:
                for k in variables - owner.keys():
                    seen_with[k] |= owners
        return [
            unit._replace(companions=tuple(sorted(k for k, seen in seen_with.items() if seen == {number})))
            for number, unit in enumerate(units)
        ]

    @cached_property
    def _rows(self) -> list[_Row]:
        """Every place but its own range and cost in which a variable of the dispatch occurs."""
        network, couplings = self._network, self._network.couplings
        rows = [_of_form(network.extra_cost, "objective")]
        rows += [_of_form(row.form, row.is_equation) for row in network.rows]
        limits = zip(couplings.lower.tolist(), couplings.upper.tolist(), strict=True)
        rows += _of_matrix(couplings.matrix, [("coupling", *ends) for ends in limits])
        rows += _of_matrix(network.dispatch.injection, [("bus", i) for i in range(len(network.buses.row))])
        return rows

    @cached_property
    def _rows_of(self) -> dict[int, set[int]]:
        positions: dict[int, set[int]] = defaultdict(set)
        for position, row in enumerate(self._rows):
            for monomial in row.monomials:
                for k in monomial:
                    positions[k].add(position)
        return positions


def _committed_units(network: Network) -> list[Unit]:
    """There are none if a binary also serves another element, which an exchange would move."""
    devices = [device for device in network.devices if isinstance(device, Commitments)]
    if len(devices) != 1:
        return []
    (device,) = devices
    statuses = (other for other in network.devices if isinstance(other, Commitments | Switches))
    uses = Counter(k for other in statuses for k in other.variable.tolist())
    if any(uses[k] > 1 for k in device.variable.tolist()):
        return []
    by_row: dict[int, list[int]] = defaultdict(list)
    for k, p in enumerate(device.outputs[:, 0].tolist()):
        element = network.dispatch.keys[p].element
        assert isinstance(element, Element)
        by_row[element.number].append(k)
    limits = np.hstack([device.lower, device.upper])
    return [
        Unit(_flat(device.variable[ks]), _flat(device.outputs[ks]), _flat(limits[ks]))
        for _, ks in sorted(by_row.items())
    ]


def _flat(array: np.ndarray) -> tuple[Any, ...]:
    return tuple(array.ravel().tolist())


def _of_form(form: Form, kind: Hashable) -> _Row:
    in_voltages = (frozenset(terms.items()) for terms in (form.squares, form.flows, form.crosses))
    return _Row(form.monomials, (kind, *in_voltages))


def _of_matrix(matrix: sparse.csr_array, rests: list[Hashable]) -> Iterator[_Row]:
    for entries, rest in zip(sparse_rows(matrix), rests, strict=True):
        yield _Row({(k,): weight for k, weight in entries}, rest)
