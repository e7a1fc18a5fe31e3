"""The miss of the targets, Σ((true output − target) / tolerance)², from models of the outputs."""

import math
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from asktell_spsa.model.calibration import Z95
from asktell_spsa.model.frame import Frame
from asktell_spsa.model.hyperparameters import Tuning
from asktell_spsa.model.objectives.components import Stacked
from asktell_spsa.model.objectives.composite import (
    LEAST_VARIANCE,
    Composite,
    CompositePosterior,
    Expansion,
)
from asktell_spsa.model.objectives.multi_output import MultiOutputProcess, fit_outputs, subset
from asktell_spsa.model.sample import Sample
from asktell_spsa.model.scaling import BOX_SPREAD
from asktell_spsa.model.window import Window
from asktell_spsa.problem.objective import Objective
from asktell_spsa.problem.reading import Reading
from asktell_spsa.problem.values import Indices, Matrix, Vector

FEWEST_READINGS = 4  # of an output, for a model of it
MOST_READINGS, NEAR_SHARE = 400, 0.75  # in one model; the others are spread over the rest
MOST_BLOCKS = 8  # beyond these, outputs that a reading lacks are filled in like a curve's gaps
WILDEST = 1e6  # in typical misses: an entry beyond this is as good as infinite


@attrs.frozen(eq=False)
class Block:
    """Outputs that are told together, and their columns among all the targets' points."""

    name: str
    columns: Indices
    process: MultiOutputProcess


class MissModel(Composite):
    """The misses, in tolerances and over `unit`, are r = level + z·A. The scaled loss is |r|²."""

    def __init__(
        self, targets: Sequence[Objective], blocks: Sequence[Block], unit: float, sample: Sample
    ) -> None:
        from scipy.linalg import block_diag

        super().__init__([band for each in blocks for band in each.process.bands], sample)
        self.outliers = np.isin(sample.ids, np.concatenate([e.process.suspects for e in blocks]))
        self.unexplained = min(each.process.unexplained for each in blocks)
        self.blocks, self._targets, self._unit = blocks, targets, unit
        self._level = np.concatenate([each.process.level for each in blocks])
        self.count = len(self._level)  # of the targets' points that are modelled
        self._loadings = block_diag(*(each.process.loadings for each in blocks))
        self._metric: Matrix = self._loadings @ self._loadings.T
        self._pull = self._loadings @ self._level
        self.sizes: Vector = np.diagonal(self._metric) @ self.membership  # of each group
        self._bends = np.sqrt((self._metric**2 @ self.membership * self.membership).sum(axis=0))
        ranks = np.concatenate([each.process.ranks for each in blocks])
        is_leading = ranks < (sample.lower < sample.upper).sum()
        self._leading_sizes = np.diagonal(self._metric) * is_leading
        spread = BOX_SPREAD * math.sqrt(len(sample.lower))
        self.frame = Frame(sample.points.mean(axis=0), spread, 0.0, unit**2)

    def expand(self, points: Matrix, components: Stacked) -> Expansion:
        z = components.means
        halves = z @ self._metric + self._pull
        values = ((halves + self._pull) * z).sum(axis=1) + self._level @ self._level
        bends = np.broadcast_to(self._bends, (len(points), len(self._bends)))
        return Expansion(np.maximum(values, 0), 2 * halves, self.doubts(components), bends)

    def gross_outliers(self) -> tuple[int, ...]:
        return tuple(sorted({id for each in self.blocks for id in each.process.gross}))

    def doubts(self, components: Stacked) -> Vector:
        """The summed variance of the misses."""
        return components.variances() @ self.sizes

    def misfits(self, posterior: CompositePosterior) -> Vector:
        """|r̂|² less what the errors of r̂ add to it, which may leave less than nothing."""
        return posterior.means - 2 * self.doubts(posterior.components)[posterior.rows]

    def estimates(self, points: Matrix) -> tuple[Vector, Vector]:
        components = Stacked(self.sources, points)
        return self._miss(components.means, components.variances()[:, self.groups])

    def _claims(self, points: Matrix) -> tuple[Vector, Vector]:
        """No reading shows the hidden part of a miss, so the interval allows for its absence."""
        z, variances = np.stack([self._claimed(u) for u in points], axis=1)
        values, errors = self._miss(z, variances)
        hidden = variances @ self._leading_sizes * self.frame.value_scale
        return values, np.hypot(errors, hidden / Z95)

    def _claimed(self, u: Vector) -> tuple[Vector, Vector]:
        """The components' means and variances, allowing for the doubt in the fitted scales."""
        means, variances = np.hstack([each.process.averaged.moments(u) for each in self.blocks])
        fitted = Stacked(self.sources, u[None]).variances()[0, self.groups]
        return means, np.maximum(variances, fitted)

    def _miss(self, z: Matrix, variances: Matrix) -> tuple[Vector, Vector]:
        """Errors inflate |r̂|², but in the p directions that a fit can cancel they hide a miss.

        For components with the variances v, and M = A·Aᵀ, it has the variance
        4·Σ(A·r̂)²·v + 2·Σ M²ᵢⱼ·vᵢ·vⱼ.
        """
        misses, hidden = self._level + z @ self._loadings, variances @ self._leading_sizes
        misfits = (misses**2).sum(axis=1) - variances @ np.diagonal(self._metric)
        terms = (4 * (misses @ self._loadings.T) ** 2 + 2 * variances @ self._metric**2) * variances
        errors = np.sqrt(np.maximum(terms.sum(axis=1), LEAST_VARIANCE)) * self.frame.value_scale
        return self.frame.real(np.maximum(misfits + hidden, 0) + hidden), errors

    def claimed_noise(self, u: Vector) -> float:
        noises = np.concatenate([each.process.averaged.noises() for each in self.blocks])
        return max(self.noise_at(u), self._miss(self._claimed(u)[0][None], noises[None])[1].item())

    def interval(self, value: float, stderr: float) -> tuple[float, float]:
        low, high = super().interval(value, stderr)
        return max(low, 0.0), high

    def _skewed(self, posterior: CompositePosterior, errors: Matrix) -> Matrix:
        """A sum of squares is about a normal variable cubed (Wilson and Hilferty 1931)."""
        means = np.maximum(posterior.means, np.finfo(float).tiny ** 0.25)
        roots = 1 - posterior.variances() / (3 * means) ** 2 + errors / (3 * means)
        return np.asarray(means * np.maximum(roots, 0) ** 3)

    def distances(self, posterior: CompositePosterior) -> Vector:
        """|r̂|: how far the outputs' means are from the targets."""
        squares = posterior.means - self.doubts(posterior.components)[posterior.rows]
        return np.sqrt(np.maximum(squares, 0))

    def sensitivity(self, u: Vector, axes: Matrix, step: float) -> tuple[Matrix, ...]:
        """Along the axes: z′; and for the slopes J = z′·A, JᵀJ, E δJᵀδJ and Cov(2·Jᵀr)."""
        posterior = self.posterior(np.vstack([u + step * axes, u - step * axes]))
        stencil, components = np.kron([1, -1], np.eye(len(axes))) / (2 * step), posterior.components
        slopes, rows = stencil @ components.means, posterior.rows
        doubt = np.tensordot(self.sizes, components.covariances(rows, components, rows), 1)
        first_order = attrs.evolve(posterior, bends=0 * posterior.bends)
        scatter = first_order.covariance(first_order)
        signal = slopes @ self._metric @ slopes.T
        return slopes, signal, stencil @ doubt @ stencil.T, stencil @ scatter @ stencil.T

    def outputs(self, u: Vector) -> dict[str, tuple[Vector, Vector]]:
        """Each target's output and its error, with NaN at a point that was hardly ever told."""
        means, variances = self._claimed(u)
        sizes = [np.size(each.target or 0) for each in self._targets]
        both = np.full((2, sum(sizes)), math.nan)
        both[:, np.concatenate([each.columns for each in self.blocks])] = (
            self._level + means @ self._loadings,
            np.sqrt(variances @ self._loadings**2),
        )
        found = {}
        for each, part in zip(self._targets, np.split(both, np.cumsum(sizes), 1), strict=False):
            misses, errors = part * self._unit * np.asarray(each.tolerance or 1.0)
            found[each.name] = misses + np.asarray(each.target), errors
        return found


