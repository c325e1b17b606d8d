"""The ratings of couplers as parts of a network.

Two variables at the end of the dispatch hold the P and Q that enter a rated coupler, and a
row ties each to the sum that `couplers` gives. With the rating r, and w = |V|²,

    P² + Q² ≤ r²    for apparent power,        P² + Q² ≤ r² w    for current.

The to end has variables of its own only where charging makes its flow differ.
"""

from collections import defaultdict
from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy import sparse

from acopf_lasserre.arrays import Floats
from acopf_lasserre.grid.build_controls import with_variables
from acopf_lasserre.grid.couplers import Couplers, Term
from acopf_lasserre.grid.flows import coupler_flows
from acopf_lasserre.grid.fusion import as_decimal
from acopf_lasserre.grid.in_service import InService
from acopf_lasserre.grid.keys import ENDS, Element, Key, row_key
from acopf_lasserre.grid.network import Form, Network, OperatingPoint, SideConstraint

_ROOM = 1e-3  # an implied range is this much wider, so that only the rating binds
PARTS = {"p": 1 + 0j, "q": -1j}  # each is Re(rotation · S)
# By kind of term, the variables whose weighted sum is its power.
_VARIABLES: dict[str, dict[str, complex]] = {
    "gen": {"pg": 1, "qg": 1j},
    "dcline_from": {"dc_pf": 1, "dc_qf": -1j},
    "dcline_to": {"dc_pt": -1, "dc_qt": -1j},
}


def rated_ends(live: InService) -> list[tuple[int, int]]:
    """The position among the couplers, and the end, of each flow that has variables."""
    has_charging = live.couplers["BR_B"] != 0
    rated = np.flatnonzero(np.isfinite(live.couplers.ratings)).tolist()
    return [(k, end) for k in rated for end in range(1 + int(has_charging[k]))]


def flow_key(letter: str, row: int, end: int) -> Key:
    """That of the variable for the P or Q at one end of a coupler."""
    return row_key(f"coupler_{letter}", row, ENDS[end])


def with_coupler_ratings(network: Network, live: InService) -> Network:
    couplers = Couplers(live)
    for k, end in rated_ends(live):
        row = live.couplers.row.item(k)
        keys = [flow_key(letter, row, end) for letter in PARTS]
        bus = live.ends(live.couplers).item(k, end)
        rating = live.couplers.ratings.item(k) / live.base_mva
        limits_current = live.couplers["RATE_IS_CURRENT"][k] != 0
        p = len(network.dispatch.keys)
        q = p + 1

        rows = []
        terms = couplers.terms(row, end)
        for position, key, rotation in zip((p, q), keys, PARTS.values(), strict=True):
            flow = _form_of(terms, rotation, network, live)
            definition = replace(flow, monomials={**flow.monomials, (position,): -1.0})
            rows.append(SideConstraint(key.at("definition"), definition, is_equation=True))
        squares: dict[tuple[int, ...], float] = {(p, p): -1.0, (q, q): -1.0}
        limit = Form(squares, {bus: rating**2}) if limits_current else Form(squares | {(): rating**2})
        rows.append(SideConstraint(row_key("coupler_flow", row, ENDS[end]), limit))

        most = np.full(2, (1 + _ROOM) * rating * (network.buses.vmax[bus] if limits_current else 1.0))
        no_injection = sparse.csc_array((len(network.buses.number), 2), dtype=np.complex128)
        network = replace(network, rows=(*network.rows, *rows))
        network = with_variables(network, keys, np.full(2, bus), (-most, most), no_injection)
    return network


def rated_flows(live: InService, point: OperatingPoint) -> Floats:
    """The values of those variables at a point. `live` holds its settings."""
    flows = coupler_flows(live, point)
    return np.array([(rotation * flows[at]).real for at in rated_ends(live) for rotation in PARTS.values()])


def _form_of(terms: list[Term], rotation: complex, network: Network, live: InService) -> Form:
    """Re(rotation · Σ terms), per unit. Loads and shunts are summed exactly, as in `fusion`."""
    position_of = {key: position for position, key in enumerate(network.dispatch.keys)}
    numbers = live.own_bus.table["BUS_I"].to_numpy()
    load = Fraction(0)
    shunts: dict[int, Fraction] = defaultdict(Fraction)
    monomials: dict[tuple[int, ...], float] = {}
    flows: dict[tuple[int, int], complex] = {}
    for kind, row, weight in terms:
        turned = rotation * weight
        if kind == "one":
            load += as_decimal(turned.real)
        elif kind == "vm2":
            shunts[live.bus_index(numbers[[row]]).item()] += as_decimal(turned.real)
        elif kind == "shunt":
            monomials[position_of[Key("shunt_q", Element(int(numbers[row])))],] = turned.real
        elif kind in _VARIABLES:
            for family, share in _VARIABLES[kind].items():
                monomials[position_of[row_key(family, row)],] = (turned * share).real
        elif kind != "injected":  # a model adds its injections to the row
            flows[int(np.searchsorted(live.branch.row, row)), int(kind == "branch_to")] = turned
    monomials[()] = float(load) / live.base_mva
    squares = {bus: float(total) / live.base_mva for bus, total in shunts.items() if total}
    return Form({key: weight for key, weight in monomials.items() if weight}, squares, flows)
