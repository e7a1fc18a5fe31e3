"""The surrogate problem: the modelled loss, within the modelled feasible region."""

import abc
import math

import numpy as np
from scipy.special import logit

from asktell_spsa.model import FailureModel, GaussianProcess, Models
from asktell_spsa.problem.problem import LimitSide
from asktell_spsa.problem.region import Region
from asktell_spsa.problem.space import Space
from asktell_spsa.problem.values import Matrix, Vector

TOLERATED_FAILURE = 0.05  # the chance of failure at which a region counts as out of bounds
WARINESS = 0.3  # κ: the cost of a standard error
GUESSWORK = 3.0  # κ′: the cost of one beyond the noise
CREDIBLE_GAIN = 1.0  # below the best reading, in scaled units: about the readings' spread
FAILURE_ROW = -1  # failing is not among the user's constraints


class ModelRule(abc.ABC):
    """A rule, excess(u) ≤ 0, whose excess changes by about `typical_slope` for each unit."""

    def __init__(self, name: str, space: Space, typical_slope: float) -> None:
        self.names, self.typical_slope, self._space = [name], typical_slope, space
        self._last: tuple[bytes, float, Vector] | None = None  # solvers ask for each point twice

    @abc.abstractmethod
    def excesses(self, points: Matrix) -> Vector: ...

    @abc.abstractmethod
    def _excess_and_gradient(self, u: Vector) -> tuple[float, Vector]: ...

    def excess(self, u: Vector) -> tuple[float, Vector]:
        if self._last is None or self._last[0] != u.tobytes():
            self._last = u.tobytes(), *self._excess_and_gradient(u)
        return self._last[1:]

    def values(self, x: Vector) -> list[float]:
        return [self.excess(self._space.to_point(x))[0]]

    def jacobian(self, x: Vector) -> Matrix:
        return (self.excess(self._space.to_point(x))[1] / self._space.stretch(x))[None]


class LimitRule(ModelRule):
    """sign·(mean − bound) + backoff·(standard error) ≤ 0, in the output's own units."""

    def __init__(
        self, name: str, space: Space, model: GaussianProcess, side: LimitSide, backoff: float
    ) -> None:
        self._bound = model.scaled_limit(side.bound)
        self.scale = float(model.frame.stretch(np.array(self._bound)))  # real units for each scaled
        super().__init__(name, space, self.scale / model.frame.spread)
        self.model, self._sign, self._backoff = model, side.sign, backoff * model.doubt
        self._floor = model.level_variance + model.scatter**2  # a variance that no reading removes

    def excesses(self, points: Matrix) -> Vector:
        posterior = self.model.posterior(points)
        beyond = self._sign * (posterior.means - self._bound)
        errors = np.sqrt(posterior.variances() + self._floor)
        return np.asarray(self.scale * (beyond + self._backoff * errors))

    def _excess_and_gradient(self, u: Vector) -> tuple[float, Vector]:
        mean, slope = self.model.mean_and_gradient(u)
        deviation, rising = self.model.deviation_and_gradient(u)
        error = math.hypot(deviation, math.sqrt(self._floor))
        value = self._sign * (mean - self._bound) + self._backoff * error
        rising = rising * (deviation / error)
        return self.scale * value, self.scale * (self._sign * slope + self._backoff * rising)


class FailureRule(ModelRule):
    """The log-odds of failing, less those tolerated, are at most zero."""

    def __init__(self, space: Space, model: FailureModel) -> None:
        super().__init__("failures", space, model.typical_slope)
        self._model = model

    def excesses(self, points: Matrix) -> Vector:
        return self._model.log_odds(points, less=float(logit(TOLERATED_FAILURE)))

    def _excess_and_gradient(self, u: Vector) -> tuple[float, Vector]:
        return float(self.excesses(u[None])[0]), self._model.gradient(u)


class Surrogate:
    """Its region is `known`, away from failures, and `backoff` errors within the limits, if any."""

    def __init__(
        self, models: Models, known: Region, backoff: float | None, wary: bool = False
    ) -> None:
        rules: dict[int, ModelRule] = {}
        for side in models.problem.sides:
            if backoff is not None and (model := models.limits.get(side.output)):
                name = models.problem.row_names[side.row]
                rules[side.row] = LimitRule(name, known.space, model, side, backoff)
        if models.failures:
            rules[FAILURE_ROW] = FailureRule(known.space, models.failures)
        self.models, self.loss, self.known = models, models.loss, known
        self.backoff, self.rules = backoff, list(rules.values())
        self.region = known.tightened(self.rules, list(rules))  # both together
        self.is_free = known.space.lower < known.space.upper
        self.is_wary, self._noise = wary and bool(np.ptp(self.loss.values)), self.loss.best_noise
        # Beside a cliff, a process can extrapolate a trough so deep that it outweighs any penalty.
        is_direct = isinstance(self.loss, GaussianProcess)
        self._floor = float(self.loss.values.min()) - CREDIBLE_GAIN if is_direct else -np.inf

    def _penalty(self, deviation: Vector) -> tuple[Vector, Vector]:
        """κ·σ + κ′·((σ⁴ + s⁴)^¼ − s) for a standard error σ and a noise s; and its slope.

        An error beyond one reading's noise means that the model is guessing, and weighs more.
        """
        norm4 = (deviation**4 + self._noise**4) ** 0.25
        penalty = WARINESS * deviation + GUESSWORK * (norm4 - self._noise)
        return penalty, WARINESS + GUESSWORK * (deviation / norm4) ** 3

    def bounds(self, points: Matrix) -> Vector:
        """What is minimised: the scaled loss, and if `wary` a penalty for its standard error."""
        posterior = self.loss.posterior(points)
        if not self.is_wary:
            return posterior.means
        credible = np.maximum(posterior.means, self._floor)
        return credible + self._penalty(np.sqrt(posterior.variances()))[0]

    def doubts(self, u: Vector, other: Vector, errors: float) -> bool:
        """Whether `other` has a higher bound than u by so many errors: it is worse, or a guess."""
        both = np.array([u, other])
        error = np.sqrt(self.loss.posterior(both).variances_from_first()[1])
        return bool(np.diff(self.bounds(both))[0] > errors * error)

    def merits(self, points: Matrix) -> Vector:
        """Higher is better, and a point that breaks a modelled rule is worst of all."""
        return np.where((self.excesses(points) <= 0).all(axis=1), -self.bounds(points), -np.inf)

    def bound_and_gradient(self, u: Vector) -> tuple[float, Vector]:
        mean, slope = self.loss.mean_and_gradient(u)
        if self.is_wary:
            deviation, rising = self.loss.deviation_and_gradient(u)
            penalty, rate = self._penalty(np.array(deviation))
            slope = slope * (mean > self._floor) + rate * rising
            mean = max(mean, self._floor) + float(penalty)
        return mean, slope * self.is_free

    def cell(self, u: Vector) -> float:
        """The longest step of a free parameter."""
        return float((self.known.space.cells(u) * self.is_free).max())

    def excesses(self, points: Matrix) -> Matrix:
        """A column for each modelled rule."""
        return np.column_stack([points[:, :0], *(rule.excesses(points) for rule in self.rules)])

    def values(self, points: Matrix) -> Matrix:
        """A row of `region.values` for each point, with the models evaluated all at once."""
        settings = self.known.space.to_setting(points if self.known.names else points[:0])
        known = np.reshape(
            [self.known.values_at(x) for x in settings], (len(points), len(self.known.names))
        )
        return np.column_stack([known, self.excesses(points)])
