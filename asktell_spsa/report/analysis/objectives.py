"""The objectives at the answer: how well targets are met, and the front of a trade-off."""

from collections.abc import Mapping, Sequence

import attrs
import numpy as np
from numpy.typing import ArrayLike

from asktell_spsa.engine.display import MISS
from asktell_spsa.engine.result import Result
from asktell_spsa.methods.estimate import Value
from asktell_spsa.problem.objective import Objective
from asktell_spsa.problem.problem import Problem
from asktell_spsa.problem.reading import Reading
from asktell_spsa.problem.values import Vector
from asktell_spsa.report.quantity import Quantity
from asktell_spsa.report.words import with_unit


@attrs.frozen(eq=False)
class Fit:
    """An output beside its target. A single number is a curve of one point."""

    objective: Objective
    target: Vector
    tolerance: Vector
    values: Vector
    errors: Vector

    @classmethod
    def of(cls, objective: Objective, values: ArrayLike, errors: ArrayLike) -> "Fit":
        parts = objective.target, objective.tolerance or 1.0, values, errors
        return cls(objective, *np.broadcast_arrays(*(np.array(e, float, ndmin=1) for e in parts)))

    @property
    def is_curve(self) -> bool:
        return len(self.target) > 1

    @property
    def misses(self) -> Vector:
        """In tolerances."""
        return (self.values - self.target) / self.tolerance


@attrs.frozen(eq=False)
class FrontPoint:
    x: Vector
    values: list[Quantity]


@attrs.frozen(eq=False)
class Front:
    """Lists follow `labels`. Unless there is a trade-off, all else is empty."""

    labels: list[str]
    answer: list[Quantity] = attrs.Factory(list)
    points: list[FrontPoint] = attrs.Factory(list)  # in the order of the first objective
    readings: dict[int, list[float]] = attrs.Factory(dict)  # by number; those that have them all


def fits_of(problem: Problem, estimates: Mapping[str, Value]) -> list[Fit]:
    found = [(each, estimates[each.name]) for each in problem.goal.targets]
    return [
        Fit.of(each, estimate.value, estimate.stderr)
        for each, estimate in found
        if estimate.value is not None
    ]


def front_of(problem: Problem, result: Result, finished: Sequence[Reading]) -> Front:
    labels = [with_unit(each) for each in problem.objectives if each.target is None]
    labels += [MISS] * bool(problem.goal.targets)
    if not problem.goal.is_trade_off:
        return Front(labels)
    points = [FrontPoint(each.x, _estimated(problem, each.objectives)) for each in result.front]
    told = {n: _measured(problem, e) for n, e in enumerate(finished, 1) if e.status == "told"}
    return Front(
        labels,
        _estimated(problem, result.objectives) if points else [],
        sorted(points, key=lambda point: point.values[0].value),
        {number: values for number, values in told.items() if np.isfinite(values).all()},
    )


def _estimated(problem: Problem, estimates: Mapping[str, Value]) -> list[Quantity]:
    """The error of the summed miss Σm² is at most Σ2|m|σ to first order, whatever the outputs'
    correlations, with each miss m and its error σ in tolerances."""
    own = [estimates[each.name] for each in problem.objectives if each.target is None]
    values = [Quantity(float(each.value), float(each.stderr)) for each in own]
    if fits := fits_of(problem, estimates):
        misses = np.concatenate([each.misses for each in fits])
        errors = np.concatenate([each.errors / each.tolerance for each in fits])
        values.append(Quantity(float(misses @ misses), float(2 * np.abs(misses) @ errors)))
    return values


def _measured(problem: Problem, reading: Reading) -> list[float]:
    """NaN where an output is missing."""
    goal = problem.goal
    read: dict[str, ArrayLike] = {**reading.outputs, **reading.curves}
    inputs = [*reading.x.tolist(), *(reading.outputs.get(name, np.nan) for name in goal.scalars)]
    values = [
        goal.formulas[e.name].value(inputs) if e.rule else reading.outputs.get(e.name, np.nan)
        for e in problem.objectives
        if e.target is None
    ]
    misses = [Fit.of(each, read.get(each.name, np.nan), 0.0).misses for each in goal.targets]
    return values + [sum(float(each @ each) for each in misses)] * bool(misses)
