"""Periods in a row, which ramps and storage tie together."""

import math
import reprlib
from collections.abc import Iterable, Iterator
from itertools import pairwise
from numbers import Real

import pandas as pd

from acopf_lasserre import progress
from acopf_lasserre.modelling.model import Model
from acopf_lasserre.modelling.names import label_text
from acopf_lasserre.modelling.statement import Statement, Structure
from acopf_lasserre.models.common import as_list, check_amount, limit_change
from acopf_lasserre.models.period_cases import LoadFactors, PeriodSource, period_cases
from acopf_lasserre.models.profiles import Profiles
from acopf_lasserre.models.storage import Storage, add_battery, add_net_storage


@progress.shown_in_notebook()
def periods(
    case: PeriodSource,
    load_factors: LoadFactors | None = None,
    *,
    profiles: Profiles | None = None,
    hours: float = 1,
    ramp_mw: float | None = None,
    storage: Storage | Iterable[Storage] = (),
) -> Model:
    """Periods in a row at least total cost. The networks are named "0", "1" and so on.

    A net's controllable storage k keeps the variable "energy_mwh[storage k]" between `min_e_mwh` and
    `max_e_mwh`. It is lossless, and begins and ends at `soc_percent`, or at a free level if that is blank.
    One that is not controllable follows its `p_mw` from that level, and must stay within the same limits.

    Args:
        case: Anything that `load_case` takes, or a list of such cases with one for each period.
        load_factors: For each period, what `Case.scale_loads` multiplies the loads by. A DataFrame has
            a row per period, and a column for each load of a net or each bus with load of another case.
            The index of a DataFrame or a Series becomes the column `label` of `result.by_network`.
        profiles: By table and column, as ("load", "p_mw") of a net or ("gen", "PMAX") of a case, a
            DataFrame with a row per period and a column per element that varies. A case's buses go by
            number, and all other elements by label. Their shared index becomes the column `label`.
        hours: The length of a period. Costs and energies scale with it, and prices stay per MWh.
        ramp_mw: The most that any generator can change between neighbouring periods. The
            constraints are `ramp_up[t][generator]` and `ramp_down[t][generator]`.
        storage: Battery k, from 0, has the variables "charge_mw[k]", "discharge_mw[k]" and
            "energy_mwh[k]" in each period. Its energy is that at the period's end.

    Raises:
        CaseError: A case cannot be read, or a net's storage cannot keep within its energy limits.
        ValueError: A table does not fit. The message names it, with the label and the cause.
    """
    if not (isinstance(hours, Real) and 0 < hours < math.inf):
        raise ValueError(f"hours must be a positive number, such as 0.25, not {reprlib.repr(hours)}")
    cases, labels = period_cases(case, load_factors, profiles)
    named = {str(period): own for period, own in enumerate(cases)}
    structure = Structure(labels=dict(zip(named, labels, strict=False)), periods=True)
    model = Model(Statement(named, structure=structure, hours=float(hours)))

    if ramp_mw is not None:
        check_amount(ramp_mw, "ramp_mw")
        for period, rise in rises(model):
            limit_change(model, rise, ramp_mw, "ramp", period)
    add_net_storage(model, cases, hours)
    for number, battery in enumerate(as_list(storage, "storage")):
        add_battery(model, battery, number, hours)
    return model


def rises(model: Model) -> Iterator[tuple[str, pd.Series]]:
    """For each period but the first, the rise in output of the generators in service both then and before."""
    for before, after in pairwise(model.networks):
        old, new = (model[period].gen for period in (before, after))
        labels = new.index[new.in_service].intersection(old.index[old.in_service])
        for label in labels[old.bus[labels].to_numpy() != new.bus[labels].to_numpy()]:
            raise ValueError(f"generator {label_text(label)} is at another bus in period {after} than before")
        yield after, new.p_mw[labels] - old.p_mw[labels]
