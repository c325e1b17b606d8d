"""Which outages are fatal alone: those with which the base case has no feasible point."""

import math
from collections.abc import Iterator
from dataclasses import replace

from acopf_lasserre import progress
from acopf_lasserre.certificate.sums import SumOfBounds
from acopf_lasserre.checkpoints import Stopped, stopping_on
from acopf_lasserre.modelling.statement import Statement
from acopf_lasserre.opf.explanation import networks_in_words
from acopf_lasserre.opf.outages.completion import Completer, point_near
from acopf_lasserre.opf.outages.groups import Outage, Study
from acopf_lasserre.opf.outcome import Outcome
from acopf_lasserre.opf.run import Options, Run
from acopf_lasserre.opf.ties import members_in
from acopf_lasserre.opf.transfer import start_from
from acopf_lasserre.result.records import RoundRecord
from acopf_lasserre.status import StopReason


class FatalOutages:
    """A point shows that an outage is not fatal, and a proof that it is.

    Attributes:
        fatal: By network, for those that are settled. If the base case is fatal, it is the only one.
        refutations: The outcomes that prove infeasibility.
        record: The round that gave the first of them.
    """

    def __init__(self, statement: Statement, options: Options) -> None:
        self.fatal: dict[str, bool] = {}
        self.refutations: list[Outcome] = []
        self.record: RoundRecord | None = None
        self._statement = statement
        self._options = options
        self._budget = options.budget
        self._doubts: list[tuple[tuple[str, ...], Run]] = []

    def survey(self, suspects: set[str]) -> None:
        """Try the base case, and then each outage with local solves and one round, the `suspects` first."""
        try:
            with stopping_on(self._budget.reason):
                kept = (member for member in members_in(self._statement.goal) if member.is_variable)
                study = Study(self._statement, kept)
                base = Run(study.lowered_with([]), self._options)
            self._examine(study.core.networks, base)
            self.settle_doubts()
            if base.point is None:
                return
            completer = Completer(study, (base.inverse, base.point), self._budget.is_reached)
            outages = sorted(study.outages, key=lambda outage: suspects.isdisjoint(outage.scope.networks))
            for outage in progress.tracked(outages, "looking for fatal outages"):
                self._try(study, outage, completer, base)
        except (Stopped, MemoryError):
            return

    def settle_doubts(self, deadline: float = math.inf) -> None:
        """Give the open ones a round each in turn, until the budget has counted `deadline` seconds."""
        while self._doubts and self._budget.counted < deadline:
            progress.report(f"looking for fatal outages: {len(self._doubts)} in doubt")
            self._examine(*self._doubts.pop(0))

    def note_refuted(self, networks: tuple[str, ...], outcome: Outcome) -> None:
        self.refutations.append(outcome)
        if networks == (self._statement.structure.base,):
            self.fatal = dict.fromkeys(self._statement.cases, False)
        if len(networks) == 1:
            self.fatal[networks[0]] = True

    def explained(self, refuted: Outcome) -> Outcome:
        """An infeasible study's outcome, with a proof for each fatal outage."""
        outcomes = self.refutations or [refuted]
        return replace(
            outcomes[0],
            statement=self._statement,
            stop_reason=StopReason.INFEASIBLE,
            proof=SumOfBounds(tuple(summand for outcome in outcomes for summand in outcome.summands)),
            explanation=" ".join([*self._sentences(outcomes[0]), outcomes[0].explanation]).strip(),
            check_seconds=sum(outcome.check_seconds for outcome in outcomes),
            fatal=self.fatal,
        )

    def _try(self, study: Study, outage: Outage, completer: Completer, base: Run) -> None:
        assert base.point is not None
        with stopping_on(self._budget.reason):
            guess, is_feasible = completer.complete(outage)
            if not is_feasible:
                inverse = study.lowered_with([outage])
                start = start_from(inverse, [(base.inverse, base.point), guess])
                is_feasible = point_near(inverse, start, self._budget.is_reached) is not None
        if is_feasible:
            self.fatal |= dict.fromkeys(outage.scope.networks, False)
        else:
            run = Run(inverse, self._options)
            run.skip_first_point()
            self._examine(outage.scope.networks, run)

    def _examine(self, networks: tuple[str, ...], run: Run) -> None:
        """Take one more step to a point or a proof."""
        run.find_point()
        record = None if run.point else run.advance()
        run.end_if_settled()
        if run.point:
            run.drop()
            self.fatal |= dict.fromkeys(networks, False)
        elif run.outcome is None:
            self._doubts.append((networks, run))
        elif run.outcome.is_infeasible:
            self.record = self.record or record
            self.note_refuted(networks, run.outcome)

    def _sentences(self, refuted: Outcome) -> Iterator[str]:
        """What the list of fatal outages, which the answer has, leaves unsaid."""
        fatal = [name for name in self._statement.cases if self.fatal.get(name)]
        unsettled = [name for name in self._statement.cases if name not in self.fatal]
        if fatal == [self._statement.structure.base]:
            yield "The base case is infeasible without any outage."
            return
        if not fatal:
            yield f"No point is feasible in {networks_in_words(refuted.statement.networks)} together."
        if unsettled:
            yield f"It is open whether there are fatal ones among {networks_in_words(unsettled)}."
        elif not fatal:
            yield "No outage is fatal alone."
