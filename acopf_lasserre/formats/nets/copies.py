"""Copies of a net, which leave its controllers and other objects alone.

`copy.deepcopy` would fail on a controller that holds a database connection, and be slow on
one that holds a year's profiles.
"""

import copy
from functools import cache
from typing import Any

import pandas as pd
from pandapower import create_empty_network
from pandapower.auxiliary import pandapowerNet

_LAST_CALCULATION = ("_ppc", "_ppc0", "_ppc1", "_ppc2", "_ppc_opf")


def copy_of(net: pandapowerNet) -> pandapowerNet:
    """With tables and settings of its own. The objects in its tables and dicts are the same ones."""
    copied = copy.copy(net)
    for key, entry in net.items():
        if key in _LAST_CALCULATION:
            copied[key] = None
        else:
            copied[key] = entry.copy() if isinstance(entry, pd.DataFrame) else _with_own_dicts(entry)
    return copied


def empty_net(**settings: Any) -> pandapowerNet:
    """As `create_empty_network`, which spends most of its time building the same empty tables."""
    net = copy_of(_template())
    net.update(settings)
    return net


@cache
def _template() -> pandapowerNet:
    return create_empty_network()


def _with_own_dicts(entry: Any) -> Any:
    if type(entry) is not dict:
        return entry
    return {key: _with_own_dicts(value) for key, value in entry.items()}
