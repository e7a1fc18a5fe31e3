"""The loop that keeps the workers busy."""

import collections
import contextlib
import math
import queue
import statistics
import time

import attrs

from asktell_spsa.errors import AskTellError, InputError, RestorationError, excerpt
from asktell_spsa.runners.backend import LOSSES, NO_JOB, TRIES, Backend
from asktell_spsa.runners.driver.bookkeeper import Bookkeeper
from asktell_spsa.runners.driver.census import Census, Claim
from asktell_spsa.runners.driver.progress import Progress
from asktell_spsa.runners.driver.signals import Signals
from asktell_spsa.runners.outcome import Failure, Measured, Outcome

TICK_SECONDS = 0.1  # the longest that a signal goes unnoticed
LOOK_SECONDS = 1.0  # between looks at what others have done to the campaign
LOST_TRIES = 2  # further tries when the setting was not to blame, before the run stops
LARGEST_BATCH = 256  # so that a reading that has landed is not long untold
TIMED_READINGS = 25  # the latest, by which the next one's duration is judged


@attrs.frozen
class Try:
    claim: Claim
    began: float | None  # None if it was adopted


@attrs.define
class Driver:
    books: Bookkeeper
    backend: Backend
    progress: Progress
    signals: Signals
    workers: int | None  # None for the backend's size, which may change
    retries: int
    deadline: float

    _out: dict[int, Try] = attrs.field(init=False, factory=dict)
    _backlog: set[int] = attrs.field(init=False, factory=set)  # claimed, to try again
    _census: Census = attrs.field(init=False, factory=Census)
    _trouble: BaseException | None = attrs.field(init=False, default=None)
    _next_look: float = attrs.field(init=False, default=0.0)
    _may_ask: bool = attrs.field(init=False, default=True)
    _durations: collections.deque[float] = attrs.field(
        init=False, factory=lambda: collections.deque(maxlen=TIMED_READINGS)
    )

    def run(self) -> None:
        try:
            self._loop()
        finally:
            self._wind_down()
        if self.signals.received:
            return
        if self._trouble:
            raise self._trouble
        if fault := self.books.fault:
            raise AskTellError(fault)
        self._explain_what_is_left()

    def _loop(self) -> None:
        """Whatever has landed is told before each ask, so it waits for one ask at most."""
        while not self.signals.received:
            is_last = time.monotonic() >= self.deadline
            if has_looked := time.monotonic() >= self._next_look:
                self._look()
            self.backend.poll()
            while not self.backend.landed.empty():
                self._settle(*self.backend.landed.get())
            self.progress.refresh(len(self._out))
            has_started = self._start_some()
            if is_last:
                while self._start_some():
                    pass
                return
            if has_started:
                continue
            is_held_up = self._census.of_live_drivers or not self.backend.room
            if self._out or (is_held_up and self._is_starting):
                with contextlib.suppress(queue.Empty):
                    self._settle(*self.backend.landed.get(timeout=TICK_SECONDS))
            elif has_looked or self._trouble:
                return
            else:
                self._next_look = 0.0

    def _look(self) -> None:
        try:
            self.books.follow_revisions()
        except InputError as error:  # the readings that are out are still worth having
            self._trouble, self._next_look = self._trouble or error, math.inf
            return
        self._census = self.books.take_census({*self._out, *self._backlog}, self.backend.detached)
        for claim in self._census.orphans:
            if self.backend.adopt(claim.request, claim.notes):
                self._out[claim.request.id] = Try(claim, None)
            else:
                self._backlog.add(claim.request.id)
        for id in self._out.keys() - self._census.pending:
            self.backend.withdraw(id)
        self._next_look, self._may_ask = time.monotonic() + LOOK_SECONDS, True

    @property
    def _is_starting(self) -> bool:
        """A reading that the time limit would most likely cut short is not begun."""
        if self._trouble or self.books.fault:
            return False
        usual = statistics.median(self._durations or [0.0])
        return self.backend.detached or time.monotonic() + usual < self.deadline

    def _start_some(self) -> bool:
        """Fill the free workers, with new requests that are designed together. False if idle."""
        workers = 1 if self.books.is_in_order else self.workers or self.backend.size
        free = int(min(workers - len(self._out), self.backend.room, LARGEST_BATCH))
        has_work = self._backlog or self._may_ask
        if free <= 0 or not has_work or not self._is_starting or self.signals.received:
            return False
        again = sorted(self._backlog)[:free]
        try:
            claims = self.books.claim(again, free, self.backend.prepare)
        except (RestorationError, InputError) as error:
            self._trouble = error
            return False
        self._backlog -= set(again)
        for claim in claims:
            began = time.monotonic()
            self.backend.start(claim.request, claim.notes)
            self._out[claim.request.id] = Try(claim, began)
        if not again:
            self._may_ask = bool(claims)
        return bool(again or claims)

    def _settle(self, id: int, outcome: Outcome | BaseException) -> None:
        attempt, self._may_ask = self._out.pop(id), True
        if isinstance(outcome, Measured):
            self.books.tell(id, outcome)
            if attempt.began is not None:
                self._durations.append(time.monotonic() - attempt.began)
        elif isinstance(outcome, Failure) and not self.signals.received:
            handle = self._replace_lost if outcome.lost else self._retry_or_fail
            handle(attempt.claim, outcome)
        else:  # a failure at the time of a signal is most likely that signal's doing
            self._backlog.add(id)
            if isinstance(outcome, BaseException):
                self._trouble = self._trouble or outcome

    def _retry_or_fail(self, claim: Claim, failure: Failure) -> None:
        tries = int(claim.notes.get(TRIES) or 0) + 1
        if tries > self.retries:
            self.books.fail(claim.request.id, failure)
        else:
            self._try_again(claim.request.id, failure, {TRIES: str(tries)})

    def _replace_lost(self, claim: Claim, failure: Failure) -> None:
        """A fault of the site never costs a reading. One that keeps coming stops the run."""
        id, losses = claim.request.id, int(claim.notes.get(LOSSES) or 0) + (not failure.routine)
        if losses <= LOST_TRIES:
            self._try_again(id, failure, {LOSSES: str(losses)})
            return
        self.books.note(id, {LOSSES: "", **NO_JOB})
        self._backlog.add(id)
        self._trouble = self._trouble or AskTellError(
            f"Stopped, because request {id} was lost {losses} times, at no cost to the budget. Fix "
            f"the cause and run again, or fail it if its setting is to blame. The last time, "
            f"{failure.reason}"
        )

    def _try_again(self, id: int, failure: Failure, notes: dict[str, str]) -> None:
        if self.books.is_pending(id):
            self.progress.say(f"Request {id} will be tried again: {failure.reason}")
        self.books.note(id, {**notes, **NO_JOB})
        self._backlog.add(id)

    def _wind_down(self) -> None:
        """Stop what is out, and tell any reading that still lands. A further signal leaves now."""
        waits = not self.backend.detached
        patience = len(self.signals.received)
        if self._out and self.backend.stop():
            self.progress.say("Waiting for calls that cannot be interrupted. Ctrl-C abandons them.")
        while self._out and len(self.signals.received) <= patience:
            try:
                id, outcome = self.backend.landed.get(waits, TICK_SECONDS)
            except queue.Empty:
                if waits:
                    continue
                break
            del self._out[id]
            if isinstance(outcome, Measured):
                try:
                    self.books.tell(id, outcome)
                except AskTellError as error:  # each of the others must still be tried, or shown
                    self._trouble = self._trouble or error
        self.progress.close()
        if self._out and not waits:
            self.progress.say(f"{len(self._out)} Slurm job(s) go on. Run again to collect them.")

    def _explain_what_is_left(self) -> None:
        if ids := self._census.by_hand:
            self.progress.say(
                f"Not measured, because they were asked for by hand: {_listed(ids)}. Tell or fail "
                "them, or expire them and run again."
            )
        if ids := self._census.on_slurm:
            self.progress.say(
                f"Not measured, because they were sent to Slurm: {_listed(ids)}. Run on Slurm to "
                "collect them, or expire them and run again."
            )


def _listed(ids: list[int]) -> str:
    return f"request(s) {excerpt(', '.join(map(str, ids)))}"
