"""The three Slurm commands that are used. `sacct` is not: many clusters have no accounting."""

import os
import re
import subprocess
import time
from collections.abc import Callable, Collection

import attrs

from asktell_spsa.errors import AskTellError

COMMAND_SECONDS, CHECK_SECONDS = 120, 0.2
# These defaults of the user's would hide our jobs, block, or cancel nothing.
IGNORED = ("SQUEUE_", "SCANCEL_", "SBATCH_WAIT", "SBATCH_ARRAY_INX")
# Inside a job, SLURM_* describe that job, and would contradict a new one's options. These do not.
SITE_SETTINGS = ("SLURM_CONF", "SLURM_CLUSTERS", "SLURM_JWT", "SLURM_MPI_TYPE")
RETRYING = b"sleeping and retrying"  # which sbatch does for two minutes when the queue is full
FULL = re.compile(r"MaxSubmit|GrpSubmit|temporarily|queue full", re.IGNORECASE)


class SlurmError(AskTellError):
    """A Slurm command failed."""

    @property
    def is_quota(self) -> bool:
        """Whether there are only too many jobs just now."""
        return bool(FULL.search(str(self)))


class Abandoned(SlurmError):
    """The driver is leaving, and did not wait for the command's end."""


@attrs.frozen
class Queued:
    id: str
    state: str
    seconds: float  # of running so far
    reason: str = ""  # why it is waiting
    partitions: str = ""


@attrs.frozen
class Commands:
    is_leaving: Callable[[], bool]

    def submit(self, arguments: list[str]) -> tuple[str, str]:
        """The new job's id and cluster. Either may be empty: with --quiet, nothing is printed."""
        printed = self._call(["sbatch", "--parsable", *arguments])
        # A site's wrapper may print other lines.
        ids = re.findall(r"(?m)^\s*(\d+)(?:;(\S+))?\s*$", printed)
        return ids[-1] if ids else ("", default_cluster())

    def cancel(self, ids: list[str], cluster: str, *, if_waiting: bool = False) -> None:
        self._call(["scancel", *_on(cluster), *["--state=PENDING"] * if_waiting, *ids])

    def jobs_by_name(self, cluster: str, users: Collection[str]) -> dict[str, list[Queued]]:
        """Ended jobs too. Asking by id would fail for one that is forgotten."""
        whose = f"--user={','.join(sorted(users))}" if users else "--me"
        options = ["--all", "--states=all", "--noheader", "--format=%i|%T|%M|%r|%P|%j"]
        jobs: dict[str, list[Queued]] = {}
        for line in self._call(["squeue", whose, *_on(cluster), *options]).splitlines():
            if len(fields := line.strip().split("|", 5)) >= 4:
                id, state, used, *waiting, name = fields
                jobs.setdefault(name, []).append(Queued(id, state, _seconds(used), *waiting))
        return jobs

    def _call(self, command: list[str]) -> str:
        try:
            with subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                env=_environment(),
                start_new_session=True,  # the driver decides whether Ctrl-C cuts it short
            ) as process:
                try:
                    printed, complaint = self._wait(process, command[0])
                finally:
                    process.kill()
        except OSError as error:
            raise SlurmError(f"{command[0]} failed: {error}.") from error
        if process.returncode:
            raise _failed(command[0], complaint)
        return printed.decode(errors="replace")

    def _wait(self, process: "subprocess.Popen[bytes]", name: str) -> tuple[bytes, bytes]:
        deadline = time.monotonic() + COMMAND_SECONDS
        while time.monotonic() < deadline:
            try:
                return process.communicate(timeout=CHECK_SECONDS)
            except subprocess.TimeoutExpired as so_far:
                if RETRYING in (complaint := so_far.stderr or b""):
                    raise _failed(name, complaint) from None
            if self.is_leaving():
                raise Abandoned(f"{name} had not answered when the run ended.")
        raise SlurmError(f"{name} did not answer in {COMMAND_SECONDS} s.")


def default_cluster() -> str:
    """sbatch follows both variables, and squeue only the second."""
    return os.environ.get("SBATCH_CLUSTERS") or os.environ.get("SLURM_CLUSTERS", "")


def _on(cluster: str) -> list[str]:
    return [f"--clusters={cluster}"] if cluster else []


def _environment() -> dict[str, str]:
    ignored = (*IGNORED, "SLURM_") if "SLURM_JOB_ID" in os.environ else IGNORED
    return {
        name: value
        for name, value in os.environ.items()
        if name.startswith(SITE_SETTINGS) or not name.startswith(ignored)
    }


def _failed(name: str, complaint: bytes) -> SlurmError:
    return SlurmError(f"{name} failed: {complaint.decode(errors='replace').strip().rstrip('.')}.")


def _seconds(used: str) -> float:
    """From [days-][hours:]minutes:seconds. Clock skew makes squeue print INVALID."""
    parts = reversed(used.replace("-", ":").split(":"))
    units = (1, 60, 3600, 86400)
    return sum(int(n) * unit for n, unit in zip(parts, units, strict=False) if n.isdecimal())
