"""The scales in which a process works: of its points, and of its values."""

import attrs
import numpy as np

from asktell_spsa.model.stabiliser import MOST_EXPANSION, UNCHANGED, Stabiliser
from asktell_spsa.problem.values import Matrix, Vector

CLOSE = 1e-6  # in scaled values: a secant between nearer ones would be mostly rounding


def compress(y: Vector, strength: float) -> tuple[Vector, Vector]:
    """g(y) = asinh(κy)/κ where y has the sign of the strength κ, and y elsewhere; and g′(y).

    This is a warped Gaussian process (Snelson, Rasmussen and Ghahramani 2003). Poor readings that
    span decades then leave the scale of the good ones as it is.
    """
    if not strength:
        return y, np.ones_like(y)
    poor = np.maximum(strength * y, 0)
    return np.where(poor > 0, np.arcsinh(poor) / strength, y), 1 / np.hypot(1, poor)


@attrs.frozen(eq=False)
class Frame:
    """A value is `level + value_scale * y`, and its scaled value is y after `compress`.

    That is on the `stabiliser`'s even scale, which is mostly the real one.
    """

    centre: Vector
    spread: float
    level: float
    value_scale: float
    compression: float = 0.0
    stabiliser: Stabiliser = UNCHANGED

    def offsets(self, points: Matrix) -> Matrix:
        return (points - self.centre) / self.spread

    def even(self) -> "Frame":
        """The frame whose real values are this one's even ones."""
        return attrs.evolve(self, stabiliser=UNCHANGED)

    def _poor(self, scaled: Vector) -> Vector:
        return np.asarray(np.clip(self.compression * scaled, 0, MOST_EXPANSION))

    def rise(self, scaled: Vector) -> Vector:
        """Above `level`, in units of `value_scale`."""
        if not self.compression:
            return scaled
        poor = self._poor(scaled)
        return np.where(poor > 0, np.sinh(poor) / self.compression, scaled)

    def _steepness(self, scaled: Vector) -> Vector:
        """The slope of `rise`."""
        return np.cosh(self._poor(scaled))

    def _from_rise(self, rises: Vector) -> Vector:
        return compress(rises, self.compression)[0]

    def real(self, scaled: Vector) -> Vector:
        return self.stabiliser.real(self.level + self.value_scale * self.rise(scaled))

    def stretch(self, scaled: Vector) -> Vector:
        """Real units for each scaled one, at these scaled values."""
        return self.noise_unit(scaled) * self._steepness(scaled)

    def noise_unit(self, scaled: Vector) -> Vector | float:
        """Real units for each of a reading's noise, which is there before any compression."""
        if not self.stabiliser.knee:
            return self.value_scale
        return self.value_scale * self.stabiliser.stretch(self.even().real(scaled))

    def noise_slopes(self, scaled: Vector) -> Vector:
        """The factor by which compression shrinks a reading's noise."""
        return self.noise_unit(scaled) / self.stretch(scaled)

    def secant(self, scaled: Vector, other: float) -> Vector:
        """Real units for each scaled one, on the way from each of these to `other`.

        An error of their difference, times this, leaves it as many errors from zero as it was.
        """
        gaps, real = scaled - other, self._bare().real
        is_close = np.abs(gaps) < CLOSE
        secants = (real(scaled) - real(np.array(other))) / np.where(is_close, 1.0, gaps)
        return np.where(is_close, self.stretch(scaled), secants)

    def _bare(self) -> "Frame":
        """Without its level, beside which real differences might be rounded away."""
        if self.stabiliser.knee:
            return attrs.evolve(self, stabiliser=attrs.evolve(self.stabiliser, background=0.0))
        return attrs.evolve(self, level=0.0)

    def real_reach(self, scaled: float, reach: float) -> float:
        """The longer of the real distances to `scaled` ± `reach`."""
        return float(np.diff(self._bare().real(scaled + np.array([-reach, 0, reach]))).max())

    def scaled(self, real: Vector) -> Vector:
        even = self.stabiliser.even(real)
        return self._from_rise((even / 2 - self.level / 2) / self.value_scale * 2)


@attrs.frozen(eq=False)
class LogFrame(Frame):
    """A value is `level + value_scale * (exp(κh) − 1)/κ` for a scaled value h.

    κ is `compression`. So values have a floor, and near `level` the frame is linear.
    """

    def linear(self) -> Frame:
        return Frame(self.centre, self.spread, self.level, self.value_scale, 0.0, self.stabiliser)

    def _exponent(self, scaled: Vector) -> Vector:
        return np.asarray(np.clip(self.compression * scaled, -MOST_EXPANSION, MOST_EXPANSION))

    def rise(self, scaled: Vector) -> Vector:
        return np.expm1(self._exponent(scaled)) / self.compression

    def _steepness(self, scaled: Vector) -> Vector:
        return np.exp(self._exponent(scaled))

    def _from_rise(self, rises: Vector) -> Vector:
        """For values from `level` up."""
        return np.asarray(np.log1p(self.compression * np.maximum(rises, 0)) / self.compression)
