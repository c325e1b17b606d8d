"""Problems with stepped taps and banks."""

import copy
from typing import Any

import numpy as np

import acopf_lasserre as al

from .suites.studies import DAY

SUN = np.sin(np.pi * (np.arange(24) - 6) / 13).clip(0) ** 2 * (np.arange(24) > 6)  # of the peak, by hour
WIND = 0.5 + 0.3 * np.cos(np.pi * np.arange(24) / 9)


def stepped_losses(name: str, step: float, labels: list[int] | None = None) -> al.Model:
    """Least losses, with each shunt on or off, and these taps (by default all) from 0.9 to 1.1."""
    case = al.load_case(name)
    branch, bs = case.branch.copy(), case.bus["BS"].replace(0, np.nan)
    branch.loc[labels or branch["TAP"] != 0, ["TAP_MIN", "TAP_MAX", "TAP_STEP"]] = 0.9, 1.1, step
    bus = case.bus.assign(BS_MIN=bs.clip(upper=0), BS_MAX=bs.clip(lower=0), BS_STEP=bs.abs())
    model = al.Model(case.replace(branch=branch, bus=bus))
    model.minimize(model.losses_mw)
    return model


def cigre_day() -> al.Model:
    """Least losses in 24 hours of the CIGRE medium-voltage net, with made-up load, sun and wind."""
    net, hours = _cigre_net(), {}
    peak_mw = net.sgen["p_mw"] * np.where(net.sgen["type"] == "PV", 15, 1)
    for hour, load in enumerate(DAY):
        hours[str(hour)] = now = copy.deepcopy(net)
        now.load["scaling"] = 0.9 * load
        output = peak_mw * np.where(net.sgen["type"] == "PV", SUN[hour], WIND[hour])
        now.sgen = now.sgen.assign(
            min_p_mw=output, max_p_mw=output, min_q_mvar=-0.33 * peak_mw, max_q_mvar=0.33 * peak_mw
        )
    model = al.Model(hours)
    model.minimize(model.losses_mw)
    return model


def _cigre_net() -> Any:
    """With a tap of 17 positions on the main feeder, two banks of four steps, and controllable inverters."""
    import pandapower as pp
    from pandapower.networks import create_cigre_network_mv

    net = create_cigre_network_mv(with_der="pv_wind")
    net.bus = net.bus.assign(min_vm_pu=0.95, max_vm_pu=1.05)
    net.line["max_loading_percent"] = net.trafo["max_loading_percent"] = 100.0
    positions = {"tap_pos": 0, "tap_neutral": 0, "tap_min": -8, "tap_max": 8, "tap_step_percent": 1.25}
    net.trafo = net.trafo.assign(
        tap_side="hv", tap_changer_type="Ratio", controllable=[True, False], **positions
    )
    for bus in (5, 10):
        pp.create_shunt(net, bus, q_mvar=-0.4, step=0, max_step=4, controllable=True)
    net.sgen["controllable"] = True
    return net
