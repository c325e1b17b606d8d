"""Compare with MATPOWER on its own cases and harder ones, and rewrite docs/benchmarks.md."""

import argparse
import csv
import re
import sys
from pathlib import Path

from acopf_lasserre.comparison.one_case import compare_case
from acopf_lasserre.comparison.row import Row
from acopf_lasserre.files import write_atomically

ROOT = Path(__file__).resolve().parents[1]
PAGE = ROOT / "docs" / "benchmarks.md"
HEADER = (
    "| Case | MATPOWER | Ours | Bound | Gap | Saving | Order 1 exact | Seconds, MATPOWER / ours | Verdict |"
)


def reference_costs() -> dict[str, float]:
    with (ROOT / "tests" / "data" / "reference" / "matpower.csv").open() as stream:
        rows = csv.DictReader(stream)
        return {row["case"]: float(row["runopf_cost"]) for row in rows if int(row["buses"]) <= 300}


def table_line(row: Row) -> str:
    def shown(value: float | None, form: str) -> str:
        return "" if value is None else format(value, form)

    cells = [
        row.case,
        *(shown(cost, ".2f") for cost in (row.baseline_objective, row.objective, row.lower_bound)),
        shown(row.gap, "z.4%"),
        shown(row.saving, "z.2%"),
        {True: "yes", False: "no", None: ""}[row.first_order_exact],
        f"{row.baseline_seconds:.1f} / {row.seconds:.1f}",
        row.verdict + (f" ({row.note})" if row.note else ""),
    ]
    return f"| {' | '.join(cells)} |"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--time-limit", type=float, default=20.0, help="seconds for each side of each case")
    limit = parser.parse_args().time_limit
    expected = reference_costs()
    rows = []
    errors = []
    for name in ["wb5", "case9mod", *expected]:
        row = compare_case(name, baseline="matpower", baseline_options={}, solve_options={}, time_limit=limit)
        print(table_line(row), flush=True)
        rows.append(row)
        if name in expected:
            errors.append(abs((row.baseline_objective or 0.0) / expected[name] - 1))
    caption = (
        f"{rows[0].baseline_version}, with {limit:g} s for each side. On the {len(errors)} cases in\n"
        f"`tests/data/reference/matpower.csv`, MATPOWER's cost is within {max(errors):.0e} relative of the "
        "recorded one."
    )
    table = "\n".join([caption, "", HEADER, "|---" * 9 + "|", *map(table_line, rows)])
    between_marks = r"(?s)(?<=<!-- table -->\n).*?(?=<!-- end of table -->)"
    write_atomically(PAGE, re.sub(between_marks, lambda _: table + "\n", PAGE.read_text(encoding="utf-8")))
    return int(max(errors) > 1e-6)


if __name__ == "__main__":
    sys.exit(main())
