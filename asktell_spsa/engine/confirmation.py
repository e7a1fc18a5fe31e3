"""What the readings taken by `confirm` say, on their own."""

import math
import statistics
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from asktell_spsa.engine.answer import Confirmation
from asktell_spsa.engine.ledger import Ledger
from asktell_spsa.methods.estimate import Value
from asktell_spsa.problem.goal import Goal
from asktell_spsa.problem.problem import Problem
from asktell_spsa.problem.reading import Reading
from asktell_spsa.problem.space import Space
from asktell_spsa.problem.values import Vector, norm

Spread = tuple[float, float]  # a standard deviation, and its degrees of freedom

RESIDUAL_SHARE = 0.5  # of the readings: the degrees of freedom that a fitted noise is credited with
NOISIER_HERE = 2.0  # times the noise elsewhere: by chance under 1 in 20, even for two readings
SAME_SETTING = 1e-3  # of a parameter's range: a refit moves the answer by less


def confirmation(problem: Problem, ledger: Ledger, noise: float | None) -> Confirmation | None:
    """At the most recently confirmed setting. `noise` is the method's, of one reading."""
    space, groups, key = problem.space, defaultdict(list), None
    imposed = [column for column in space.ambient if column in space.choices]
    for each in ledger.finished:
        if each.is_confirmation and each.status == "told" and each.y is not None:
            assert each.pair is not None
            answer = ledger.confirming[each.pair]
            groups[key := (answer.tobytes(), *each.x[imposed])].append(each)
    if key is None:
        return None
    readings, x = groups.pop(key), answer.copy()
    for column in space.ambient:  # the conditions may have changed since `confirm` was called
        x[column] = statistics.mean(float(each.x[column]) for each in readings)
    known = [_spread(_results(each)) for each in groups.values()]
    if noise is not None:
        known.append((noise, RESIDUAL_SHARE * (len(ledger.finished) - len(readings))))
    values, goal = _results(readings), problem.goal
    values = values if goal.is_plain else _pseudo_values(goal, x, readings)
    value, stderr = statistics.mean(values), _pooled_error(readings, _spread(values), known)
    if goal.targets and goal.targets[0] is goal.objectives[0]:
        value = max(value, 0.0)
    outputs = {}
    for name in dict.fromkeys([*goal.scalars, *(each.name for each in problem.limits)]):
        if values := [each.outputs[name] for each in readings if name in each.outputs]:
            spread, freedom = _spread(values)
            error = spread / math.sqrt(len(values)) if freedom else None
            outputs[name] = Value(statistics.mean(values), error)
    return Confirmation(space.params(x), value, stderr, len(readings), outputs)


def is_of(check: Confirmation, space: Space, x: Vector) -> bool:
    """Whether the readings were taken at the setting x, in whatever ambient conditions."""
    slack = SAME_SETTING * space.stretch(x)
    return all(
        check.params[name] == value
        or (column not in space.choices and abs(check.params[name] - value) <= slack[column])
        for column, (name, value) in enumerate(space.params(x).items())
        if column not in space.ambient
    )


def _results(readings: Sequence[Reading]) -> list[float]:
    return [each.y for each in readings if each.y is not None]


def _spread(values: Sequence[float]) -> Spread:
    if len(values) < 2:
        return 0.0, 0
    return 2 * statistics.stdev([each / 2 for each in values]), len(values) - 1  # no overflow


def _pooled_error(readings: Sequence[Reading], own: Spread, known: list[Spread]) -> float | None:
    """s/√n, with the pooled variance s² = Σ νᵢsᵢ² / Σ νᵢ of these readings and of what is `known`.

    A few readings often agree by luck, so their own spread is used alone only where it shows
    that this setting is noisier. The error is never less than their told errors make it.
    """
    count = len(readings)
    told = norm(np.array([(each.stderr or 0.0) / count for each in readings]))
    if not sum(freedom for _, freedom in (own, *known)):
        return told or None
    is_noisier = own[0] > NOISIER_HERE * _pooled(known)
    return max((own[0] if is_noisier else _pooled([own, *known])) / math.sqrt(count), told)


def _pooled(spreads: Sequence[Spread]) -> float:
    total = sum(freedom for _, freedom in spreads) or 1
    return math.hypot(*(spread * math.sqrt(freedom / total) for spread, freedom in spreads))


def _pseudo_values(goal: Goal, x: Vector, readings: Sequence[Reading]) -> list[float]:
    """The jackknife's n·f − (n − 1)·f₋ᵢ (Quenouille, 1956; Tukey, 1958).

    f is the score of the mean outputs, and f₋ᵢ that without reading i. Their mean is free of the
    bias that noise gives a squared miss.
    """
    count, names = len(readings), goal.scalars
    table = np.array([[each.outputs.get(name, math.nan) for name in names] for each in readings])
    blanks = {name: np.full(length, math.nan) for name, length in goal.curves.items()}
    curves = {
        name: np.array([each.curves.get(name, blank) for each in readings])
        for name, blank in blanks.items()
    }

    def score(without: int | None) -> float:
        def mean(rows: Vector) -> Vector:
            rows = rows if without is None else np.delete(rows, without, axis=0)
            return np.asarray(np.nansum(rows, axis=0) / (~np.isnan(rows)).sum(axis=0))

        outputs = dict(zip(names, mean(table).tolist(), strict=True))
        value = goal.score(x, outputs, {name: mean(rows) for name, rows in curves.items()})
        return math.nan if value is None else value

    pseudo = count * score(None) - (count - 1) * np.array([score(each) for each in range(count)])
    return pseudo.tolist() if np.isfinite(pseudo).all() else _results(readings)
