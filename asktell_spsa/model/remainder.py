"""The kernel's stationary part: whatever smooth shape the trend and the additive part leave."""

import math
from collections.abc import Callable

import numpy as np

from asktell_spsa.problem.values import Mask, Matrix, Vector

Scales = list[tuple[float, float]]  # each variance, and its share of the length
# From r², each scale's covariance k; and its −2·dk/dr², if the flag asks for it.
Shape = Callable[[Matrix, Scales, bool], tuple[list[Matrix], list[Matrix]]]
SAME_OPTION = 1e-9  # in spreads
BLOCK = 8192  # covariances at a time, so that the temporary arrays stay in the cache


def squared_exponential(
    distances2: Matrix, scales: Scales, with_slopes: bool
) -> tuple[list[Matrix], list[Matrix]]:
    """k = exp(−r²/2) (Rasmussen and Williams 2006, equation 4.9)."""
    terms, slopes = [], []
    for variance, share in scales:
        terms.append(variance * np.exp(-0.5 / share**2 * distances2))
        if with_slopes:
            slopes.append(terms[-1] / share**2)
    return terms, slopes


def matern(
    distances2: Matrix, scales: Scales, with_slopes: bool
) -> tuple[list[Matrix], list[Matrix]]:
    """k = (1 + s + s²/3)·exp(−s), with s = √5·r (Rasmussen and Williams 2006, equation 4.17).

    Most of a round's arithmetic is here, so it is done in place.
    """
    distances, terms, slopes = np.sqrt(distances2), [], []
    for variance, share in scales:
        first = -math.sqrt(5) / share * distances
        fall, rate = np.exp(first), 5 / 3 / share**2
        fall *= variance
        np.subtract(1, first, out=first)
        first *= fall
        fall *= distances2
        fall *= rate
        fall += first
        terms.append(fall)
        if with_slopes:
            slopes.append(np.multiply(first, rate, out=first))
    return terms, slopes


def _sum(terms: list[Matrix]) -> Matrix:
    return sum(terms[1:], terms[0])


def differ(a: Vector, b: Vector) -> Mask:
    """For two lists of a choice's offsets, which pairs are different options."""
    return np.abs(a[:, None] - b) > SAME_OPTION


class Remainder:
    """Σ variance·shape(r²/share²) over scales, with r² = Σ(rate·difference)².

    Two options differ by one.
    """

    def __init__(self, scales: Scales, rates: Vector, choices: list[int], shape: Shape) -> None:
        self._scales, self._choices, self._shape = scales, choices, shape
        self.variance = sum(variance for variance, _ in scales)
        self._option_distances2 = rates[choices] ** 2
        self._rates = rates.copy()
        self._rates[choices] = 0

    def _distances2(self, a: Matrix, b: Matrix) -> Matrix:
        r, s = a * self._rates, b * self._rates
        distances2 = r @ (-2 * s).T
        distances2 += (r * r).sum(axis=1)[:, None]
        distances2 += (s * s).sum(axis=1)
        for column, distance2 in zip(self._choices, self._option_distances2, strict=True):
            distances2 += distance2 * differ(a[:, column], b[:, column])
        return np.maximum(distances2, 0, out=distances2)

    def between(self, a: Matrix, b: Matrix) -> Matrix:
        values = self._distances2(a, b)
        flat = values.reshape(-1)
        for start in range(0, len(flat), BLOCK):
            part = flat[start : start + BLOCK]
            part[:] = _sum(self._shape(part, self._scales, False)[0])
        return values

    def combination(self, offset: Vector, others: Matrix, weights: Vector) -> tuple[float, Vector]:
        """Σ weights·k(offset, others), and its gradient."""
        differences = others - offset
        distances2 = differences**2 @ self._rates**2
        if self._choices:
            is_other = np.abs(differences[:, self._choices]) > SAME_OPTION
            distances2 += is_other @ self._option_distances2
        terms, slopes = self._shape(distances2, self._scales, True)
        value = float(weights @ _sum(terms))
        return value, self._rates**2 * ((weights * _sum(slopes)) @ differences)

    def with_gradient(self, a: Matrix) -> tuple[Matrix, Callable[[Matrix], tuple[Vector, Vector]]]:
        """K, and a function from W to ½·tr(W·∂K) by the log of each amplitude and of each rate."""
        terms, slopes = self._shape(self._distances2(a, a), self._scales, True)

        def gradient(w: Matrix) -> tuple[Vector, Vector]:
            weighted, r = w * _sum(slopes), a * self._rates
            by_rate = (r * (weighted @ r)).sum(axis=0) - weighted.sum(axis=1) @ r**2
            for column, distance2 in zip(self._choices, self._option_distances2, strict=True):
                is_other = differ(a[:, column], a[:, column])
                by_rate[column] = -distance2 * weighted[is_other].sum() / 2
            return np.array([np.vdot(w, term) for term in terms]), by_rate

        return _sum(terms), gradient
