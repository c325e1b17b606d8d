"""Periods in a row, which ramps and storage tie together."""

import warnings
from collections.abc import Iterable
from itertools import pairwise

from acopf_lasserre.errors import CaseWarning
from acopf_lasserre.formats.load import CaseSource, load_case
from acopf_lasserre.modelling.model import Model
from acopf_lasserre.modelling.statement import Statement
from acopf_lasserre.modelling.structure import Structure
from acopf_lasserre.models.common import as_list, check_amount, limit_change
from acopf_lasserre.models.load_factors import LoadFactors, period_labels, scaled_cases
from acopf_lasserre.models.storage import Storage, add_battery, add_net_storage


def periods(
    case: CaseSource,
    load_factors: LoadFactors,
    *,
    ramp_mw: float | None = None,
    storage: Storage | Iterable[Storage] = (),
) -> Model:
    """One-hour periods at least total cost. The networks are named "0", "1" and so on.

    A net's controllable storage k keeps the variable "energy_mwh[storage k]" between `min_e_mwh` and
    `max_e_mwh`. It is lossless, and begins and ends at `soc_percent`, or at a free level if that is blank.

    Args:
        case: Anything that `load_case` takes.
        load_factors: For each period, what `Case.scale_loads` multiplies the loads by. A DataFrame has
            a row per period, and a column for each load of a net or each bus with load of another case.
            The index of a DataFrame or a Series becomes the column `label` of `result.by_network`.
        ramp_mw: The most that any generator can change between neighbouring periods. The
            constraints are `ramp_up[t][generator]` and `ramp_down[t][generator]`.
        storage: Battery k, from 0, has the variables "charge_mw[k]", "discharge_mw[k]" and
            "energy_mwh[k]" in each period. Its energy is that at the period's end.

    Raises:
        CaseError: The case cannot be read, or a net's storage cannot keep within its energy limits.
        ValueError: A table lacks a load, names an unknown one, or has a factor that is no number from 0.
    """
    with warnings.catch_warnings():  # a single instant has no energy balance, but this study has
        warnings.filterwarnings("ignore", ".*stored energy", CaseWarning)
        case = load_case(case)
    cases = {str(period): scaled for period, scaled in enumerate(scaled_cases(case, load_factors))}
    if not cases:
        raise ValueError("load_factors must have at least one period")
    labels = dict(zip(cases, period_labels(load_factors), strict=False))
    model = Model(Statement(cases, structure=Structure(labels=labels)))

    if ramp_mw is not None:
        _limit_ramps(model, ramp_mw)
    add_net_storage(model, case)
    for number, battery in enumerate(as_list(storage, "storage")):
        add_battery(model, battery, number)
    return model


def _limit_ramps(model: Model, ramp_mw: float) -> None:
    check_amount(ramp_mw, "ramp_mw")
    for before, after in pairwise(model.networks):
        rise = model[after].gen.p_mw - model[before].gen.p_mw
        limit_change(model, rise[model[after].gen.in_service], ramp_mw, "ramp", after)
