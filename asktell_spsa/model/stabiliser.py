"""A scale on which noise that grows with the signal is even."""

import math

import attrs
import numpy as np

from asktell_spsa.problem.values import Vector

MOST_EXPANSION = 200.0  # sinh of more than this would overflow once it is squared
LOUDEST = 1.0  # relative noise: the mean of a wider log-normal is ruled by readings never seen


@attrs.frozen
class Stabiliser:
    """The generalised logarithm w = k·asinh(s/k) of a signal s = reading − `background`.

    It evens out a variance that is proportional to k² + s²: a constant part, and a fixed share of
    the signal (Durbin, Hardin, Hawkins and Rocke 2002). Without a `knee` k it changes nothing.
    """

    knee: float = 0.0
    background: float = 0.0
    lift: float = 1.0  # the mean signal over the median one

    def with_noise(self, noise: float) -> "Stabiliser":
        """E sinh((w + ε)/k) = sinh(w/k)·exp(σ²/2k²), for a normal ε with the deviation σ."""
        if not self.knee:
            return self
        return attrs.evolve(self, lift=math.exp(min(noise / self.knee, LOUDEST) ** 2 / 2))

    def even(self, real: Vector) -> Vector:
        if not self.knee:
            return real
        with np.errstate(over="ignore"):
            angles = np.arcsinh((real - self.background) / self.lift / self.knee)
        return np.asarray(self.knee * np.clip(angles, -MOST_EXPANSION, MOST_EXPANSION))

    def real(self, even: Vector) -> Vector:
        if not self.knee:
            return even
        return self.background + self.lift * self.knee * np.sinh(self._angles(even))

    def stretch(self, even: Vector) -> Vector | float:
        """Real units for each even one."""
        return self.lift * np.cosh(self._angles(even)) if self.knee else 1.0

    def _angles(self, even: Vector) -> Vector:
        return np.asarray(np.clip(even / self.knee, -MOST_EXPANSION, MOST_EXPANSION))


UNCHANGED = Stabiliser()
