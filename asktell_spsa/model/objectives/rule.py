"""An objective that is a formula of parameters and of single outputs, or just one such output."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from asktell_spsa.model.frame import Frame
from asktell_spsa.model.objectives.components import SingleOutput, Stacked
from asktell_spsa.model.objectives.composite import Composite, Expansion
from asktell_spsa.model.posterior import above_rounding
from asktell_spsa.model.sample import Sample
from asktell_spsa.model.scaling import BOX_SPREAD, POOR
from asktell_spsa.problem.space import Space
from asktell_spsa.problem.values import Mask, Matrix, Vector

Loss = Callable[[Matrix, Matrix], Vector]  # of settings and outputs along the last axis

SPREAD = math.sqrt(3)  # of the sigma points, in deviations: it matches a normal's fourth moment
UNDEFINED = 1e6  # the scaled loss where the formula has no value


class RuleModel(Composite):
    """Parameters enter exactly. Only the outputs are modelled."""

    def __init__(
        self, loss: Loss, outputs: Sequence[SingleOutput], space: Space, sample: Sample
    ) -> None:
        super().__init__(outputs, sample)
        self._loss, self._space = loss, space
        self._processes = processes = [each.process for each in outputs]
        suspects = [id for each in processes for id in each.sample.ids[each.outliers]]
        self.outliers = np.isin(sample.ids, suspects)
        self.unexplained = min((each.unexplained for each in processes), default=0.0)
        fitted = self._real(sample.points, Stacked(outputs, sample.points).means)
        self.is_defined = bool(np.isfinite(fitted).any())
        level = float(np.nanmedian(fitted)) if self.is_defined else 0.0
        scale = float(np.nanquantile(np.abs(fitted - level), POOR)) if self.is_defined else 0.0
        spread = BOX_SPREAD * math.sqrt(space.size)
        self.frame = Frame(sample.points.mean(axis=0), spread, level, scale or abs(level) or 1.0)

    def gross_outliers(self) -> tuple[int, ...]:
        return tuple(sorted({id for each in self._processes for id in each.gross_outliers()}))

    @property
    def confirmed_extremes(self) -> Mask:
        """The settings at which an output was read again, and is far outside its scatter."""
        ids = [id for each in self._processes for id in each.sample.ids[each.confirmed_extremes]]
        return np.isin(self.sample.ids, ids)

    def _real(self, points: Matrix, components: Matrix) -> Vector:
        """The loss for components (..., N, k), also at points beyond the bounds."""
        space, outputs = self._space, np.empty_like(components)
        for place, process in enumerate(self._processes):
            outputs[..., place] = process.frame.real(components[..., place])
        nearest = space.to_setting(points)
        beyond = (points - np.clip(points, space.lower, space.upper)) * space.width
        settings = nearest + beyond
        settings[:, space.logs] = nearest[:, space.logs] * np.exp(beyond[:, space.logs])
        return self._loss(np.broadcast_to(settings, (*outputs.shape[:-1], space.size)), outputs)

    def expand(self, points: Matrix, components: Stacked) -> Expansion:
        return self._expansion(points, components.means, np.sqrt(components.variances()))

    def _expansion(self, points: Matrix, means: Matrix, errors: Matrix) -> Expansion:
        """By central differences between sigma points (Nørgaard, Poulsen and Ravn 2000).

        Only a shift for the worse counts, or a pole within an output's error would attract.
        """
        steps, axes = SPREAD * errors, np.eye(len(self.groups))
        moves = np.vstack([np.zeros((1, len(axes))), axes, -axes])[:, None] * steps
        losses = self.frame.scaled(self._real(points, means + moves))
        losses = np.clip(losses, -UNDEFINED, UNDEFINED)
        up, down = np.split((losses[1:] - losses[0]).T, 2, axis=1)
        up, down = (
            np.nan_to_num(np.where(np.isnan(a), -b, a)) for a, b in ((up, down), (down, up))
        )
        shifts = np.maximum((up + down).sum(axis=1), 0) / (2 * SPREAD**2)
        values = np.nan_to_num(losses[0], nan=UNDEFINED)
        return Expansion(values, (up - down) / (2 * steps), shifts, (up + down) / (2 * steps**2))

    @property
    def doubt(self) -> float:
        return max((each.doubt for each in self._processes), default=0.0)

    def estimates(self, points: Matrix) -> tuple[Vector, Vector]:
        """The formula at the outputs' means. NaN where that is undefined."""
        posterior = self.posterior(points)
        errors = self.doubt * np.sqrt(posterior.variances()) * self.frame.value_scale
        return self._real(points, posterior.components.means), errors

    def _claims(self, points: Matrix) -> tuple[Vector, Vector]:
        """The same at the outputs' `close_claims`, with the variance Σw²·σ² + 2·Σh²·σ⁴."""
        if not self._processes:
            return self.estimates(points)
        claims = [[each.close_claims(u) for each in self._processes] for u in points]
        means, deviations = np.transpose(claims, (2, 0, 1))
        levels = [each.level_variance for each in self._processes]
        deviations = np.sqrt(above_rounding(deviations**2 - levels))
        _, slopes, _, bends = self._expansion(points, means, deviations)
        variances = ((slopes * deviations) ** 2 + 2 * (bends * deviations**2) ** 2).sum(axis=1)
        return self._real(points, means), np.sqrt(variances) * self.frame.value_scale

    def claimed_noise(self, u: Vector) -> float:
        """As much louder as the output that is most in doubt."""
        factors = (each.claimed_noise(u) / each.noise_at(u) for each in self._processes)
        return self.noise_at(u) * max(factors, default=1.0)

    def batch_errors(self, u: Vector) -> tuple[float, float]:
        """To first order."""
        variances = [(each.noise.batch_effect**2, each.level_variance) for each in self._processes]
        if not np.any(variances):
            return 0.0, 0.0
        errors = np.sqrt(self.posterior(u[None]).slopes[0] ** 2 @ variances)
        one, average = (errors * self.frame.value_scale).tolist()
        return one, average

    def resampled(self, count: int, rng: np.random.Generator) -> Callable[[Matrix], Matrix]:
        """Rows of the scaled means' first-order change Σw·δz, for fresh noise in each output."""
        wobbles = [each.resampled(count, rng) for each in self._processes]

        def wobble(points: Matrix) -> Matrix:
            both = zip(self.posterior(points).slopes.T, wobbles, strict=True)
            return sum((w * each(points) for w, each in both), np.zeros((count, len(points))))

        return wobble
