"""A result as a solved MATPOWER case, with the columns that `runopf` fills.

A MU column is 0 where its limit is slack. Where it binds, it is NaN only if the result has
no multipliers. Buses that couplers join are merged, so that MATPOWER can run the file.
"""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from acopf_lasserre import __version__
from acopf_lasserre.arrays import Floats
from acopf_lasserre.files import write_atomically
from acopf_lasserre.formats.matpower.writer import case_suffix, encode_mat, format_case, runnable
from acopf_lasserre.grid.case import Case
from acopf_lasserre.result.result import Result
from acopf_lasserre.result.summary import objective_of
from acopf_lasserre.result.tables import OperatingTables, case_at_settings
from acopf_lasserre.result.wording import bound_side

# MATPOWER's multiplier columns in order, each with the limit of `Result.binding` that it prices.
_MULTIPLIERS = {
    "bus": {"MU_VMAX": "vm_max", "MU_VMIN": "vm_min"},
    "gen": {"MU_PMAX": "p_max", "MU_PMIN": "p_min", "MU_QMAX": "q_max", "MU_QMIN": "q_min"},
    "branch": {
        "MU_SF": "flow_from",
        "MU_ST": "flow_to",
        "MU_ANGMIN": "angle_min",
        "MU_ANGMAX": "angle_max",
    },
    "dcline": {
        "MU_PMIN": "p_min",
        "MU_PMAX": "p_max",
        "MU_QMINF": "q_from_min",
        "MU_QMAXF": "q_from_max",
        "MU_QMINT": "q_to_min",
        "MU_QMAXT": "q_to_max",
    },
}
_ONLY_A_POINT = "The point of a model, whose own constraints and objective are not in this file."


def write_solved_case(result: Result, path: str | os.PathLike[str]) -> None:
    """Write the case at the result's point, as a .m or .mat file.

    An existing one is replaced whole or not at all.

    Raises:
        CaseError: The case holds something that MATPOWER cannot express.
        ValueError: The path has another extension, or the result has no feasible point.
    """
    suffix = case_suffix(path)
    if result.objective is None:
        raise ValueError(f"{result.case.name} has no feasible point to save: its status is {result.status}")
    case = runnable(case_at_settings(result.case, result.tables))
    tables = _solved_tables(case, result.tables)
    scalars = {"f": result.objective, "success": 1.0, "et": result.seconds}
    if suffix == ".mat":
        note = "" if result._model_point is None else _ONLY_A_POINT
        write_atomically(path, encode_mat(case, tables=tables, scalars=scalars, note=note))
    else:
        text = format_case(
            case,
            function=Path(path).stem,
            comment=_help(result),
            tables=tables,
            scalars=scalars,
        )
        write_atomically(path, text)


def _solved_tables(case: Case, point: OperatingTables) -> dict[str, pd.DataFrame]:
    solved = {
        "bus": _solved_buses(case.bus, point),
        "gen": _solved_generators(case.gen, point),
        "branch": _solved_branches(case.branch, point),
        "dcline": _solved_dc_lines(case.dcline, point),
    }
    for name, limits in _MULTIPLIERS.items():
        columns = {column: _mu(point, name, limit) for column, limit in limits.items()}
        solved[name] = solved[name].assign(**columns)
    solved["gen"] = _with_capability_curves(solved["gen"], point)
    return case.tables | solved


def _solved_buses(bus: pd.DataFrame, point: OperatingTables) -> pd.DataFrame:
    is_isolated = point.bus["vm_pu"].isna()
    return bus.assign(
        VM=_magnitude_at(bus["BUS_I"], point).fillna(bus["VM"]),
        VA=bus["BUS_I"].map(point.bus["va_degree"]).fillna(bus["VA"]),
        LAM_P=np.where(is_isolated, 0.0, point.bus["lam_p"]),
        LAM_Q=np.where(is_isolated, 0.0, point.bus["lam_q"]),
    )


def _solved_generators(gen: pd.DataFrame, point: OperatingTables) -> pd.DataFrame:
    return gen.assign(
        PG=point.gen["p_mw"].to_numpy(),
        QG=point.gen["q_mvar"].to_numpy(),
        VG=_magnitude_at(gen["GEN_BUS"], point).fillna(gen["VG"]),
    )


def _solved_branches(branch: pd.DataFrame, point: OperatingTables) -> pd.DataFrame:
    """A coupler is switched off by now, and so has no flow."""
    is_on = branch["BR_STATUS"].to_numpy() != 0
    flows = {"PF": "p_from_mw", "QF": "q_from_mvar", "PT": "p_to_mw", "QT": "q_to_mvar"}
    return branch.assign(**{name: np.where(is_on, point.branch[of], 0.0) for name, of in flows.items()})


def _solved_dc_lines(dcline: pd.DataFrame, point: OperatingTables) -> pd.DataFrame:
    """MATPOWER counts all but PF as positive into the bus."""
    return dcline.assign(
        PF=point.dcline["p_from_mw"].to_numpy(),
        PT=-point.dcline["p_to_mw"].to_numpy(),
        QF=-point.dcline["q_from_mvar"].to_numpy(),
        QT=-point.dcline["q_to_mvar"].to_numpy(),
        VF=_magnitude_at(dcline["F_BUS"], point).fillna(dcline["VF"]),
        VT=_magnitude_at(dcline["T_BUS"], point).fillna(dcline["VT"]),
    )


def _magnitude_at(buses: pd.Series, point: OperatingTables) -> pd.Series:
    """NaN at an isolated bus."""
    return buses.map(point.bus["vm_pu"])


def _mu(point: OperatingTables, element: str, limit: str) -> Floats:
    """The multiplier of one limit at each row of a table: 0 where it is slack."""
    binding = point.binding
    reached = binding[(binding["element"] == element) & (binding["limit"] == limit)]
    rows = getattr(point, element).index
    return reached.set_index("index")["mu"].reindex(rows, fill_value=0.0).to_numpy()


def _with_capability_curves(gen: pd.DataFrame, point: OperatingTables) -> pd.DataFrame:
    """MATPOWER adds the multiplier of a sloped side, Q - slope · P, to those of P and Q."""
    by_p = gen["MU_PMAX"] - gen["MU_PMIN"]
    by_q = gen["MU_QMAX"] - gen["MU_QMIN"]
    for side, sign in (("MAX", 1.0), ("MIN", -1.0)):
        mu = sign * _mu(point, "gen", f"pq_curve_{side.lower()}")
        slope = (gen[f"QC2{side}"] - gen[f"QC1{side}"]) / (gen["PC2"] - gen["PC1"])
        by_p -= np.where(mu == 0, 0.0, slope * mu)
        by_q += mu
    return gen.assign(
        MU_PMAX=by_p.clip(lower=0),
        MU_PMIN=(0 - by_p).clip(lower=0),
        MU_QMAX=by_q.clip(lower=0),
        MU_QMIN=(0 - by_q).clip(lower=0),
    )


def _help(result: Result) -> str:
    solved = f"solved by acopf_lasserre {__version__}: {result.status}"
    objective = objective_of(result).name
    bound = f"the proved {bound_side(result)} bound is {result.bound:.17g}"
    if result._model_point is None:
        return f"{result.case.name!a}, {solved}.\nmpc.f is the {objective}; {bound}."
    return (
        f"{_ONLY_A_POINT}\n"
        f"The model extends {result.case.name!a}, and was {solved}.\n"
        f"mpc.f is the whole model's {objective}; {bound}.\n"
        "Its injections are taken off the loads. Solving this file alone solves another problem."
    )
