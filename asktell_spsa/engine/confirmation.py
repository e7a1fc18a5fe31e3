"""What the readings taken by `confirm` say, on their own."""

import math
import statistics
from collections.abc import Sequence

import numpy as np

from asktell_spsa.engine.answer import Confirmation
from asktell_spsa.engine.ledger import Ledger
from asktell_spsa.methods.estimate import Value
from asktell_spsa.problem.goal import Goal
from asktell_spsa.problem.problem import Problem
from asktell_spsa.problem.reading import Reading
from asktell_spsa.problem.values import Vector, norm

RESIDUAL_SHARE = 0.5  # of the readings: the degrees of freedom that a fitted noise is credited with
NOISIER_HERE = 2.0  # times the noise elsewhere; by chance under 1 in 20, even with two readings


def confirmation(problem: Problem, ledger: Ledger, noise: float | None) -> Confirmation | None:
    """At the most recently confirmed setting. `noise` is the method's, of one reading."""
    groups: dict[bytes, list[Reading]] = {}
    latest = None
    for each in ledger.finished:
        if each.is_confirmation and each.status == "told" and each.y is not None:
            assert each.pair is not None
            latest = ledger.confirming[each.pair]
            groups.setdefault(latest.tobytes(), []).append(each)
    if latest is None:
        return None
    readings = groups.pop(latest.tobytes())
    if problem.goal.is_plain:
        known = [_spread(_results(each)) for each in groups.values()]
        if noise is not None:
            known.append((noise, RESIDUAL_SHARE * (len(ledger.finished) - len(readings))))
        value, stderr = statistics.mean(_results(readings)), _pooled_error(readings, known)
    else:
        value, stderr = _jackknife(problem.goal, latest, readings)
    outputs = {}
    for name in dict.fromkeys([*problem.goal.scalars, *(each.name for each in problem.limits)]):
        if values := [each.outputs[name] for each in readings if name in each.outputs]:
            spread, freedom = _spread(values)
            error = spread / math.sqrt(len(values)) if freedom else None
            outputs[name] = Value(statistics.mean(values), error)
    return Confirmation(problem.space.params(latest), value, stderr, len(readings), outputs)


def _results(readings: Sequence[Reading]) -> list[float]:
    return [each.y for each in readings if each.y is not None]


def _spread(values: Sequence[float]) -> tuple[float, float]:
    """The standard deviation, and its degrees of freedom."""
    if len(values) < 2:
        return 0.0, 0
    return 2 * statistics.stdev([each / 2 for each in values]), len(values) - 1  # no overflow


def _pooled_error(readings: Sequence[Reading], known: list[tuple[float, float]]) -> float | None:
    """s/√n, with the pooled variance s² = Σ νᵢsᵢ² / Σ νᵢ of these readings and of what is `known`.

    A few readings often agree by luck, so their own spread is used alone only where it shows
    that this setting is noisier. The error is never less than their told errors make it.
    """
    count, own = len(readings), _spread(_results(readings))
    told = norm(np.array([(each.stderr or 0.0) / count for each in readings]))
    if not sum(freedom for _, freedom in (own, *known)):
        return told or None
    is_noisier = own[0] > NOISIER_HERE * _pooled(known)
    return max((own[0] if is_noisier else _pooled([own, *known])) / math.sqrt(count), told)


def _pooled(spreads: Sequence[tuple[float, float]]) -> float:
    total = sum(freedom for _, freedom in spreads) or 1
    return math.hypot(*(spread * math.sqrt(freedom / total) for spread, freedom in spreads))


def _jackknife(goal: Goal, x: Vector, readings: Sequence[Reading]) -> tuple[float, float | None]:
    """The score of the mean outputs, less the bias that noise gives it, and its standard error.

    With f₋ᵢ the score without reading i, the pseudo-values n·f − (n − 1)·f₋ᵢ have this mean and
    error (Quenouille, 1956; Tukey, 1958).
    """
    count, names = len(readings), goal.scalars
    table = np.array([[each.outputs.get(name, math.nan) for name in names] for each in readings])
    blanks = {name: np.full(length, math.nan) for name, length in goal.curves.items()}
    curves = {
        n: np.array([e.curves.get(n, blank) for e in readings]) for n, blank in blanks.items()
    }

    def score(without: int | None) -> float:
        def mean(rows: Vector) -> Vector:
            rows = rows if without is None else np.delete(rows, without, axis=0)
            return np.asarray(np.nansum(rows, axis=0) / (~np.isnan(rows)).sum(axis=0))

        outputs = dict(zip(names, mean(table).tolist(), strict=True))
        value = goal.score(x, outputs, {name: mean(rows) for name, rows in curves.items()})
        return math.nan if value is None else value

    pseudo = count * score(None) - (count - 1) * np.array([score(each) for each in range(count)])
    if count == 1 or not np.isfinite(pseudo).all():
        return statistics.mean(_results(readings)), None
    least = 0.0 if goal.objectives[0].target is not None else -math.inf
    return max(float(pseudo.mean()), least), float(pseudo.std(ddof=1)) / math.sqrt(count)
