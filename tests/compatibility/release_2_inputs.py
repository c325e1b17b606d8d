"""What release 2 was given for each of its samples, as a user wrote it then."""

import numpy as np
import pandapower as pp

import acopf_lasserre as al
from acopf_lasserre import models

CABLE = "NA2XS2Y 1x150 RM/25 12/20 kV"


def _tables():
    """A ring of four buses, with a cheap and a dear generator and a transformer in branch 3."""
    bus = [
        [1, 3, 0, 0, 0, 0, 1, 1, 0, 110, 1, 1.06, 0.94],
        [2, 2, 20, 5, 0, 0, 1, 1, 0, 110, 1, 1.06, 0.94],
        [3, 1, 60, 20, 0, 5, 1, 1, 0, 110, 1, 1.06, 0.94],
        [4, 1, 40, 15, 0, 0, 1, 1, 0, 110, 1, 1.05, 0.95],
    ]
    gen = [[1, 0, 0, 80, -80, 1, 100, 1, 150, 0], [2, 0, 0, 80, -80, 1, 100, 1, 120, 0]]
    branch = [
        [1, 2, 0.02, 0.08, 0.02, 0, 0, 0, 0, 0, 1, -360, 360],
        [2, 3, 0.03, 0.10, 0.02, 150, 0, 0, 0, 0, 1, -360, 360],
        [3, 4, 0.02, 0.07, 0.01, 0, 0, 0, 0, 0, 1, -360, 360],
        [1, 4, 0.01, 0.09, 0.00, 150, 0, 0, 0.98, 1, 1, -360, 360],
    ]
    gencost = [[2, 0, 0, 3, 0.05, 10, 0], [2, 0, 0, 3, 0.08, 14, 0]]
    tables = {"bus": bus, "gen": gen, "branch": branch, "gencost": gencost}
    return {"version": "2", "baseMVA": 100.0} | {name: np.array(rows, float) for name, rows in tables.items()}


def _ring():
    return al.load_case(_tables())


def _with_range(table, row, control, lowest, highest):
    case = _ring()
    frame = case.tables[table].copy()
    frame.loc[row, [f"{control}_MIN", f"{control}_MAX"]] = lowest, highest
    return case.replace(**{table: frame})


def own_constraints():
    model = al.Model(_ring())
    shed = model.variable("shed_mw", 0, 10)
    model.inject(3, p_mw=shed, q_mvar=shed / 3)
    model.add(model.branch.p_from_mw[3] <= 55, name="corridor")
    model.add(model.gen.p_mw[0] * model.gen.q_mvar[0] <= 1500, name="product")
    model.add(model.gen.q_mvar[1] == 0.3 * model.gen.p_mw[1], name="power factor")
    model.minimize(model.cost + 30 * model.losses_mw + 2 * shed**2)
    return model


def maximised():
    model = al.Model(_ring())
    model.add(model.cost <= 2200, name="budget")
    model.maximize(model.gen.p_mw[1])
    return model


def several_networks():
    model = al.Model({"day": _ring(), "night": _ring().scale_loads(0.6)})
    model.add(model["day"].gen.p_mw[0] - model["night"].gen.p_mw[0] <= 15, name="ramp")
    return model


def loadability():
    return models.loadability(_ring())


def hosting():
    return models.hosting_capacity(_ring(), [3, 4], max_mw=40)


def storage():
    battery = models.Storage(3, energy_mwh=15, power_mw=10, efficiency=0.95)
    return models.periods(_ring(), [0.6, 1.2], ramp_mw=40, storage=battery)


def secure():
    return models.secure(_ring(), [0, 2], redispatch_mw=5)


def binary():
    model = al.Model(_ring())
    z = model.variable("z", 0, 1)
    model.add(z * z == z, name="whole")
    model.add(model.gen.p_mw[1] <= 10 + 110 * z, name="on")
    model.minimize(model.cost + 20 * z)
    return model


def big_m():
    """Release 2 returned a z near 0 that is not 0, and so broke the constraint."""
    model = al.Model("case9")
    z = model.variable("z", 0, 1)
    model.add(z * z == z)
    model.add(model.gen.p_mw[2] <= 10 + 1e9 * z, name="on")
    model.minimize(model.cost + 5000 * z)
    return model


