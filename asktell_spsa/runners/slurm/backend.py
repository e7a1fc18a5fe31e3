"""Readings taken as Slurm jobs, which outlive the driver.

A job's unique name is in the campaign before it is submitted, so a driver that dies before it
has noted the job's id still leaves enough to find the job.
"""

import contextlib
import math
import os
import secrets
import shutil
import time
from collections.abc import Callable

import attrs

from asktell_spsa.engine.events import Measure
from asktell_spsa.errors import AskTellError, InputError
from asktell_spsa.runners.backend import (
    FOLDER,
    NO_JOB,
    SLURM_CLUSTER,
    SLURM_JOB,
    SLURM_NAME,
    Backend,
    Notes,
)
from asktell_spsa.runners.outcome import Interrupted, Outcome
from asktell_spsa.runners.programs.jobs import Jobs
from asktell_spsa.runners.slurm import script
from asktell_spsa.runners.slurm.commands import (
    Abandoned,
    Commands,
    Queued,
    SlurmError,
    default_cluster,
)
from asktell_spsa.runners.slurm.options import Slurm
from asktell_spsa.runners.slurm.watched import Watched, is_hopeless

SHORTEST_POLL, LONGEST_POLL = 1.0, 30.0
POLL_SHARE = 1 / 30  # of the time that the run has lasted
LONGEST_PAUSE = 300.0  # between tries of an sbatch that keeps refusing
USUAL_WAITS = ("", "None", "Priority", "Resources", "Prolog")


