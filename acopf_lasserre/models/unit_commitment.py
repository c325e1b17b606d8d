"""Periods in which each unit is on or off.

With u[t] = 1 while a unit is on, u[-1] = 1, and v[t] = 1 if it starts in period t, it stops in period t
if w[t] = v[t] - u[t] + u[t - 1] is 1. The minimum times U and D are in Rajan and Takriti's tight form:

    v[t - U + 1] + … + v[t] ≤ u[t]        w[t - D + 1] + … + w[t] ≤ 1 - u[t]        w[t] ≥ 0
"""

import math
import reprlib
from collections.abc import Hashable, Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from acopf_lasserre import progress
from acopf_lasserre.errors import CaseError
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.in_service import in_service
from acopf_lasserre.grid.tables import has_labels
from acopf_lasserre.modelling.expression import Expression
from acopf_lasserre.modelling.model import Model, statement_of
from acopf_lasserre.modelling.names import label_text
from acopf_lasserre.modelling.statuses import rows_labelled
from acopf_lasserre.models.common import check_amount, limit_change
from acopf_lasserre.models.multi_period import periods, rises
from acopf_lasserre.models.period_cases import LoadFactors, PeriodSource
from acopf_lasserre.models.period_tables import by_element
from acopf_lasserre.models.profiles import Profiles
from acopf_lasserre.models.storage import Storage

_NOTHING = Expression({})


@progress.shown_in_notebook()
def commitment(
    case: PeriodSource,
    load_factors: LoadFactors | None = None,
    *,
    min_up: int | pd.Series = 1,
    min_down: int | pd.Series = 1,
    units: Iterable[Hashable] | None = None,
    profiles: Profiles | None = None,
    hours: float = 1,
    ramp_mw: float | None = None,
    storage: Storage | Iterable[Storage] = (),
) -> Model:
    """`periods` in which each unit is on or off, and pays its `STARTUP` and `SHUTDOWN` costs.

    Every unit begins on, and free to stop. Unit k has the binary "on[k]" in each period, and "start[k]"
    if a cost, a minimum time or a ramp depends on its starts. A unit that is out of service in a period is off.

    Args:
        case: As for `periods`, like `load_factors`, `profiles`, `hours` and `storage`. A lone case
            without factors or profiles is one period.
        min_up: The periods for which a unit stays on after it starts, unless the last period comes first.
            A Series has one for each label of `case.gen`, or else 1.
        min_down: Likewise, for which it stays off after it stops.
        units: The labels of `case.gen` that can be off. By default these are the generators in service
            that produce and never consume. In a net they are the controllable `gen` and `sgen` among those.
        ramp_mw: As for `periods`. A unit's output in the period in which it starts, and in that before
            it stops, is at most the larger of this and its `PMIN`.

    Raises:
        CaseError: As for `periods`; or a cost of starting or stopping is no finite number.
        ValueError: As for `periods`; or there is no unit, or a minimum time is no whole number.
    """
    if load_factors is None and not profiles and not isinstance(case, list | tuple):
        load_factors = [1]
    model = periods(case, load_factors, profiles=profiles, hours=hours, storage=storage)
    cases = list(statement_of(model).cases.values())
    labels = _default_units(cases) if units is None else _given_units(cases, units)
    if not labels:
        raise ValueError(
            f"{cases[0].name} has no unit to commit: name the generators that can be off in `units`"
        )
    up = _times(min_up, "min_up", cases, labels)
    down = _times(min_down, "min_down", cases, labels)

    on = [_committed(model, period, labels) for period in model.networks]
    schedules = {label: _Schedule(model, cases, label, [own[label] for own in on]) for label in labels}
    for label, schedule in schedules.items():
        if ramp_mw is not None or max(up[label], down[label]) > 1 or schedule.has_costs:
            schedule.add_starts(up[label], down[label])
    if ramp_mw is not None:
        _limit_ramps(model, schedules, ramp_mw)
    model.minimize(model.cost + sum(schedule.cost for schedule in schedules.values()))
    return model


class _Schedule:
    """One unit's u and v by period. Its starts are 0 until they are added."""

    def __init__(self, model: Model, cases: Sequence[Case], label: Any, on: list[Expression]) -> None:
        self._model = model
        self._name = label_text(label)
        self.on = on
        self.starts = [_NOTHING] * len(on)
        self.least_mw, self._startup, self._shutdown = np.array([_data_of(case, label) for case in cases]).T

    @property
    def has_costs(self) -> bool:
        return bool(self._startup[1:].any() or self._shutdown[1:].any())

    @property
    def stops(self) -> list[Expression]:
        return [v - u + before for v, u, before in zip(self.starts, self.on, [1, *self.on], strict=False)]

    @property
    def cost(self) -> Any:
        paid = zip([*self._startup, *self._shutdown], [*self.starts, *self.stops], strict=True)
        return sum(float(price) * event for price, event in paid if price)

    def add_starts(self, min_up: int, min_down: int) -> None:
        later = list(enumerate(self._model.networks))[1:]
        for t, period in later:
            self.starts[t] = self._model[period].variable(f"start[{self._name}]", 0, 1, integer=True)
        stops = self.stops
        for t, period in later:
            relations = {
                "start": stops[t] >= 0,
                "min_up": sum(self.starts[: t + 1][-min_up:]) <= self.on[t],
                "min_down": sum(stops[: t + 1][-min_down:]) <= 1 - self.on[t],
            }
            for stem, relation in relations.items():
                self._model.add(relation, name=f"{stem}[{period}][{self._name}]")


