"""The prior covariance of the true loss: a quadratic, an additive part and a smooth remainder.

k(d, e) = constant + linear·(z·w) + bowl·‖z‖²‖w‖² + diagonal·Σz²w² + quadratic·(z·w)²
          + Σ curves(d)·curves(e) + Σ effect·[the same option] + remainder(d, e)

where z and w are d and e times each number's relevance. So the options of a choice share the
quadratic and the curves, and differ by a level and in the remainder.
Points are given as offsets d from the model's centre, in units of the probes' spread.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np

from asktell_spsa.model.additive import AdditiveBasis
from asktell_spsa.model.hyperparameters import FINE, RELEVANCE, ROUGHNESS, SCALES, Scale, block
from asktell_spsa.model.powers import Powers
from asktell_spsa.model.remainder import Remainder, differ, matern, squared_exponential
from asktell_spsa.problem.values import Matrix, Vector

CONSTANT = 5.0  # the amplitude of the overall level
TYPICAL_LENGTH = 0.3  # in units, for one parameter of a local model
LENGTH_RANGE = (0.5, 2.5)  # in spreads
FINE_LENGTH = 0.15  # over the remainder's own
OPTION_DISTANCE = 1.0  # over √p: between two options, in lengths
OPTION_EFFECT = 4.0  # of an option's own level, over that distance and the additive amplitude


class Embedded(NamedTuple):
    """Points, ready for covariances."""

    offsets: Matrix
    z: Matrix  # (n, p): offsets times each parameter's relevance
    squares: Vector  # ‖z‖²
    features: Matrix  # the terms that are finite sums


@attrs.frozen(eq=False)
class Structure:
    """What the kernel needs besides its hyperparameters."""

    curves: AdditiveBasis
    choices: list[int]  # columns
    wide: bool  # a model of the whole region, whose remainder is rougher and has its own lengths
    fine: bool  # whether the remainder has a second, short scale
    powers: bool = False  # whether `Powers` are added


class Kernel:
    def __init__(self, logs: Vector, structure: Structure) -> None:
        self.structure, self.relevance = structure, np.exp(block(logs, RELEVANCE))
        self.curves, self._choices = structure.curves, structure.choices
        self._size = size = len(self.relevance)
        scales = np.exp(logs[:SCALES]).tolist()
        self._linear, self._bowl = scales[Scale.LINEAR], scales[Scale.BOWL]
        self._diagonal = scales[Scale.DIAGONAL] * math.sqrt(size)
        self._quadratic = scales[Scale.QUADRATIC] ** 2
        rough = self.relevance * np.exp(block(logs, ROUGHNESS))
        rough[self._choices] *= OPTION_DISTANCE / math.sqrt(size)
        self._effects = (OPTION_EFFECT * scales[Scale.ADDITIVE] * rough[self._choices]) ** 2
        self._additive = np.empty((size, self.curves.count))
        self._additive[:, : self.curves.waves] = scales[Scale.ADDITIVE] * rough[:, None]
        self._additive[:, self.curves.waves :] = scales[Scale.WALL]
        self._numbers = self.relevance.copy()
        self._numbers[self._choices] = self._additive[self._choices] = 0
        parts = [(scales[Scale.REMAINDER] ** 2, 1.0)]
        if structure.fine:
            parts.append((math.exp(2 * logs[FINE]), FINE_LENGTH))
        if structure.wide:
            self.rates, shape = rough / scales[Scale.LENGTH], matern
        else:
            # Tied to the spread alone, the length would grow as probes widen past a narrow peak.
            length = np.clip(TYPICAL_LENGTH * size**0.25 / self.curves.spread, *LENGTH_RANGE)
            self.rates, shape = (
                self.relevance / (scales[Scale.LENGTH] * length),
                squared_exponential,
            )
        self._remainder = Remainder(parts, self.rates, self._choices, shape)
        self._powers = Powers(logs, size) if structure.powers else None
        self._curves_end = 2 + 2 * size + self._additive.size  # among the features

    def embed(self, offsets: Matrix, curve_values: Matrix | None = None) -> Embedded:
        z, n = offsets * self._numbers, len(offsets)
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
        if self._powers:
            features += self._powers.features(z)
        return Embedded(offsets, z, squares, np.concatenate(features, axis=1))

    def _option_effects(self, a: Matrix, b: Matrix) -> list[Matrix]:
        effects = zip(self._choices, self._effects, strict=True)
        return [effect * ~differ(a[:, column], b[:, column]) for column, effect in effects]

    def _total(self, a: Embedded, b: Embedded, gram: Matrix, remainder: Matrix) -> Matrix:
        total: Matrix = gram * gram
        total *= self._quadratic + self._powers.mixed(gram) if self._powers else self._quadratic
        total += remainder
        total += a.features @ b.features.T
        for effect in self._option_effects(a.offsets, b.offsets):
            total += effect
        return total

    def between(self, a: Embedded, b: Embedded) -> Matrix:
        return self._total(a, b, a.z @ b.z.T, self._remainder.between(a.offsets, b.offsets))

    def variances(self, a: Embedded) -> Vector:
        variances: Vector = (a.features**2).sum(axis=1) + self._quadratic * a.squares**2
        variances += self._remainder.variance + self._effects.sum()
        if self._powers:
            variances += a.squares**2 * self._powers.mixed(a.squares)
        return variances

    def combination(
        self, offset: Vector, others: Embedded, weights: Vector, summed: Vector
    ) -> tuple[float, Vector]:
        """Σ weights·k(offset, others) and its gradient; `summed` is weights @ others.features."""
        size, z = self._size, offset * self._numbers
        value, gradient = self._remainder.combination(offset, others.offsets, weights)
        bowl, linear = self._bowl * summed[1], self._linear * summed[2 : 2 + size]
        diagonal = self._diagonal * summed[2 + size : 2 + 2 * size] + bowl
        additive = summed[2 + 2 * size : self._curves_end].reshape(size, -1) * self._additive
        along = others.z @ z
        quadratic = self._quadratic * weights * along
        curves, curve_slopes = self.curves.values_and_slopes(offset)
        value += CONSTANT * summed[0] + (linear + diagonal * z) @ z + quadratic @ along
        value += np.vdot(additive, curves)
        for effect in self._option_effects(offset[None], others.offsets):
            value += effect[0] @ weights
        gradient += (linear + 2 * (diagonal * z + quadratic @ others.z)) * self._numbers
        if self._powers:
            rise, slope = self._powers.combination(z, others.z, weights, summed[self._curves_end :])
            value, gradient = value + rise, gradient + slope * self._numbers
        return float(value), gradient + (additive * curve_slopes).sum(axis=1)

    def with_gradient(self, a: Embedded) -> tuple[Matrix, Callable[[Matrix, Vector], None]]:
        """The covariance K of `a`, and a function that adds ½·tr(W·∂K/∂logs) to a gradient."""
        gram = a.z @ a.z.T
        remainder, remainder_gradient = self._remainder.with_gradient(a.offsets)

        def add_gradient(w: Matrix, gradient: Vector) -> None:
            size = self._size
            weighted, w_gram = w @ a.features, w * gram
            by_feature = np.einsum("ij,ij->j", weighted, a.features)
            linear, diagonal = by_feature[2 : 2 + size], by_feature[2 + size : 2 + 2 * size]
            by_curve = by_feature[2 + 2 * size : self._curves_end].reshape(size, -1)
            additive = by_curve[:, : self.curves.waves].sum(axis=1)
            additive[self._choices] = [
                np.vdot(w, effect) for effect in self._option_effects(a.offsets, a.offsets)
            ]
            by_amplitude, by_rate = remainder_gradient(w)
            gradient[Scale.WALL] += by_curve[:, self.curves.waves :].sum()
            gradient[Scale.BOWL] += by_feature[1]
            gradient[Scale.LINEAR] += linear.sum()
            gradient[Scale.DIAGONAL] += diagonal.sum()
            gradient[Scale.ADDITIVE] += additive.sum()
            gradient[Scale.QUADRATIC] += self._quadratic * np.vdot(w_gram, gram)
            gradient[Scale.REMAINDER] += by_amplitude[0]
            gradient[FINE] += by_amplitude[1:].sum()
            gradient[Scale.LENGTH] -= by_rate.sum()
            bowl = 2 * self._bowl * weighted[:, 1] @ a.z**2
            crossed = 2 * self._quadratic * ((w_gram @ a.z) * a.z).sum(axis=0)
            relevance, roughness = block(gradient, RELEVANCE), block(gradient, ROUGHNESS)
            relevance += linear + 2 * diagonal + additive + bowl + crossed + by_rate
            roughness += additive + by_rate * self.structure.wide
            if self._powers:
                self._powers.add_gradient(a.z, gram, w, by_feature[self._curves_end :], gradient)

        return self._total(a, a, gram, remainder), add_gradient
