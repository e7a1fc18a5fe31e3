"""Minimise a cheap, smooth function over a region, with SciPy's SLSQP."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize

from asktell_spsa.problem.region import Region
from asktell_spsa.problem.values import Vector, row_norms

Smooth = Callable[[Vector], tuple[float, Vector]]  # a value and its gradient

ITERATIONS = 60
ON_BOUND = 1e-9  # of the box's length
LARGEST = 1e9  # of a scaled value or slope that the solver sees


def minimize_within(
    region: Region,
    objective: Smooth,
    guess: Vector,
    box: tuple[Vector, Vector] | None = None,
    tolerance: float = 1e-11,
    margin: float = 0.0,
) -> Vector:
    """min objective(u) subject to the region and the box, for a curvature of about one.

    The answer meets the bounds and equalities, but may break an inequality: restore it. With a
    `margin` it aims about that far inside each, in lengths of the box.
    """
    space, plane = region.space, region.plane
    lower, upper = (space.lower, space.upper) if box is None else box
    guess = np.clip(guess, lower, upper)
    # The solver's tolerance is absolute, so it works in lengths of the box.
    length = 1.0 if box is None else float(np.linalg.norm(upper - lower))
    if length == 0:
        return guess

    def point(step: Vector) -> Vector:
        return guess + length * step

    def scaled_objective(step: Vector) -> tuple[float, Vector]:
        value, gradient = objective(point(step))
        return value / length**2, gradient / length

    constraints: list[dict[str, Any]] = []
    if region.names:
        with np.errstate(all="ignore"):
            slopes = row_norms(region.jacobian(guess))
        # Slope plus value is in the constraint's own units, and not zero where only one is.
        scale = slopes * length + np.abs(region.values(guess))
        scale = np.where((scale > 0) & np.isfinite(scale), scale, 1.0)
        constraints.append(
            {
                "type": "ineq",
                "fun": lambda s: -_tame(region.values(point(s)) / scale, 1.0) - margin,
                "jac": lambda s: -_tame(region.jacobian(point(s)) * length / scale[:, None], 0.0),
            }
        )
    if plane is not None:
        constraints.append(
            {
                "type": "eq",
                "fun": lambda s: (plane.normals @ point(s) - plane.offsets) / length,
                "jac": lambda s: plane.normals,
            }
        )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        found = point(
            minimize(
                scaled_objective,
                np.zeros(len(guess)),
                jac=True,
                method="SLSQP",
                bounds=Bounds((lower - guess) / length, (upper - guess) / length),
                constraints=constraints,
                options={"maxiter": ITERATIONS, "ftol": tolerance},
            ).x
        )
    if not np.isfinite(found).all():
        return guess
    # The solver stops a rounding error short of a bound, and users should see the bound itself.
    near = ON_BOUND * length
    found = np.where(found - lower < near, lower, np.where(upper - found < near, upper, found))
    return region.clip(found)


def _tame(values: Vector, undefined: float) -> Vector:
    return np.clip(np.where(np.isnan(values), undefined, values), -LARGEST, LARGEST)
