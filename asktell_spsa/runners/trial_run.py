"""One try of whatever takes the readings, to see what would be read. Nothing is recorded."""

import contextlib
import queue
from collections.abc import Mapping
from typing import Any

from asktell_spsa.ask_tell import AskTell
from asktell_spsa.engine.events import Measure
from asktell_spsa.errors import AskTellError
from asktell_spsa.optimizer import Optimizer
from asktell_spsa.runners.backend import FOLDER, Backend
from asktell_spsa.runners.dispatch import Dispatch, Measurer, Place
from asktell_spsa.runners.driver.loop import TICK_SECONDS
from asktell_spsa.runners.driver.signals import Signals
from asktell_spsa.runners.outcome import Failure, Interrupted, Measured, Outcome
from asktell_spsa.runners.programs.jobs import Jobs
from asktell_spsa.runners.wanted import RESULT, Wanted


def dry_run(
    campaign: AskTell,
    measure: Measurer,
    *,
    on: Place = "local",
    timeout: float | None = None,
    given: Mapping[str, object] | None = None,
) -> dict[str, Any]:
    """Take one reading as `run` would, at the next request's setting, and record nothing.

    Returns "params", the setting; "read", what was read by name; "missing", the names that the
    problem wants and that were not read; and a program's "folder". A failure raises `AskTellError`.
    """
    dispatch = Dispatch(campaign, measure, on, timeout, given, shows_progress=False)
    request = _next_request(campaign, dispatch.given)
    if isinstance(dispatch.work, Jobs):
        dispatch.work.is_dry_run = True
    with Signals() as signals, contextlib.ExitStack() as stack:
        backend = dispatch.backend(1, signals, stack, lambda *_: None, lambda: False)
        notes = backend.prepare(request)
        backend.start(request, notes)
        outcome = _wait(backend, signals)
    if not isinstance(outcome, Measured):
        reason = outcome.reason if isinstance(outcome, Failure) else "it was interrupted"
        raise AskTellError(f"The dry run gave no reading, and nothing was recorded: {reason}")
    for remark in outcome.remarks:
        dispatch.progress.say(f"The reading {remark}")
    read: dict[str, Any] = {RESULT: outcome.value, "stderr": outcome.stderr}
    read |= outcome.outputs | outcome.curves | outcome.params
    wanted = Wanted.of(dispatch.problem).names
    return {
        "params": request.params,
        "read": {name: value for name, value in read.items() if value is not None},
        "missing": [name for name in wanted if name not in {*outcome.names, *dispatch.given}],
        "folder": dispatch.work.folder(notes[FOLDER]) if isinstance(dispatch.work, Jobs) else None,
    }


def _next_request(campaign: AskTell, given: Mapping[str, object]) -> Measure:
    """Asked of a copy, so that it keeps to every rule that a real one does."""
    if pending := campaign.pending:
        return pending[0]
    copy = Optimizer.from_bytes(campaign.to_bytes(), constraints=campaign.constraints)
    copy.resume()
    if copy.done:
        copy.extend(2)
    if (request := copy.ask(given=given)) is None:
        raise AskTellError("There is no request to try. See why with status, or step().")
    return request


def _wait(backend: Backend, signals: Signals) -> Outcome:
    while not signals.received:
        backend.poll()
        with contextlib.suppress(queue.Empty):
            outcome = backend.landed.get(timeout=TICK_SECONDS)[1]
            if isinstance(outcome, BaseException):
                raise outcome
            return outcome
    backend.abort()
    return Interrupted()
