"""Feeders on which wasting power pays. Lifts gain little on them, and OBBT and branching close them."""

from functools import partial

import numpy as np
import pandas as pd

import acopf_lasserre as al

from ..references import named_case
from ..suite import Suite, columns


def hosting(sites: list[int], export_mw: float) -> al.Case:
    """case33bw with up to 20 MW of PV at each site, paid 1 per MW, and voltages up to 1.05."""
    feeder = al.load_case("case33bw")
    slack = feeder.gen.assign(PMIN=-export_mw)
    if len(sites) > 1:
        slack = slack.assign(QMIN=-export_mw, QMAX=export_mw)
    plants = [feeder.gen.assign(GEN_BUS=bus, PMIN=0, PMAX=20, QMIN=0, QMAX=0) for bus in sites]
    return feeder.replace(
        bus=feeder.bus.assign(VMAX=feeder.bus["VMAX"].clip(upper=1.05)),
        gen=pd.concat([slack, *plants], ignore_index=True),
        gencost=np.array([[2, 0, 0, 2, price, 0] for price in [0] + [-1] * len(sites)]),
    )


def oberrhein() -> al.Case:
    """pandapower's mv_oberrhein with half as much PV again, curtailed to keep its limits."""
    import pandapower as pp
    import pandapower.networks

    net = pandapower.networks.mv_oberrhein("generation")
    net.bus = net.bus.assign(min_vm_pu=0.95, max_vm_pu=1.02)
    net.line["max_loading_percent"] = 60.0
    net.trafo["max_loading_percent"] = 100.0
    net.load["controllable"] = False
    limits = {"min_p_mw": 0.0, "max_p_mw": 1.5 * net.sgen["p_mw"], "min_q_mvar": 0.0, "max_q_mvar": 0.0}
    net.sgen = net.sgen.assign(controllable=True, **limits)
    pp.create_poly_costs(net, net.sgen.index, "sgen", -10.0)
    return al.load_case(net)


FEEDERS = {
    "host1": partial(hosting, [18], export_mw=10),
    "host4": partial(hosting, [18, 22, 25, 33], export_mw=100),
    "host32": partial(hosting, list(range(2, 34)), export_mw=100),
    "oberrhein": oberrhein,
}

SUITE = Suite(
    cases=list(FEEDERS),
    build=lambda name: FEEDERS[name]() if name in FEEDERS else named_case(name),
    table=columns("status", "objective", "gap", "rounds", "solves", "seconds", "verify_seconds", "proof_mb"),
)
