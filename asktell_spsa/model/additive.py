"""Functions of each parameter alone, whose sums make the kernel's additive part."""

import math

import numpy as np

from asktell_spsa.problem.values import Matrix, Vector

MOST_WAVES = 500
WAVES_PER_PARAMETER = 10
WAVE_DECAY = 2.5
WAVE_KNEE = 3.0
WALL_WIDTHS = np.array([0.004, 0.016, 0.064])  # in units
WALL_HEIGHTS = np.array([4.0, 2.0, 1.0])
POLE_WIDTH = 0.0002  # in units
LOWEST_POLE = 10.0  # in spreads of the readings
BOX_REACH = 1.01  # in units
MOST_FOR_WALLS = 40  # parameters


def _poles(offsets: Matrix, edges: Matrix, outward: Vector, rises: Vector) -> Matrix:
    """For each bound, the median rise of the readings on it, if that is far beyond the rest.

    It is the height of one more wall, which is narrow. The others could reach such readings only
    by cancelling each other, and would leave a false trough beside the bound.
    """
    heights = np.zeros(edges.shape)
    if rises.max() > LOWEST_POLE:
        is_on = (offsets[..., None] - edges) * outward > -POLE_WIDTH
        for column, side in np.argwhere(is_on[rises > LOWEST_POLE].any(axis=0)):
            heights[column, side] = np.median(rises[is_on[:, column, side]])
    return np.where(heights > LOWEST_POLE, heights, 0.0)


class AdditiveBasis:
    """Waves, then walls. Offsets are from the model's centre, in spreads.

    The waves sum to a Matérn-like process in each parameter (Solin and Särkkä's reduced-rank
    approximation). The walls fall away from each bound, so that a cost like 1/x there does not
    make the whole loss look rough. `rises` are how poor the readings are, if poles are wanted.
    """

    def __init__(
        self,
        offsets: Matrix,
        lower: Vector,
        upper: Vector,
        spread: float,
        wide: bool,
        rises: Vector | None = None,
    ) -> None:
        parameters = offsets.shape[1]
        self.waves = max(2, min(WAVES_PER_PARAMETER, MOST_WAVES // parameters))
        low, high = offsets.min(axis=0, initial=0.0), offsets.max(axis=0, initial=0.0)
        if wide:  # waves repeat beyond their span, so it takes in the bounds that are within reach
            low = np.where(lower > -BOX_REACH / spread, np.minimum(low, lower), low)
            high = np.where(upper < BOX_REACH / spread, np.maximum(high, upper), high)
        span = np.maximum(high - low, 0.1 / math.sqrt(parameters))
        orders = np.arange(1, self.waves + 1)
        self._start = (low - span / 2)[:, None]
        self._frequencies = np.pi * orders / (2 * span[:, None])
        weights = (1 + (orders / WAVE_KNEE) ** 2) ** (-WAVE_DECAY / 2)
        self._weights = weights * np.sqrt(2 / (weights @ weights) / parameters)
        walls = len(WALL_WIDTHS) if parameters <= MOST_FOR_WALLS else 0
        edges, outward = np.column_stack([lower, upper]), np.array([-spread, spread])
        self._edges = np.repeat(edges, walls, axis=1)
        self._rates = np.outer(outward, 1 / WALL_WIDTHS[:walls]).ravel()
        self._heights = np.tile(WALL_HEIGHTS[:walls], (parameters, 2))
        if rises is not None and (poles := _poles(offsets, edges, outward, rises)).any():
            self._edges = np.hstack([self._edges, edges])
            self._rates = np.concatenate([self._rates, outward / POLE_WIDTH])
            self._heights = np.hstack([self._heights, poles])
        self.count = self.waves + len(self._rates)
        self.spread = spread

    def _walls(self, offsets: Matrix) -> Matrix:
        exponents = (offsets[..., None] - self._edges) * self._rates
        walls: Matrix = np.exp(exponents.clip(-40, 0, out=exponents), out=exponents)
        walls *= self._heights
        return walls

    def values(self, offsets: Matrix) -> Matrix:
        """Shape (n, p, count). Sines are slow, so sin (k+1)θ = 2·cos θ·sin kθ − sin (k−1)θ."""
        phases = (offsets - self._start[:, 0]) * self._frequencies[:, 0]
        sines, twice_cosines = np.zeros((self.waves + 1, *phases.shape)), 2 * np.cos(phases)
        sines[1] = np.sin(phases)
        for order in range(1, self.waves):
            sines[order + 1] = twice_cosines * sines[order] - sines[order - 1]
        waves = sines[1:].transpose(1, 2, 0) * self._weights
        return np.concatenate([waves, self._walls(offsets)], axis=-1)

    def values_and_slopes(self, offset: Vector) -> tuple[Matrix, Matrix]:
        """Each of shape (p, count)."""
        phases, walls = (offset[:, None] - self._start) * self._frequencies, self._walls(offset)
        slopes = np.cos(phases) * self._frequencies * self._weights
        return (
            np.concatenate([np.sin(phases) * self._weights, walls], axis=1),
            np.concatenate([slopes, walls * self._rates], axis=1),
        )
