"""pandapower's JSON format, read as data only.

`pandapower.from_json` is not used, because it imports the modules and builds the objects
that a file names. This reader builds tables and plain values, and nothing else: an
object such as a controller becomes None.
"""

from __future__ import annotations

import json
import re
import warnings
from typing import TYPE_CHECKING, Any

import pandas as pd

from acopf_lasserre.errors import CaseError

if TYPE_CHECKING:
    from pandapower.auxiliary import pandapowerNet

OPTIONS_KEY = "runopp_options"

_PLAIN_DTYPE = re.compile(r"bool|boolean|(u?int|U?Int)(8|16|32|64)|[fF]loat(32|64)")
_NUMBER_CLASS = re.compile(r"(u?int|float)\d*")
_SETTINGS = ("name", "version", "format_version", "f_hz", "sn_mva", "std_types", "user_pf_options")
_OBJECT_TABLES = (
    "controller",
    "characteristic",
    "output_writer",
    "protection",
    "q_capability_characteristic",
    "shunt_characteristic_spline",
    "trafo_characteristic_spline",
)


def net_to_json(net: pandapowerNet) -> str:
    """The net's tables and settings, without the objects that `net_from_json` would drop."""
    from pandapower import to_json

    return str(to_json(without_objects(net)))


def without_objects(net: pandapowerNet) -> pandapowerNet:
    """A net that shares this one's plain tables and settings, and has nothing else."""
    from pandapower import pandapowerNet

    data = pandapowerNet({})
    for key, value in net.items():
        if _is_kept(key, is_table=isinstance(value, pd.DataFrame)):
            data[key] = value
    return data


def net_from_json(text: str) -> pandapowerNet:
    """The net of the text that `pandapower.to_json` wrote."""
    return net_from_document({"_class": "pandapowerNet", "_object": text})


def net_from_document(document: Any) -> pandapowerNet:
    """The net of parsed JSON, in the installed version's format."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return _net(_entries(document))
    except CaseError:
        raise
    except json.JSONDecodeError as error:
        raise CaseError(f"a part of the net is not valid JSON: {error}") from None
    except Exception as error:  # pandas and pandapower raise many kinds on malformed tables
        cause = f"{type(error).__name__}: {error}"
        raise CaseError(f"this is not a valid pandapower net: {cause}") from None


def _is_kept(key: str, is_table: bool) -> bool:
    if key in (*_SETTINGS, OPTIONS_KEY):
        return True
    return is_table and not key.startswith("_") and key not in _OBJECT_TABLES


def _entries(document: Any) -> dict[str, Any]:
    while isinstance(document, dict) and document.get("_class") == "pandapowerNet":
        document = _unpacked(document)
    if not isinstance(document, dict) or not _is_table(document.get("bus")):
        raise CaseError("this JSON holds no pandapower net, as written by pandapower.to_json")
    return document


def _net(entries: dict[str, Any]) -> pandapowerNet:
    from pandapower import convert_format

    from acopf_lasserre.formats.nets.copies import empty_net
    from acopf_lasserre.formats.nets.curves import build_curves

    net = empty_net()
    for key, entry in entries.items():
        if _is_kept(key, _is_table(entry)):
            net[key] = _table(key, entry) if _is_table(entry) else _plain(entry)
        elif _is_kept(key, isinstance(net.get(key), pd.DataFrame)):
            raise CaseError(f"{key} is not a table")
    convert_format(net)
    build_curves(net)
    return net


def _is_table(entry: Any) -> bool:
    return isinstance(entry, dict) and entry.get("_class") == "DataFrame"


def _unpacked(entry: dict[str, Any]) -> Any:
    content = entry["_object"]
    return json.loads(content) if isinstance(content, str) else content


def _table(element: str, entry: dict[str, Any]) -> pd.DataFrame:
    content = _unpacked(entry)
    if entry.get("orient", "split") == "split":
        rows = [[_plain(cell) for cell in row] for row in content["data"]]
        index = content["index"] or pd.Index([], dtype="int64")
        table = pd.DataFrame(rows, index=index, columns=content["columns"])
    else:
        table = pd.DataFrame(_plain(content))
        if all(label.isdigit() for label in table.index):
            table.index = table.index.astype("int64")
    if isinstance(entry.get("dtype"), dict):
        _restore_dtypes(element, table, entry["dtype"])
    return table


def _restore_dtypes(element: str, table: pd.DataFrame, dtypes: dict[str, Any]) -> None:
    for column, dtype in dtypes.items():
        if column not in table or not _PLAIN_DTYPE.fullmatch(str(dtype)):
            continue
        is_nullable = dtype.startswith("float") or dtype == "boolean" or "Int" in dtype
        if is_nullable or table[column].notna().all():
            table[column] = _as_dtype(table[column], dtype, f"{element}.{column}")


def _as_dtype(column: pd.Series, dtype: Any, name: str) -> pd.Series:
    """Any text, "false" too, would count as true."""
    texts = [cell for cell in column if isinstance(cell, str)]
    if texts and dtype.startswith("bool"):
        raise CaseError(f"{name} holds the text {texts[0][:20]!r}, not true or false")
    try:
        return column.astype(dtype)
    except (TypeError, ValueError) as error:
        raise CaseError(f"{name} must hold numbers: {error}") from None


def _plain(value: Any) -> Any:
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "_module" not in value:
        return {key: _plain(item) for key, item in value.items()}
    kind = str(value.get("_class"))
    if _NUMBER_CLASS.fullmatch(kind):
        number_type = float if kind.startswith("float") else int
        return number_type(value["_object"])
    return _plain(value["_object"]) if kind in ("tuple", "array") else None
