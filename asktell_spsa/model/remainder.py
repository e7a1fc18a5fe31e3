"""The kernel's stationary part: whatever smooth shape the trend and the additive part leave."""

from collections.abc import Callable

import numpy as np

from asktell_spsa.problem.values import Mask, Matrix, Vector

Shape = Callable[[Matrix], tuple[Matrix, Matrix]]  # from r², the correlation k and −2·dk/dr²
SAME_OPTION = 1e-9  # in spreads


def squared_exponential(distances2: Matrix) -> tuple[Matrix, Matrix]:
    """k = exp(−r²/2) (Rasmussen and Williams 2006, equation 4.9)."""
    correlation = np.exp(-0.5 * distances2)
    return correlation, correlation


def matern(distances2: Matrix) -> tuple[Matrix, Matrix]:
    """k = (1 + s + s²/3)·exp(−s), with s = √5·r (Rasmussen and Williams 2006, equation 4.17)."""
    s = np.sqrt(5 * distances2)
    fall = np.exp(-s)
    first_terms = (1 + s) * fall
    return first_terms + (5 / 3) * distances2 * fall, (5 / 3) * first_terms


def differ(a: Vector, b: Vector) -> Mask:
    """For two lists of a choice's offsets, which pairs are different options."""
    return np.abs(a[:, None] - b) > SAME_OPTION


class Remainder:
    """Σ variance·shape(r²/share²) over scales, with r² = Σ(rate·difference)².

    Two options differ by one. `scales` has each variance and its share of the length.
    """

    def __init__(
        self, scales: list[tuple[float, float]], rates: Vector, choices: list[int], shape: Shape
    ) -> None:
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

    def _terms(self, distances2: Matrix) -> tuple[list[Matrix], Matrix]:
        """Each scale's covariance, and −2·d/dr² of their sum."""
        terms, slopes = [], np.zeros_like(distances2)
        for variance, share in self._scales:
            correlation, slope = self._shape(distances2 / share**2)
            terms.append(variance * correlation)
            slopes += variance / share**2 * slope
        return terms, slopes

    def between(self, a: Matrix, b: Matrix) -> Matrix:
        distances2 = self._distances2(a, b)
        terms = [
            variance * self._shape(distances2 / share**2)[0] for variance, share in self._scales
        ]
        return sum(terms[1:], terms[0])

    def combination(self, offset: Vector, others: Matrix, weights: Vector) -> tuple[float, Vector]:
        """Σ weights·k(offset, others), and its gradient."""
        differences = others - offset
        distances2 = differences**2 @ self._rates**2
        if self._choices:
            is_other = np.abs(differences[:, self._choices]) > SAME_OPTION
            distances2 += is_other @ self._option_distances2
        terms, slope = self._terms(distances2)
        value = sum(float(weights @ term) for term in terms)
        return value, self._rates**2 * ((weights * slope) @ differences)

    def with_gradient(self, a: Matrix) -> tuple[Matrix, Callable[[Matrix], tuple[Vector, Vector]]]:
        """K, and a function from W to ½·tr(W·∂K) by the log of each amplitude and of each rate."""
        terms, slope = self._terms(self._distances2(a, a))

        def gradient(w: Matrix) -> tuple[Vector, Vector]:
            weighted, r = w * slope, a * self._rates
            by_rate = (r * (weighted @ r)).sum(axis=0) - weighted.sum(axis=1) @ r**2
            for column, distance2 in zip(self._choices, self._option_distances2, strict=True):
                is_other = differ(a[:, column], a[:, column])
                by_rate[column] = -distance2 * weighted[is_other].sum() / 2
            return np.array([np.vdot(w, term) for term in terms]), by_rate

        return sum(terms[1:], terms[0]), gradient
