"""A result as JSON, in the format that docs/formats.md describes.

The text is strict JSON: `null` stands for None, NaN or an infinity, and its place says
which. New keys may appear under the same `format`. The number changes only if an
existing key changes its meaning, and `formats.migrations` then restates the older files.

Only reading imports `json_schema`, so that a solve does not wait for it to be built.
"""

from __future__ import annotations

import json
import math
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from acopf_lasserre.errors import CaseError
from acopf_lasserre.files import read_bounded, reading
from acopf_lasserre.formats.case_json import case_to_dict
from acopf_lasserre.formats.migrations import NEWEST_RESULT_FORMAT, format_of_result, migrated_case
from acopf_lasserre.formats.size_limits import MAX_NESTING
from acopf_lasserre.grid.build_network import loss_network_of
from acopf_lasserre.grid.case import Case
from acopf_lasserre.json_input import parse_json, validated
from acopf_lasserre.modelling.json_file import statement_from_document, statement_to_dict
from acopf_lasserre.modelling.statement import ONLY_NETWORK
from acopf_lasserre.result.model_point import ConstraintState, ModelPoint
from acopf_lasserre.result.result import Conflict, Result, RoundRecord
from acopf_lasserre.result.tables import OperatingTables, operating_tables, with_costs
from acopf_lasserre.result.versions import installed_versions
from acopf_lasserre.status import Status

if TYPE_CHECKING:
    from acopf_lasserre.result.json_schema import StoredNetwork, StoredRound, StoredSolve

FORMAT = NEWEST_RESULT_FORMAT
MAX_RESULT_BYTES = 1 << 30

_PACKAGES = ("numpy", "scipy", "numba", "pandapower", "pounce-solver", "clarabel")


def result_to_json(result: Result) -> str:
    """The result as ASCII text that ends with a newline."""
    entries = {
        "format": FORMAT,
        "case": result.case.name,
        "status": result.status.value,
        "stop_reason": result.stop_reason.value,
        "objective": result.objective,
        "lower_bound": result.lower_bound,
        "upper_bound": result.upper_bound,
        "gap": result.gap,
        "losses_mw": result.losses_mw,
        "gap_floor": result.gap_floor,
        "explanation": result.explanation,
        "seconds": result.seconds,
        "check_seconds": result.check_seconds,
        "settings": result.settings,
        "versions": installed_versions(_PACKAGES),
        **_point_entries(result),
        "rounds": [_round_entries(record) for record in result.records],
        "conflicts": [_public_entries(conflict) for conflict in result.conflicts],
    }
    document = _plain(entries)
    document["case_data"] = case_to_dict(result.case)  # its encoding keeps infinite limits
    point = result._model_point
    document["model"] = statement_to_dict(point.statement) if point else None
    return json.dumps(document, allow_nan=False) + "\n"


def _point_entries(result: Result) -> dict[str, Any]:
    """Several networks have their tables under `networks`, and one has them at the top."""
    entries = _table_entries(result) if not result.networks else {}
    if result.networks:
        entries["networks"] = {name: _table_entries(result[name]) for name in result.networks}
    if result._model_point:
        entries["variables"] = result._model_point.variables
        entries["constraints"] = result.constraints.to_dict("index")
        entries["fatal"] = result._model_point.fatal
    return entries


def _table_entries(result: Result) -> dict[str, Any]:
    return {
        "losses_mw": result.losses_mw,
        "bus": _rows(result.bus, index_key="bus"),
        "gen": _rows(result.tables.gen),
        "branch": _rows(result.tables.branch),
        "dcline": _rows(result.tables.dcline),
        "binding": _rows(result.tables.binding),
    }


def _public_entries(record: RoundRecord | Conflict) -> dict[str, Any]:
    return {name: value for name, value in vars(record).items() if not name.startswith("_")}


def _round_entries(record: RoundRecord) -> dict[str, Any]:
    return _public_entries(record) | {"upper_bound": record.upper_bound}


def _rows(table: pd.DataFrame, index_key: str = "index") -> list[dict[Any, Any]]:
    labelled_rows = zip(table.index, table.to_dict("records"), strict=True)
    return [{index_key: label, **row} for label, row in labelled_rows]


