"""The three Slurm commands that are used. `sacct` is not: many clusters have no accounting."""

import os
import subprocess

import attrs

from asktell_spsa.errors import AskTellError

COMMAND_SECONDS = 120


class SlurmError(AskTellError):
    """A Slurm command failed."""


@attrs.frozen
class Queued:
    id: str
    state: str
    seconds: float  # of running so far


def submit(arguments: list[str]) -> str:
    """The new job's id. A site's wrapper may print lines before it, and Slurm a cluster after."""
    printed = _call(["sbatch", "--parsable", *arguments])
    ids = [line.partition(";")[0].strip() for line in printed.splitlines()]
    if not (ids := [each for each in ids if each.isdecimal()]):
        raise SlurmError(f"sbatch gave no job id: {printed.strip()!r}.")
    return ids[-1]


def cancel(id: str) -> None:
    _call(["scancel", id])


def jobs_by_name() -> dict[str, list[Queued]]:
    """This user's jobs, ended ones too. Asking by id would fail for one that is forgotten."""
    command = ["squeue", "--me", "--all", "--states=all", "--noheader", "--format=%i|%T|%M|%j"]
    jobs: dict[str, list[Queued]] = {}
    for line in _call(command).splitlines():
        if len(fields := line.strip().split("|", 3)) == 4:
            id, state, used, name = fields
            jobs.setdefault(name, []).append(Queued(id, state, _seconds(used)))
    return jobs


def _seconds(used: str) -> float:
    """From [days-][hours:]minutes:seconds. Clock skew makes squeue print INVALID."""
    parts = reversed(used.replace("-", ":").split(":"))
    units = (1, 60, 3600, 86400)
    return sum(int(n) * unit for n, unit in zip(parts, units, strict=False) if n.isdecimal())


def _call(command: list[str]) -> str:
    # These defaults of the user's would hide our jobs, block, or cancel nothing.
    ignored = ("SQUEUE_", "SCANCEL_", "SBATCH_WAIT", "SBATCH_ARRAY_INX")
    try:
        done = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            env={key: value for key, value in os.environ.items() if not key.startswith(ignored)},
            timeout=COMMAND_SECONDS,
            start_new_session=True,  # Ctrl-C must not cut a submission short
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise SlurmError(f"{command[0]} failed: {error}.") from error
    if done.returncode:
        raise SlurmError(f"{command[0]} failed: {done.stderr.strip().rstrip('.')}.")
    return done.stdout
