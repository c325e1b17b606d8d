"""Studies of several periods: commitment on MATPOWER's cases, and a day of a SimBench grid."""

import numpy as np
import pandas as pd

import acopf_lasserre as al
from acopf_lasserre import models

HOURLY_LOAD = (
    *(0.67, 0.63, 0.6, 0.59, 0.59, 0.6, 0.74, 0.86, 0.95, 0.96, 0.96, 0.95),
    *(0.95, 0.95, 0.93, 0.94, 0.99, 1, 1, 0.96, 0.91, 0.83, 0.73, 0.63),
)
_QUARTERS = 96
_SUMMER_DAY = 180


def with_commitment_data(name: str) -> al.Case:
    """PMIN is a fifth of PMAX, idling costs a tenth of the cost at PMAX, and a start twice that."""
    case = al.load_case(name)
    most, cost = case.gen["PMAX"], case.gencost
    idling = 0.1 * (cost["COST1"] * most + cost["COST2"]) * most
    return case.replace(
        gen=case.gen.assign(PMIN=0.2 * most), gencost=cost.assign(COST3=idling, STARTUP=2 * idling)
    )


def half_load_of_case30() -> al.Model:
    return models.commitment(with_commitment_data("case30"), [0.5])


def dips_of_case9() -> al.Model:
    case = al.load_case("case9")
    case = case.replace(gencost=case.gencost.assign(STARTUP=[150, 200, 300]))
    return models.commitment(case, [1, 0.4, 0.3, 0.9, 0.35, 0.3, 0.3, 1.1], min_up=3, min_down=3)


def day_of_case14(count: int) -> al.Model:
    factors = HOURLY_LOAD[:: len(HOURLY_LOAD) // count]
    return models.commitment(with_commitment_data("case14"), factors, min_up=3, min_down=3)


def simbench_day(code: str) -> al.Model:
    """With the grid's own profiles, a price that peaks at 19:00, and a battery at the largest load."""
    import pandapower  # takes seconds
    import simbench  # pip install simbench

    net = simbench.get_simbench_net(code)
    year = simbench.get_absolute_values(net, profiles_instead_of_study_cases=True)
    quarters = pd.RangeIndex(_SUMMER_DAY * _QUARTERS, (_SUMMER_DAY + 1) * _QUARTERS)
    profiles = {column: table.reindex(quarters) for column, table in year.items()}

    cost = pandapower.create_poly_cost(net, 0, "ext_grid", cp1_eur_per_mw=0)
    hour = np.arange(_QUARTERS) / 4
    price = 100 + 40 * np.cos((hour - 19) * np.pi / 12)
    profiles["poly_cost", "cp1_eur_per_mw"] = pd.DataFrame({cost: price}, quarters)
    bus = int(net.load.at[net.load["p_mw"].idxmax(), "bus"])
    battery = models.Storage(bus, energy_mwh=0.1, power_mw=0.05, efficiency=0.95)
    net.storage["max_e_mwh"] = np.nan  # SimBench's profiles for the grid's own storage ignore its capacity
    return models.periods(net, profiles=profiles, hours=0.25, storage=battery)
