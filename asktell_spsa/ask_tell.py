"""The calls that `Optimizer` and `Campaign` share."""

import abc
import math
import warnings
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from typing import Any

from asktell_spsa.engine.diagnostics import question_omissions, question_reading
from asktell_spsa.engine.entries import Entry, Measured, Outputs
from asktell_spsa.engine.events import Event, Measure, Revision
from asktell_spsa.engine.history import history_rows
from asktell_spsa.engine.machine import Machine
from asktell_spsa.engine.result import Result, predict, summarize
from asktell_spsa.engine.revision import revise
from asktell_spsa.engine.terms import Terms, read_given, read_shared
from asktell_spsa.errors import InputError
from asktell_spsa.methods.base import Method
from asktell_spsa.methods.estimate import Prediction
from asktell_spsa.problem.constraint import Constraint, Limit
from asktell_spsa.problem.objective import Objective
from asktell_spsa.problem.parameter import AnyParameter
from asktell_spsa.problem.problem import AnyConstraint
from asktell_spsa.problem.space import Setting
from asktell_spsa.problem.values import text, whole
from asktell_spsa.storage.files import PathLike, write_atomically

MOST_CONFIRMATIONS = 1_000
LARGEST_BATCH = 100_000


def warn_if_added_in_vain(method: Method[Any]) -> None:
    if not method.refits:
        warnings.warn(
            f"{type(method).__name__} steps on its own pairs alone: added readings are kept in "
            "the history, but only Guided learns from them.",
            stacklevel=3,
        )


