"""Each rule for adding blocks, against the whole second level."""

from ..measure import measure_solve
from ..suite import Suite, columns

OPTIONS = {
    **{rule: {"rule": rule} for rule in ("mismatch", "most-violated", "all-violated")},
    "full level": {"rule": lambda iterate: iterate.levels.whole(2), "max_rounds": 2},
}

SUITE = Suite(
    ("3_lmbd", "5_pjm", "case9mod", "14_ieee__sad", "39_epri__api"),
    options={"time_limit": 30},
    measure=lambda build, variant, **options: measure_solve(build, **OPTIONS[variant], **options),
    variants=lambda case: OPTIONS,
    table=columns("variant", "rounds", "moments", "work", "seconds"),
)
