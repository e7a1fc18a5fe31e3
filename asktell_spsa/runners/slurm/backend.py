"""Readings taken as Slurm jobs, which outlive the driver.

A job's unique name is in the campaign before it is submitted, so a driver that dies before it
has noted the job's id still leaves enough to find the job.
"""

import contextlib
import math
import re
import secrets
import shlex
import shutil
import time
from collections.abc import Callable, Iterable

import attrs

from asktell_spsa.engine.events import Measure
from asktell_spsa.errors import InputError
from asktell_spsa.problem.values import positive
from asktell_spsa.runners.backend import FOLDER, SLURM_JOB, SLURM_NAME, Backend, Notes
from asktell_spsa.runners.outcome import Failure, Measured
from asktell_spsa.runners.programs.job import Job
from asktell_spsa.runners.programs.program import Jobs
from asktell_spsa.runners.programs.supervisor import STATUS, STDERR, STDIN, STDOUT
from asktell_spsa.runners.slurm import commands
from asktell_spsa.runners.slurm.commands import Queued, SlurmError

SCRIPT, OWNER, LOG = "slurm-job.sh", "slurm-job-id.txt", "slurm-log.txt"
# The same for every job: the command comes as arguments, and is never parsed by the shell.
SCRIPT_TEXT = f"""#!/bin/sh
cd "$1" || exit
shift
# If a dying driver's submission and its successor's both arrive, only one measures.
(set -C; echo "$SLURM_JOB_ID" >{OWNER}) 2>/dev/null
[ "$(cat {OWNER})" = "$SLURM_JOB_ID" ] || exit 0
# A requeued job starts again, unless it had its reading already.
[ "$(cat {STATUS} 2>/dev/null)" = 0 ] && exit 0
rm -f {STATUS}
trap 'exit 143' TERM
(cd "$1" && shift && exec "$@") <{STDIN} >{STDOUT} 2>{STDERR}
status=$?
echo $status >{STATUS}.tmp && mv {STATUS}.tmp {STATUS}
exit $status
"""
RESERVED = re.compile(
    r"-[JoeDaWM].*|--(job-name|output|error|chdir|array|wait|wrap|clusters?|test-only)(=.*)?"
)
LOST = {"CANCELLED", "PREEMPTED", "NODE_FAIL", "BOOT_FAIL"}
ENDED = LOST | {"COMPLETED", "FAILED", "TIMEOUT", "OUT_OF_MEMORY", "DEADLINE"}
SHORTEST_POLL, LONGEST_POLL = 1.0, 30.0
FILE_DELAY = 90.0  # how long a shared file system may take to show a finished job's files


class Slurm:
    """One job a reading, as in `run(campaign, program, on=Slurm(["--partition=short"]))`.

    `options` go to sbatch. `poll` is the seconds between looks at the queue; by default it grows
    from 1 to 30 as the run goes on. Jobs go on when the driver stops, and the next collects them.
    """

    def __init__(self, options: Iterable[str] = (), *, poll: float | None = None) -> None:
        try:
            self._options = shlex.split(options) if isinstance(options, str) else list(options)
        except ValueError as error:
            raise InputError(f"Cannot read the sbatch options {options}: {error}.") from None
        self._poll = None if poll is None else positive(poll, "The time between polls")
        if self._options and not self._options[0].startswith("-"):
            raise InputError(f"{self._options[0]!r} is not an sbatch option such as --mem=4G.")
        for option in filter(RESERVED.fullmatch, self._options):
            raise InputError(
                f"Leave out the sbatch option {option}: the driver names each job, sets its "
                "folder and logs, and follows it on the default cluster."
            )


@attrs.define
class Watched:
    job: Job
    name: str
    id: str  # empty until the job is known to have been submitted
    ended_at: float | None = None


