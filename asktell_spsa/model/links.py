"""Two accounts of an output that levels off: it is a count, or it is clipped.

Each gives a latent quantity that goes on changing where the readings no longer do. It is in the
output's own units and equals the output near the limit, so a search can treat it as the output.
"""

import abc
import math

import attrs
import numpy as np

from asktell_spsa.model.ends import Ends
from asktell_spsa.model.frame import Frame
from asktell_spsa.model.sample import Sample
from asktell_spsa.problem.values import Vector

PROBITS = 3.0  # in a scaled unit: a rate crosses most of its range in about one
ONE_DEVIATION = 0.8413447  # Φ(1)
NODES = 200  # equally likely values of the noise, for a mean over it
REACH = 4.0  # deviations of the noise, within which clipping moves a mean


class Link(abc.ABC):
    """Latent values are scaled as `frame` says, and `noise` is in the latent's units."""

    latent: Sample
    thresholds: Vector  # for each reading at an end, the latent value beyond which it is there
    widths: Vector  # for the others, the range of latent values that read the same

    def __init__(self, ends: Ends) -> None:
        self.ends = ends

    @abc.abstractmethod
    def mean_reading(self, frame: Frame, noise: float, scaled: float) -> float: ...

    @abc.abstractmethod
    def crossing(self, frame: Frame, noise: float) -> float:
        """The latent value, unscaled, at which the mean reading is on the limit."""

    @abc.abstractmethod
    def least_move(self, noise: float) -> float:
        """About how far a reading is from an end, if it is not on it."""


class Probit(Link):
    """The share p of n trials that succeed has the mean Φ(h), and n is one for pass or fail.

    A share between the ends reads h = Φ⁻¹(p) with the variance p(1 − p)/(n·φ(h)²) (Berkson 1955).
    All trials succeed with the chance Φ(h)ⁿ, for which a normal threshold of the same 16% and 84%
    points stands in.
    """

    def __init__(self, ends: Ends) -> None:
        from scipy.special import ndtri

        super().__init__(ends)
        sample, sides = ends.sample, ends.sides
        trials, shares = ends.steps * sample.repeats, np.where(sides, 0.5, ends.shares)
        probits = ndtri(shares)
        thresholds, softness = _all_succeed(trials)
        errors = np.sqrt(shares * (1 - shares) / trials) / _density(probits)
        self._at_limit = float(
            -sample.poor_side * _all_succeed(np.array(ends.steps))[0]
            if ends.has_limit_on_end
            else ndtri((ends.limit - ends.low) / ends.span)
        )
        self._unit = ends.span * float(_density(np.array(self._at_limit)))
        rises = np.where(sides, sides * thresholds, probits) - self._at_limit
        self.latent = attrs.evolve(
            sample,
            values=ends.limit + self._unit * rises,
            stderrs=self._unit * np.where(sides, softness, errors),
            poor_side=0.0,
            censored=sides,
            scale=PROBITS * self._unit,
        )
        self.thresholds = self.latent.values
        self.widths = self._unit / (trials * _density(probits))

    def mean_reading(self, frame: Frame, noise: float, scaled: float) -> float:
        """Φ(h/√(1 + σ²)), for a noise σ in h (Rasmussen and Williams 2006, equation 3.82)."""
        from scipy.special import ndtr

        probit = self._at_limit + (frame.real(np.array(scaled)) - self.ends.limit) / self._unit
        share = float(ndtr(probit / math.hypot(1, noise / self._unit)))
        return self.ends.low + self.ends.span * share

    def crossing(self, frame: Frame, noise: float) -> float:
        return self.ends.limit + self._at_limit * (math.hypot(self._unit, noise) - self._unit)

    def least_move(self, noise: float) -> float:
        return self.ends.span / self.ends.steps


class Tobit(Link):
    """A reading is the latent value and its noise, clipped at the good end (Tobin 1958).

    Readings at the poor end stay as they are, since they are compressed.
    """

    def __init__(self, ends: Ends) -> None:
        from scipy.special import ndtri

        super().__init__(ends)
        sample = ends.sample
        self.latent = attrs.evolve(sample, censored=ends.sides * (ends.sides != sample.poor_side))
        self.widths = ends.span / (ends.steps * sample.repeats)
        self.thresholds = sample.values - ends.sides * self.widths / 2
        self._nodes = ndtri((np.arange(NODES) + 0.5) / NODES)

    def mean_reading(self, frame: Frame, noise: float, scaled: float) -> float:
        readings = frame.real(scaled + self._nodes * noise / frame.stretch(np.array(scaled)))
        side, good = self.ends.sample.poor_side, self.ends.good
        return good + side * float(np.maximum(side * (readings - good), 0).mean())

    def crossing(self, frame: Frame, noise: float) -> float:
        reach = REACH * noise / frame.value_scale * np.linspace(-1, 1, 33)
        trials = frame.scaled(np.array(self.ends.limit)) + reach
        means = [self.mean_reading(frame, noise, each) for each in trials.tolist()]
        return float(frame.real(np.array(np.interp(self.ends.limit, means, trials))))

    def least_move(self, noise: float) -> float:
        return noise


def _density(probits: Vector) -> Vector:
    return np.asarray(np.exp(-(probits**2) / 2) / math.sqrt(2 * math.pi))


def _all_succeed(trials: Vector) -> tuple[Vector, Vector]:
    """c and w, such that Φ(h)ⁿ is about Φ((h − c)/w)."""
    from scipy.special import ndtri

    low, high = (ndtri(chance ** (1 / trials)) for chance in (1 - ONE_DEVIATION, ONE_DEVIATION))
    return (low + high) / 2, (high - low) / 2
