"""The third and fourth orders of a local model's Taylor series.

k(z, w) = own²·p·Σ(z³w³ + FOURTH²·z⁴w⁴) + mixed²·((z·w)³ + FOURTH²·(z·w)⁴)

These are polynomial kernels (Rasmussen and Williams 2006, section 4.2.2). They are large far from
the centre and vanish near it. Without them only the stationary terms could follow distant readings,
and would make the loss as rough at its optimum as it is out there. They also extrapolate boldly,
so a model that moves the iterate has none: seven local searches in ten would leave a narrow well.
"""

import math

import numpy as np

from asktell_spsa.model.hyperparameters import MIXED_POWERS, OWN_POWERS, RELEVANCE, block
from asktell_spsa.problem.values import Matrix, Vector

FOURTH = 0.4  # the amplitude of the fourth order, over the third's


class Powers:
    def __init__(self, logs: Vector, size: int) -> None:
        self._own = math.exp(logs[OWN_POWERS]) * math.sqrt(size)
        self._mixed = math.exp(2 * logs[MIXED_POWERS])

    def features(self, z: Matrix) -> list[Matrix]:
        """Their products sum to the terms in each parameter alone."""
        cubes = self._own * z * z * z
        return [cubes, FOURTH * cubes * z]

    def mixed(self, products: Matrix) -> Matrix:
        """The other terms over (z·w)², from z·w."""
        return np.asarray(self._mixed * products * (1 + FOURTH**2 * products))

    def _mixed_slopes(self, products: Matrix) -> Matrix:
        """Those terms' derivatives by z·w."""
        return self._mixed * products * products * (3 + 4 * FOURTH**2 * products)

    def combination(
        self, z: Vector, others: Matrix, weights: Vector, summed: Vector
    ) -> tuple[float, Vector]:
        """Σ weights·k(z, others) and its gradient; `summed` is weights @ the others' features."""
        third, fourth = self._own * z * z * summed.reshape(2, -1)
        fourth *= FOURTH * z
        along = others @ z
        value = (third + fourth) @ z + weights @ (along * along * self.mixed(along))
        return float(value), 3 * third + 4 * fourth + weights * self._mixed_slopes(along) @ others

    def add_gradient(
        self, z: Matrix, gram: Matrix, w: Matrix, by_feature: Vector, gradient: Vector
    ) -> None:
        """Add ½·tr(W·∂K/∂logs), given fᵀWf for each of the features f."""
        third, fourth = by_feature.reshape(2, -1)
        gradient[OWN_POWERS] += by_feature.sum()
        gradient[MIXED_POWERS] += np.vdot(w * gram * gram, self.mixed(gram))
        crossed = (w * self._mixed_slopes(gram) @ z * z).sum(axis=0)
        block(gradient, RELEVANCE)[:] += 3 * third + 4 * fourth + crossed
