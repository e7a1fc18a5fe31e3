"""From a sample to a process: scale it, down-weight outliers and tune the hyperparameters."""

import math

import attrs
import numpy as np

from asktell_spsa.model import hyperparameters
from asktell_spsa.model import sample as sampling
from asktell_spsa.model.additive import AdditiveBasis
from asktell_spsa.model.hyperparameters import Scale, Tuning
from asktell_spsa.model.kernel import Kernel
from asktell_spsa.model.linear_algebra import cholesky, inverse, solve
from asktell_spsa.model.noise import NoiseModel
from asktell_spsa.model.process import Frame, GaussianProcess
from asktell_spsa.model.sample import Sample
from asktell_spsa.problem.values import Matrix, Vector

RETUNE_GROWTH = 1.4  # of the number of readings
TUNING_ITERATIONS = (12, 40)  # one for three parameters, within these
OUTLIER_Z = 4.0
MOST_OUTLIERS = 0.2  # as a share of the window
MAD_TO_DEVIATION = 1.48  # 1/Φ⁻¹(3/4)
FEW_READINGS = 12  # with so few, an outlier must be twice as far out
FORGET, WAKE = (
    5,
    1.5,
)  # in logarithms: a change of scale that voids a tuning; a nudge below the noise
DORMANT = [Scale.PAIR, Scale.TILT, Scale.WALL, Scale.MISFIT]
WILDEST = 1e4  # in spreads of the readings: a value beyond this is as good as infinite
STALE = math.log(2)  # a change of scale that calls for tuning again


