"""What the driver needs of a place where readings are taken."""

import abc
import contextlib
import math
import queue
from collections.abc import Callable, Mapping

from asktell_spsa.engine.events import Measure
from asktell_spsa.runners.driver.signals import Signals, Stop
from asktell_spsa.runners.outcome import Interrupted, Outcome

Notes = Mapping[str, str]

# The notes that a driver keeps with a request.
DRIVER, FOLDER, TRIES, LOSSES = "driver", "folder", "failed_tries", "lost_tries"
SLURM_NAME, SLURM_JOB, SLURM_CLUSTER = "slurm_name", "slurm_job", "slurm_cluster"
NO_JOB = {SLURM_NAME: "", SLURM_JOB: ""}


class Backend(abc.ABC):
    """Every request that is started or adopted puts one item on `landed`, from any thread.

    An exception there is trouble with the backend itself. It ends the run at no cost.
    """

    detached = False  # whether readings go on without a driver

    def __init__(self) -> None:
        # A SimpleQueue waits for ever if a signal's handler returns just after its timeout.
        self.landed: queue.Queue[tuple[int, Outcome | BaseException]] = queue.Queue()

    @property
    def size(self) -> int:
        """The readings to keep going, if the user has not said."""
        return 1

    @property
    def room(self) -> float:
        """The further tries that it can take just now."""
        return math.inf

    def prepare(self, request: Measure) -> Notes:
        """The notes that must be on disk before a try starts."""
        return {}

    @abc.abstractmethod
    def start(self, request: Measure, notes: Notes) -> None: ...

    def adopt(self, request: Measure, notes: Notes) -> bool:
        """Take over a dead driver's try. False if the request has to be measured again."""
        return False

    def withdraw(self, id: int) -> None:
        """Give up a try that is no longer wanted, unless it has begun."""
        return

    def poll(self) -> None:
        """Called several times a second."""
        return

    def stop(self) -> bool:
        """End what can be ended. True if some tries cannot be, and will run to their end."""
        return False

    def abort(self) -> None:
        """Like `stop`, when no driver will ever collect what goes on."""
        self.stop()


class Inline(Backend):
    """One reading at a time in the caller's thread, where Ctrl-C and thread-bound drivers work."""

    def __init__(self, measure: Callable[[Measure], Outcome], signals: Signals) -> None:
        super().__init__()
        self._measure, self._signals = measure, signals

    def start(self, request: Measure, notes: Notes) -> None:
        outcome: Outcome = Interrupted()
        with contextlib.suppress(Stop), self._signals.interruptible():
            outcome = self._measure(request)
        self.landed.put((request.id, outcome))
