"""How far a process's own errors fall short, since its scales were fitted to the same readings."""

from statistics import NormalDist

import numpy as np

from asktell_spsa.problem.values import Indices, Vector

Z95 = 1.959963984540054  # Φ⁻¹(0.975)
FEWEST_DEGREES = 3.0
NEAR_SHARE, FEWEST_NEAR = 0.25, 8  # of the readings: those whose misfit counts


def normal_nodes(count: int) -> Vector:
    """Φ⁻¹((i + ½)/count): the midpoint rule's, for a mean over a standard normal."""
    return np.array([NormalDist().inv_cdf((node + 0.5) / count) for node in range(count)])


def nearest_share(order: Indices) -> Indices:
    return order[: max(FEWEST_NEAR, round(NEAR_SHARE * len(order)))]


def student_factor(degrees: float) -> float:
    """t(ν)/Z95: how much wider a 95% interval is if its deviation has ν degrees of freedom."""
    from scipy.special import stdtrit

    return float(stdtrit(degrees, 0.975)) / Z95


def doubt(errors: Vector, precisions: Vector, noises: Vector, order: Indices) -> float:
    """The factor t(ν)/Z95 · max(1, rms z), for leave-one-out `errors` and their `precisions`.

    The noise is known from ν = Σ noiseᵢ·(K⁻¹)ᵢᵢ degrees of freedom, the trace of the residual
    operator, so 95% takes Student's quantile. The z are the standardised errors of the readings
    that come first in `order`, which show any misfit where it matters.
    """
    degrees = max(float(noises @ precisions), FEWEST_DEGREES)
    near = nearest_share(order)
    misfit = float(np.sqrt(np.mean(errors[near] ** 2 * precisions[near])))
    return student_factor(degrees) * max(misfit, 1.0)
