"""The scales in which a process works: of its points, and of its values."""

import attrs
import numpy as np

from asktell_spsa.problem.values import Matrix, Vector

MOST_EXPANSION = 200.0  # sinh of more than this would overflow once it is squared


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
    """A real value is `level + value_scale * y`, and its scaled value is y after `compress`."""

    centre: Vector
    spread: float
    level: float
    value_scale: float
    compression: float = 0.0

    def offsets(self, points: Matrix) -> Matrix:
        return (points - self.centre) / self.spread

    def _poor(self, scaled: Vector) -> Vector:
        return np.asarray(np.clip(self.compression * scaled, 0, MOST_EXPANSION))

    def real(self, scaled: Vector) -> Vector:
        if self.compression:
            poor = self._poor(scaled)
            scaled = np.where(poor > 0, np.sinh(poor) / self.compression, scaled)
        return self.level + self.value_scale * scaled

    def stretch(self, scaled: Vector) -> Vector:
        """Real units for each scaled one, at these scaled values."""
        return self.value_scale * np.cosh(self._poor(scaled))

    def real_reach(self, scaled: float, reach: float) -> float:
        """The longer of the real distances to `scaled` ± `reach`."""
        bare = attrs.evolve(self, level=0.0)  # beside a great level they would be rounded away
        return float(np.diff(bare.real(scaled + np.array([-reach, 0, reach]))).max())

    def scaled(self, real: Vector) -> Vector:
        return compress((real / 2 - self.level / 2) / self.value_scale * 2, self.compression)[0]


@attrs.frozen(eq=False)
class LogFrame(Frame):
    """A real value is `level + value_scale * (exp(κh) − 1)/κ` for a scaled value h.

    κ is `compression`. So real values have a floor, and near `level` the frame is linear.
    """

    def linear(self) -> Frame:
        return Frame(self.centre, self.spread, self.level, self.value_scale)

    def rise(self, scaled: Vector) -> Vector:
        """Above `level`, in units of `value_scale`."""
        return np.expm1(self._exponent(scaled)) / self.compression

    def _exponent(self, scaled: Vector) -> Vector:
        return np.asarray(np.clip(self.compression * scaled, -MOST_EXPANSION, MOST_EXPANSION))

    def real(self, scaled: Vector) -> Vector:
        return self.level + self.value_scale * self.rise(scaled)

    def stretch(self, scaled: Vector) -> Vector:
        return self.value_scale * np.exp(self._exponent(scaled))

    def scaled(self, real: Vector) -> Vector:
        """For values from `level` up."""
        rises = np.maximum(self.linear().scaled(real), 0)
        return np.asarray(np.log1p(self.compression * rises) / self.compression)
