"""Stored energy, which ties the periods of a day together."""

import math
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import NamedTuple

import numpy as np

from acopf_lasserre.errors import CaseError
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.in_service import in_service
from acopf_lasserre.grid.tables import has_labels
from acopf_lasserre.modelling.expression import Expression
from acopf_lasserre.modelling.model import Model, label_text
from acopf_lasserre.models.common import check_amount


@dataclass(frozen=True)
class Storage:
    """A battery for `periods`, with no reactive power. It ends the last period as it began the first.

        energy[t] = energy[t - 1] + efficiency · charge[t] - discharge[t] / efficiency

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


class _Levels(NamedTuple):
    """Of stored energy, in MWh."""

    least: float
    most: float
    initial: float | None


def add_battery(model: Model, battery: Storage, number: int) -> None:
    if not isinstance(battery, Storage):
        raise TypeError(f"storage must hold Storage, not {type(battery).__name__}")
    # Running one way, a period can at most fill or empty it.
    most_charge = min(battery.power_mw, battery.energy_mwh / battery.efficiency)
    most_discharge = min(battery.power_mw, battery.energy_mwh * battery.efficiency)
    gains = []
    for period in model.networks:
        network = model[period]
        charge = network.variable(f"charge_mw[{number}]", 0, most_charge)
        discharge = network.variable(f"discharge_mw[{number}]", 0, most_discharge)
        model.add(charge * discharge == 0, name=f"one_way[{period}][{number}]")
        network.inject(battery.bus, p_mw=discharge - charge)
        gains.append(battery.efficiency * charge - discharge / battery.efficiency)
    _keep_energy(model, str(number), _Levels(0, battery.energy_mwh, battery.initial_mwh), gains)


def add_net_storage(model: Model, case: Case) -> None:
    """A net's controllable storage units are generators of its case, and lose nothing."""
    if not has_labels(case.gen):
        return
    _check_fixed_storage(case, hours=len(model.networks))
    for label in case.gen.index[in_service(case).gen.row]:
        element, index = label
        if element == "storage":
            gains = [-model[period].gen.p_mw[label] for period in model.networks]
            _keep_energy(model, label_text(label), _levels_in_net(case, index), gains)


def _check_fixed_storage(case: Case, hours: float) -> None:
    """A unit that is not controllable keeps its power throughout, so it needs the energy or the room."""
    if case.source_net is None:
        return
    from acopf_lasserre.formats.nets.checks import flag  # pandapower takes seconds to import

    units = case.source_net.storage
    is_running = units["in_service"].astype(bool) & units["bus"].isin(in_service(case).own_bus["BUS_I"])
    is_fixed = is_running & ~flag(units, "controllable", default=False)
    gains = (hours * units["p_mw"] * units["scaling"])[is_fixed & np.isfinite(units["max_e_mwh"])]
    for index, gain in gains[gains != 0].items():
        least, most, initial = _levels_in_net(case, index)
        lowest_start, highest_start = (least, most) if initial is None else (initial, initial)
        room = most - lowest_start if gain > 0 else highest_start - least
        if abs(gain) > room and not math.isclose(abs(gain), room):
            raise CaseError(
                f"{case.name}: storage {index}: its fixed p_mw moves {abs(gain):g} MWh, but it has "
                f"{room:g} MWh to {'fill' if gain > 0 else 'give'}; make it controllable, or change p_mw"
            )


def _keep_energy(model: Model, unit: str, levels: _Levels, gains: list[Expression]) -> None:
    """energy[t] = energy[t - 1] + gains[t], where the last period comes before the first."""
    ranges = [(levels.least, levels.most)] * len(gains)
    if levels.initial is not None:
        ranges[-1] = (levels.initial, levels.initial)
    energy = [
        model[period].variable(f"energy_mwh[{unit}]", *limits)
        for period, limits in zip(model.networks, ranges, strict=True)
    ]
    for t, period in enumerate(model.networks):
        model.add(energy[t] == energy[t - 1] + gains[t], name=f"storage[{period}][{unit}]")


def _levels_in_net(case: Case, index: int) -> _Levels:
    where = f"{case.name}: storage {index}"
    if case.source_net is None or index not in case.source_net.storage.index:
        raise CaseError(f"{where}: the case has no net that gives its energy limits")
    unit = case.source_net.storage.reindex(columns=["min_e_mwh", "max_e_mwh", "soc_percent"])
    least, most, percent = unit.astype(float).fillna({"min_e_mwh": 0.0}).loc[index]
    if not -math.inf < least <= most < math.inf:
        raise CaseError(f"{where}: min_e_mwh to max_e_mwh must be a finite range, not {least:g} to {most:g}")
    if math.isnan(percent):
        return _Levels(least, most, None)
    initial = percent / 100 * most
    if percent > 100 or (initial < least and not math.isclose(initial, least)):
        raise CaseError(f"{where}: soc_percent gives {initial:g} MWh, outside min_e_mwh to max_e_mwh")
    return _Levels(least, most, max(initial, least))
