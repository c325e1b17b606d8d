"""Nets from pandapower.networks, nets after its OPF tutorials, and one with every modelled element."""

import pandapower as pp
import pandapower.networks as pn

from tests.nets import empty_net


def ring():
    """The tutorials' four buses: a transformer with iron losses, and a ring of three lines."""
    net = empty_net()
    for kv in (220.0, 110.0, 110.0, 110.0):
        pp.create_bus(net, kv, min_vm_pu=0.95, max_vm_pu=1.05)
    pp.create_transformer(net, 0, 1, "100 MVA 220/110 kV", max_loading_percent=100)
    for start, end, km in ((1, 2, 70.0), (2, 3, 50.0), (3, 1, 40.0)):
        pp.create_line(net, start, end, km, "149-AL1/24-ST1A 110.0", max_loading_percent=100)
    for bus, p_mw in ((1, 60.0), (2, 70.0), (3, 10.0)):
        pp.create_load(net, bus, p_mw, controllable=False)
    pp.create_ext_grid(net, 0, min_p_mw=-1000, max_p_mw=1000)
    for bus, most in ((2, 80.0), (3, 100.0)):
        pp.create_gen(net, bus, most, 1.01, min_p_mw=0, max_p_mw=most, controllable=True)
    return net


def tutorial_basic():
    net = ring()
    net.trafo["max_loading_percent"] = net.line["max_loading_percent"] = 50.0
    for element, index, price in (("ext_grid", 0, 10), ("gen", 0, 15), ("gen", 1, 12)):
        pp.create_poly_cost(net, index, element, price)
    return net


def tutorial_curtailment():
    net = ring()
    net.line["max_loading_percent"] = 50.0
    for index in net.gen.index:
        pp.create_poly_cost(net, index, "gen", -1)
    return net


def tutorial_piecewise():
    net = ring()
    pp.create_pwl_cost(net, 0, "ext_grid", [[-1000, 0, 5], [0, 1000, 14]])
    pp.create_pwl_cost(net, 0, "gen", [[0, 40, 10], [40, 80, 16]])
    pp.create_poly_cost(net, 1, "gen", 12)
    return net


def tutorial_dcline():
    net = empty_net()
    pp.create_buses(net, 5, 380.0, min_vm_pu=0.95, max_vm_pu=1.05)
    for start, end, km in ((0, 1, 30.0), (2, 3, 20.0), (3, 4, 20.0)):
        pp.create_line(net, start, end, km, "490-AL1/64-ST1A 380.0", max_loading_percent=100)
    limits = {f"{side}_q_{end}_mvar": q for side, q in (("min", -50), ("max", 50)) for end in ("from", "to")}
    pp.create_dcline(net, 1, 2, 200.0, 1.0, 0.5, 1.01, 1.012, max_p_mw=1000, **limits)
    pp.create_load(net, 3, 800.0)
    for bus, price in ((0, 8), (4, 10)):
        pp.create_poly_cost(net, pp.create_ext_grid(net, bus, 1.02, min_p_mw=0), "ext_grid", price)
    pp.create_poly_cost(net, 0, "dcline", 0.5)
    return net


def everything():
    """Unsorted indices, fused buses, an open switch, a dead bus and each kind of branch and injection."""
    net = empty_net(sn_mva=10)
    for index, kv in ((7, 110), (3, 20), (12, 10), (5, 20), (9, 20), (20, 20), (1, 20), (2, 20), (30, 20)):
        pp.create_bus(net, kv, index=index, min_vm_pu=0.95, max_vm_pu=1.05, geodata=(index, -index))
    pp.create_ext_grid(net, 7, 1.02, va_degree=10)
    pp.create_transformer3w(net, 7, 3, 12, "63/25/38 MVA 110/20/10 kV", max_loading_percent=100)
    for index, start, end in ((8, 3, 5), (2, 9, 20), (4, 20, 3)):
        pp.create_line(
            net, start, end, 2.0, "NA2XS2Y 1x240 RM/25 12/20 kV", index=index, max_loading_percent=60
        )
    pp.create_switch(net, 5, 9, "b")
    pp.create_switch(net, 3, 4, "l", closed=False)
    pp.create_switch(net, 20, 2, "b", z_ohm=0.1)
    pp.create_impedance(net, 3, 1, 0.01, 0.03, 10, rtf_pu=0.012, xtf_pu=0.035, gf_pu=0.001, bt_pu=0.002)
    for bus in (12, 1, 2, 30):
        pp.create_load(net, bus, 3.0, 0.5, scaling=0.9)
    pp.create_shunt(net, 5, -0.5, 0.01)
    pp.create_ward(net, 9, 0.2, 0.1, 0.1, 0.1)
    pp.create_xward(net, 1, 0.2, 0.1, 0.1, 0.1, 1.0, 20.0, 1.0)
    pp.create_motor(net, 12, 0.5, 0.9)
    pp.create_sgen(net, 5, 1.0, index=1)
    free = {"controllable": True, "min_q_mvar": 0.0, "max_q_mvar": 1.0}
    pp.create_sgen(net, 20, 1.0, index=6, min_p_mw=0, max_p_mw=20, **free)
    pp.create_load(net, 9, 1.0, index=11, min_p_mw=0, max_p_mw=2, **free)
    pp.create_storage(net, 12, 0.0, 5.0, index=4, min_p_mw=-1, max_p_mw=1, **free)
    pp.create_poly_cost(net, 0, "ext_grid", 30)
    pp.create_poly_cost(net, 6, "sgen", 10, cp2_eur_per_mw2=0.1, cq1_eur_per_mvar=0.2)
    pp.create_poly_cost(net, 11, "load", -40)
    pp.create_poly_cost(net, 4, "storage", -20)
    return net


def cigre_with_renewables():
    net = pn.create_cigre_network_mv(with_der="pv_wind")
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = 0.9, 1.1
    net.sgen = net.sgen.assign(controllable=True, min_p_mw=0.0, max_p_mw=net.sgen["p_mw"])
    net.sgen = net.sgen.assign(min_q_mvar=-0.1, max_q_mvar=0.1)
    net.trafo["shift_degree"] = 0.0  # runopp's flat start does not follow phase shifts
    return net


NETS = [
    pn.case14,
    pn.case24_ieee_rts,
    pn.case33bw,
    cigre_with_renewables,
    tutorial_basic,
    tutorial_curtailment,
    tutorial_piecewise,
    tutorial_dcline,
    everything,
]
