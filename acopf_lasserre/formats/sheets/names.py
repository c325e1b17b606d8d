"""Which of MATPOWER's tables a sheet holds, by its name."""

import re
from difflib import get_close_matches

from acopf_lasserre.errors import CaseError, warn
from acopf_lasserre.formats.matpower.mpc import UNMODELLED_FIELDS
from acopf_lasserre.formats.sheets.cells import key_of
from acopf_lasserre.grid.columns import LAYOUTS, split_names

SETTINGS = ("info", "case", "baseMVA")  # the sheets that may hold the base power
# The fields that change the problem, and are not read from sheets.
OTHER_FIELDS = (*UNMODELLED_FIELDS, "A", "l", "u", "branch_currents", "reserves")

_FIELDS = {key_of(field): field for field in (*LAYOUTS, *SETTINGS, "bus_name")}
_DESCRIPTIONS = split_names("VERSION GENNAME BRANCHNAME GENFUEL GENTYPE AREAS README NOTES")
# A name with one of these words is taken for a part of the problem, unless it has an aside too.
_SUBJECTS = split_names(
    "BUS GEN BRANCH GENCOST DCLINE DCLINECOST COST DC HVDC LINE CABLE TRAFO TRANSFORMER LOAD DEMAND "
    "SHUNT CAPACITOR SGEN STORAGE BATTERY SWITCH RESERVE CONSTRAINT LIMIT RATING INTERFACE"
)
_ASIDES = split_names(
    "NOTE NAME RES RESULT SOLUTION SUMMARY PLOT CHART PROFILE COORD COORDINATE GEO OLD BACKUP"
)
_FILLERS = split_names("MPC DATA TABLE")
_PLURALS = {word + ending: word for word in (*_SUBJECTS, *_ASIDES, "BUSNAME") for ending in ("S", "ES")}
_SPELLINGS = _PLURALS | {"GENERATOR": "GEN", "GENERATORS": "GEN", "BATTERIES": "BATTERY"}
_WORD_BREAK = re.compile(r"[\W_]+|(?<=[a-z])(?=[A-Z])|(?<=\D)(?=\d)|(?<=\d)(?=\D)")
_LEAST_LIKENESS = 0.8  # of a misspelt name to the right one, by difflib's ratio


def names_by_field(source: str, names: list[str]) -> dict[str, str]:
    """A sheet that is none of the tables is refused if it seems a part of the problem, or else left out."""
    prefix, suffix = _affixes([_key(name) for name in names])
    descriptions, other_fields = set(map(_key, _DESCRIPTIONS)), set(map(_key, OTHER_FIELDS))
    found: dict[str, str] = {}
    for name in names:
        key = _key(name).removeprefix(prefix).removesuffix(suffix)
        if key in other_fields or key.startswith("RESERVE"):
            raise CaseError(f"the table {name!r} changes the problem, and is not read from sheets")
        if key in _FIELDS:
            if found.setdefault(_FIELDS[key], name) != name:
                raise CaseError(f"both {found[_FIELDS[key]]!r} and {name!r} hold the table {_FIELDS[key]}")
        elif key not in descriptions:
            _refuse_part_of_problem(name, key)
            warn(source, f"{name!r} is none of MATPOWER's tables, and is left out")
    return found


def _words(name: str) -> list[str]:
    """In capitals and in the singular, without those that say nothing."""
    words = (word.upper() for word in _WORD_BREAK.split(str(name)))
    return [_SPELLINGS.get(word, word) for word in words if word and word not in _FILLERS]


def _key(name: str) -> str:
    return "".join(_words(name))


def _refuse_part_of_problem(name: str, key: str) -> None:
    words = {word for word in _words(name) if word in key}  # without those of the affixes
    if words.intersection(_ASIDES):
        return
    long_names = [known for known in (*_SUBJECTS, *map(_key, OTHER_FIELDS)) if len(known) > 4]
    if words.intersection(_SUBJECTS) or get_close_matches(key, long_names, cutoff=_LEAST_LIKENESS):
        raise CaseError(
            f"the table {name!r} looks like a part of the problem, but is none of {', '.join(LAYOUTS)}; "
            "move its data into one of these, or add the word 'notes' to its name to leave it out"
        )


def _affixes(keys: list[str]) -> tuple[str, str]:
    """What stands around each table's name, as in case9_bus or bus_2030."""
    around = [(before, after) for before, word, after in (key.rpartition("BRANCH") for key in keys) if word]
    fitting = [
        (before, after)
        for before, after in around
        if {f"{before}{t}{after}" for t in ("BUS", "GEN")} <= {*keys}
    ]
    if not fitting or ("", "") in fitting:
        return "", ""
    fitting = [(before, after) for before, after in fitting if not after.startswith("NAME")] or fitting
    if len(fitting) > 1:
        raise CaseError("it holds the tables of several cases; give each its own folder or workbook")
    return fitting[0]
