"""The miss of the targets, Σ((true output − target) / tolerance)², from models of the outputs."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence

import attrs
import numpy as np

from asktell_spsa.model.batch_effects import average_variance
from asktell_spsa.model.calibration import Z95
from asktell_spsa.model.frame import Frame
from asktell_spsa.model.objectives.components import Stacked
from asktell_spsa.model.objectives.composite import (
    LEAST_VARIANCE,
    Composite,
    CompositePosterior,
    Expansion,
)
from asktell_spsa.model.objectives.multi_output import MultiOutputProcess
from asktell_spsa.model.sample import Sample
from asktell_spsa.model.scaling import BOX_SPREAD
from asktell_spsa.model.shift import Shift
from asktell_spsa.problem.objective import Objective
from asktell_spsa.problem.values import Indices, Matrix, Vector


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

    @functools.cached_property
    def _offsets(self) -> tuple[Matrix, Matrix]:
        """Rows D with DᵀD the covariance of the outputs' offsets: in one batch, and on average."""
        from scipy.linalg import block_diag

        one = [each.process.batch_offsets[0] for each in self.blocks]
        average = [each * math.sqrt(average_variance(1.0, len(each))) for each in one]
        return block_diag(*one), block_diag(*average)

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
        means, variances = np.hstack([each.process.claims(u) for each in self.blocks])
        return means, variances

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

    def batch_errors(self, u: Vector) -> tuple[float, float]:
        """An offset δ with the covariance Σ moves the miss by 2·r·δ + |δ|².

        The mean square of that is 4·rᵀΣr + 2·tr Σ² + (tr Σ)².
        """
        if not self._offsets[0].size:
            return 0.0, 0.0
        misses = self._level + Stacked(self.sources, u[None]).means[0] @ self._loadings
        one, average = (
            self.frame.value_scale
            * math.hypot(
                *2 * rows @ misses, math.sqrt(2) * np.linalg.norm(rows @ rows.T), (rows**2).sum()
            )
            for rows in self._offsets
        )
        return one, average

    def resampled_at(
        self, u: Vector, count: int, rng: np.random.Generator
    ) -> Callable[[Matrix], Matrix]:
        """Rows of the scaled miss's change w·δz for fresh noises, with the slopes w held as at u.

        Those vanish where the targets are met. `_miss` has the luck that is left there.
        """
        bands = [band for each in self.blocks for band in each.process.bands]
        ends = np.cumsum([len(each.groups) for each in bands])
        slopes = np.split(self.posterior(u[None]).slopes[0], ends[:-1])
        wobbles = [each.resampled(w, count, rng) for each, w in zip(bands, slopes, strict=True)]
        return lambda points: np.sum([each(points) for each in wobbles], axis=0)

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
        """Along the axes: z′; and for the slopes J = z′·A, JᵀJ, E δJᵀδJ and Cov(2·Jᵀr).

        The last includes the average batch's offset, which moves the best fit.
        """
        posterior = self.posterior(np.vstack([u + step * axes, u - step * axes]))
        stencil, components = np.kron([1, -1], np.eye(len(axes))) / (2 * step), posterior.components
        slopes, rows = stencil @ components.means, posterior.rows
        doubt = np.tensordot(self.sizes, components.covariances(rows, components, rows), 1)
        first_order = attrs.evolve(posterior, bends=0 * posterior.bends)
        scatter = first_order.covariance(first_order)
        signal = slopes @ self._metric @ slopes.T
        shared = 2 * slopes @ self._loadings @ self._offsets[1].T
        scatter = stencil @ scatter @ stencil.T + shared @ shared.T
        return slopes, signal, stencil @ doubt @ stencil.T, scatter

    def outputs(self, u: Vector, luck: float = 0.0) -> dict[str, tuple[Vector, Vector]]:
        """Each target's output and its error, with NaN at a point that was hardly ever told.

        If the miss is higher by `luck`, components with slopes w are expected luck·v·w/Σv·w² away.
        """
        means, variances = self._claimed(u)
        if luck:
            slopes = self.posterior(u[None]).slopes[0]
            shares = variances * slopes / max(variances @ slopes**2, LEAST_VARIANCE)
            means = means + luck / self.frame.value_scale * shares
        misses = self._level + means @ self._loadings
        errors = np.sqrt(variances @ self._loadings**2 + (self._offsets[1] ** 2).sum(axis=0))
        return {
            each.name: (miss + np.asarray(each.target), error)
            for each, (miss, error) in self._by_target(misses, errors)
        }

    def shifts(self) -> dict[str, Shift]:
        """A curve has the drift of the point that shows it best, and root mean squares of the rest.

        Offsets in one output make the model estimate them in all. Those count only if they show.
        """
        rows = np.hstack([each.process.shifts() for each in self.blocks])
        found = {}
        for each, part in self._by_target(*rows):
            drift, error, *sizes = part[:, ~np.isnan(part[0])]
            if not len(drift):
                continue
            plainest = np.argmax(np.abs(drift) / np.maximum(error, np.finfo(float).tiny ** 0.5))
            scatter, doubt, noise = (math.hypot(*size) / math.sqrt(len(size)) for size in sizes)
            shown = scatter if scatter > Z95 * doubt else 0.0
            found[each.name] = Shift((drift[plainest], error[plainest]), shown, noise)
        return found

    def _by_target(self, *rows: Vector) -> Iterator[tuple[Objective, Matrix]]:
        """Rows over the modelled points, cut up and in each target's own units. Others are NaN."""
        sizes = [np.size(each.target or 0) for each in self._targets]
        whole = np.full((len(rows), sum(sizes)), math.nan)
        whole[:, np.concatenate([each.columns for each in self.blocks])] = rows
        for each, part in zip(self._targets, np.split(whole, np.cumsum(sizes), 1), strict=False):
            yield each, part * self._unit * np.asarray(each.tolerance or 1.0)
