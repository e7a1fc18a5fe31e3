"""The prior covariance of the true loss: a quadratic, an additive part and a smooth remainder.

k(d, e) = constant + linear·(z·w) + bowl·‖z‖²‖w‖² + diagonal·Σz²w² + quadratic·(z·w)²
          + Σ curves(d)·curves(e) + remainder·exp(−‖z − w‖² / 2ℓ²)

where z and w are d and e times each parameter's relevance.
Points are given as offsets d from the model's centre, in units of the probes' spread.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from asktell_spsa.model.additive import AdditiveBasis
from asktell_spsa.model.hyperparameters import RELEVANCE, ROUGHNESS, Scale, block
from asktell_spsa.problem.values import Matrix, Vector

CONSTANT = 5.0  # the amplitude of the overall level
TYPICAL_LENGTH = 0.3  # in units, for one parameter
LENGTH_RANGE = (0.5, 2.5)  # in spreads


class Embedded(NamedTuple):
    """Points, ready for covariances."""

    z: Matrix  # (n, p): offsets times each parameter's relevance
    squares: Vector  # ‖z‖²
    features: Matrix  # the terms that are finite sums


class Kernel:
    def __init__(self, logs: Vector, curves: AdditiveBasis) -> None:
        self.scales = np.exp(logs[: len(Scale)])
        self.relevance = np.exp(block(logs, RELEVANCE))
        self.curves, self._size = curves, len(self.relevance)
        scales = self.scales.tolist()
        self._linear, self._bowl = scales[Scale.LINEAR], scales[Scale.BOWL]
        self._diagonal = scales[Scale.DIAGONAL] * math.sqrt(self._size)
        self._quadratic = scales[Scale.QUADRATIC] ** 2
        self._remainder = scales[Scale.REMAINDER] ** 2
        # Tied to the probes' spread alone, the length would grow as they widen past a narrow peak.
        length = np.clip(TYPICAL_LENGTH * self._size**0.25 / curves.spread, *LENGTH_RANGE)
        self._length2 = float(scales[Scale.LENGTH] * length) ** 2
        amplitudes = scales[Scale.ADDITIVE] * self.relevance * np.exp(block(logs, ROUGHNESS))
        self._additive = np.empty((self._size, curves.count))
        self._additive[:, : curves.waves] = amplitudes[:, None]
        self._additive[:, curves.waves :] = scales[Scale.WALL]

    def embed(self, offsets: Matrix, curve_values: Matrix | None = None) -> Embedded:
        z, n = offsets * self.relevance, len(offsets)
        z2 = z * z
        squares = z2.sum(axis=1)
        curves = self.curves.values(offsets) if curve_values is None else curve_values
        features = [
            np.full((n, 1), CONSTANT),
            self._bowl * squares[:, None],
            self._linear * z,
            self._diagonal * z2,
            (self._additive * curves).reshape(n, self._size * self.curves.count),
        ]
        return Embedded(z, squares, np.concatenate(features, axis=1))

    def _geometry(self, a: Embedded, b: Embedded) -> tuple[Matrix, Matrix]:
        gram = a.z @ b.z.T
        distances2 = gram * (-2 / self._length2)
        distances2 += a.squares[:, None] / self._length2
        distances2 += b.squares / self._length2
        return gram, np.maximum(distances2, 0, out=distances2)

    def _total(self, a: Embedded, b: Embedded, gram: Matrix, correlation: Matrix) -> Matrix:
        total: Matrix = a.features @ b.features.T
        total += self._quadratic * gram * gram
        total += self._remainder * correlation
        return total

    def between(self, a: Embedded, b: Embedded) -> Matrix:
        gram, distances2 = self._geometry(a, b)
        return self._total(a, b, gram, np.exp(-0.5 * distances2))

    def variances(self, a: Embedded) -> Vector:
        variances: Vector = (a.features**2).sum(axis=1) + self._quadratic * a.squares**2
        variances += self._remainder
        return variances

    def combination(
        self, offset: Vector, others: Embedded, weights: Vector, summed: Vector
    ) -> tuple[float, Vector]:
        """Σ weights·k(offset, others) and its gradient; `summed` is weights @ others.features."""
        size, z = self._size, offset * self.relevance
        along, square = others.z @ z, float(z @ z)
        distances2 = np.maximum(others.squares + square - 2 * along, 0) / self._length2
        bumps = self._remainder * weights * np.exp(-0.5 * distances2)
        bowl, linear = self._bowl * summed[1], self._linear * summed[2 : 2 + size]
        diagonal = self._diagonal * summed[2 + size : 2 + 2 * size] + bowl
        additive = summed[2 + 2 * size :].reshape(size, -1) * self._additive
        quadratic = self._quadratic * weights * along
        value = CONSTANT * summed[0] + (linear + diagonal * z) @ z + quadratic @ along
        value += bumps.sum()
        curves, curve_slopes = self.curves.values_and_slopes(offset)
        value += np.vdot(additive, curves)
        pull = bumps / (-2 * self._length2)
        by_z = linear + 2 * ((diagonal + pull.sum()) * z + (quadratic - pull) @ others.z)
        by_curves = (additive * curve_slopes).sum(axis=1)
        return float(value), by_z * self.relevance + by_curves

    def with_gradient(self, a: Embedded) -> tuple[Matrix, Callable[[Matrix, Vector], None]]:
        """The covariance K of `a`, and a function that adds ½·tr(W·∂K/∂logs) to a gradient."""
        gram, distances2 = self._geometry(a, a)
        correlation = np.exp(-0.5 * distances2)

        def add_gradient(w: Matrix, gradient: Vector) -> None:
            size = self._size
            weighted = w @ a.features
            by_feature = np.einsum("ij,ij->j", weighted, a.features)
            linear, diagonal = by_feature[2 : 2 + size], by_feature[2 + size : 2 + 2 * size]
            by_curve = by_feature[2 + 2 * size :].reshape(size, -1)
            additive = by_curve[:, : self.curves.waves].sum(axis=1)
            gradient[Scale.WALL] += by_curve[:, self.curves.waves :].sum()
            w_gram, w_bumps = w * gram, w * correlation
            gradient[Scale.BOWL] += by_feature[1]
            gradient[Scale.LINEAR] += linear.sum()
            gradient[Scale.DIAGONAL] += diagonal.sum()
            gradient[Scale.ADDITIVE] += additive.sum()
            gradient[Scale.QUADRATIC] += self._quadratic * np.vdot(w_gram, gram)
            gradient[Scale.REMAINDER] += self._remainder * w_bumps.sum()
            gradient[Scale.LENGTH] += self._remainder * np.vdot(w_bumps, distances2) / 2
            pull = self._remainder / (-2 * self._length2)
            own = 2 * (self._bowl * weighted[:, 1] + pull * w_bumps.sum(axis=1))
            crossed = 2 * (self._quadratic * (w_gram @ a.z) - pull * (w_bumps @ a.z))
            relevance = block(gradient, RELEVANCE)
            relevance += linear + 2 * diagonal + additive + own @ a.z**2 + (crossed * a.z).sum(0)
            block(gradient, ROUGHNESS)[:] += additive

        return self._total(a, a, gram, correlation), add_gradient
