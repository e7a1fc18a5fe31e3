"""A driver's dealings with the campaign: claiming requests, and recording what came of them."""

from collections.abc import Callable, Collection, Mapping

from asktell_spsa.access import transaction, view
from asktell_spsa.ask_tell import AskTell
from asktell_spsa.engine.diagnostics import question_reading
from asktell_spsa.engine.events import Measure
from asktell_spsa.engine.machine import MOST_FAILURES_IN_A_ROW, Machine
from asktell_spsa.errors import InputError, StorageError, excerpt
from asktell_spsa.problem.problem import Problem
from asktell_spsa.runners.backend import DRIVER, NO_JOB, Notes
from asktell_spsa.runners.driver.census import Census, Claim, take_census
from asktell_spsa.runners.driver.claims import Claims
from asktell_spsa.runners.driver.telling import as_told
from asktell_spsa.runners.outcome import Failure, Measured
from asktell_spsa.runners.wanted import Wanted, must_go_in_order

# A run with no success yet stops after this many failures. They span three settings, since the
# engine tries each twice.
FEW_TRIES = 5


class Bookkeeper:
    """`fit` is given the problem after each revision, and raises if it cannot be measured."""

    def __init__(
        self,
        campaign: AskTell,
        claims: Claims,
        fit: Callable[[Problem], None],
        given: Mapping[str, object],
        say: Callable[[str], None],
        resume: bool,
    ) -> None:
        self._campaign, self._claims, self._say = campaign, claims, say
        self._fit, self._given = fit, given
        self._held: dict[int, Failure] = {}
        self._withdrawn: set[int] = set()  # those that have been looked into
        self._unseen: dict[str, str] = {}  # what no reading has reported, and why it is wanted
        self._successes = 0
        with transaction(campaign) as machine:
            ledger = machine.ledger
            # A short streak is kept, or brief runs from cron would never add up to a stop.
            if resume and not 0 < ledger.failures_in_a_row < FEW_TRIES:
                machine.resume()
            has_worked = any(e.status == "told" and e.pair is not None for e in ledger.finished)
            self._streak = 0 if has_worked else ledger.failures_in_a_row
            self._stopped = machine.stopped
            failures = (e.reason for e in reversed(ledger.finished) if e.status == "failed")
            self._reason = next(filter(None, failures), "")
            self._take_up(machine)

    @property
    def fault(self) -> str | None:
        """Why no more should be started. A success that is still to land can lift it."""
        if self._is_failing:
            return (
                "Stopped, because the readings keep failing. Fix the cause, then run again. The "
                f"last failure: {self._reason}"
            )
        if self._unseen and self._successes >= self._unseen_since + FEW_TRIES:
            name = min(self._unseen)
            return (
                f"Stopped, because no reading has reported {name!r}, which {self._unseen[name]}. "
                f"Have the program print a line '{name} = NUMBER', or the function return it by "
                "name, then run again."
            )
        return None

    @property
    def _is_failing(self) -> bool:
        most = MOST_FAILURES_IN_A_ROW if self._successes else FEW_TRIES
        return self._stopped or self._streak >= most

    def take_census(self, mine: Collection[int], follows_slurm: bool) -> Census:
        with transaction(self._campaign) as machine:
            known = {*mine, *self._held, *self._withdrawn}
            census = take_census(machine, self._claims, known, follows_slurm)
        self._withdrawn |= {each.request.id for each in census.orphans} - census.pending
        return census

    def claim(
        self, again: list[int], count: int, prepare: Callable[[Measure], Notes]
    ) -> list[Claim]:
        """Take up those of `again` that nobody has settled, or else ask for a batch of `count`.

        The tries are noted in the same record.
        """
        with transaction(self._campaign) as machine:
            self._follow_revisions(machine)
            pending = machine.ledger.pending
            if again:
                requests = [machine.request(pending[id]) for id in again if id in pending]
            elif self.is_in_order and pending:
                requests = []
            else:
                requests = self._campaign.ask_batch(count, given=self._given)
            self._stopped = machine.stopped
            for request in requests:
                self.note(request.id, {DRIVER: self._claims.name})
                self.note(request.id, {**NO_JOB, **prepare(request)})
            return [Claim(each, dict(machine.reading(each.id).notes)) for each in requests]

    def follow_revisions(self) -> None:
        with view(self._campaign) as machine:
            self._follow_revisions(machine)

    def is_pending(self, id: int) -> bool:
        with view(self._campaign) as machine:
            return id in machine.ledger.pending

    def note(self, id: int, notes: Notes) -> None:
        with transaction(self._campaign) as machine:
            for key, text in notes.items():
                machine.note(id, key, text)

    def fail(self, id: int, failure: Failure) -> None:
        """Once the setup looks broken, further failures are held back and cost no budget."""
        self._reason = failure.reason
        if self._is_failing:
            self._held[id] = failure
            self.note(id, NO_JOB)
            return
        self._streak += 1
        self._say(f"Request {id} failed: {failure.reason}")
        self._record_failure(id, failure)

    def tell(self, id: int, reading: Measured) -> None:
        for remark in reading.remarks:
            self._say(f"Request {id} {remark}")
        doubts: list[str] = []
        try:
            while self._held:  # the setup works after all, so their settings were to blame
                self._record_failure(*self._held.popitem())
            doubts = self._record_reading(id, reading)
        except (InputError, StorageError) as error:
            read = reading.outputs | reading.curves if reading.value is None else reading.value
            self._say(f"Request {id} read {read!r}, which is not recorded: {error}")
            if isinstance(error, StorageError):
                raise
        self._successes, self._streak, self._stopped = self._successes + 1, 0, False
        self._unseen = {k: v for k, v in self._unseen.items() if k not in reading.names}
        if self._successes == self._unseen_since + 1:
            doubts += [f"No reading so far has {k!r}, which {v}." for k, v in self._unseen.items()]
        for doubt in doubts:
            self._say(f"Warning: {doubt}")

    def _follow_revisions(self, machine: Machine) -> None:
        if len(machine.ledger.revisions) == self._revisions:
            return
        try:
            self._fit(machine.setup.problem)
        except InputError as error:
            raise InputError(f"Stopped, because the campaign was revised. {error}") from None
        changes = [e for each in machine.ledger.revisions[self._revisions :] for e in each.changes]
        summary = excerpt("; ".join(changes), 300)
        self._say(f"The campaign was revised, and the run follows: {summary}")
        self._take_up(machine)

    def _take_up(self, machine: Machine) -> None:
        """Note what the problem, as it now stands, wants of the readings."""
        problem, self._revisions = machine.setup.problem, len(machine.ledger.revisions)
        wanted, self.is_in_order = Wanted.of(problem), must_go_in_order(problem)
        seen = {name for e in machine.ledger.finished for name in (*e.outputs, *e.curves)}
        seen |= self._given.keys()
        self._unseen = {name: wanted.role_of(name) for name in wanted.names if name not in seen}
        self._unseen_since = self._successes

    def _record_reading(self, id: int, reading: Measured) -> list[str]:
        """Returns the doubts about it, which the campaign's own `tell` would raise as warnings."""
        with transaction(self._campaign) as machine:
            entry = machine.entry(id, **as_told(machine, id, reading, self._say))
            is_news = machine.tell(id, entry)
            problem, finished = machine.setup.problem, machine.ledger.finished
            return question_reading(problem, finished, machine.reading(id)) if is_news else []

    def _record_failure(self, id: int, failure: Failure) -> None:
        with transaction(self._campaign) as machine:
            if machine.reading(id).status in ("pending", "expired"):
                self._campaign.fail(id, failure.reason)
            self._stopped = machine.stopped
