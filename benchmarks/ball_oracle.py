"""What readings on a ball's surface can show of a quadratic, to a design that knows its optimum.

The oracle spends no reading on travel or on checks, and is told the noise and the sizes of the
quadratic's terms. It is a yardstick, not a proof that no design does better.
"""

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import brentq
from scipy.stats import ortho_group

from .markdown import figure, table
from .problems import BY_NAME, Problem
from .problems.problem import NOISE

BUDGETS = {"ball20": 200, "ball100": 1000}
ANGLES = (25, 35, 45, 55, 70, 90)  # in degrees, between the optimum and each reading
SEEDS = 24
LEVEL_VARIANCE = 1e3


def coefficients(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """A and b of a loss xᵀAx + bᵀx, but for A's isotropic part, which is level on the surface."""
    loss, axes = problem.loss, np.eye(len(problem.start))
    at_axes, at_zero = np.array([loss(e) for e in axes]), loss(0 * axes[0])
    sums = np.array([[loss(e + f) for f in axes] for e in axes])
    a = (sums - at_axes - at_axes[:, None] + at_zero) / 2
    return a - np.mean(np.diagonal(a)) * axes, at_axes - at_zero - np.diagonal(a)


def minimum(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """On the unit sphere: x = −(A + λI)⁻¹b/2, with A + λI positive (Moré and Sorensen 1983)."""
    bends, axes = np.linalg.eigh(a)
    slopes = axes.T @ b / 2
    shift = brentq(lambda s: np.linalg.norm(slopes / (bends + s)) - 1, 1e-9 - bends[0], 1e6)
    return -axes @ (slopes / (bends + shift))


def design(optimum: np.ndarray, angle: float, budget: int, rng: np.random.Generator) -> np.ndarray:
    """Pairs about the optimum, in blocks of orthogonal directions."""
    tangents, pairs = null_space(optimum[None]).T, budget // 2
    blocks = [ortho_group.rvs(len(tangents), 1, rng) for _ in range(pairs // len(tangents) + 1)]
    directions = np.vstack(blocks)[:pairs] @ tangents
    return np.cos(angle) * optimum + np.sin(angle) * np.vstack([directions, -directions])


def median_gap(problem: Problem, degrees: float, knows_hessian: bool) -> float:
    """At the minimum of the posterior mean, for normal priors on the entries of A and b."""
    (a, b), noise, gaps = coefficients(problem), NOISE * problem.start_gap, []
    optimum, known = minimum(a, b), a * knows_hessian
    of_a, of_b = 2 * np.mean((a - known) ** 2), np.mean(b**2)
    for seed in range(SEEDS):
        rng = np.random.default_rng(seed)
        x = design(optimum, np.radians(degrees), BUDGETS[problem.name], rng)
        y = (x @ (a - known) * x).sum(axis=1) + x @ b + noise * rng.normal(size=len(x))
        gram = x @ x.T
        covariance = LEVEL_VARIANCE + of_b * gram + of_a * gram**2 + noise**2 * np.eye(len(x))
        weights = np.linalg.solve(covariance, y)
        fitted_a, fitted_b = known + of_a * (x.T * weights) @ x, of_b * x.T @ weights
        # Readings at one angle cannot show the slope across the surface, so it is given.
        fitted_b += optimum * (optimum @ (b - fitted_b + 2 * (a - fitted_a) @ optimum))
        gaps.append(problem.gap(minimum(fitted_a, fitted_b) * (1 - 1e-9)))
    return float(np.median(gaps))


def best_cell(problem: Problem, knows_hessian: bool) -> str:
    gap, degrees = min((median_gap(problem, each, knows_hessian), each) for each in ANGLES)
    return f"{figure(gap)} ({degrees}°)"


def main() -> None:
    rows = [
        [f"`{name}`", f"{budget:,}", *(best_cell(BY_NAME[name], knows) for knows in (True, False))]
        for name, budget in BUDGETS.items()
    ]
    print(table(["problem", "readings", "told the Hessian", "learning the Hessian"], rows))


if __name__ == "__main__":
    main()