class SlurmBackend(Backend):
    detached = True

    def __init__(
        self,
        slurm: Slurm,
        jobs: Jobs,
        note: Callable[[int, Notes], None],
        say: Callable[[str], None],
    ) -> None:
        super().__init__()
        if not (shutil.which("sbatch") and shutil.which("squeue")):
            raise InputError("Cannot find sbatch and squeue. Run this on a cluster's login node.")
        self._slurm, self._jobs, self._note, self._say = slurm, jobs, note, say
        self._watched: dict[int, Watched] = {}
        self._began = self._next_poll = time.monotonic()
        self._has_worked = False
        self._complaint = ""

    def prepare(self, request: Measure) -> Notes:
        name = f"asktell-{request.id}-{secrets.token_hex(4)}"
        return {FOLDER: self._jobs.new_folder(request.id), SLURM_NAME: name}

    def start(self, request: Measure, notes: Notes) -> None:
        self._watch(request, notes)
        self._submit(request.id)

    def adopt(self, request: Measure, notes: Notes) -> bool:
        if notes.get(SLURM_NAME):
            self._watch(request, notes)
            self._next_poll = time.monotonic()
            return True
        if notes.get(FOLDER) and (reading := self._jobs.recover(request, notes[FOLDER])):
            self.landed.put((request.id, reading))
            return True
        return False

    def poll(self) -> None:
        if not self._watched or time.monotonic() < self._next_poll:
            return
        try:
            # The queue first and folders after, or a job that ends between would seem to vanish.
            queue = commands.jobs_by_name()
        except SlurmError as error:
            self._complain(error, "Check that Slurm is up, then run again.")
        else:
            for id, watched in list(self._watched.items()):
                self._review(id, watched, queue.get(watched.name, []))
        growing = min(max((time.monotonic() - self._began) / 30, SHORTEST_POLL), LONGEST_POLL)
        self._next_poll = time.monotonic() + (self._slurm._poll or growing)

    def _watch(self, request: Measure, notes: Notes) -> None:
        job = self._jobs.job(request, notes[FOLDER])
        self._watched[request.id] = Watched(job, notes[SLURM_NAME], notes.get(SLURM_JOB, ""))

    def _submit(self, id: int) -> None:
        watched = self._watched[id]
        job = attrs.evolve(watched.job, inputs=watched.job.inputs | {SCRIPT: SCRIPT_TEXT.encode()})
        if not job.is_written:  # or a job that was submitted before may be reading them
            job.write_inputs()
        # Slurm's own limit, in whole minutes, holds while no driver is watching.
        limit = [] if job.timeout is None else [f"--time={math.ceil(job.timeout / 60)}"]
        ours = [f"--job-name={watched.name}", f"--chdir={job.folder}", f"--output={LOG}"]
        script = [str(job.folder / SCRIPT), str(job.folder), str(job.cwd), *job.argv]
        try:
            job_id = commands.submit([*limit, *self._slurm._options, *ours, *script])
        except SlurmError as error:  # it may have arrived all the same, which the next poll shows
            self._complain(error, "Check the sbatch options, then run again.")
        else:
            self._identify(id, job_id)

    def _identify(self, id: int, job_id: str) -> None:
        self._has_worked = True
        if self._watched[id].id != job_id:
            self._watched[id].id = job_id
            self._note(id, {SLURM_JOB: job_id})

    def _review(self, id: int, watched: Watched, queued: list[Queued]) -> None:
        job_id = _owner(watched.job) or watched.id or (queued[0].id if queued else "")
        if not job_id:
            self._submit(id)
            return
        self._identify(id, job_id)
        if outcome := _outcome(watched, next((e for e in queued if e.id == job_id), None)):
            del self._watched[id]
            self.landed.put((id, outcome))

    def _complain(self, error: SlurmError, remedy: str) -> None:
        """Once Slurm has worked, an error is more likely a restart or a full quota: wait it out."""
        if not self._has_worked:
            raise SlurmError(f"{error} {remedy} No budget was spent.") from error
        if str(error) != self._complaint:
            self._complaint = str(error)
            self._say(f"{error} Trying again at each poll.")


def _owner(job: Job) -> str:
    """The id of the job that has started in this folder, if one has."""
    with contextlib.suppress(OSError):
        # Listing the folder also makes NFS drop what it has cached of it.
        if OWNER in [each.name for each in job.folder.iterdir()]:
            return (job.folder / OWNER).read_text("ascii", "replace").strip()
    return ""


def _outcome(watched: Watched, queued: Queued | None) -> Measured | Failure | None:
    """None while the job may yet give a reading."""
    job, subject = watched.job, f"Slurm job {watched.id}"
    recorded = job.collect()
    if isinstance(recorded, Measured):
        return recorded
    if queued and queued.state not in ENDED:
        if queued.state == "RUNNING" and queued.seconds > (job.timeout or math.inf):
            with contextlib.suppress(SlurmError):  # the next poll tries again
                commands.cancel(watched.id)
                return job.failure(f"{subject} timed out after {job.timeout:g} s")
        return None
    if queued is None:
        return recorded or Failure(f"{subject} vanished without a result", lost=True)
    if queued.state in LOST:
        return Failure(f"{subject} ended as {queued.state}", lost=True)
    if recorded and queued.state in ("COMPLETED", "FAILED"):
        return recorded
    if queued.state == "COMPLETED":
        watched.ended_at = watched.ended_at or time.monotonic()
        if time.monotonic() < watched.ended_at + FILE_DELAY:
            return None
    reason = f"{subject} ended as {queued.state}"
    if not _owner(job):
        reason += " and left no files (can the nodes write to its folder?)"
    elif queued.state == "FAILED":  # the program's own failure would have been recorded
        return Failure(f"{subject} was stopped from outside", lost=True)
    return job.failure(reason, (STDERR, LOG))
