"""Ways back to the feasible region. Each ends: with a feasible point, or with an error."""

import math
from collections.abc import Callable

import numpy as np

from asktell_spsa.errors import RestorationError
from asktell_spsa.methods.base import Context, RestoreStep, Stream
from asktell_spsa.problem.region import Region
from asktell_spsa.problem.values import Vector, norm, row_norms

MARGIN = 1e-10  # in units: how far inside a constraint a step aims, to be clear of rounding
MARGIN_GROWTH = 1.3  # for each attempt
CORNER_MARGIN = 1e-7  # in units: well over the solver's tolerance
ALMOST = 1e-3  # in units: a miss by the solver that is worth a second try
POLYAK_STEPS = 40
PLAIN_STEPS, OVERSHOOT = 6, 1.5  # over-relaxation after plain steps ends a zigzag between two rows
BISECTIONS = 30
MOST_SWITCHING_STEPS = 10_000
RESTARTS = 20
BLIND_TRIES = 500
MOST_FOR_RESTARTS = 30  # parameters: with more, an empty region would take long to report
MOST_FOR_SQP = 300  # parameters: its time grows with their cube
FARTHEST = 1e9  # in units, for a loss that falls without end
FAR = 1e12  # in units: a point beyond this has diverged

Path = tuple[Vector, list[RestoreStep]]


def switch(
    region: Region, u: Vector, displacement: Callable[[int, Vector], Vector], most_steps: int
) -> Path:
    """Algorithm 1(b): descend the first violated constraint until none is violated.

    `displacement(l, gradient)` is what step number l subtracts.
    """
    steps: list[RestoreStep] = []
    if not region.names:
        return u, steps
    while True:
        values = region.values_at(region.space.to_setting(u))
        row = next((row for row, value in enumerate(values) if not value <= 0), None)
        if row is None:
            return u, steps
        gradient = region.along(region.gradient(u, row))
        slope = norm(gradient)
        if len(steps) == most_steps or not 0 < slope < math.inf or math.isnan(values[row]):
            raise _stuck(region, row, u, values[row], slope, len(steps))
        shift = displacement(len(steps), gradient)
        length = norm(shift)
        if not length < FAR:
            raise _stuck(region, row, u, math.inf, slope, len(steps))
        after = region.clip(u - shift)
        steps.append(RestoreStep(region.rows[row], values[row], u, after, length / slope))
        u = after


def _stuck(
    region: Region, row: int, u: Vector, violation: float, slope: float, steps: int
) -> RestorationError:
    x = np.array2string(region.space.to_setting(u), precision=6, threshold=12)
    if math.isinf(violation):
        cause = "its steps diverge. Use a smaller gain a or a larger beta"
    elif math.isnan(violation) or not math.isfinite(slope):
        cause = f"its value or gradient is NaN or infinite at x = {x}. Add bounds that avoid this"
    elif slope == 0:
        cause = f"its gradient is zero at x = {x}. Start at a feasible setting, or restate it"
    else:
        cause = (
            f"it is still violated by {violation:.3g} after {steps:,} steps. Check that some "
            "setting meets all the constraints and bounds, and that the gain a suits their scale"
        )
    return RestorationError(
        f"Constraint {region.names[row]!r} could not be restored: {cause}; or leave the gains "
        "out to have them calibrated."
    )


def worst_violation(region: Region, u: Vector, values: Vector) -> tuple[int, Vector]:
    """The violated row that is farthest away, and its gradient along the plane."""
    gradients = region.along(region.jacobian(u))
    with np.errstate(all="ignore"):
        distances = np.where(values <= 0, -np.inf, values / row_norms(gradients))
    row = int(np.argmax(distances))  # NaN counts as the largest
    return row, gradients[row]


def polyak_shift(violation: float, gradient: Vector, attempt: int) -> Vector | None:
    """The step q·∇q/‖∇q‖² (Polyak, 1969), which ignores q's scale. None without a slope."""
    slope = norm(gradient)
    if not (0 < slope < math.inf and violation / slope < FAR):
        return None
    distance = violation / slope * (1.0 if attempt < PLAIN_STEPS else OVERSHOOT)
    return (distance + MARGIN * MARGIN_GROWTH**attempt) * (gradient / slope)


def polyak(region: Region, u: Vector) -> Path | None:
    """Polyak steps on the most violated constraint, or None if they do not arrive."""
    steps: list[RestoreStep] = []
    space = region.space
    for attempt in range(POLYAK_STEPS):
        values = region.values(u)
        if (values <= 0).all():
            return u, steps
        row, gradient = worst_violation(region, u, values)
        if region.plane is None:
            blocked = np.where(gradient > 0, u <= space.lower, u >= space.upper)
            gradient = np.where(blocked, 0.0, gradient)
        if (shift := polyak_shift(values[row], gradient, attempt)) is None:
            return None
        after = region.clip(u - shift)
        push = float(np.abs(shift).max() / np.abs(gradient).max())
        steps.append(RestoreStep(region.rows[row], float(values[row]), u, after, push))
        u = after
    return None


