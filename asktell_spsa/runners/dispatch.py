"""`run`: picks the backend, and sets the driver going."""

import contextlib
import math
import sys
import time
from collections.abc import Callable
from concurrent.futures import Executor
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from asktell_spsa.access import view
from asktell_spsa.ask_tell import AskTell
from asktell_spsa.campaign import Campaign
from asktell_spsa.engine.result import Result
from asktell_spsa.errors import InputError, excerpt
from asktell_spsa.problem.values import not_negative, positive, whole
from asktell_spsa.runners.backend import Backend, Inline
from asktell_spsa.runners.driver.bookkeeper import Bookkeeper
from asktell_spsa.runners.driver.claims import claims_on
from asktell_spsa.runners.driver.loop import Driver
from asktell_spsa.runners.driver.progress import Progress
from asktell_spsa.runners.driver.signals import Signals
from asktell_spsa.runners.instruments.instrument import Instrument
from asktell_spsa.runners.instruments.rig import Rig
from asktell_spsa.runners.pools import dask_cluster
from asktell_spsa.runners.pools.function import Calls, in_thread
from asktell_spsa.runners.pools.pool import Pool
from asktell_spsa.runners.programs.launcher import Spares
from asktell_spsa.runners.programs.program import Jobs, Program
from asktell_spsa.runners.slurm.backend import Slurm, SlurmBackend

if TYPE_CHECKING:
    from distributed import Client

MOST_SPARES = 4


def run(
    campaign: AskTell,
    measure: Callable[..., Any] | Program | Instrument,
    *,
    workers: int | None = None,
    on: "Literal['local', 'dask', 'slurm'] | Executor | Client | Slurm" = "local",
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

    `workers` readings are kept going: by default 1, or the size of the executor or Dask cluster.
    A try that takes over `timeout` seconds fails. A failed try is repeated `retries` times at no
    cost to the budget. `time_limit` ends the run after that many seconds.

    Ctrl-C and SIGTERM stop the work, and then raise `KeyboardInterrupt` and `SystemExit`. Readings
    that keep failing raise `AskTellError`. Running again continues in each case, the last unless
    `resume` is false.
    """
    if not isinstance(campaign, AskTell):
        raise InputError(
            f"run takes a Campaign or an Optimizer, not {excerpt(repr(campaign))}. For a file, "
            "pass Campaign.open(path)."
        )
    workers = _size_of(on) if workers is None else whole(workers, "workers", least=1)
    retries = whole(retries, "retries")
    timeout = None if timeout is None else positive(timeout, "The timeout")
    seconds = math.inf if time_limit is None else not_negative(time_limit, "The time limit")
    deadline = time.monotonic() + seconds
    path = campaign.path if isinstance(campaign, Campaign) else None
    shown = Progress(campaign, progress)
    work = _work(campaign, measure, path, timeout, shown)
    if isinstance(work, Jobs):
        work.check_program_exists(runs_here=on in ("local", "dask"))
    with Signals() as signals, contextlib.ExitStack() as stack:
        books = Bookkeeper(campaign, stack.enter_context(claims_on(path)), shown.say, resume)
        backend: Backend
        if isinstance(work, Rig):
            if (on, workers) != ("local", 1):
                raise InputError("An instrument takes one reading at a time. Drop workers and on.")
            backend = Inline(stack.enter_context(work).measure, signals)
        elif on == "slurm" or isinstance(on, Slurm):
            if not isinstance(work, Jobs) or path is None:
                raise InputError(
                    "Slurm jobs outlive this process, so they need a Program and a Campaign file."
                )
            slurm = on if isinstance(on, Slurm) else Slurm()
            backend = SlurmBackend(slurm, work, books.note, shown.say)
        elif isinstance(work, Calls) and (on, workers) == ("local", 1):
            backend = Inline(lambda request: work.task(request)(), signals)
        else:
            backend = _pool(work, on, workers, stack)
        Driver(books, backend, shown, signals, workers, retries, deadline).run()
    return campaign.result()


def _work(
    campaign: AskTell, measure: object, path: Path | None, timeout: float | None, shown: Progress
) -> Calls | Jobs | Rig:
    with view(campaign) as machine:
        problem = machine.setup.problem
    if isinstance(measure, Program):
        runs = Path.cwd() / "runs" if path is None else path.with_name(f"{path.name}.runs")
        return Jobs(measure, problem, runs, timeout)
    if isinstance(measure, Instrument):
        if timeout is not None:
            raise InputError("An instrument has its own timeout. Set it on the PyVISA resource.")
        return Rig(measure, problem, shown.say)
    if callable(measure):
        return Calls(measure, problem.space.names, timeout)
    raise InputError(
        f'Readings come from a function, a Program(["./sim", "{{flow}}"]) or an Instrument, not '
        f"{excerpt(repr(measure))}."
    )


def _pool(work: Calls | Jobs, on: object, workers: int, stack: contextlib.ExitStack) -> Backend:
    if on == "local" and isinstance(work, Jobs):
        spares = stack.enter_context(contextlib.closing(Spares(min(workers, MOST_SPARES))))
        return Pool(work, in_thread, launch=spares.take)
    if on == "local":
        return Pool(work, in_thread)
    if isinstance(on, Executor):
        return Pool(work, on.submit)
    if on == "dask":
        on = stack.enter_context(dask_cluster.local_client(workers))
    if _is_dask_client(on):
        return stack.enter_context(dask_cluster.dask_pool(work, on))
    raise InputError(
        'on must be "local", "dask", "slurm", an Executor, a Dask Client or a Slurm, not '
        f"{excerpt(repr(on))}."
    )


def _is_dask_client(on: object) -> bool:
    return "distributed" in sys.modules and isinstance(on, sys.modules["distributed"].Client)


def _size_of(on: Any) -> int:
    if _is_dask_client(on):
        return max(sum(on.nthreads().values()), 1)
    return int(getattr(on, "_max_workers", None) or 1)  # the standard executors have no public name
