"""The ask-tell loop in one call."""

import numbers
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from asktell_spsa.engine.entries import Measured, Outputs
from asktell_spsa.engine.events import Done
from asktell_spsa.engine.result import Result
from asktell_spsa.errors import AskTellError, InputError, StorageError
from asktell_spsa.methods.base import Method
from asktell_spsa.optimizer import Optimizer
from asktell_spsa.problem.objective import Objective
from asktell_spsa.problem.parameter import Parameter
from asktell_spsa.problem.problem import AnyConstraint
from asktell_spsa.problem.reading import Reading
from asktell_spsa.problem.values import Vector, finite, whole
from asktell_spsa.storage.codec import pack
from asktell_spsa.storage.files import PathLike
from asktell_spsa.storage.setup_codec import setup_to_plain

Bounds = Iterable[tuple[float | None, float | None]]


def minimize(
    fun: Callable[[Vector], Measured | tuple[Measured, Outputs]],
    x0: ArrayLike,
    *,
    bounds: Bounds | None = None,
    constraints: Iterable[AnyConstraint] = (),
    budget: int,
    method: Method[Any] | None = None,
    seed: int | None = None,
    checkpoint: PathLike | None = None,
    objectives: Iterable[Objective] = (),
) -> Result:
    """Minimise the noisy `fun(x)` in at most `budget` calls.

    `bounds` is (lower, upper) pairs, with None for no bound. Formulas call the parameters x0, x1
    and so on. With a `Limit`, `fun` returns `(y, outputs)`; with `objectives`, y is what `tell`
    takes. With `checkpoint`, every reading is saved there as it comes, and the same call resumes;
    a larger budget extends the run. An exception in `fun` passes through, and many failures in a
    row raise `AskTellError`.
    """
    budget = whole(budget, "The budget", least=1)
    parameters = _parameters(x0, bounds)
    optimizer = Optimizer(
        parameters, constraints, budget=budget, method=method, seed=seed, objectives=objectives
    )
    if checkpoint is not None:
        if Path(checkpoint).exists():
            optimizer = _resumed(optimizer, checkpoint, method is not None, seed is not None)
        optimizer.save(checkpoint)  # find out that the path is unusable before a reading is spent
    while request := next(iter(optimizer.pending), None) or optimizer.ask():
        reading: Any = fun(request.x)
        has_outputs = isinstance(reading, tuple) and len(reading) == 2
        has_outputs = has_outputs and not isinstance(reading[1], numbers.Real)
        y, outputs = reading if has_outputs else (reading, None)
        optimizer.tell(request.id, y, outputs=outputs)
        if checkpoint is not None:
            _save_reading(optimizer, checkpoint)
    if isinstance(end := optimizer.step(), Done) and end.failed:
        raise AskTellError(end.reason)
    return optimizer.result()


def _save_reading(optimizer: Optimizer, path: PathLike) -> None:
    """The optimizer is lost with the error, so the message must carry its latest reading."""
    try:
        optimizer.save(path)
    except StorageError as error:
        reading = optimizer._machine.ledger.finished[-1]
        raise StorageError(
            f"{error} Not saved: request {reading.id}, which read {_whole_reading(reading)} at x = "
            f"{reading.x.tolist()}. The same call will measure it again."
        ) from error


def _whole_reading(reading: Reading) -> str:
    named = reading.outputs | {name: curve.tolist() for name, curve in reading.curves.items()}
    return f"{reading.y!r} with {named}" if named else repr(reading.y)


def _parameters(x0: ArrayLike, bounds: Bounds | None) -> list[Parameter]:
    starts = [finite(each, "Each entry of x0") for each in np.atleast_1d(np.asarray(x0, object))]
    try:
        pairs = [(None, None)] * len(starts) if bounds is None else [(a, b) for a, b in bounds]
    except (TypeError, ValueError):
        raise InputError("bounds must be (lower, upper) pairs, as in [(0, 1), (0, 5)].") from None
    if len(pairs) != len(starts):
        raise InputError(f"x0 has {len(starts)} entries and bounds {len(pairs)}. Make them match.")
    parameters = [Parameter(f"x{index}", *pair) for index, pair in enumerate(pairs)]
    return [
        attrs.evolve(each, start=min(max(start, each.lower), each.upper))
        for each, start in zip(parameters, starts, strict=True)
    ]


def _resumed(fresh: Optimizer, path: PathLike, has_method: bool, has_seed: bool) -> Optimizer:
    refusal = f"{path} is the checkpoint of another problem"
    remedy = "Use another path, or delete the file to start again."
    try:
        saved = Optimizer.load(path, constraints=fresh.constraints)
    except InputError as error:
        raise InputError(f"{refusal}. {error} {remedy}") from error
    wanted, found = (setup_to_plain(each._machine.setup) for each in (fresh, saved))
    for each in (*wanted["constraints"], *found["constraints"]):
        each.pop("values", None)  # loading compared these, allowing for another machine's rounding
    parts = ["parameters", "constraints", "maximize", "objectives"]
    parts += ["method"] * has_method + ["seed"] * has_seed
    if differing := [part for part in parts if pack(wanted[part]) != pack(found[part])]:
        raise InputError(f"{refusal}: it differs in {' and '.join(differing)}. {remedy}")
    assert fresh.budget is not None
    if saved.budget is None or saved.budget > fresh.budget:
        raise InputError(
            f"{path} has the budget {saved.budget}, and a budget cannot shrink to {fresh.budget}. "
            f"Pass the saved budget or a larger one. {remedy}"
        )
    if saved.budget < fresh.budget:
        saved.extend(fresh.budget - saved.budget)
    saved.resume()
    return saved