def _limit_ramps(model: Model, schedules: Mapping[Any, _Schedule], ramp_mw: float) -> None:
    """rise ≤ R u[t] + (PMIN[t] - R)⁺ v[t], and -rise ≤ R u[t - 1] + (PMIN[t - 1] - R)⁺ w[t]."""
    check_amount(ramp_mw, "ramp_mw")
    stops = {label: unit.stops for label, unit in schedules.items()}
    for t, (period, rise) in enumerate(rises(model), 1):
        is_unit = np.array([label in schedules for label in rise.index], np.bool_)
        limit_change(model, rise[~is_unit], ramp_mw, "ramp", period)
        for label, change in rise[is_unit].items():
            unit, name = schedules[label], f"[{period}][{label_text(label)}]"
            before, now = np.maximum(unit.least_mw[t - 1 : t + 1] - ramp_mw, 0.0).tolist()
            model.add(change <= ramp_mw * unit.on[t] + now * unit.starts[t], name=f"ramp_up{name}")
            model.add(change >= -ramp_mw * unit.on[t - 1] - before * stops[label][t], name=f"ramp_down{name}")


def _committed(model: Model, period: str, labels: list[Any]) -> dict[Any, Expression]:
    gen = model[period].gen
    available = set(gen.index[gen.in_service])
    on = model[period].commit([label for label in labels if label in available])
    return dict.fromkeys(labels, _NOTHING) | dict(on.items())


def _default_units(cases: Sequence[Case]) -> list[Any]:
    """Not dispatchable loads, storage, condensers, external grids, or what a net holds at a set point."""
    producers: dict[Any, None] = {}
    others: set[Any] = set()
    for case in cases:
        gen = case.gen.iloc[in_service(case).gen.row]
        producers |= dict.fromkeys(gen.index[gen["PMAX"] > 0])
        others |= {*gen.index[gen["PMIN"] < 0]}
        if has_labels(gen):
            others |= {label for label in gen.index if not _is_dispatched_generator(case, *label)}
    return [label for label in producers if label not in others]


def _is_dispatched_generator(case: Case, element: str, index: int) -> bool:
    if element != "gen" or case.source_net is None:
        return element in ("gen", "sgen")
    from acopf_lasserre.formats.nets.checks import flag  # pandapower takes seconds to import

    return bool(flag(case.source_net.gen, "controllable", default=True).get(index, True))


def _given_units(cases: Sequence[Case], units: Iterable[Hashable]) -> list[Any]:
    fullest = max(cases, key=lambda case: len(case.gen))
    return list(dict.fromkeys(fullest.gen.index[rows_labelled(fullest, "gen", units)]))


def _times(given: Any, name: str, cases: Sequence[Case], labels: list[Any]) -> dict[Any, int]:
    times: dict[Any, Any] = dict.fromkeys(labels, given)
    if isinstance(given, pd.Series | Mapping):
        known = dict.fromkeys(label for case in cases for label in case.gen.index)
        row = by_element(pd.Series(given).to_frame(name).T, name, "generator", known).iloc[0]
        times = dict.fromkeys(labels, 1) | dict(row.items())
    for label in labels:
        time = times[label]
        if not (isinstance(time, Real) and 0 <= float(time) < math.inf and time % 1 == 0):
            wanted = "a whole number of periods, or a Series of them by generator"
            raise ValueError(
                f"{name} of generator {label_text(label)} must be {wanted}, not {reprlib.repr(time)}"
            )
    return {label: max(int(times[label]), 1) for label in labels}


def _data_of(case: Case, label: Any) -> tuple[float, float, float]:
    """PMIN, STARTUP and SHUTDOWN; 0 where the case lacks them."""
    if label not in case.gen.index:
        return 0.0, 0.0, 0.0
    row: Any = case.gen.index.get_loc(label)
    costs = {
        name: case.gencost[name].iloc[row] if len(case.gencost) else 0.0 for name in ("STARTUP", "SHUTDOWN")
    }
    for name, cost in costs.items():
        if not math.isfinite(cost):
            raise CaseError(f"{case.name}: gencost row {row + 1}: {name} cannot be {cost}")
    return case.gen["PMIN"].iloc[row], costs["STARTUP"], costs["SHUTDOWN"]
