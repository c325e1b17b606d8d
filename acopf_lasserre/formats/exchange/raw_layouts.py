"""The sections and fields of a PSS/E RAW file, by revision."""

from acopf_lasserre.grid.columns import split_names

REVISIONS = range(29, 36)

# Each section in file order, with the words by which a comment may name it.
_SECTION_WORDS = {
    "bus": "BUS",
    "load": "LOAD",
    "fixed shunt": "FIXED",
    "generator": "GENERATOR",
    "branch": "(NON.?TRANSFORMER )?BRANCH",
    "switching device": "(SYSTEM )?SWITCHING",
    "transformer": "TRANSFORMER(?! IMP)",
    "area": "AREA",
    "two-terminal DC": "TWO.TERM",
    "VSC DC line": "VSC|VOLTAGE SOURCE",
    "impedance correction": "(TRANSFORMER )?IMPEDANCE",
    "multi-terminal DC": "MULTI.TERM",
    "multi-section line": "MULTI.SECT",
    "zone": "ZONE",
    "inter-area transfer": "INTER.AREA",
    "owner": "OWNER",
    "FACTS device": "FACTS",
    "switched shunt": "SWITCHED SHUNT",
    "GNE device": "GNE",
    "induction machine": "INDUCTION",
    "substation": "SUBSTATION",
}
SECTION_NAMES = {section: rf"(END OF|BEGIN) ({words})" for section, words in _SECTION_WORDS.items()}

# By kind of line, the leading fields from each revision on. "-" is a field that no OPF uses.
_MORE_RATINGS = "- " * 9
_OWNERS = "- " * 8
_FIELDS = {
    "header": {29: "IC SBASE REV XFRRAT NXFRAT"},
    "bus": {
        29: "I NAME BASKV IDE GL BL AREA ZONE VM VA",
        31: "I NAME BASKV IDE AREA ZONE - VM VA NVHI NVLO",
    },
    "load": {
        29: "I - STAT - - PL QL IP IQ YP YQ",
        34: "I - STAT - - PL QL IP IQ YP YQ - - - DGENP DGENQ DGENF",
    },
    "fixed shunt": {29: "I - STAT GL BL"},
    "generator": {
        29: f"I - PG QG QT QB VS - MBASE - - - - - STAT - PT PB {_OWNERS} WMOD",
        35: f"I - PG QG QT QB VS - - MBASE - - - - - STAT - PT PB - {_OWNERS} WMOD",
    },
    "branch": {
        29: "I J - R X B RATEA RATEB RATEC GI BI GJ BJ STAT",
        34: f"I J - R X B - RATEA RATEB RATEC {_MORE_RATINGS} GI BI GJ BJ STAT",
    },
    "switching device": {29: f"I J - X RATEA RATEB RATEC {_MORE_RATINGS} STAT"},
    "transformer": {29: "I J K - CW CZ CM MAG1 MAG2 - - STAT"},
    "impedances": {29: "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1 VMSTAR ANSTAR"},
    "winding": {
        29: "WINDV NOMV ANG RATEA RATEB RATEC - - - - - - - TAB",
        34: f"WINDV NOMV ANG RATEA RATEB RATEC {_MORE_RATINGS} - - - - - - - TAB",
        35: f"WINDV NOMV ANG RATEA RATEB RATEC {_MORE_RATINGS} - - - - - - - - TAB",
    },
    "switched shunt": {
        29: "I - - - - - BINIT",
        30: "I - - - - - - BINIT",
        32: "I - - STAT - - - - - BINIT",
        35: "I - - - STAT - - - - - - BINIT",
    },
    "two-terminal DC": {29: "- STAT"},
    "VSC DC line": {29: "- STAT"},
    "FACTS device": {29: "- - - STAT"},
    "induction machine": {29: "- - STAT"},
}

# What a blank field means, where that is not 0. The defaults of MBASE, SBASE1-2 and WINDV depend on others.
DEFAULTS: dict[str, float] = dict.fromkeys(split_names("STAT IDE AREA ZONE VM VS CW CZ CM VMSTAR"), 1)
DEFAULTS |= {"SBASE": 100, "NVHI": 1.1, "NVLO": 0.9, "QT": 9999, "QB": -9999, "PT": 9999, "PB": -9999}


def sections_of(revision: int) -> list[str]:
    sections = list(_SECTION_WORDS)
    if revision < 34:
        sections.remove("switching device")
    if revision < 31:
        sections.remove("fixed shunt")
        sections.remove("switched shunt")
        sections.insert(sections.index("impedance correction"), "switched shunt")
    return sections


def fields_of(kind: str, revision: int) -> tuple[str, ...]:
    layouts = _FIELDS.get(kind, {REVISIONS.start: ""})
    return split_names(layouts[max(first for first in layouts if first <= revision)])
