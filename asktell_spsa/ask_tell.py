"""The calls that `Optimizer` and `Campaign` share."""

import abc
import math
import warnings
from contextlib import AbstractContextManager
from typing import Any

from asktell_spsa.engine.entries import Entry, Outputs, read_entry, read_outputs
from asktell_spsa.engine.events import Event, Measure
from asktell_spsa.engine.history import history_rows
from asktell_spsa.engine.machine import Machine
from asktell_spsa.engine.result import Result, summarize
from asktell_spsa.errors import InputError
from asktell_spsa.methods.base import Method
from asktell_spsa.problem.constraint import Constraint, Limit
from asktell_spsa.problem.parameter import Parameter
from asktell_spsa.problem.space import Setting
from asktell_spsa.problem.values import finite, text, whole
from asktell_spsa.storage.files import PathLike, write_atomically

MOST_CONFIRMATIONS = 1_000
EARLY_READINGS = 12


def _unseen_limits(machine: Machine) -> list[str]:
    """A forgotten or misspelt output would waste the whole budget, so it must show early."""
    limits, finished = machine.setup.problem.limits, machine.ledger.finished
    if not limits or len(finished) > EARLY_READINGS or finished[-1].y is None:
        return []
    seen = {name for reading in finished for name in reading.outputs}
    return [limit.name for limit in limits if limit.name not in seen]


def warn_if_added_in_vain(method: Method[Any]) -> None:
    if not method.refits:
        warnings.warn(
            f"{type(method).__name__} steps on its own pairs alone: added readings are kept in "
            "the history, but only Guided learns from them.",
            stacklevel=3,
        )


class AskTell(abc.ABC):
    """A call that raises leaves the state as it was."""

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
            return machine.step()

    def ask(self) -> Measure | None:
        """The next request, or None when waiting or done. Any number may be out at once."""
        with self._changing() as machine:
            event = machine.step(show_restoration=False)
        return event if isinstance(event, Measure) else None

    def tell(
        self,
        id: int,
        y: float,
        *,
        x: Setting | None = None,
        stderr: float | None = None,
        outputs: Outputs | None = None,
    ) -> None:
        """Record a request's reading, in any order. NaN or infinity counts as a failure.

        `x` is the setting really reached, by name or in order, and `stderr` the reading's own
        standard error. `outputs` has the readings for limits, and anything else to record.
        The same tell twice is harmless; a different one is refused.
        """
        with self._changing() as machine:
            machine.tell(id, read_entry(machine.setup.problem.space, y, x, stderr, outputs))
            unseen = _unseen_limits(machine)
        for name in unseen:  # only now, so that a warning made an error costs no reading
            warnings.warn(
                f"No reading so far has the output {name!r}, which has a limit. Report it under "
                "that name with each reading, or the limit cannot be met.",
                stacklevel=2,
            )

    def fail(self, id: int, reason: str = "") -> None:
        """Record that a request gave no reading. It is asked once more, under a new id."""
        with self._changing() as machine:
            machine.tell(id, Entry(math.nan, None, None, {}), text(str(reason), "The reason"))

    def expire(self, id: int) -> None:
        """Stop waiting for a request, at no cost to the budget; it is asked again under a new id.

        A late result is still taken, and a pair is still applied only once.
        """
        with self._changing() as machine:
            machine.expire(id)

    def add(
        self,
        x: Setting,
        y: float,
        *,
        stderr: float | None = None,
        outputs: Outputs | None = None,
    ) -> int:
        """Take a reading that was never asked for, outside the budget, and return its id."""
        with self._changing() as machine:
            entry = read_entry(machine.setup.problem.space, y, x, stderr, outputs)
            warn_if_added_in_vain(machine.setup.method)
            return machine.add(entry)

    def correct(self, id: int, y: float, *, outputs: Outputs | None = None) -> None:
        """Replace a mistyped reading, or one that was failed by mistake. The history keeps both."""
        with self._changing() as machine:
            machine.correct(id, finite(y, "A corrected reading"), read_outputs(outputs))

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
            machine.confirm(x, int(readings))

    def result(self) -> Result:
        """The answer so far. Asking for it never changes the run."""
        with self._viewing() as machine:
            return summarize(machine)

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
            return history_rows(machine.setup.problem.space, machine.ledger.finished)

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
    def parameters(self) -> tuple[Parameter, ...]:
        with self._viewing() as machine:
            return machine.setup.problem.parameters

    @property
    def constraints(self) -> tuple[Constraint | Limit, ...]:
        with self._viewing() as machine:
            return machine.setup.problem.constraints
