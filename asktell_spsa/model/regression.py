"""The likelihood of the readings under given hyperparameters, and the search for the best."""

import functools
import math
from typing import NamedTuple

import attrs
import numpy as np

from asktell_spsa.model.calibration import nearest_share
from asktell_spsa.model.frame import compress
from asktell_spsa.model.hyperparameters import Prior, Scale
from asktell_spsa.model.kernel import Embedded, Kernel, Structure
from asktell_spsa.model.linear_algebra import cholesky, inverse, solve
from asktell_spsa.model.noise import NoiseModel
from asktell_spsa.model.outliers import corroborated, down_weight
from asktell_spsa.problem.values import Mask, Matrix, Vector

TUNING_ITERATIONS = (12, 40)  # one for three parameters, within these
LINE_SEARCH_TRIALS = 6
LOCAL_TOLERANCE, WIDE_TOLERANCE = 0.05, 0.2  # of the cost's slope, for each expected error
CLIFF_COMPRESSION = 3.0  # κ, for each spread of the readings; 1 does about as well


class Tuned(NamedTuple):
    """Hyperparameters, and how well they explain the compressed readings g."""

    logs: Vector
    noise: NoiseModel
    cost: float
    gradient: Vector  # of the cost
    precision: Matrix  # K⁻¹
    weights: Vector  # K⁻¹g