def nearest(
    region: Region, u: Vector, weights: Vector | float = 1.0, first_guess: Vector | None = None
) -> Vector | None:
    """The feasible point with the least Σ weights·(v − u)², by SQP; None if none is found."""
    guess = u if first_guess is None else first_guess
    if len(u) > MOST_FOR_SQP:
        return _nearby(region, guess)

    from asktell_spsa.methods.subproblem import minimize_within

    relative = weights / np.max(weights)

    def distance(v: Vector) -> tuple[float, Vector]:
        return float((relative * (v - u)) @ (v - u)) / 2, relative * (v - u)

    path = polyak(region, found := minimize_within(region, distance, guess))
    if path is None and _is_almost_feasible(region, found):
        # In a sharp corner, steps on one constraint at a time break another. Aim inside them all.
        path = polyak(region, minimize_within(region, distance, found, margin=CORNER_MARGIN))
    return None if path is None else path[0]


def _is_almost_feasible(region: Region, u: Vector) -> bool:
    slopes = row_norms(region.jacobian(u))
    return bool((region.values(u) <= ALMOST * slopes).all())


def _nearby(region: Region, u: Vector) -> Vector | None:
    """A feasible point, by least squares on the distances to the constraints, in O(p) a step."""
    from scipy.optimize import Bounds, minimize

    slopes = np.nan_to_num(row_norms(region.jacobian(u)))
    scales = np.where(slopes > 0, slopes, 1.0)

    def excess(v: Vector) -> tuple[float, Vector]:
        distances = np.nan_to_num(np.maximum(region.values(v) / scales, 0), nan=1.0)
        off_plane = v - u - region.along(v - u)
        gradient = np.nan_to_num((distances / scales) @ region.jacobian(v)) + off_plane
        return float(distances @ distances + off_plane @ off_plane) / 2, gradient

    bounds = Bounds(region.space.lower, region.space.upper)
    found = minimize(excess, u, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxfun": 50})
    path = polyak(region, region.clip(found.x) if np.isfinite(found.x).all() else u)
    return None if path is None else path[0]


def jump(region: Region, before: Vector, after: Vector) -> Path:
    """A restoration in one step, credited to the most violated constraint."""
    values = region.values(before)
    row, _ = worst_violation(region, before, values)
    return after, [RestoreStep(region.rows[row], float(values[row]), before, after, 0.0)]


def retreat(region: Region, u: Vector, refuge: Vector) -> Vector:
    """A feasible point on the line from the feasible `refuge` to u, by bisection."""
    for _ in range(BISECTIONS):
        middle = (u + refuge) / 2
        u, refuge = (u, middle) if (region.values(middle) <= 0).all() else (middle, refuge)
    return refuge


def restore(region: Region, u: Vector, refuge: Vector) -> Path:
    """Restore u whatever the constraints' scale, given some feasible point to fall back on."""
    u = region.clip(u)
    if not region.names:
        return u, []
    return polyak(region, u) or jump(region, u, retreat(region, u, refuge))


def restore_start(context: Context, region: Region) -> Path:
    """Find a first feasible point: by Polyak steps, by a solver, and at last by chance."""
    space, rng = region.space, context.random(Stream.RESTARTS, 0)
    start = region.clip(np.zeros(space.size))
    if path := polyak(region, start):
        return path

    def scattered() -> Vector:
        return region.clip(rng.uniform(np.maximum(space.lower, -1), np.minimum(space.upper, 1)))

    is_small = space.size <= MOST_FOR_RESTARTS
    for attempt in range(RESTARTS if is_small else 2):
        guess = scattered() if attempt else start
        found = nearest(region, start, 1.0, guess) if is_small else _nearby(region, guess)
        if found is not None:
            return jump(region, start, found)
    for _ in range(BLIND_TRIES):  # for a constraint that is flat or undefined where it is broken
        if (region.values(guess := scattered()) <= 0).all():
            return jump(region, start, guess)
    for reading in reversed(context.finished):  # after a revision, these may know better
        if (region.values(guess := region.clip(space.to_point(reading.x))) <= 0).all():
            return jump(region, start, guess)
    row, gradient = worst_violation(region, start, values := region.values(start))
    usable = np.isfinite([values[row], *gradient]).all() and gradient.any()
    raise RestorationError(
        f"No setting was found that meets constraint {region.names[row]!r} together with the "
        f"other constraints and the bounds{'' if usable else ' (its gradient is zero or NaN)'}. "
        "Check that they leave room, and relax one or give a feasible start."
    )
