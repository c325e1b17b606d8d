"""The PGLib cases from 500 to 3375 buses."""

from ..references import pglib_cases
from ..suite import Suite, columns

SUITE = Suite(pglib_cases(500, 3375), table=columns("status", "objective", "gap", "published_gap", "seconds"))