@attrs.frozen(eq=False)
class Regression:
    y: Vector  # before any compression
    structure: Structure
    curve_values: Matrix
    told: Vector  # variances
    repeats: Vector  # how many readings each value is the mean of
    prior: Prior
    is_loss: bool
    poor_side: float
    has_cliff: bool = False  # whether a local model compresses. A wide one always does.
    stand_ins: Mask | bool = False  # for censored readings; their errors do not show the noise

    def compression(self, logs: Vector) -> float:
        if self.structure.wide:
            return self.poor_side * math.exp(logs[Scale.COMPRESSION])
        return CLIFF_COMPRESSION * self.has_cliff

    def _signal(self, logs: Vector, noise: NoiseModel) -> tuple[Kernel, Embedded, Matrix]:
        kernel = Kernel(logs, self.structure)
        embedded = kernel.embed(noise.offsets, self.curve_values)
        return kernel, embedded, kernel.between(embedded, embedded)

    def compressed(self, logs: Vector, noise: NoiseModel) -> tuple[Vector, Matrix]:
        """The readings as the process sees them, and their whole covariance."""
        y, slopes = compress(self.y, self.compression(logs))
        return y, self._signal(logs, noise)[2] + noise.covariance(logs, slopes)

    def reweigh(
        self, logs: Vector, noise: NoiseModel, passes: int
    ) -> tuple[NoiseModel, Vector, Matrix]:
        """The noise, with outliers and levels as the model sees them.

        Also the leave-one-out precisions and the prior covariance, which are computed on the way.
        """
        kernel, embedded, signal = self._signal(logs, noise)
        y, slopes = compress(self.y, self.compression(logs))
        for _ in range(1 if self.structure.wide else passes):
            noise = attrs.evolve(noise, known=self.told)
            precision = inverse(cholesky(signal + noise.covariance(logs, slopes)))
            extra, precision, trusted = self._without_outliers(
                precision, y, noise.offsets * kernel.relevance
            )
            weights = precision @ y
            # Nor may the trend of the noise explain away what has just been borne out.
            numbers = noise.numbers * ~trusted[:, None]
            noise = attrs.evolve(noise, known=self.told + extra / slopes**2, numbers=numbers)
            if not self.structure.wide:
                centre = kernel.embed(np.zeros_like(noise.offsets[:1]))
                to_centre = kernel.between(centre, embedded)[0]
                noise = attrs.evolve(noise, levels=signal @ weights - to_centre @ weights)
        return noise, np.diagonal(precision).copy(), signal  # a view would keep the matrix alive

    def _without_outliers(
        self, precision: Matrix, y: Vector, points: Matrix
    ) -> tuple[Vector, Matrix, Mask]:
        """Extra variances, the precision with them, and the suspects that were cleared.

        A loss's cliffs stay down-weighted. So do its good outliers in a local model, whose readings
        lie so close that slips often are neighbours, and whose search never reads one again.
        """
        is_read_again = self.is_loss and self.structure.wide
        weigh = functools.partial(down_weight, ignores_good=is_read_again, stand_ins=self.stand_ins)
        extra = weigh(reweighed := precision.copy(), y)
        if self.is_loss and not self.structure.wide:
            return extra, reweighed, np.zeros(len(y), dtype=bool)
        errors = reweighed @ y / np.diagonal(reweighed)
        suspects = (extra > 0) & ((errors < 0) | (not self.is_loss))
        if (trusted := corroborated(points, errors, suspects, self.repeats)).any():
            return weigh(precision, y, trusted), precision, trusted
        return extra, reweighed, trusted

    def noise_at_limit(
        self, logs: Vector, noise: NoiseModel, precisions: Vector, signal: Matrix
    ) -> float:
        """σ·√(Σαᵢ²/Σ(K⁻¹)ᵢᵢ) over the readings that the others would put nearest to zero.

        That is one step of MacKay's (1992) re-estimate of the noise σ. An output that levels off
        is quiet on its plateau, which says nothing of the noise at the limit.
        """
        y, slopes = compress(self.y, self.compression(logs))
        weights = solve(cholesky(signal + noise.covariance(logs, slopes)), y)
        distances = np.where(self.stand_ins, np.inf, np.abs(y - weights / precisions))
        near = nearest_share(np.argsort(distances, kind="stable")[: np.isfinite(distances).sum()])
        excess = (weights[near] ** 2).sum() / precisions[near].sum()
        return math.exp(logs[Scale.NOISE]) * math.sqrt(excess)

    def tune(self, logs: Vector, noise: NoiseModel) -> Tuned:
        """The most probable hyperparameters near `logs`."""
        from scipy.optimize import Bounds, minimize

        unit = self.prior.expected_errors(len(self.y), self.structure.wide)
        latest: list[Tuned] = []

        def cost(scaled: Vector) -> tuple[float, Vector]:
            latest[:] = [self.evaluate(scaled * unit, noise)]
            return latest[0].cost, latest[0].gradient * unit

        iterations = int(np.clip(noise.offsets.shape[1] // 3, *TUNING_ITERATIONS))
        tolerance = WIDE_TOLERANCE if self.structure.wide else LOCAL_TOLERANCE
        found = minimize(
            cost,
            np.clip(logs, self.prior.lower, self.prior.upper) / unit,
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(self.prior.lower / unit, self.prior.upper / unit),
            options={"maxiter": iterations, "maxls": LINE_SEARCH_TRIALS, "gtol": tolerance},
        )
        best = found.x * unit if np.isfinite(found.x).all() else logs
        return latest[0] if np.array_equal(latest[0].logs, best) else self.evaluate(best, noise)

    def evaluate(self, logs: Vector, noise: NoiseModel) -> Tuned:
        """The cost is ½gᵀK⁻¹g + ½log|K| − Σlog g′ − log prior, for the compressed readings g.

        Its gradient by K is ½tr((K⁻¹ − ααᵀ)∂K), with α = K⁻¹g (Rasmussen and Williams 2006,
        equations 5.8 and 5.9). By log κ, g changes by y·g′ − g, and log g′ by g′² − 1.

        Scaling the noise σ by g′ is sound only while g is straight across it. Beyond that the
        likelihood would favour squeezing the noise itself, so n/2·log(1 + κ²σ²) is added.
        """
        kernel = Kernel(logs, self.structure)
        signal, add_gradient = kernel.with_gradient(kernel.embed(noise.offsets, self.curve_values))
        y, slopes = compress(self.y, compression := self.compression(logs))
        factor = cholesky(signal + noise.covariance(logs, slopes))
        weights = solve(factor, y)
        value, gradient = self.prior.cost(logs)
        value += float(y @ weights / 2 + np.log(np.diagonal(factor) / slopes).sum())
        precision, w = inverse(factor), np.outer(-weights, weights)
        w += precision
        add_gradient(w, gradient)
        if compression and self.structure.wide:
            gradient[Scale.COMPRESSION] += weights @ (self.y * slopes - y) + (1 - slopes**2).sum()
            bend = (compression * math.exp(logs[Scale.NOISE])) ** 2
            value += len(y) * math.log1p(bend) / 2
            gradient[[Scale.COMPRESSION, Scale.NOISE]] += len(y) * bend / (1 + bend)
        noise.add_gradient(logs, slopes, w, gradient, self.structure.wide)
        return Tuned(logs, noise, value, gradient, precision, weights)
