"""How much new generation a network can take."""

from collections.abc import Iterable

import numpy as np

from acopf_lasserre.formats.load import CaseSource, load_case
from acopf_lasserre.grid.in_service import hosts
from acopf_lasserre.modelling.model import Model
from acopf_lasserre.models.common import as_list, check_amount, unpriced_network
from acopf_lasserre.models.net_limits import BLANK_VMAX, refuse_blank_voltage_limits, with_full_ratings


def hosting_capacity(case: CaseSource, buses: int | Iterable[int], *, max_mw: float) -> Model:
    """Maximise the total of new injections at unity power factor: a variable "p_mw[bus]" at each bus.

    A net's lines and transformers carry up to 100% where `max_loading_percent` is blank.

    Args:
        case: Anything that `load_case` takes. Its generators must be able to make room, so a
            feeder needs a negative `PMIN` at its source to export.
        buses: Their numbers.
        max_mw: The most at each bus.

    Raises:
        CaseError: The case cannot be read, or is a net with no upper voltage limit at one of the buses.
    """
    check_amount(max_mw, "max_mw")
    buses = as_list(buses, "buses")
    if not buses:
        raise ValueError("buses must name at least one bus")
    case = with_full_ratings(load_case(case))
    model = Model(case)
    for bus in buses:
        model.inject(bus, p_mw=model.variable(f"p_mw[{bus}]", 0, max_mw))
    model.maximize(model.variables.sum())

    merged = unpriced_network(case).buses
    is_site = np.isin(merged.number, hosts(case).loc[buses])
    refuse_blank_voltage_limits(case, merged.number[is_site & (merged.vmax == BLANK_VMAX)])
    return model
