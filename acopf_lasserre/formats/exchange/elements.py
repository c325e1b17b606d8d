"""A network as powerio's lists of elements, and MATPOWER's tables of them."""

import io
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from acopf_lasserre.errors import CaseError
from acopf_lasserre.formats.extra import import_extra
from acopf_lasserre.grid.columns import BRANCH, BUS, GEN, BusType, CostModel, split_names

Element = dict[str, Any]

_BUS_TYPES = {"PQ": BusType.PQ, "PV": BusType.PV, "REF": BusType.REF, "ISOLATED": BusType.NONE}
# powerio's keys, in the order of MATPOWER's columns.
_BUS_KEYS = split_names("id kind p q g b area vm va base_kv zone vmax vmin")
_GEN_KEYS = split_names("bus pg qg qmax qmin vg mbase in_service pmax pmin")
_BRANCH_KEYS = split_names("from_id to_id r x b rate_a rate_b rate_c tap shift in_service angmin angmax")
_NO_COST: Element = {"model": CostModel.POLYNOMIAL, "startup": 0, "shutdown": 0, "ncost": 1, "coeffs": [0]}


@dataclass(frozen=True)
class Elements:
    """The attributes of powerio's network, as lists that a reader may edit. Powers are in MW and Mvar."""

    base_mva: float
    buses: list[Element]
    loads: list[Element]
    shunts: list[Element]
    generators: list[Element]
    branches: list[Element]
    transformers_3w: list[Element]
    hvdc: list[Element]


def parse_elements(text: str, powerio_format: str, format_name: str) -> Elements:
    """Raises `CaseError` if powerio fails, or reports that it left something out."""
    powerio = import_extra("powerio", format_name)
    try:
        module = powerio.parse(io.BytesIO(text.encode(errors="replace")), format=powerio_format)
    except powerio.PowerIOError as error:
        raise CaseError(f"this is not valid {format_name}: {error}") from None
    for diagnostic in module.diagnostics:
        if diagnostic.severity in ("warning", "error"):
            raise CaseError(f"it cannot be read whole: {diagnostic.message}")
    network = module.value
    return Elements(**{name: getattr(network, name) for name in Elements.__dataclass_fields__})


def mpc_of(elements: Elements) -> dict[str, Any]:
    """The MATPOWER struct of the buses, loads, shunts, generators and branches."""
    return {
        "baseMVA": elements.base_mva,
        "bus": _bus_table(elements),
        "gen": _gen_table(elements.generators),
        "branch": _branch_table(elements.branches),
        "gencost": cost_table(elements.generators),
    }


def cost_table(owners: list[Element]) -> list[list[float]] | None:
    """None if no element has a cost. Otherwise one without a cost is free."""
    if not any(owner.get("cost") for owner in owners):
        return None
    costs = [owner.get("cost") or _NO_COST for owner in owners]
    rows = [[c["model"], c["startup"], c["shutdown"], c["ncost"], *c["coeffs"]] for c in costs]
    width = max(map(len, rows))
    return [row + [0.0] * (width - len(row)) for row in rows]


def _bus_table(elements: Elements) -> pd.DataFrame:
    bus = pd.DataFrame(elements.buses, columns=_BUS_KEYS)
    bus["kind"] = bus["kind"].map(_BUS_TYPES)
    for attached, powers in ((elements.loads, ["p", "q"]), (elements.shunts, ["g", "b"])):
        in_service = pd.DataFrame([each for each in attached if each["in_service"]], columns=["bus", *powers])
        totals = in_service.groupby("bus").sum()
        bus[powers] = totals.reindex(bus["id"], fill_value=0.0).to_numpy(dtype=float)
    return bus.set_axis(BUS.names, axis=1)


def _gen_table(generators: list[Element]) -> pd.DataFrame:
    gen = pd.DataFrame(generators, columns=_GEN_KEYS).set_axis(GEN.names[: GEN.required], axis=1)
    # Only to MATPOWER is this a load with a constant power factor.
    only_consumes = (gen["PMIN"] < 0) & (gen["PMAX"] == 0)
    return gen.assign(FREE_Q=only_consumes) if only_consumes.any() else gen


def _branch_table(branches: list[Element]) -> pd.DataFrame:
    branch = pd.DataFrame(branches, columns=_BRANCH_KEYS).set_axis(BRANCH.names, axis=1)
    ends = pd.DataFrame(branches, columns=["g_fr", "b_fr", "g_to", "b_to"], dtype=float)
    extensions = {
        "BR_G": 2 * ends["g_fr"],
        "BR_G_ASYM": 2 * (ends["g_to"] - ends["g_fr"]),
        "BR_B_ASYM": 2 * (ends["b_to"] - ends["b_fr"]),
    }
    needed = {name: column for name, column in extensions.items() if np.any(column)}
    return branch.assign(BR_B=2 * ends["b_fr"], **needed)
