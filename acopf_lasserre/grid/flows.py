"""The powers that flow at a point, per unit, computed from a case's own tables."""

import numpy as np

from acopf_lasserre.arrays import Complexes, Floats
from acopf_lasserre.grid.admittances import pi_sections
from acopf_lasserre.grid.couplers import Couplers
from acopf_lasserre.grid.in_service import InService
from acopf_lasserre.grid.network import OperatingPoint


def branch_flows(live: InService, voltage: Complexes) -> Complexes:
    """The power entering each in-service branch at its (from, to) ends."""
    ratio, impedance, shunt = pi_sections(live.branch)
    inner = voltage[live.ends(live.branch)]  # the voltages at the ends of the π section
    inner[:, 0] /= ratio
    series_current = (inner - inner[:, ::-1]) / impedance
    return inner * np.conj(series_current + shunt * inner)


def coupler_flows(live: InService, point: OperatingPoint) -> Complexes:
    """The power entering each coupler at its (from, to) ends; NaN in a loop. `live` holds the settings."""
    if not len(live.couplers):
        return np.empty((0, 2), np.complex128)
    bus = live.own_bus
    squares = np.abs(point.voltage[live.merged_index]) ** 2
    surplus = bus_surplus(live, point) - (bus["PD"] + 1j * bus["QD"]) / live.base_mva
    return Couplers(live).flows(surplus, squares)


def dispatched(live: InService, dispatch: Floats) -> Complexes:
    """What the generators and DC lines put into each own bus."""
    bus = live.own_bus
    (pg, qg), (pf, pt, qf, qt) = live.split(dispatch)
    power = np.zeros(len(bus), np.complex128)
    np.add.at(power, bus.positions(live.gen["GEN_BUS"]), pg + 1j * qg)
    np.add.at(power, bus.positions(live.dcline["F_BUS"]), -pf + 1j * qf)
    np.add.at(power, bus.positions(live.dcline["T_BUS"]), pt + 1j * qt)
    return power


def bus_surplus(live: InService, point: OperatingPoint) -> Complexes:
    """At each own bus, what is left for its load and its couplers."""
    bus = live.own_bus
    squares = np.abs(point.voltage[live.merged_index]) ** 2
    shunts = (bus["GS"] - 1j * bus["BS"]) / live.base_mva * squares
    surplus = dispatched(live, point.dispatch) + point.injected - shunts
    for terminal, flow in zip(("F_BUS", "T_BUS"), branch_flows(live, point.voltage).T, strict=True):
        np.subtract.at(surplus, bus.positions(live.branch[terminal]), flow)
    return surplus