def _plain(value: Any) -> Any:
    """The value in JSON's own types, with None for whatever is not a finite number."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if value is pd.NA or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return value


def load_result(path: str | os.PathLike[str]) -> Result:
    """Reopen a result that `Result.save` or `--json` wrote. Its claims are read, not proved again.

    Raises:
        CaseError: The file is missing, damaged, over 1 GiB, not a result, or in a newer
            format.
    """
    with reading(path, CaseError):
        document = parse_json(read_bounded(path, MAX_RESULT_BYTES))
        _check_nesting(document)
        return _read_result(document, format_of_result(document))


def _check_nesting(document: object) -> None:
    level = [document]
    for _ in range(MAX_NESTING + 1):
        deeper: list[object] = []
        for value in level:
            if isinstance(value, dict):
                deeper.extend(value.values())
            elif isinstance(value, list):
                deeper.extend(value)
        level = deeper
    if level:
        raise CaseError(f"not a saved result: it is nested more than {MAX_NESTING} levels deep")


def _read_result(document: Any, format_number: int) -> Result:
    from acopf_lasserre.result.json_schema import StoredNetwork, StoredSolve

    solve = validated(StoredSolve, document)
    claims_no_point = solve.status in (Status.INFEASIBLE, Status.UNKNOWN)
    if claims_no_point != (solve.objective is None):
        raise CaseError(f"the status {solve.status} contradicts the objective {solve.objective}")

    point = None
    if document.get("model") is None:
        case = migrated_case(document.get("case_data"), format_number)
        tables = _read_tables(validated(StoredNetwork, document), case)
    else:
        point = _read_model_point(document)
        case, tables = point.statement.first_case, point.first_tables
    maximises = point is not None and point.statement.maximises

    is_infeasible = solve.status is Status.INFEASIBLE
    records = [
        _read_round(stored, maximises, is_infeasible=is_infeasible and stored is solve.rounds[-1])
        for stored in solve.rounds
    ]
    result = Result(
        case=case,
        status=solve.status,
        stop_reason=solve.stop_reason,
        seconds=solve.seconds,
        settings=solve.settings,
        tables=tables,
        records=tuple(records),
        conflicts=tuple(Conflict(**dict(stored)) for stored in solve.conflicts),
        gap_floor=solve.gap_floor,
        check_seconds=solve.check_seconds,
        explanation=solve.explanation,
        _model_point=point,
        **_bounds(solve, maximises, is_infeasible=is_infeasible),
    )
    if result.status is Status.OPTIMAL and not math.isfinite(result.bound):
        raise CaseError(f"the status {result.status} needs a finite bound")
    return result


def _bounds(stored: StoredSolve | StoredRound, maximises: bool, *, is_infeasible: bool) -> dict[str, Any]:
    """The fields of `Bracketed`. A null bound proves nothing, unless infeasibility was proved."""
    null = math.inf if is_infeasible else -math.inf
    if maximises:
        lower = -math.inf if stored.objective is None else stored.objective
        upper = -null if math.isnan(stored.upper_bound) else stored.upper_bound
    else:
        lower, upper = null if math.isnan(stored.lower_bound) else stored.lower_bound, None
    return {"objective": stored.objective, "lower_bound": lower, "_proved_upper_bound": upper}


def _read_round(stored: StoredRound, maximises: bool, *, is_infeasible: bool) -> RoundRecord:
    fields = dict(stored) | _bounds(stored, maximises, is_infeasible=is_infeasible)
    del fields["upper_bound"]
    if stored.gap is None and stored.objective is not None:
        fields["gap"] = math.inf
    return RoundRecord(**fields)


def _read_model_point(document: Any) -> ModelPoint:
    from acopf_lasserre.result.json_schema import StoredModelPoint, StoredNetwork

    statement = statement_from_document(document)
    stored = validated(StoredModelPoint, document)
    networks = stored.networks or {ONLY_NETWORK: validated(StoredNetwork, document)}
    for key, found, stated in (
        ("networks", networks, statement.cases),
        ("variables", stored.variables, statement.variables),
        ("constraints", stored.constraints, statement.constraints),
    ):
        if found.keys() != stated.keys():
            raise CaseError(f"the {key} are not those of the stored model")
    return ModelPoint(
        statement,
        {name: _read_tables(networks[name], case) for name, case in statement.cases.items()},
        stored.variables,
        {name: ConstraintState(**dict(state)) for name, state in stored.constraints.items()},
        stored.fatal,
    )


def _read_tables(stored: StoredNetwork, case: Case) -> OperatingTables:
    """JSON keeps no column types, and no columns of an empty table: blank tables supply them."""
    from acopf_lasserre.result.json_schema import table_like

    blanks = operating_tables(case, loss_network_of(case), None)
    tables = {}
    for name in ("bus", "gen", "branch", "dcline"):
        blank = getattr(blanks, name).drop(columns="cost", errors="ignore")
        rows = getattr(stored, name)
        table = table_like(blank, rows, name)
        labels = [row.get(blank.index.name or "index") for row in rows]
        if labels != blank.index.tolist():
            raise CaseError(f"the rows of {name} are not those of the stored case")
        tables[name] = table.set_axis(blank.index)
    tables["gen"] = with_costs(tables["gen"], case)  # formats 1 and 2 lack them
    limits = [{"mu": None} | row for row in stored.binding]  # format 1 may lack it
    binding = table_like(blanks.binding, limits, "binding")
    return OperatingTables(**tables, binding=binding, losses_mw=stored.losses_mw)
