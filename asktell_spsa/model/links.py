"""Two accounts of an output that levels off: it is a count, or it is clipped.

Each gives a latent quantity that goes on changing where the readings no longer do. It is in the
output's own units and equals the output near the limit, so a search can treat it as the output.
"""

import abc
import math
from statistics import NormalDist

import attrs
import numpy as np

from asktell_spsa.model.calibration import normal_nodes
from asktell_spsa.model.ends import Ends
from asktell_spsa.model.frame import Frame
from asktell_spsa.model.sample import Sample
from asktell_spsa.problem.values import Vector

LOGITS = 5.0  # in a scaled unit: a rate crosses most of its range in about one
ONE_DEVIATION = NormalDist().cdf(1)
NODES = normal_nodes(200)
REACH = np.linspace(-4, 4, 33)  # deviations of the noise, within which it can move a mean


class Link(abc.ABC):
    """`frame` scales the latent values, and `noise` is their deviation before scaling."""

    latent: Sample
    thresholds: Vector  # for each reading at an end, the latent value beyond which it is there
    widths: Vector  # for the others, the range of latent values that read the same

    def __init__(self, ends: Ends) -> None:
        self.ends = ends

    @abc.abstractmethod
    def _readings(self, latent: Vector) -> Vector: ...

    @abc.abstractmethod
    def _latent(self, reading: float) -> float: ...

    @abc.abstractmethod
    def least_move(self, noise: float) -> float:
        """About how far a reading is from an end, if it is not on it."""

    def mean_readings(self, frame: Frame, noise: float, scaled: Vector) -> Vector:
        """At each scaled latent value, by the midpoint rule over the noise's quantiles."""
        noisy = scaled + np.outer(NODES, noise / frame.stretch(scaled))
        return np.asarray(self._readings(frame.real(noisy)).mean(axis=0))

    def crossing(self, frame: Frame, noise: float, limit: float) -> float:
        """The latent value at which the mean reading is on a limit between the ends."""
        trials = frame.scaled(np.array(self._latent(limit))) + REACH * noise / frame.value_scale
        means = self.mean_readings(frame, noise, trials)
        return float(frame.real(np.interp(np.array(limit), means, trials)))


class Logit(Link):
    """The share p of n trials that succeed has the log-odds h, and n is one for pass or fail.

    A share between the ends reads h = log(p/(1 − p)), with the variance 1/(n·p·(1 − p)) (Berkson
    1944). All trials succeed with the chance pⁿ, for which a normal threshold with the same 16%
    and 84% points stands in. The probit's thinner tail overrates a logistic rate that is near one.
    """

    def __init__(self, ends: Ends) -> None:
        super().__init__(ends)
        sample, sides = ends.sample, ends.sides
        trials, (shares, rests) = ends.steps * sample.repeats, ends.shares(sample.values)
        thresholds, softness = _all_succeed(trials)
        variances = 1 / (trials * shares * rests)
        self._at_limit = float(
            -sample.poor_side * _all_succeed(np.array(ends.steps))[0]
            if ends.has_limit_on_end
            else self._log_odds(ends.limit)
        )
        self._unit = ends.span / (2 * math.cosh(self._at_limit / 2)) ** 2  # the slope of p there
        rises = np.where(sides, sides * thresholds, np.log(shares / rests)) - self._at_limit
        self.latent = attrs.evolve(
            sample,
            values=ends.limit + self._unit * rises,
            stderrs=self._unit * np.where(sides, softness, np.sqrt(variances)),
            poor_side=0.0,
            censored=sides,
            scale=LOGITS * self._unit,
        )
        self.thresholds, self.widths = self.latent.values, self._unit * variances

    def _readings(self, latent: Vector) -> Vector:
        from scipy.special import expit

        shares = expit(self._at_limit + (latent - self.ends.limit) / self._unit)
        return np.asarray(self.ends.low + self.ends.span * shares)

    def _latent(self, reading: float) -> float:
        return self.ends.limit + self._unit * (self._log_odds(reading) - self._at_limit)

    def _log_odds(self, reading: float) -> float:
        return float(np.log(np.divide(*self.ends.shares(np.array(reading)))))

    def least_move(self, noise: float) -> float:
        return self.ends.span / self.ends.steps


class Tobit(Link):
    """A reading is the latent value and its noise, clipped at the good end (Tobin 1958).

    Readings at the poor end stay as they are, since they are compressed.
    """

    def __init__(self, ends: Ends) -> None:
        super().__init__(ends)
        sample = ends.sample
        self.latent = attrs.evolve(sample, censored=ends.sides * (ends.sides != sample.poor_side))
        self.widths = ends.span / (ends.steps * sample.repeats)
        self.thresholds = sample.values - ends.sides * self.widths / 2

    def _readings(self, latent: Vector) -> Vector:
        side = self.ends.sample.poor_side
        return np.asarray(side * np.maximum(side * latent, side * self.ends.good))

    def _latent(self, reading: float) -> float:
        return reading

    def least_move(self, noise: float) -> float:
        return noise


def _all_succeed(trials: Vector) -> tuple[Vector, Vector]:
    """c and w, such that pⁿ is about Φ((h − c)/w)."""
    chances = 1 - ONE_DEVIATION, ONE_DEVIATION
    low, high = (-np.log(np.expm1(-math.log(each) / trials)) for each in chances)
    return (low + high) / 2, (high - low) / 2
