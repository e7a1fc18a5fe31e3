"""The loop that keeps the workers busy."""

import collections
import contextlib
import queue
import statistics
import time

import attrs

from asktell_spsa.engine.events import Measure
from asktell_spsa.errors import AskTellError, RestorationError, excerpt
from asktell_spsa.runners.backend import TRIES, Backend
from asktell_spsa.runners.driver.bookkeeper import NO_JOB, Bookkeeper, Census, Claim
from asktell_spsa.runners.driver.progress import Progress
from asktell_spsa.runners.driver.signals import Signals
from asktell_spsa.runners.outcome import Failure, Measured, Outcome

TICK_SECONDS = 0.1  # the longest that a signal goes unnoticed
LOOK_SECONDS = 1.0  # between looks at what others have done to the campaign
LOST_TRIES = 2  # further tries, beyond `retries`, when the setting was not to blame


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
    workers: int
    retries: int
    deadline: float

    _out: dict[int, Try] = attrs.field(init=False, factory=dict)
    _backlog: dict[int, Measure] = attrs.field(init=False, factory=dict)  # claimed, to try again
    _census: Census = attrs.field(init=False, factory=Census)
    _trouble: BaseException | None = attrs.field(init=False, default=None)
    _next_look: float = attrs.field(init=False, default=0.0)
    _may_ask: bool = attrs.field(init=False, default=True)
    _durations: collections.deque[float] = attrs.field(
        init=False, factory=lambda: collections.deque(maxlen=25)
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
            if has_looked := time.monotonic() >= self._next_look:
                self._look()
            self.backend.poll()
            while not self.backend.landed.empty():
                self._settle(*self.backend.landed.get())
            self.progress.refresh(len(self._out))
            if not self.signals.received and self._start_one():
                continue
            if time.monotonic() >= self.deadline:
                return
            if self._out or (self._census.of_live_drivers and self._is_starting):
                with contextlib.suppress(queue.Empty):
                    self._settle(*self.backend.landed.get(timeout=TICK_SECONDS))
            elif has_looked:
                return
            else:
                self._next_look = 0.0

    def _look(self) -> None:
        mine = self._out.keys() | self._backlog.keys()
        self._census = self.books.take_census(mine, self.backend.detached)
        for claim in self._census.orphans:
            if self.backend.adopt(claim.request, claim.notes):
                self._out[claim.request.id] = Try(claim, None)
            else:
                self._backlog[claim.request.id] = claim.request
        self._next_look, self._may_ask = time.monotonic() + LOOK_SECONDS, True

    @property
    def _is_starting(self) -> bool:
        """A reading that the time limit would most likely cut short is not begun."""
        if self._trouble or self.books.fault:
            return False
        usual = statistics.median(self._durations or [0.0])
        return self.backend.detached or time.monotonic() + usual < self.deadline

    def _start_one(self) -> bool:
        """Whether anything was done."""
        has_work = self._backlog or self._may_ask
        if len(self._out) >= self.workers or not has_work or not self._is_starting:
            return False
        again = self._backlog.pop(min(self._backlog)) if self._backlog else None
        try:
            claim = self.books.claim(again, self.backend.prepare)
        except RestorationError as error:  # the readings that are out are still worth having
            self._trouble = error
            return False
        if claim is None:
            self._may_ask = again is not None
            return self._may_ask
        began = time.monotonic()
        self.backend.start(claim.request, claim.notes)
        self._out[claim.request.id] = Try(claim, began)
        return True

    def _settle(self, id: int, outcome: Outcome | BaseException) -> None:
        attempt, self._may_ask = self._out.pop(id), True
        if isinstance(outcome, Measured):
            self.books.tell(attempt.claim.request, outcome)
            if attempt.began is not None:
                self._durations.append(time.monotonic() - attempt.began)
        elif isinstance(outcome, Failure) and not self.signals.received:
            self._retry_or_fail(attempt.claim, outcome)
        else:  # a failure at the time of a signal is most likely that signal's doing
            self._backlog[id] = attempt.claim.request
            if isinstance(outcome, BaseException):
                self._trouble = self._trouble or outcome

    def _retry_or_fail(self, claim: Claim, failure: Failure) -> None:
        id, tries = claim.request.id, int(claim.notes.get(TRIES) or 0) + 1
        if tries > self.retries + LOST_TRIES * failure.lost:
            self.books.fail(id, failure)
            return
        self.progress.say(f"Request {id} will be tried again: {failure.reason}")
        self.books.note(id, {TRIES: str(tries), **NO_JOB})
        self._backlog[id] = claim.request

    def _wind_down(self) -> None:
        """Stop what is out, and tell any reading that still lands. A further signal leaves now."""
        waits = not self.backend.detached
        patience = len(self.signals.received)
        if self._out and self.backend.stop():
            self.progress.say(
                "Waiting for calls that cannot be interrupted. Ctrl-C now abandons them."
            )
        while self._out and len(self.signals.received) <= patience:
            try:
                id, outcome = self.backend.landed.get(waits, TICK_SECONDS)
            except queue.Empty:
                if waits:
                    continue
                break
            request = self._out.pop(id).claim.request
            if isinstance(outcome, Measured):
                try:
                    self.books.tell(request, outcome)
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
