"""Empty pandapower nets. Copying one is several times faster than making one."""

import copy
from functools import cache

import pandapower as pp

_made_once = cache(pp.create_empty_network)


def empty_net(**options):
    return copy.deepcopy(_made_once(**options))
