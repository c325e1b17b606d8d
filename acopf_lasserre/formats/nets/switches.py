"""A net's closed bus-bus switches without impedance, as the couplers of its case."""

import numpy as np
import pandas as pd
from pandapower.auxiliary import pandapowerNet

from acopf_lasserre.grid.graph import islands


def coupling_switches(net: pandapowerNet) -> pd.Index:
    """Those that pandapower would fuse the buses of."""
    switch = net.switch
    live = net.bus.index[net.bus["in_service"].astype(bool)]
    is_closed = (switch["et"] == "b") & switch["closed"].astype(bool) & (switch["z_ohm"] <= 0)
    return switch.index[is_closed & switch["bus"].isin(live) & switch["element"].isin(live)]


def first_of_group(net: pandapowerNet, couplers: pd.Index) -> pd.Series:
    """For each bus of the net, the first of those that these switches join it to, or itself."""
    buses = net.bus.index
    if couplers.empty:
        return buses.to_series()
    ends = net.switch.loc[couplers, ["bus", "element"]].to_numpy(np.int64)
    group = islands(len(buses), buses.get_indexer(ends.ravel()).reshape(-1, 2))
    return buses.to_series().groupby(group).transform("first")


def with_couplers(branch: pd.DataFrame, couplers: pd.Index) -> pd.DataFrame:
    """The branch table with these switches last, and without impedance or rating."""
    is_coupler = branch.index.isin([("switch", index) for index in couplers])
    if not is_coupler.any():
        return branch
    bare = branch[is_coupler].assign(BR_R=0.0, BR_X=0.0, RATE_A=0.0, RATE_B=0.0, RATE_C=0.0)
    return pd.concat([branch[~is_coupler], bare])