class SlurmBackend(Backend):
    detached = True

    def __init__(
        self,
        slurm: Slurm,
        jobs: Jobs,
        note: Callable[[int, Notes], None],
        say: Callable[[str], None],
        is_leaving: Callable[[], bool],
    ) -> None:
        super().__init__()
        if not (shutil.which("sbatch") and shutil.which("squeue")):
            raise InputError("Cannot find sbatch and squeue. Run this on a cluster's login node.")
        self._slurm, self._jobs, self._note, self._say = slurm, jobs, note, say
        self._commands = Commands(is_leaving)
        self._watched: dict[int, Watched] = {}
        self._began = self._next_poll = self._next_submission = time.monotonic()
        self._pause = 0.0
        self._has_worked = self._was_refused = False
        self._said: set[str] = set()

    @property
    def room(self) -> float:
        """Requests that are asked long before they can be submitted learn from fewer readings."""
        if not all(each.is_submitted for each in self._watched.values()):
            return 0
        return 1 if self._was_refused else math.inf

    def prepare(self, request: Measure) -> Notes:
        name = f"asktell-{request.id}-{secrets.token_hex(4)}"
        folder = self._jobs.new_folder(request.id)
        return {FOLDER: folder, SLURM_NAME: name, SLURM_CLUSTER: default_cluster()}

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

    def withdraw(self, id: int) -> None:
        if id in self._watched:
            self._watched[id].is_withdrawn = True

    def poll(self) -> None:
        if not self._watched or time.monotonic() < self._next_poll:
            return
        for cluster in {each.cluster for each in self._watched.values()}:
            try:
                self._poll_cluster(cluster)
            except SlurmError as error:
                self._complain(error, "Check that Slurm is up, then run again.")
        self._next_poll = time.monotonic() + self._interval

    def stop(self) -> bool:
        for id in [id for id, each in self._watched.items() if not each.is_submitted]:
            self._land(id, Interrupted())
        return False

    def abort(self) -> None:
        for each in self._watched.values():
            if each.id:
                self._commands.cancel([each.id], each.cluster)

    @property
    def _interval(self) -> float:
        growing = POLL_SHARE * (time.monotonic() - self._began)
        return self._slurm._poll or min(max(growing, SHORTEST_POLL), LONGEST_POLL)

    def _watch(self, request: Measure, notes: Notes) -> None:
        job, cluster = self._jobs.job(request, notes[FOLDER]), notes.get(SLURM_CLUSTER, "")
        name, job_id = notes[SLURM_NAME], notes.get(SLURM_JOB, "")
        self._watched[request.id] = Watched(job, name, job_id, cluster)

    def _submit(self, id: int) -> None:
        """After a refusal nothing is sent until a job ends, or a pause that doubles is over."""
        if time.monotonic() < self._next_submission or self._commands.is_leaving():
            return
        watched = self._watched[id]
        inputs = watched.job.inputs | {script.SCRIPT: script.SCRIPT_TEXT.encode()}
        if not watched.job.is_written:  # or a job that was submitted before may be reading them
            attrs.evolve(watched.job, inputs=inputs).write_inputs()
        try:
            job_id, watched.cluster = self._commands.submit(self._arguments(watched))
        except SlurmError as error:  # it may have arrived all the same, which the next poll shows
            self._pause = min(max(2 * self._pause, self._interval), LONGEST_PAUSE)
            self._next_submission, self._was_refused = time.monotonic() + self._pause, True
            self._complain(error, "Check the sbatch options, then run again.")
        else:
            watched.accepted_at, self._pause = time.monotonic(), 0.0
            self._identify(id, job_id)

    def _arguments(self, watched: Watched) -> list[str]:
        job, log = watched.job, script.log_pattern(watched.job.folder)
        # Slurm's own limit, in whole minutes, holds while no driver is watching.
        limit = [] if job.timeout is None else [f"--time={math.ceil(job.timeout / 60)}"]
        ours = [f"--job-name={watched.name}", f"--chdir={job.folder}"]
        ours += [f"--output={log}", f"--error={log}"]
        command = [str(job.folder / script.SCRIPT), str(job.folder), str(job.cwd), *job.argv]
        return [*limit, *self._slurm._options, *ours, *command]

    def _identify(self, id: int, job_id: str) -> None:
        self._has_worked, watched = True, self._watched[id]
        if watched.id != job_id:
            watched.id = job_id
            self._note(id, {SLURM_JOB: job_id, SLURM_CLUSTER: watched.cluster})

    def _poll_cluster(self, cluster: str) -> None:
        here = {id: each for id, each in self._watched.items() if each.cluster == cluster}
        # The queue first and folders after, or a job that ends between would seem to vanish.
        queue = self._commands.jobs_by_name(cluster, _accounts(here))
        waiting = {}
        for id, watched in here.items():
            named = queue.get(watched.name, [])
            if job_id := script.owner(watched.job) or watched.id or (named[0].id if named else ""):
                self._identify(id, job_id)
            if watched.is_submitted:
                queued = next((each for each in named if each.id == job_id), None)
                if outcome := watched.outcome(queued) or self._timed_out(watched, queued):
                    self._land(id, outcome)
                elif queued and queued.state == "PENDING":
                    waiting[id] = queued
        self._review_waiting(waiting, cluster)
        for id, watched in here.items():
            if not watched.is_submitted and watched.is_withdrawn:
                self._land(id, Interrupted())
            elif not watched.is_submitted:
                self._submit(id)

    def _timed_out(self, watched: Watched, queued: Queued | None) -> Outcome | None:
        job = watched.job
        if queued and queued.state == "RUNNING" and queued.seconds > (job.timeout or math.inf):
            with contextlib.suppress(SlurmError):  # the next poll tries again
                self._commands.cancel([watched.id], watched.cluster)
                return job.failure(f"the Slurm job timed out after {job.timeout:g} s")
        return None

    def _review_waiting(self, waiting: dict[int, Queued], cluster: str) -> None:
        """Cancel the jobs that are no longer wanted, and those that can never start."""
        hopeless = {id: each for id, each in waiting.items() if is_hopeless(each)}
        if unwanted := [id for id in waiting if id in hopeless or self._watched[id].is_withdrawn]:
            self._commands.cancel([waiting[id].id for id in unwanted], cluster, if_waiting=True)
        for id in hopeless:
            self._note(id, NO_JOB)
            self._land(id, Interrupted())
        if first := next(iter(hopeless.values()), None):
            raise AskTellError(
                f"Slurm would never start {len(hopeless)} job(s), which were cancelled. Its reason "
                f"is {first.reason}. Mend the sbatch options or the timeout, which sets --time, "
                "then run again. No budget was spent."
            )
        for each in waiting.values():
            if each.reason not in USUAL_WAITS:
                self._say_once(f"Slurm keeps jobs waiting, for this reason: {each.reason}.")

    def _land(self, id: int, outcome: Outcome) -> None:
        del self._watched[id]
        self._next_submission = 0.0
        self.landed.put((id, outcome))

    def _complain(self, error: SlurmError, remedy: str) -> None:
        """Once Slurm has worked, an error is more likely a restart: wait it out, as a quota."""
        if isinstance(error, Abandoned):
            self._say_once(str(error))
        elif self._has_worked or error.is_quota:
            self._say_once(f"{error} Trying again from time to time.")
        else:
            raise AskTellError(f"{error} {remedy} No budget was spent.") from error

    def _say_once(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            self._say(message)


def _accounts(watched: dict[int, Watched]) -> set[str]:
    """Whose jobs to list, if a colleague's driver made some of the folders. Otherwise empty."""
    import pwd  # Windows has none, and no Slurm

    accounts = {os.getuid()}
    for each in (each for each in watched.values() if each.accepted_at is None):
        with contextlib.suppress(OSError, KeyError):
            accounts.add(pwd.getpwuid(each.job.folder.stat().st_uid).pw_uid)
    return set(map(str, accounts)) if len(accounts) > 1 else set()
