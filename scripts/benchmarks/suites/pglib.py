"""The PGLib cases up to 300 buses. The table leaves out those that close within two rounds."""

from ..references import pglib_cases
from ..suite import Suite, columns

shown = columns("status", "objective", "gap", "published_gap", "rounds", "work", "seconds", "verify_seconds")

SUITE = Suite(
    pglib_cases(0, 300),
    options={"time_limit": 180},
    table=lambda rows: shown(rows[(rows.rounds > 2) | (rows.status != "optimal")]),
)