def fit(
    sample: Sample,
    centre: Vector,
    tuning: Tuning | None,
    readings: int,
    retune: bool = False,
) -> GaussianProcess:
    """Condition on the sample. Tuning starts from `tuning`, and is skipped while that is fresh."""
    level, value_scale = _location_and_scale(sample.values)
    spread = max(float(np.sqrt(((sample.points - centre) ** 2).sum(axis=1).mean())), 1e-12)
    retune = retune or tuning is None or _is_stale(tuning, readings, value_scale, spread)
    if retune or tuning is None:
        tuning = Tuning(
            _carried_over(tuning, len(centre), value_scale), value_scale, spread, readings
        )
    frame = Frame(centre, tuning.spread, level, tuning.value_scale)
    offsets = frame.offsets(sample.points)
    with np.errstate(over="ignore"):
        y = np.clip((sample.values / 2 - level / 2) / frame.value_scale * 2, -WILDEST, WILDEST)
        told = np.minimum(sample.stderrs / frame.value_scale, WILDEST) ** 2
    nearest = np.argsort((offsets**2).sum(axis=1), kind="stable")[: max(3, len(y) // 10)]
    levels = y - np.median(y[nearest])
    noise = NoiseModel.of(offsets, sample.pairs, sample.ages, levels, told)
    curves = AdditiveBasis(
        offsets, frame.offsets(sample.lower), frame.offsets(sample.upper), frame.spread
    )
    regression = Regression(y, curves, curves.values(offsets), told)
    if retune:
        noise, _, _ = regression.reweigh(tuning.logs, noise, passes=2)
        tuning = attrs.evolve(tuning, logs=regression.tune(tuning.logs, noise))
    noise, errors, signal = regression.reweigh(tuning.logs, noise, passes=1 if retune else 2)
    kernel = Kernel(tuning.logs, curves)
    embedded = kernel.embed(offsets, regression.curve_values)
    factor = cholesky(noise.add_to(signal, tuning.logs))
    weights = solve(factor, y)
    outliers = noise.known > told
    unexplained = float(np.median(np.abs(errors))) / max(float(np.median(np.abs(y))), 1e-9)
    return GaussianProcess(
        sample, frame, tuning, kernel, embedded, noise, factor, weights, outliers, unexplained
    )


def _location_and_scale(values: Vector) -> tuple[float, float]:
    level = float(np.median(values / 2)) * 2
    distances = np.abs(values / 2 - level / 2)
    scale = float(np.quantile(distances, 0.75)) or float(distances.max())
    return level, min(max(2 * scale, 1e-15 * abs(level), 1e-300), 1e308)


def _is_stale(tuning: Tuning, readings: int, value_scale: float, spread: float) -> bool:
    interval = (RETUNE_GROWTH - 1) * min(tuning.readings, sampling.WINDOW)
    changes = math.log(value_scale) - math.log(tuning.value_scale), math.log(spread / tuning.spread)
    return readings >= tuning.readings + interval or max(map(abs, changes)) > STALE


def _carried_over(tuning: Tuning | None, parameters: int, value_scale: float) -> Vector:
    """Noise keeps its size when the readings' spread changes."""
    if (
        tuning is None
        or abs(change := math.log(value_scale) - math.log(tuning.value_scale)) > FORGET
    ):
        return hyperparameters.first_guess(parameters)
    logs = tuning.logs.copy()
    logs[[Scale.NOISE, Scale.PAIR, Scale.DRIFT]] -= change
    # An amplitude near zero has no gradient, and would never wake by itself.
    logs[DORMANT] = np.maximum(logs[DORMANT], logs[Scale.NOISE] - WAKE)
    return np.clip(logs, *hyperparameters.bounds(parameters))


@attrs.frozen(eq=False)
class Regression:
    y: Vector
    curves: AdditiveBasis
    curve_values: Matrix
    told: Vector

    def reweigh(
        self, logs: Vector, noise: NoiseModel, passes: int
    ) -> tuple[NoiseModel, Vector, Matrix]:
        """The noise, with outliers and levels as the model sees them.

        Also the leave-one-out errors and the prior covariance, which are computed on the way.
        """
        kernel = Kernel(logs, self.curves)
        embedded = kernel.embed(noise.offsets, self.curve_values)
        signal = kernel.between(embedded, embedded)
        to_centre = kernel.between(kernel.embed(np.zeros_like(noise.offsets[:1])), embedded)[0]
        for _ in range(passes):
            noise = attrs.evolve(noise, known=self.told)
            precision = inverse(cholesky(noise.add_to(signal.copy(), logs)))
            extra = down_weight(precision, self.y)
            weights = precision @ self.y
            levels = signal @ weights - to_centre @ weights
            noise = attrs.evolve(noise, levels=levels, known=self.told + extra)
        return noise, weights / np.diagonal(precision), signal

    def tune(self, logs: Vector, noise: NoiseModel) -> Vector:
        """The most probable hyperparameters near `logs`."""
        from scipy.optimize import Bounds, minimize

        parameters = noise.offsets.shape[1]
        unit = hyperparameters.expected_errors(parameters, len(self.y))
        lower, upper = hyperparameters.bounds(parameters)

        def cost(scaled: Vector) -> tuple[float, Vector]:
            value, gradient = self.cost(scaled * unit, noise)
            return value, gradient * unit

        iterations = int(np.clip(parameters // 3, *TUNING_ITERATIONS))
        found = minimize(
            cost,
            logs / unit,
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(lower / unit, upper / unit),
            options={"maxiter": iterations, "maxls": 6, "gtol": 0.05},
        ).x
        return found * unit if np.isfinite(found).all() else logs

    def cost(self, logs: Vector, noise: NoiseModel) -> tuple[float, Vector]:
        """½yᵀK⁻¹y + ½log|K| − log prior, and its gradient ½tr((K⁻¹ − ααᵀ)∂K), with α = K⁻¹y.

        Rasmussen and Williams (2006), equations 5.8 and 5.9.
        """
        kernel = Kernel(logs, self.curves)
        signal, add_gradient = kernel.with_gradient(kernel.embed(noise.offsets, self.curve_values))
        factor = cholesky(noise.add_to(signal, logs))
        weights = solve(factor, self.y)
        value, gradient = hyperparameters.prior_cost(logs)
        w = inverse(factor)
        w -= np.outer(weights, weights)
        add_gradient(w, gradient)
        noise.add_gradient(logs, w, gradient)
        return value + float(self.y @ weights / 2 + np.log(np.diagonal(factor)).sum()), gradient


def down_weight(precision: Matrix, y: Vector) -> Vector:
    """Extra variance for readings with a large leave-one-out error; `precision` is updated.

    That error is z = αᵢ/√(K⁻¹)ᵢᵢ deviations (Rasmussen and Williams 2006, equation 5.12).
    They are taken worst first, because one outlier makes its neighbours look wrong too. Each
    then pulls like an error of one deviation, so that a real cliff is not ignored for ever.
    """
    extra = np.zeros(len(y))
    weights = precision @ y
    for _ in range(int(MOST_OUTLIERS * len(y))):
        diagonal = np.maximum(np.diagonal(precision), 1e-300)
        z = np.abs(weights) / np.sqrt(diagonal)
        # Outliers that inflated the fitted noise must not hide behind it; few readings prove less.
        typical = float(np.clip(MAD_TO_DEVIATION * np.median(z), 0.5, 1.5)) * (
            1 + FEW_READINGS / len(y)
        )
        worst = int(np.argmax(np.where(extra > 0, 0.0, z)))
        if z[worst] < OUTLIER_Z * typical:
            break
        extra[worst] = (z[worst] - 1) / diagonal[worst]
        column = precision[worst].copy()
        share = column / (1 / extra[worst] + diagonal[worst])
        weights -= share * weights[worst]
        precision -= np.outer(share, column)
    return extra
