"""Nets that many tests start from. Copying one is several times faster than making one."""

import copy
from functools import cache

import pandapower as pp
import pandapower.networks as pn

_made_once = cache(pp.create_empty_network)
_case9_once = cache(pn.case9)


def empty_net(**options):
    return copy.deepcopy(_made_once(**options))


def net9():
    return copy.deepcopy(_case9_once())
