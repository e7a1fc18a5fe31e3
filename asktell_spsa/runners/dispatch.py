"""Picks the backend for what takes the readings, and for where."""

import contextlib
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from asktell_spsa.access import view
from asktell_spsa.ask_tell import AskTell
from asktell_spsa.campaign import Campaign
from asktell_spsa.errors import InputError, excerpt
from asktell_spsa.problem.problem import Problem
from asktell_spsa.problem.values import positive
from asktell_spsa.runners.backend import Backend, Inline, Notes
from asktell_spsa.runners.driver.progress import Progress
from asktell_spsa.runners.driver.signals import Signals
from asktell_spsa.runners.instruments.instrument import Instrument
from asktell_spsa.runners.instruments.rig import Rig
from asktell_spsa.runners.pools import dask_cluster
from asktell_spsa.runners.pools.function import Calls, in_thread
from asktell_spsa.runners.pools.pool import Pool
from asktell_spsa.runners.programs.jobs import Jobs
from asktell_spsa.runners.programs.launcher import Spares
from asktell_spsa.runners.programs.program import Program
from asktell_spsa.runners.slurm.backend import SlurmBackend
from asktell_spsa.runners.slurm.options import Slurm

if TYPE_CHECKING:
    from distributed import Client

Measurer: TypeAlias = Callable[..., Any] | Program | Instrument
Place: TypeAlias = "Literal['local', 'dask', 'slurm'] | Executor | Client | Slurm"

MOST_SPARES = 4


class Dispatch:
    """The arguments that `run` and `dry_run` share, checked against the problem."""

    def __init__(
        self,
        campaign: AskTell,
        measure: Measurer,
        on: Place,
        timeout: float | None,
        given: Mapping[str, object] | None,
        shows_progress: bool,
    ) -> None:
        if not isinstance(campaign, AskTell):
            raise InputError(
                f"run takes a Campaign or an Optimizer, not {excerpt(repr(campaign))}. For a "
                "file, pass Campaign.open(path)."
            )
        if not isinstance(given, Mapping | None):
            raise InputError(f"given maps parameters to values, not {excerpt(repr(given))}.")
        self.path = campaign.path if isinstance(campaign, Campaign) else None
        self.given, self.progress = dict(given or {}), Progress(campaign, shows_progress)
        self._on = on
        with view(campaign) as machine:
            self.problem = machine.setup.problem
        self.problem.space.read_some(self.given)
        timeout = None if timeout is None else positive(timeout, "The timeout")
        self.work = self._work(measure, self.problem, timeout)

    def backend(
        self,
        workers: int | None,
        signals: Signals,
        stack: contextlib.ExitStack,
        note: Callable[[int, Notes], None],
        is_leaving: Callable[[], bool],
    ) -> Backend:
        """What it needs for its life is put on the `stack`."""
        work, on, say = self.work, self._on, self.progress.say
        is_inline = on == "local" and workers in (None, 1)
        if isinstance(work, Rig):
            if not is_inline:
                raise InputError("An instrument takes one reading at a time. Drop workers and on.")
            return Inline(stack.enter_context(work).measure, signals)
        if on == "slurm" or isinstance(on, Slurm):
            if not isinstance(work, Jobs) or self.path is None:
                raise InputError(
                    "Slurm jobs outlive this process, so they need a Program and a Campaign file."
                )
            slurm = on if isinstance(on, Slurm) else Slurm()
            return SlurmBackend(slurm, work, note, say, is_leaving)
        if isinstance(work, Calls) and is_inline:
            return Inline(lambda request: work.task(request)(), signals)
        return self._pool(work, workers or 1, stack)

    def _work(self, measure: object, problem: Problem, timeout: float | None) -> Calls | Jobs | Rig:
        if isinstance(measure, Program):
            jobs = Jobs(measure, problem, self.path, timeout)
            jobs.check_program_exists(runs_here=self._on in ("local", "dask"))
            return jobs
        if isinstance(measure, Instrument):
            if timeout is not None:
                raise InputError("An instrument has its own timeout. Set it on its resource.")
            return Rig(measure, problem, self.given.keys(), self.progress.say)
        if callable(measure):
            return Calls(measure, problem, timeout)
        raise InputError(
            'Readings come from a function, a Program(["./sim", "{flow}"]) or an Instrument, not '
            f"{excerpt(repr(measure))}."
        )

    def _pool(self, work: Calls | Jobs, workers: int, stack: contextlib.ExitStack) -> Backend:
        on = self._on
        if on == "local" and isinstance(work, Jobs):
            spares = stack.enter_context(contextlib.closing(Spares(min(workers, MOST_SPARES))))
            return Pool(work, in_thread, launch=spares.take)
        if on == "local":
            return Pool(work, in_thread)
        if on == "dask":
            on = stack.enter_context(dask_cluster.local_client(workers))
        if dask_cluster.client_of(on) is not None:
            pool = dask_cluster.DaskPool(work, on, self.progress.say)
            return stack.enter_context(contextlib.closing(pool))
        if isinstance(on, Executor):  # the standard ones have no public name for their size
            return Pool(work, on.submit, getattr(on, "_max_workers", None) or 1)
        raise InputError(
            'on must be "local", "dask", "slurm", an Executor, a Dask Client or a Slurm, not '
            f"{excerpt(repr(on))}."
        )
