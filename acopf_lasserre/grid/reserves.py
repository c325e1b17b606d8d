"""MATPOWER's fixed zonal reserves, the struct `mpc.reserves`, with the meaning that `toggle_reserves` gives it.

Each generator of a zone holds a reserve R, in MW and at `cost` per MW:

    0 ≤ R ≤ min(qty, RAMP_10)        P + R ≤ PMAX        zones @ R ≥ req

A RAMP_10 of 0 is no limit.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from acopf_lasserre.arrays import Bools, Floats
from acopf_lasserre.errors import CaseError
from acopf_lasserre.grid.tables import as_matrix

RESERVES = "reserves"


class Reserves(NamedTuple):
    """`zones` has a row for each entry of `required_mw`. It and the others have an entry for each generator."""

    zones: Floats
    required_mw: Floats
    cost: Floats
    most_mw: Floats


def reserves_of(struct: Any, gen: pd.DataFrame) -> Reserves:
    """Raises CaseError if the struct does not fit the generators."""
    zones, required = _field(struct, "zones"), _field(struct, "req").ravel()
    if zones.shape != (len(required), len(gen)):
        wanted = (
            f"a row for each of the {len(required)} in req, and a column for each of {len(gen)} generators"
        )
        raise CaseError(f"mpc.reserves.zones is {len(zones)} by {zones.shape[1]}, but needs {wanted}")
    takes_part = np.count_nonzero(zones, axis=0) > 0
    cost = _by_generator(struct, "cost", takes_part)
    offered = _by_generator(struct, "qty", takes_part) if "qty" in struct else np.inf
    ramp = np.where(gen["RAMP_10"] != 0, gen["RAMP_10"], np.inf)
    room = np.maximum(gen["PMAX"] - gen["PMIN"], 0.0)
    most = np.where(takes_part, np.minimum(np.minimum(offered, ramp), room), 0.0)
    for row in np.flatnonzero(~((most >= 0) & (most < np.inf))):
        cause = f"its limit from qty, RAMP_10 and PMAX - PMIN is {most[row]:g}, not a finite number from 0"
        raise CaseError(f"mpc.reserves: gen row {row + 1}: {cause}")
    return Reserves(zones, required, cost, most)


def _field(struct: Any, name: str) -> Floats:
    if not isinstance(struct, Mapping) or name not in struct:
        raise CaseError(f"mpc.reserves has no {name}; it needs zones, req and cost")
    matrix = as_matrix(f"mpc.reserves.{name}", struct[name])
    if not (np.isfinite(matrix) | ((matrix == np.inf) & (name == "qty"))).all():
        raise CaseError(f"mpc.reserves.{name} holds a number that is not finite")
    return matrix


def _by_generator(struct: Any, name: str, takes_part: Bools) -> Floats:
    """A field may list only the generators that are in a zone."""
    given = _field(struct, name).ravel()
    if len(given) == len(takes_part):
        return given
    if len(given) != takes_part.sum():
        counts = f"{len(takes_part)} generators, of which {takes_part.sum()} are in a zone"
        raise CaseError(f"mpc.reserves.{name} has {len(given)} entries for {counts}")
    values = np.zeros(len(takes_part))
    values[takes_part] = given
    return values
