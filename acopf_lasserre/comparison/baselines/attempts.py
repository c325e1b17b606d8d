"""Give a baseline a fair try: its own settings first, and then the usual remedies."""

import time
from dataclasses import dataclass

from acopf_lasserre.comparison.baselines.answer import Answer
from acopf_lasserre.comparison.baselines.matpower import run_matpower
from acopf_lasserre.comparison.baselines.options import REMEDIES, Options, describe
from acopf_lasserre.comparison.baselines.python_solvers import run_in_python
from acopf_lasserre.comparison.workers.supervisor import CallError, CallTimeoutError
from acopf_lasserre.errors import CaseError
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.in_service import in_service
from acopf_lasserre.grid.network import OperatingPoint


@dataclass(frozen=True, eq=False)
class Attempts:
    """The first point that a baseline converged to, if any, and what it took."""

    point: OperatingPoint | None
    options: str
    version: str
    seconds: float
    note: str


def run_baseline(
    baseline: str,
    case: Case,
    options: Options,
    time_limit: float,
) -> Attempts:
    """All attempts share `time_limit`. A remedy never overrides the user's `options`."""
    deadline = time.monotonic() + time_limit
    first = _matching_options(baseline, case) | options
    remedies = [each for each in REMEDIES[baseline] if each.keys().isdisjoint(options)]
    answers = []
    notes = []
    for remedy in [{}, *remedies]:
        answer = _attempt(baseline, case, first | remedy, deadline - time.monotonic())
        answers.append(answer)
        ending = "converged" if answer.point else answer.cause
        if remedy:
            notes.append(f"retried with {describe(remedy)}: {ending}")
        elif not answer.point:
            notes.append(f"{baseline}: {ending}")
        cannot_run = answer.crashed and not remedy
        if answer.point or cannot_run or time.monotonic() >= deadline:
            break
    return Attempts(
        point=answer.point,
        options=describe(first | remedy),
        version=answers[0].version,
        seconds=sum(each.seconds for each in answers),
        note="; ".join(notes),
    )


def _matching_options(baseline: str, case: Case) -> Options:
    """Make pandapower limit apparent power where the case does; its default is current."""
    if baseline == "pandapower" and not in_service(case).branch["RATE_IS_CURRENT"].any():
        return {"OPF_FLOW_LIM": 0}
    return {}


def _attempt(baseline: str, case: Case, options: Options, seconds: float) -> Answer:
    try:
        if baseline == "matpower":
            return run_matpower(case, options, seconds)
        return run_in_python(baseline, case, options, seconds)
    except CallTimeoutError:
        return Answer(seconds=max(seconds, 0.0), cause="stopped at the time limit")
    except (CallError, CaseError) as error:  # it died, or cannot be given this case
        return Answer(cause=str(error), crashed=True)