class AskTell(abc.ABC):
    """A call that raises leaves the state as it was."""

    _shortens = False  # whether requests get no more digits than matter

    @abc.abstractmethod
    def _changing(self) -> AbstractContextManager[Machine]:
        """The up-to-date machine; what is done to it is kept when the block ends."""

    @abc.abstractmethod
    def _viewing(self) -> AbstractContextManager[Machine]:
        """The up-to-date machine, to read only."""

    @abc.abstractmethod
    def to_bytes(self) -> bytes:
        """The whole state, as plain msgpack."""

    def save(self, path: PathLike) -> None:
        """Write a checkpoint. It is on disk on return, and a crash leaves the old one whole."""
        write_atomically(path, self.to_bytes())

    def step(self) -> Event:
        """Make one transition, and report it as `Measure`, `Restore`, `Wait` or `Done`.

        After a `RestorationError` every reading and the last feasible state are kept.
        """
        with self._changing() as machine:
            return machine.step(terms=Terms(short=self._shortens))

    def ask(self, *, given: Mapping[str, object] | None = None) -> Measure | None:
        """The next request, or None when waiting or done. Any number may be out at once.

        `given` maps parameters to the values that they have for this request.
        """
        with self._changing() as machine:
            values = read_given(machine.setup.problem.space, given)
            event = machine.step(False, Terms(values, short=self._shortens))
        return event if isinstance(event, Measure) else None

    def ask_batch(
        self, n: int, *, shared: Iterable[str] = (), given: Mapping[str, object] | None = None
    ) -> list[Measure]:
        """Up to n requests, designed together. Those named in `shared` have one value in all."""
        if (count := whole(n, "The number of requests")) > LARGEST_BATCH:
            raise InputError(f"Ask for at most {LARGEST_BATCH:,} requests at a time.")
        with self._changing() as machine:
            space = machine.setup.problem.space
            values = read_given(space, given)
            terms = Terms(values, read_shared(space, shared, values), count, self._shortens)
            return machine.ask_batch(terms) if count else []

    def tell(
        self,
        id: int,
        y: Measured,
        *,
        x: Setting | None = None,
        stderr: float | None = None,
        outputs: Outputs | None = None,
    ) -> None:
        """Record a request's reading, in any order. NaN or infinity counts as a failure.

        `x` is the setting really reached, by name or in order, and `stderr` the reading's own
        standard error. `outputs` has the readings for limits, and anything else to record.
        With targets, a rule or a trade-off, `y` is a dict by name. An ambient parameter's value
        may be in `outputs`, or alone in `x`. The same tell twice is harmless; a different one is
        refused.
        """
        with self._changing() as machine:
            doubts = []
            if machine.tell(id, machine.entry(id, y, x, stderr, outputs)):
                finished = machine.ledger.finished
                doubts += question_omissions(machine, y, x, outputs)
                doubts += question_reading(machine.setup.problem, finished, finished[-1])
        for doubt in doubts:  # only now, so that a warning made an error costs no reading
            warnings.warn(doubt, stacklevel=2)

    def fail(self, id: int, reason: str = "") -> None:
        """Record that a request gave no reading. It is usually asked once more, under a new id."""
        with self._changing() as machine:
            machine.tell(id, Entry(math.nan, None, None, {}), text(str(reason), "The reason"))

    def expire(self, id: int) -> None:
        """Stop waiting for a request, at no cost to the budget; it is asked again under a new id.

        A late result is still taken, and a pair is still applied only once. `max_change` allows
        for its having been carried out, and for its not having been.
        """
        with self._changing() as machine:
            machine.expire(id)

    def add(
        self,
        x: Setting,
        y: Measured | None,
        *,
        stderr: float | None = None,
        outputs: Outputs | None = None,
        reason: str = "",
    ) -> int:
        """Take a reading that was never asked for, outside the budget, and return its id.

        NaN or None adds a failure, with its `reason`.
        """
        with self._changing() as machine:
            entry = machine.entry(None, math.nan if y is None else y, x, stderr, outputs)
            warn_if_added_in_vain(machine.setup.method)
            return machine.add(entry, text(reason, "The reason"))

    def correct(
        self,
        id: int,
        y: Measured | None = None,
        *,
        x: Setting | None = None,
        outputs: Outputs | None = None,
    ) -> None:
        """Replace a mistyped result, output or setting; by name, `x` needs only what was wrong.

        A result also revives a reading that was failed by mistake. The history keeps what was.
        """
        with self._changing() as machine:
            machine.correct(id, y, outputs, x)

    def discard(self, id: int) -> None:
        """Leave a reading out from now on. It stays in the history and in the budget spent."""
        with self._changing() as machine:
            machine.discard(id)

    def extend(self, readings: int) -> None:
        """Add this many readings to the budget, also after `Done`."""
        with self._changing() as machine:
            machine.extend(whole(readings, "The number of further readings", least=1))

    def resume(self) -> None:
        """Go on after a stop for many failures, or past a step that could not be restored."""
        with self._changing() as machine:
            machine.resume()

    def confirm(self, readings: int = 4) -> None:
        """Make the next requests readings at the answer itself, enlarging the budget if needed.

        No model sees them, so their mean in `result().confirmation` is an independent check.
        """
        if whole(readings, "The number of confirming readings", least=1) > MOST_CONFIRMATIONS:
            raise InputError(f"Confirm with at most {MOST_CONFIRMATIONS:,} readings at a time.")
        with self._changing() as machine:
            x = summarize(machine).x
            if not machine.setup.problem.allowed.contains(x):
                raise InputError("No allowed setting is known yet, so there is none to confirm.")
            machine.confirm(x, int(readings), Terms(short=self._shortens))

    def revise(
        self,
        parameters: Iterable[AnyParameter] | None = None,
        constraints: Iterable[AnyConstraint] | None = None,
        *,
        method: Method[Any] | None = None,
        earlier: Mapping[str, object] | None = None,
        objectives: Iterable[Objective] | None = None,
    ) -> Revision:
        """Replace these parts of the problem, and keep every reading.

        `earlier` has the value that each new parameter had until now. Pending requests that break
        the new rules are withdrawn; the returned `Revision` names them.
        """
        with self._changing() as machine:
            return revise(machine, parameters, constraints, objectives, method, earlier)

    def result(self, *, given: Mapping[str, object] | None = None) -> Result:
        """The answer so far, with any `given` values. Asking for it never changes the run."""
        with self._viewing() as machine:
            return summarize(machine, given)

    def predict(self, x: Setting) -> Prediction:
        """The model's noise-free value at any setting, and its outputs, with standard errors."""
        with self._viewing() as machine:
            return predict(machine, x)

    @property
    def done(self) -> bool:
        """Whether nothing is pending and nothing more will be asked. `step()` says why."""
        with self._viewing() as machine:
            return machine.done

    @property
    def pending(self) -> list[Measure]:
        """The requests that are out, oldest first."""
        with self._viewing() as machine:
            return [machine.request(reading) for reading in machine.ledger.pending.values()]

    @property
    def history(self) -> list[dict[str, Any]]:
        """A flat dict for each reading told, failed or added, in the order that they came in."""
        with self._viewing() as machine:
            space, ledger = machine.setup.problem.space, machine.ledger
            return history_rows(space, ledger.finished, bool(ledger.revisions))

    @property
    def budget(self) -> int | None:
        with self._viewing() as machine:
            return machine.ledger.budget

    @property
    def method(self) -> Method[Any]:
        """The method in use, also when it was chosen by default."""
        with self._viewing() as machine:
            return machine.setup.method

    @property
    def parameters(self) -> tuple[AnyParameter, ...]:
        with self._viewing() as machine:
            return machine.setup.problem.parameters

    @property
    def constraints(self) -> tuple[Constraint | Limit, ...]:
        with self._viewing() as machine:
            return machine.setup.problem.constraints

    @property
    def objectives(self) -> tuple[Objective, ...]:
        with self._viewing() as machine:
            return machine.setup.problem.objectives

    @property
    def revisions(self) -> tuple[Revision, ...]:
        with self._viewing() as machine:
            return tuple(machine.ledger.revisions)
