"""The CSV files in docs/benchmarks/, and the tables that the benchmarks page makes of them."""

import re
from statistics import geometric_mean

import pandas as pd

from .measure import Row
from .references import ROOT, reference
from .suite import suite_named

PAGE = ROOT / "docs" / "benchmarks.md"
FOLDER = ROOT / "docs" / "benchmarks"
AGAINST = "-against"  # ends the name of a suite's comparison of two checkouts
_MARKED_TABLE = re.compile(r"(?s)(<!-- table: (\S+) -->\n).*?(?=<!-- end -->)")
_KEY = ["case", "variant", "checkout"]
_COMPARED = ["status", "rounds", "iterations", "cpu_seconds", "seconds"]
_FORMATS = {"gap": "z.4%", "objective": ".8g", "seconds": ".1f", "mb": ".5g", "shortfall": ".0e"}


def read(name: str) -> pd.DataFrame:
    return pd.read_csv(FOLDER / f"{name}.csv", converters=dict.fromkeys([*_KEY, "version"], str))


def save(name: str, row: Row) -> None:
    """The row takes the place of an earlier run of the same case."""
    path = FOLDER / f"{name}.csv"
    earlier = read(name).to_dict("records") if path.exists() else []
    latest = {tuple(run[key] for key in _KEY): run for run in [*earlier, row]}
    pd.DataFrame(latest.values()).to_csv(path, index=False, float_format="%.12g")


def written() -> str:
    """The page, with each marked table as its CSV file gives it."""
    text = PAGE.read_text(encoding="utf-8")
    return _MARKED_TABLE.sub(lambda found: f"{found[1]}\n{table(found[2], read(found[2]))}\n\n", text)


def rewrite() -> None:
    PAGE.write_text(written(), encoding="utf-8")


def table(name: str, rows: pd.DataFrame) -> str:
    """In Markdown, followed by what measured the rows."""
    rows = rows.assign(published_gap=[reference(case).published_gap for case in rows.case])
    shown = _side_by_side(rows) if name.endswith(AGAINST) else suite_named(name).table(rows)
    shown = shown.dropna(axis="columns", how="all")
    lines = [[_heading(column) for column in shown], ["---"] * shown.shape[1]]
    lines += [[_cell(*entry) for entry in row.items()] for row in shown.to_dict("records")]
    markdown = "\n".join(f"| {' | '.join(line)} |" for line in lines) if len(shown) else ""
    return f"{markdown}\n\n{_caption(rows)}".strip()


def _side_by_side(rows: pd.DataFrame) -> pd.DataFrame:
    """Each cell reads "other → this". A last row has the geometric means of this over other."""
    other, this = (rows[rows.checkout == side].set_index(["case", "variant"]) for side in ("other", "this"))
    other, this = other.align(this, join="inner", axis="index")
    cells: dict[str, list[str]] = {"case": [" ".join(run).strip() for run in this.index]}
    means = {"case": "This / other, geometric mean"}
    for name in this.filter(_COMPARED):
        pairs = list(zip(other[name], this[name], strict=True))
        cells[name] = [f"{_cell(name, old)} → {_cell(name, new)}" for old, new in pairs]
        if name != "status" and (ratios := [new / old for old, new in pairs if old > 0 and new > 0]):
            means[name] = f"×{geometric_mean(ratios):.2f}"
    return pd.concat([pd.DataFrame(cells), pd.DataFrame([means])])


def _caption(rows: pd.DataFrame) -> str:
    groups = rows.groupby(["version", "machine", "settings"], sort=False)
    sentences = [f"{sum(rows.check == 'ok')} of {len(rows)} runs meet the suite's target."]
    for (version, machine, settings), runs in groups:
        which = (
            ", ".join(runs.case.unique()) if groups.ngroups > 1 and len(runs) <= 3 else f"{len(runs)} runs"
        )
        prefix = f"{which}: version" if groups.ngroups > 1 else "Version"
        sentences.append(f"{prefix} {version} on {machine} ({settings}).")
    return "\n".join(sentences)


def _heading(column: str) -> str:
    words = [word.upper() if word in ("cpu", "mb", "soc", "sdp") else word for word in column.split("_")]
    return " ".join([words[0][0].upper() + words[0][1:], *words[1:]])


def _cell(column: str, value: object) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, str):
        return value.replace("|", r"\|")
    return format(value, next((_FORMATS[word] for word in column.split("_") if word in _FORMATS), ".8g"))
