"""`run`: sets the driver going."""

import contextlib
import math
import time
from collections.abc import Mapping

from asktell_spsa.ask_tell import AskTell
from asktell_spsa.engine.result import Result
from asktell_spsa.errors import InputError
from asktell_spsa.problem.values import not_negative, whole
from asktell_spsa.runners.dispatch import Dispatch, Measurer, Place
from asktell_spsa.runners.driver.bookkeeper import Bookkeeper
from asktell_spsa.runners.driver.claims import claims_on
from asktell_spsa.runners.driver.loop import Driver
from asktell_spsa.runners.driver.recovery import recover_unread
from asktell_spsa.runners.driver.signals import Signals
from asktell_spsa.runners.programs.jobs import Jobs
from asktell_spsa.runners.wanted import must_go_in_order

OVERTIME = 5.0  # seconds past the time limit that a scheduler's commands may take


def run(
    campaign: AskTell,
    measure: Measurer,
    *,
    workers: int | None = None,
    on: Place = "local",
    given: Mapping[str, object] | None = None,
    timeout: float | None = None,
    retries: int = 0,
    time_limit: float | None = None,
    resume: bool = True,
    progress: bool = True,
) -> Result:
    """Measure the requests of a `Campaign` or an `Optimizer` until it is done.

        run(campaign, simulate, workers=4)  # calls simulate(flow=..., temp=...)

    A function gets the parameters by name, and `seed` if it has that argument. It returns a
    number, `(number, outputs)`, or a dict with "result" and any of "stderr", "params" and outputs.
    With objectives, the dict has their outputs by name. It may have ambient values too.

    `workers` readings are kept going: by default 1, or the size of the executor or Dask cluster.
    `given` has the values of ambient or pinned parameters for every request. A try that takes
    over `timeout` seconds fails. A failed try is repeated `retries` times at no cost to the
    budget. `time_limit` ends the run after that many seconds.

    Ctrl-C and SIGTERM stop the work, and then raise `KeyboardInterrupt` and `SystemExit`. Readings
    that keep failing raise `AskTellError`. Running again continues in each case, the last unless
    `resume` is false.
    """
    workers = None if workers is None else whole(workers, "workers", least=1)
    retries = whole(retries, "retries")
    seconds = math.inf if time_limit is None else not_negative(time_limit, "The time limit")
    deadline = time.monotonic() + seconds
    # A limit of zero asks for one whole round of collecting and submitting.
    cutoff = deadline + OVERTIME if seconds else math.inf
    dispatch = Dispatch(campaign, measure, on, timeout, given, progress)
    work, shown = dispatch.work, dispatch.progress
    if (workers or 1) > 1 and must_go_in_order(dispatch.problem):
        raise InputError(
            "max_change holds from one request to the next, so they must be measured in turn. "
            "Use one worker, or revise the campaign to drop max_change."
        )
    with Signals() as signals, contextlib.ExitStack() as stack:

        def is_leaving() -> bool:
            return bool(signals.received) or time.monotonic() >= cutoff

        claims = stack.enter_context(claims_on(dispatch.path))
        if isinstance(work, Jobs):
            recover_unread(campaign, work, shown.say)
        books = Bookkeeper(campaign, claims, work.fit, dispatch.given, shown.say, resume)
        backend = dispatch.backend(workers, signals, stack, books.note, is_leaving)
        Driver(books, backend, shown, signals, workers, retries, deadline).run()
    return campaign.result(given=given)