def free_tap():
    return _with_range("branch", 3, "TAP", 0.95, 1.05)


def free_shift():
    return _with_range("branch", 3, "SHIFT", -5, 5)


def free_shunt():
    return _with_range("bus", 2, "BS", 0, 30)


def equal_tap_limits():
    return _with_range("branch", 3, "TAP", 1.05, 1.05)


def equal_shift_limits():
    return _with_range("branch", 3, "SHIFT", 4, 4)


def zero_shunt_limits():
    return _with_range("bus", 2, "BS", 0, 0)


def swapped_limits():
    return _with_range("branch", 3, "TAP", 1.1, 0.9)


def concave_cost():
    costs = [[1, 0, 0, 3, 0, 0, 60, 1200, 150, 2100], [1, 0, 0, 2, 0, 0, 120, 3000, 0, 0]]
    return _tables() | {"gencost": np.array(costs, float)}


def coupler():
    tables = _tables()
    tables["branch"][2, 2:4] = 0
    return tables


def edited_coupler():
    """Release 2 had merged bus 4 into bus 3, and dropped this edit."""
    case = al.load_case(coupler())
    bus = case.bus.copy()
    bus.loc[bus.BUS_I == 4, ["PD", "VMAX"]] = 70, 1.0
    return case.replace(bus=bus)


def limit_on_coupler():
    """Release 2 took the flow in a coupler to be 0."""
    model = al.Model(coupler())
    model.add(model.branch.p_to_mw[2] <= 5, name="coupler")
    return model


def net():
    net = pp.create_empty_network()
    high = pp.create_bus(net, 110, min_vm_pu=0.95, max_vm_pu=1.05)
    low, end = pp.create_buses(net, 2, 20, min_vm_pu=0.95, max_vm_pu=1.05)
    pp.create_ext_grid(net, high, min_p_mw=-60, max_p_mw=60, min_q_mvar=-60, max_q_mvar=60)
    pp.create_transformer(net, high, low, "25 MVA 110/20 kV", max_loading_percent=100)
    pp.create_line(net, low, end, 4, CABLE, max_loading_percent=100)
    pp.create_load(net, low, 4, 1, controllable=False)
    pp.create_load(net, end, 3, 1, controllable=False)
    pp.create_sgen(net, end, 1, controllable=True, min_p_mw=0, max_p_mw=2, min_q_mvar=-1, max_q_mvar=1)
    pp.create_poly_cost(net, 0, "ext_grid", 50)
    pp.create_poly_cost(net, 0, "sgen", 40, cp2_eur_per_mw2=5)
    return net


def net_with_switch():
    switched = net()
    beyond = pp.create_bus(switched, 20, min_vm_pu=0.96, max_vm_pu=1.04)
    pp.create_switch(switched, 2, beyond, "b")
    pp.create_load(switched, beyond, 1, 0.2, controllable=False)
    return switched


def edited_net_with_switch():
    """Release 2 had merged bus 3 into bus 2, and dropped this edit."""
    case = al.load_case(net_with_switch())
    bus = case.bus.copy()
    bus.loc[bus.BUS_I == 3, "PD"] = 2.5
    return case.replace(bus=bus)


def net_with_lost_load():
    cut = net()
    cut.line["in_service"] = False
    return cut


def controllable_transformer():
    """Release 2 left the tap where it was."""
    regulated = net()
    regulated.trafo["controllable"] = True
    return regulated


def controllable_shunt():
    """Release 2 left the step where it was."""
    compensated = net()
    pp.create_shunt(compensated, 2, q_mvar=-0.4, step=1, max_step=3)
    compensated.shunt["controllable"] = True
    return compensated


def net_periods():
    """Release 2 kept no account of the energy in a net's storage."""
    stocked = net()
    limits = {"min_p_mw": -1, "max_p_mw": 1, "min_q_mvar": 0, "max_q_mvar": 0}
    pp.create_storage(stocked, 2, 0, max_e_mwh=1, soc_percent=50, controllable=True, **limits)
    return models.periods(stocked, [0.5, 1.2])
