"""A reading taken by a Python function."""

import inspect
import secrets
import threading
import traceback
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from pathlib import Path
from typing import Any, TypeVar

import attrs

from asktell_spsa.engine.events import Measure
from asktell_spsa.errors import InputError, excerpt
from asktell_spsa.problem.problem import Problem
from asktell_spsa.runners.outcome import Failure, Outcome
from asktell_spsa.runners.wanted import RESULT, Wanted, chosen

T = TypeVar("T")


def in_thread(task: Callable[[], T]) -> Future[T]:
    """Unlike an executor's, this thread does not keep Python from exiting."""
    future: Future[T] = Future()
    future.set_running_or_notify_cancel()

    def work() -> None:
        try:
            future.set_result(task())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return future


@attrs.frozen
class Call:
    """One call of the user's function, ready to be sent to a worker."""

    function: Callable[..., Any]
    arguments: dict[str, Any]
    wanted: Wanted
    timeout: float | None
    # Dask takes equal tasks for one, which would merge replicates.
    token: str = attrs.Factory(secrets.token_hex)

    def __call__(self) -> Outcome:
        if self.timeout is None:
            return self._call()
        try:  # timed on the worker, so that waiting in a queue does not count
            return in_thread(self._call).result(self.timeout)
        except TimeoutError:
            return Failure(f"timed out after {self.timeout:g} s")

    def _call(self) -> Outcome:
        try:
            returned = self.function(**self.arguments)
        except (Exception, SystemExit) as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            message = excerpt(f"{type(error).__name__}: {error}", 1000)
            return Failure(f"{message} ({Path(place.filename).name}, line {place.lineno})")
        match returned:
            case Mapping():
                record = returned
            case (Mapping() as named, Mapping() as outputs):
                record = {**named, "outputs": outputs}
            case (value, Mapping() as outputs):
                record = {RESULT: value, "outputs": outputs}
            case _:
                record = {RESULT: returned}
        return self.wanted.from_record(record)


class Calls:
    """Makes the call for each request, once the function is known to take the parameters."""

    def __init__(
        self, function: Callable[..., Any], problem: Problem, timeout: float | None
    ) -> None:
        self._function, self._timeout = function, timeout
        self.fit(problem)

    def fit(self, problem: Problem) -> None:
        """A fixed or an ambient parameter, and the seed, are passed only if they are taken."""
        names, takes_seed = list(problem.space.names), False
        try:
            signature = inspect.signature(self._function)
        except ValueError:  # some compiled functions do not say
            pass
        else:
            taken = signature.parameters
            if not any(each.kind is each.VAR_KEYWORD for each in taken.values()):
                needed = {*chosen(problem), *taken}
                names = [name for name in names if name in needed]
            takes_seed = "seed" in taken and "seed" not in problem.space.names
            _check_call(signature, names, takes_seed)
        self._names, self._takes_seed, self._wanted = names, takes_seed, Wanted.of(problem)

    def task(self, request: Measure) -> Call:
        arguments = {name: request.params[name] for name in self._names}
        seed = {"seed": request.seed} if self._takes_seed else {}
        return Call(self._function, arguments | seed, self._wanted, self._timeout)


def _check_call(signature: inspect.Signature, names: list[str], takes_seed: bool) -> None:
    try:
        signature.bind(**dict.fromkeys([*names, *["seed"] * takes_seed]))
    except TypeError as error:
        raise InputError(
            f"The function is called with the parameters by name ({excerpt(', '.join(names))})"
            f", but: {error}. Give it those arguments or **params, and seed if it wants one."
        ) from None
