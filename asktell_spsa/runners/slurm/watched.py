"""One job that the driver follows."""

import re
import time

import attrs

from asktell_spsa.runners.outcome import Failure, Measured
from asktell_spsa.runners.programs.job import Job
from asktell_spsa.runners.slurm import script
from asktell_spsa.runners.slurm.commands import Queued

FILE_DELAY = 90.0  # how long a shared file system may take to show a finished job's files
# Slurm accepts a job that is over a limit for one job, and leaves it waiting for ever.
# PartitionNodeLimit is left out, since it can also mean that nodes are down for a while.
HOPELESS = re.compile(
    r"Partition(TimeLimit|Config)|BadConstraints|DependencyNeverSatisfied|MaxMemPerLimit"
    r"|(Account|QOS)NotAllowed|(QOS|Assoc)Max\w+Per(Job|Node)\w*|QOSMin\w+"
)


@attrs.define
class Watched:
    job: Job
    name: str
    id: str  # empty until it is known
    cluster: str
    accepted_at: float | None = None  # by this driver's sbatch
    is_listed: bool = False  # whether squeue has shown it
    is_withdrawn: bool = False
    ended_at: float | None = None

    @property
    def is_submitted(self) -> bool:
        return bool(self.id) or self.accepted_at is not None

    def outcome(self, queued: Queued | None) -> Measured | Failure | None:
        """None while the job may yet give a reading."""
        self.is_listed |= queued is not None
        if isinstance(recorded := self.job.collect(), Measured):
            return recorded
        state = queued.state if queued else script.logged_state(self.job)
        if state is None:
            if recorded or (not self.is_listed and _is_recent(self.accepted_at)):
                return recorded
            return Failure("the Slurm job vanished without a result", lost=True)
        if state == "COMPLETED" and not recorded:
            self.ended_at = self.ended_at or time.monotonic()
        if state not in script.ENDED or (not recorded and _is_recent(self.ended_at)):
            return None
        return script.ending(self.job, state, recorded)


def is_hopeless(queued: Queued) -> bool:
    """With several partitions, the reason is that of one, and another may take the job."""
    is_stuck = queued.state == "PENDING" and HOPELESS.fullmatch(queued.reason)
    return bool(is_stuck) and "," not in queued.partitions


def _is_recent(moment: float | None) -> bool:
    return moment is not None and time.monotonic() < moment + FILE_DELAY
