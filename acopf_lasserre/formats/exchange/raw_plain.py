"""Write a RAW file's records as the plain revision 33 that powerio reads exactly.

Each line is a tuple of its leading fields. Blank fields get PSS/E's defaults, since powerio has others.
"""

from collections.abc import Iterator

from acopf_lasserre.errors import CaseError
from acopf_lasserre.formats.exchange.raw_records import RawFile, Record

Line = tuple[float | str, ...]

_NO_NAME = "'1'"
_WINDING_PAIRS = ("1-2", "2-3", "3-1")
_IN_KV = 2  # a value of CW
_ON_SYSTEM_BASE = 1  # a value of CZ


def plain_text(raw: RawFile) -> str:
    base_mva = raw.header["SBASE"]
    if base_mva <= 0:
        raise CaseError(f"line {raw.header.line}: the base power SBASE must be positive")
    base_kv = {bus["I"]: bus["BASKV"] for bus in raw.sections["bus"]}
    transformers = (_transformer(each, base_mva, base_kv) for each in raw.sections["transformer"])
    sections = {
        "BUS": map(_bus, raw.sections["bus"]),
        "LOAD": map(_load, raw.sections["load"]),
        "FIXED SHUNT": _shunts(raw),
        "GENERATOR": (_generator(each, base_mva) for each in raw.sections["generator"]),
        "BRANCH": map(_branch, lines_of(raw)),
        "TRANSFORMER": (line for lines in transformers for line in lines),
    }
    text = [f"0, {base_mva}, 33", "", ""]
    for section, following in zip(sections, [*sections, "AREA"][1:], strict=True):
        text += (", ".join(str(field).removesuffix(".0") for field in line) for line in sections[section])
        text.append(f"0 / END OF {section} DATA, BEGIN {following} DATA")
    return "\n".join([*text, "Q\n"])


def lines_of(raw: RawFile) -> list[Record]:
    """The branches that are not transformers."""
    return raw.sections["branch"] + raw.sections["switching device"]


def _numbers(record: Record, names: str) -> Line:
    return tuple(record[name] for name in names.split())


def _bus(bus: Record) -> Line:
    return bus["I"], _NO_NAME, *_numbers(bus, "BASKV IDE AREA ZONE"), 1, *_numbers(bus, "VM VA NVHI NVLO")


def _load(load: Record) -> Line:
    """Its constant power, less its distributed generation."""
    generates = load["DGENF"] != 0
    active = load["PL"] - generates * load["DGENP"]
    reactive = load["QL"] - generates * load["DGENQ"]
    return abs(load["I"]), _NO_NAME, load["STAT"], 1, 1, active, reactive


def _shunts(raw: RawFile) -> Iterator[Line]:
    """Every constant admittance at a bus, in MW and Mvar at 1 per unit."""
    sources = (
        ("bus", "GL", "BL"),
        ("fixed shunt", "GL", "BL"),
        ("switched shunt", "GL", "BINIT"),
        ("load", "YP", "YQ"),
    )
    for section, g, b in sources:
        for record in raw.sections[section]:
            if record[g] or record[b]:
                yield abs(record["I"]), _NO_NAME, record["STAT"], record[g], record[b]


def _generator(gen: Record, base_mva: float) -> Line:
    machine = (gen.get("MBASE", base_mva), 0, 1, 0, 0, 1)
    powers = _numbers(gen, "PG QG QT QB VS")
    return abs(gen["I"]), _NO_NAME, *powers, 0, *machine, gen["STAT"], 100, gen["PT"], gen["PB"]


def _branch(branch: Record) -> Line:
    ends = abs(branch["I"]), abs(branch["J"])  # a minus marks the metered end
    is_closed = int(branch["STAT"] != 0)
    return *ends, _NO_NAME, *_numbers(branch, "R X B RATEA RATEB RATEC GI BI GJ BJ"), is_closed


def _transformer(transformer: Record, base_mva: float, base_kv: dict[float, float]) -> Iterator[Line]:
    impedances, *windings = transformer.parts
    buses = [abs(transformer[end]) for end in "IJK"]
    voltages = [base_kv[bus] for bus in buses[: len(windings)]]
    yield *buses, _NO_NAME, *_numbers(transformer, "CW CZ CM MAG1 MAG2"), 2, _NO_NAME, transformer["STAT"]

    line: Line = ()
    pairs = _WINDING_PAIRS if transformer["K"] else _WINDING_PAIRS[:1]
    for pair, winding, bus_kv in zip(pairs, windings, voltages, strict=False):
        # An impedance on a winding's own base is per unit of NOMV, which powerio takes for the bus's voltage.
        has_own_base = transformer["CZ"] != _ON_SYSTEM_BASE and winding["NOMV"] and bus_kv
        scale = (winding["NOMV"] / bus_kv) ** 2 if has_own_base else 1
        line += scale * impedances[f"R{pair}"], scale * impedances[f"X{pair}"]
        line += (impedances.get(f"SBASE{pair}", base_mva),)
    yield line + (_numbers(impedances, "VMSTAR ANSTAR") if transformer["K"] else ())

    for winding, bus_kv in zip(windings, voltages, strict=True):
        ratio = winding.get("WINDV", bus_kv if transformer["CW"] == _IN_KV else 1)
        if ratio <= 0:
            raise CaseError(f"line {winding.line}: the winding's ratio WINDV must be positive")
        yield ratio, *_numbers(winding, "NOMV ANG RATEA RATEB RATEC")