def fit_miss(
    targets: Sequence[Objective],
    window: Window,
    sample: Sample,
    tunings: Mapping[str, Tuning],
    retune: bool,
) -> MissModel | None:
    """`sample` has the readings that told a target. None until each has been told a few times."""
    names = [each.name for each in targets]
    readings = {each.id: each for each in window.readings}
    parts = [_misses(each, [readings[id] for id in sample.ids.tolist()]) for each in targets]
    for part in parts:
        part[:, (~np.isnan(part)).sum(axis=0) < FEWEST_READINGS] = math.nan
    is_told = np.array([~np.isnan(part).all(axis=1) for part in parts])
    if not is_told.any(axis=1).all():
        return None
    table = np.hstack(parts)
    sizes = np.nanmax(np.abs(table[is_told.any(axis=0)]), axis=1)
    unit = float(np.clip(np.median(sizes) or sizes.max() or 1.0, 1e-150, 1e150))
    table = np.clip(table / unit, -WILDEST, WILDEST)
    patterns = np.unique(is_told, axis=0, return_inverse=True)[1].ravel()
    patterns *= patterns.max() < MOST_BLOCKS
    owners = np.repeat(patterns, [part.shape[1] for part in parts])
    blocks = []
    for pattern in range(patterns.max() + 1):
        rows = np.flatnonzero(is_told[patterns == pattern].any(axis=0))
        columns = np.flatnonzero(owners == pattern)
        rows = rows[_kept(sample.points[rows], table[np.ix_(rows, columns)], window.centre)]
        columns = columns[(~np.isnan(table[np.ix_(rows, columns)])).any(axis=0)]
        name, told = names[np.argmax(patterns == pattern)], table[np.ix_(rows, columns)]
        process = fit_outputs(subset(sample, rows), told, tunings.get(name), window.count, retune)
        blocks.append(Block(name, columns, process))
    return MissModel(targets, blocks, unit, sample)


def _misses(target: Objective, readings: Sequence[Reading]) -> Matrix:
    """A row for each reading, in tolerances."""
    wanted = np.atleast_1d(np.asarray(target.target, float))
    told = np.full((len(readings), len(wanted)), math.nan)
    for row, reading in zip(told, readings, strict=True):
        outputs = reading.curves if isinstance(target.target, tuple) else reading.outputs
        if np.size(value := outputs.get(target.name, math.nan)) == len(wanted):
            row[:] = value
    return np.asarray((told - wanted) / np.asarray(target.tolerance or 1.0))


def _kept(points: Matrix, misses: Matrix, centre: Vector) -> Indices:
    """The rows near the centre or near the best reading, and some from all over."""
    if len(points) <= MOST_READINGS:
        return np.arange(len(points))
    best = points[np.argmin(np.nanmean(misses**2, axis=1))]
    distances = np.minimum(*(np.linalg.norm(points - each, axis=1) for each in (centre, best)))
    order, near = np.argsort(distances, kind="stable"), round(NEAR_SHARE * MOST_READINGS)
    far = np.linspace(near, len(points) - 1, MOST_READINGS - near).astype(int)
    return np.sort(np.append(order[:near], order[far]))
