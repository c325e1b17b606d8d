"""Refuse the records of a RAW file that are not modelled, or that contradict the others."""

from collections.abc import Iterator

from acopf_lasserre.errors import CaseError
from acopf_lasserre.formats.exchange.raw_records import RawFile, Record

_NOT_MODELLED = {
    "two-terminal DC": "two-terminal DC lines",
    "VSC DC line": "VSC DC lines",
    "multi-terminal DC": "multi-terminal DC lines",
    "FACTS device": "FACTS devices",
    "GNE device": "GNE devices",
    "induction machine": "induction machines",
    "substation": "node-breaker substations",
}
_AT_ONE_BUS = ("load", "fixed shunt", "generator", "switched shunt")
_BETWEEN_BUSES = ("branch", "switching device", "transformer")
_CODES = {"IDE": (1, 2, 3, 4), "CW": (1, 2, 3), "CZ": (1, 2, 3), "CM": (1, 2)}


def check_raw(raw: RawFile) -> None:
    _check_buses(raw)
    for section in ("bus", *_AT_ONE_BUS, *_BETWEEN_BUSES):
        for record in raw.sections[section]:
            _check_codes(record, section)
    first_lines: dict[str, int] = {}
    for feature, record in _unmodelled(raw):
        first_lines.setdefault(feature, record.line)
    if first_lines:
        features = ", ".join(f"{feature} (line {line})" for feature, line in first_lines.items())
        raise CaseError(f"these are not modelled: {features}")


def _check_buses(raw: RawFile) -> None:
    numbers: set[float] = set()
    for bus in raw.sections["bus"]:
        if not 0 < bus["I"] < 1e9 or bus["I"] % 1 or bus["I"] in numbers:
            raise CaseError(f"line {bus.line}: {bus['I']:g} is not a bus number, or is used twice")
        numbers.add(bus["I"])
    if not numbers:
        raise CaseError("the file has no bus")
    for section in (*_AT_ONE_BUS, *_BETWEEN_BUSES):
        for record in raw.sections[section]:
            ends = "I" if section in _AT_ONE_BUS else "IJK" if record["K"] else "IJ"
            for bus_number in (abs(record[end]) for end in ends):
                if bus_number not in numbers:
                    raise CaseError(f"line {record.line}: bus {bus_number:.10g} is not in the bus data")


def _check_codes(record: Record, section: str) -> None:
    statuses = (0, 1, 2, 3, 4) if record["K"] else (0, 1, 2) if section == "switching device" else (0, 1)
    for name, known in (_CODES | {"STAT": statuses}).items():
        if record[name] not in known:
            raise CaseError(f"line {record.line}: {name} is {record[name]:g}, not one of {known}")
    if section in ("branch", "switching device") and not record.fields.get("X"):
        raise CaseError(f"line {record.line}: the reactance X is missing")


def _unmodelled(raw: RawFile) -> Iterator[tuple[str, Record]]:
    def in_service(section: str) -> Iterator[Record]:
        return (record for record in raw.sections[section] if record["STAT"])

    for load in in_service("load"):
        if load["IP"] or load["IQ"]:
            yield "constant-current loads", load
    for generator in in_service("generator"):
        if generator["WMOD"] > 1:
            yield "reactive limits given by a power factor", generator
    for transformer in in_service("transformer"):
        if raw.sections["impedance correction"] and any(part["TAB"] for part in transformer.parts):
            yield "impedance correction tables", transformer
    for section, feature in _NOT_MODELLED.items():
        for record in in_service(section):
            yield feature, record
