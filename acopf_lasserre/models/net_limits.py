"""The limits that a margin study needs, and that a pandapower net may leave blank.

Such a study pushes the network until a limit stops it, so a blank one would give a margin
that no equipment survives. In a MATPOWER case every limit is stated, even if as "none".
"""

import copy

import numpy as np

from acopf_lasserre.arrays import Ints
from acopf_lasserre.errors import CaseError
from acopf_lasserre.grid.case import Case
from acopf_lasserre.models.common import buses_in_words

BLANK_VMIN, BLANK_VMAX = 0.0, 2.0  # what pandapower puts for a missing voltage limit
_RATED_ELEMENTS = ("line", "trafo", "trafo3w")


def with_full_ratings(case: Case) -> Case:
    """The case, with 100 for each `max_loading_percent` that its net leaves blank."""
    if case.source_net is None:
        return case
    from acopf_lasserre.formats.nets.from_net import converted  # pandapower takes seconds to import

    net = copy.copy(case.source_net)
    for element in _RATED_ELEMENTS:
        stated = net[element].reindex(columns=["max_loading_percent"]).astype(float)
        net[element] = net[element].assign(**stated.fillna(100.0))
    rated = converted(net, case.name)
    before = converted(case.source_net, case.name).branch["RATE_A"]
    filled = rated.branch["RATE_A"][before == 0].reindex(case.branch.index, fill_value=0.0)
    own = case.branch["RATE_A"]
    branch = case.branch.assign(RATE_A=np.where(own == 0, filled, own))
    return case.replace(branch=branch, source_net=rated.source_net)


def refuse_blank_voltage_limits(case: Case, buses: Ints) -> None:
    """`buses` are the numbers of those that lack the limit towards which the study pushes."""
    if case.source_net is not None and len(buses):
        raise CaseError(
            f"{case.name}: a margin needs voltage limits, and there is none at "
            f"{buses_in_words(buses.tolist())}; set the columns min_vm_pu and max_vm_pu of net.bus"
        )
