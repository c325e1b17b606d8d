"""Stored energy, which ties the periods of a day together."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import chain
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from acopf_lasserre.errors import CaseError
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.in_service import in_service
from acopf_lasserre.grid.tables import has_labels, is_connected
from acopf_lasserre.modelling.expression import Expression
from acopf_lasserre.modelling.model import Model
from acopf_lasserre.modelling.names import label_text
from acopf_lasserre.models.common import check_amount

_SCHEDULE_TOLERANCE = 1e-6  # of the capacity, so that a solved schedule can be replayed


@dataclass(frozen=True)
class Storage:
    """A battery for `periods`, with no reactive power. It ends the last period as it began the first.

        energy[t] = energy[t - 1] + hours · (efficiency · charge[t] - discharge[t] / efficiency)

    It never charges and discharges in the same period.

    Attributes:
        bus: Its number.
        energy_mwh: The most that it holds.
        power_mw: The most charge, and the most discharge.
        efficiency: Of each direction, above 0 and up to 1.
        initial_mwh: The energy at which it begins and ends. By default the solve chooses it.
    """

    bus: int
    _: KW_ONLY
    energy_mwh: float
    power_mw: float
    efficiency: float
    initial_mwh: float | None = None

    def __post_init__(self) -> None:
        check_amount(self.energy_mwh, "energy_mwh")
        check_amount(self.power_mw, "power_mw")
        if not (isinstance(self.efficiency, Real) and 0 < self.efficiency <= 1):
            raise ValueError(f"efficiency must be above 0 and at most 1, not {self.efficiency!r}")
        if self.initial_mwh is not None:
            check_amount(self.initial_mwh, "initial_mwh")
            if self.initial_mwh > self.energy_mwh:
                raise ValueError(f"initial_mwh is {self.initial_mwh}, above energy_mwh of {self.energy_mwh}")


def add_battery(model: Model, battery: Storage, number: int, hours: float) -> None:
    if not isinstance(battery, Storage):
        raise TypeError(f"storage must hold Storage, not {type(battery).__name__}")
    # Running one way, a period can at most fill or empty it.
    most_charge = min(battery.power_mw, battery.energy_mwh / battery.efficiency / hours)
    most_discharge = min(battery.power_mw, battery.energy_mwh * battery.efficiency / hours)
    gains = []
    for period in model.networks:
        network = model[period]
        charge = network.variable(f"charge_mw[{number}]", 0, most_charge)
        discharge = network.variable(f"discharge_mw[{number}]", 0, most_discharge)
        model.add(charge * discharge == 0, name=f"one_way[{period}][{number}]")
        network.inject(battery.bus, p_mw=discharge - charge)
        gains.append(hours * (battery.efficiency * charge - discharge / battery.efficiency))
    _keep_energy(model, str(number), gains, [(0, battery.energy_mwh)] * len(gains), battery.initial_mwh)


def add_net_storage(model: Model, cases: Sequence[Case], hours: float) -> None:
    """A net's storage units lose nothing. Those that are controllable are generators of its case.

    A unit keeps its energy through a period in which it is out of service.
    """
    running = [_dispatched_storage(case) for case in cases]
    fixed = [_fixed_powers(case) for case in cases]
    dispatched = dict.fromkeys(chain.from_iterable(running))
    for label in dispatched:
        gains = [
            hours * (-model[period].gen.p_mw[label] if label in labels else powers.get(label[1], 0))
            for period, labels, powers in zip(model.networks, running, fixed, strict=True)
        ]
        ranges = [_range_in_net(case, label[1]) for case in cases]
        _keep_energy(model, label_text(label), gains, ranges, _initial_in_net(cases[0], label[1]))
    for index in dict.fromkeys(chain.from_iterable(fixed)):
        schedule = {period: hours * powers[index] for period, powers in enumerate(fixed) if index in powers}
        if ("storage", index) not in dispatched and any(schedule.values()):
            _check_schedule(cases, index, schedule)


def _check_schedule(cases: Sequence[Case], index: int, gains: dict[int, float]) -> None:
    """Follow the range of energies that a unit can hold, as it gains these MWh by period."""
    first = cases[min(gains)]
    initial = _initial_in_net(first, index)
    lowest, highest = _range_in_net(first, index) if initial is None else (initial, initial)
    for period, gain in gains.items():
        least, most = _range_in_net(cases[period], index)
        lowest = max(lowest + gain, least)
        highest = min(highest + gain, most)
        if lowest - highest > _SCHEDULE_TOLERANCE * abs(most):
            breach = "above max_e_mwh" if lowest > most else "below min_e_mwh"
            raise CaseError(
                f"{cases[period].name}: storage {index}: its fixed p_mw takes it {lowest - highest:g} MWh "
                f"{breach} in period {period}; change p_mw or soc_percent, make it controllable, "
                "or leave max_e_mwh blank for a unit without energy limits"
            )


def _exceeds(energy: float, room: float) -> bool:
    return energy > room and not math.isclose(energy, room)


def _dispatched_storage(case: Case) -> list[tuple[str, int]]:
    if not has_labels(case.gen):
        return []
    return [label for label in case.gen.index[in_service(case).gen.row] if label[0] == "storage"]


def _fixed_powers(case: Case) -> dict[int, float]:
    """By index, the charging power of the units that are not controllable and have a capacity."""
    if case.source_net is None or case.source_net.storage.empty:
        return {}
    from acopf_lasserre.formats.nets.checks import flag  # pandapower takes seconds to import

    units = case.source_net.storage
    supplied = case.bus["BUS_I"][is_connected(case.bus)]
    is_running = units["in_service"].astype(bool) & units["bus"].isin(supplied)
    is_fixed = is_running & ~flag(units, "controllable", default=False)
    return dict((units["p_mw"] * units["scaling"])[is_fixed & np.isfinite(units["max_e_mwh"])])


def _keep_energy(
    model: Model,
    unit: str,
    gains: Sequence[Expression | float],
    ranges: list[tuple[float, float]],
    initial: float | None,
) -> None:
    """energy[t] = energy[t - 1] + gains[t], where the last period comes before the first."""
    if initial is not None:
        least, most = ranges[-1]
        if _exceeds(least, initial) or _exceeds(initial, most):
            raise CaseError(f"{unit} must end at {initial:g} MWh, outside the last period's energy limits")
        ranges = [*ranges[:-1], (initial, initial)]
    energy = [
        model[period].variable(f"energy_mwh[{unit}]", *limits)
        for period, limits in zip(model.networks, ranges, strict=True)
    ]
    for t, period in enumerate(model.networks):
        model.add(energy[t] == energy[t - 1] + gains[t], name=f"storage[{period}][{unit}]")


def _range_in_net(case: Case, index: Any) -> tuple[float, float]:
    where = f"{case.name}: storage {index}"
    if case.source_net is None or index not in case.source_net.storage.index:
        raise CaseError(f"{where}: the case has no net that gives its energy limits")
    unit = case.source_net.storage.loc[index].reindex(["min_e_mwh", "max_e_mwh"])
    least, most = unit.astype(float).fillna({"min_e_mwh": 0.0})
    if not -math.inf < least <= most < math.inf:
        raise CaseError(f"{where}: min_e_mwh to max_e_mwh must be a finite range, not {least:g} to {most:g}")
    return least, most


def _initial_in_net(case: Case, index: Any) -> float | None:
    least, most = _range_in_net(case, index)
    net: Any = case.source_net
    percent = net.storage.loc[index].get("soc_percent")
    if pd.isna(percent):
        return None
    initial = float(percent) / 100 * most
    if percent > 100 or _exceeds(least, initial):
        where = f"{case.name}: storage {index}"
        raise CaseError(f"{where}: soc_percent gives {initial:g} MWh, outside min_e_mwh to max_e_mwh")
    return max(initial, least)
