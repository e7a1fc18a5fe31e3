"""The batch script, and what a job's folder and its state in the queue say of it."""

import contextlib
import re
from pathlib import Path

from asktell_spsa.runners.outcome import Failure, Measured
from asktell_spsa.runners.programs.job import Job
from asktell_spsa.runners.programs.log_text import tail
from asktell_spsa.runners.programs.supervisor import NOT_STARTED, STATUS, STDERR, STDIN, STDOUT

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
if ! (cd "$1" && command -v "$2") >/dev/null 2>{STDERR}; then
    echo "$(uname -n) cannot find $2" >>{STDERR}
    echo {NOT_STARTED} >{STATUS}
    exit 127
fi
(cd "$1" && shift && exec "$@") <{STDIN} >{STDOUT} 2>{STDERR}
status=$?
echo $status >{STATUS}.tmp && mv {STATUS}.tmp {STATUS}
exit $status
"""
LOST = {"CANCELLED", "PREEMPTED", "NODE_FAIL", "BOOT_FAIL", "DEADLINE"}
ENDED = LOST | {"COMPLETED", "FAILED", "TIMEOUT", "OUT_OF_MEMORY"}
# What slurmstepd writes in a job's log, which outlasts the controller's memory of the job.
LOGGED = {
    "TIMEOUT": re.compile("DUE TO TIME LIMIT"),
    "OUT_OF_MEMORY": re.compile("oom[-_]kill event|Exceeded job memory limit"),
    "PREEMPTED": re.compile("DUE TO PREEMPTION"),
    "NODE_FAIL": re.compile("DUE TO NODE FAILURE"),
    "CANCELLED": re.compile(r"\*\*\* JOB \d+ ON \S+ CANCELLED AT"),
}


def log_pattern(folder: Path) -> str:
    """sbatch reads % as a pattern, in the folder's name too, unless there is a backslash."""
    path = str(folder / LOG)
    return path.replace("\\", "\\\\") if "\\" in path else path.replace("%", "%%")


def owner(job: Job) -> str:
    """The id of the job that has started in this folder, if one has."""
    with contextlib.suppress(OSError):
        # Listing the folder also makes NFS drop what it has cached of it.
        if OWNER in [each.name for each in job.folder.iterdir()]:
            return (job.folder / OWNER).read_text("ascii", "replace").strip()
    return ""


def logged_state(job: Job) -> str | None:
    """How a job ended that Slurm has forgotten, if it was Slurm that ended it."""
    log = tail(job.folder / LOG)
    return next((state for state, pattern in LOGGED.items() if pattern.search(log)), None)


def ending(job: Job, state: str, recorded: Failure | None) -> Measured | Failure:
    """Why a job that has ended in this state gave no reading."""
    reason = f"the Slurm job ended as {state}"
    if state in LOST:
        return Failure(reason, lost=True, routine=state == "PREEMPTED")
    if recorded and state in ("COMPLETED", "FAILED"):
        return recorded
    if not owner(job):
        reason += " and left no files (can the nodes write to its folder?)"
        return job.failure(reason, (LOG,), lost=True)
    if state in ("COMPLETED", "FAILED"):  # the program's own failure would have been recorded
        return job.failure("the Slurm job was stopped from outside", (LOG,), lost=True)
    return job.failure(reason, (STDERR, LOG))
