"""Readings that a program gave, but that could not be read from its output at the time."""

from collections.abc import Callable

from asktell_spsa.access import transaction, view
from asktell_spsa.ask_tell import AskTell
from asktell_spsa.engine.machine import Machine
from asktell_spsa.errors import InputError
from asktell_spsa.problem.reading import Reading
from asktell_spsa.runners.backend import FOLDER
from asktell_spsa.runners.driver.telling import as_told
from asktell_spsa.runners.outcome import Measured
from asktell_spsa.runners.programs.job import LOGS_IN
from asktell_spsa.runners.programs.jobs import Jobs


def recover_unread(campaign: AskTell, jobs: Jobs, say: Callable[[str], None]) -> None:
    """Read again the folders of failures, and of readings that lack an output that is wanted.

    A failure's share of the budget was spent on its program's run, so the reading costs no more.
    """
    with view(campaign) as machine:
        wanted = {*jobs.reader.wanted.objectives, *jobs.reader.wanted.limits}
        unread = [
            (machine.request(each), each.notes[FOLDER])
            for each in machine.ledger.finished
            if each.notes.get(FOLDER) and _is_unread(each, wanted)
        ]
    # Outside the lock, since the logs may be large.
    read = {request.id: jobs.recover(request, folder) for request, folder in unread}
    if not (found := {id: each for id, each in read.items() if each}):
        return
    with transaction(campaign) as machine:
        failed = [id for id in found if machine.reading(id).status == "failed"]
        mended = [id for id, each in found.items() if _mend(machine, id, each, wanted, say)]
        if revived := len(set(failed) & set(mended)):
            machine.resume()
    if revived:
        say(f"Recovered {revived} failed reading(s) from their folders, at no cost to the budget.")
    if len(mended) > revived:
        say(f"Found missing outputs of {len(mended) - revived} reading(s) in their folders.")


def _is_unread(reading: Reading, wanted: set[str]) -> bool:
    """One that a person failed, for a reason of their own, stays failed."""
    if reading.status == "failed":
        return LOGS_IN in reading.reason
    return reading.status == "told" and bool(wanted - {*reading.outputs, *reading.curves})


def _mend(
    machine: Machine, id: int, found: Measured, wanted: set[str], say: Callable[[str], None]
) -> bool:
    reading = machine.reading(id)
    if not _is_unread(reading, wanted):  # someone has just mended it
        return False
    try:
        if reading.status == "failed":
            return machine.correct(id, **as_told(machine, id, found, say))
        missing = wanted - {*reading.outputs, *reading.curves}
        outputs = {k: v for k, v in (found.outputs | found.curves).items() if k in missing}
        return bool(outputs) and machine.correct(id, outputs=outputs)
    except InputError as error:
        say(f"What the folder of request {id} holds is not recorded: {error}")
        return False
