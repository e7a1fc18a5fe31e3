"""Placing a pair θ ± cΔ so that both probes are allowed, and reading a slope from it."""

import numpy as np

from asktell_spsa.errors import RestorationError
from asktell_spsa.methods.base import Context, Outcome, Probes, Stream
from asktell_spsa.methods.perturbations import random_signs
from asktell_spsa.methods.restoration import polyak_shift, restore, worst_violation
from asktell_spsa.methods.rounding import round_into
from asktell_spsa.problem.region import Region
from asktell_spsa.problem.values import Vector

SHORTENINGS = (1.0, 0.5, 0.25)
MOVING_STEPS = 12
HEAD_START = 4  # Polyak attempts skipped, so that moving a pair soon overshoots
FARTHEST_MOVE = 2.0  # of a pair's centre, in half-lengths of the pair
REDRAWS = 60
SIGN_REDRAWS = 2  # that change only the signs; later ones change the proportions too
PATIENCE = 8  # redraws before a short pair will do, and between doublings of the reach
ROUNDING = 1e-12  # in units
NO_LENGTH = 1e-9  # of the nominal length
LEAST_LENGTH = 0.05  # of the nominal length: a shorter pair would measure mostly noise


def place_pair(
    context: Context, number: int, centre: Vector, radii: Vector, signs: Vector
) -> Probes:
    """Two allowed, different settings near centre ± radii·signs. `centre` must be allowed."""
    region, space = context.problem.allowed, context.problem.space
    if space.grid:
        radii = np.maximum(radii, space.cells(centre) / 2)
    longest, longest_length = None, 0.0
    for redraw in range(REDRAWS):
        fitting = np.minimum(radii, (space.upper - space.lower) / 2)
        if probes := _try_pair(region, centre, fitting, signs):
            if probes.radii is None:
                return probes
            half = (space.to_point(probes.plus) - space.to_point(probes.minus)) / 2
            is_free = space.lower < space.upper  # an option or a given value is held too
            length = float(
                np.linalg.norm(half[is_free] / fitting[is_free]) / np.sqrt(is_free.sum())
            )
            if length >= LEAST_LENGTH:
                return probes
            if length > max(longest_length, NO_LENGTH):
                longest, longest_length = probes, length
        if longest and redraw >= PATIENCE:
            break
        rng = context.random(Stream.RESTARTS, (number + 1) * REDRAWS + redraw)
        signs = random_signs(rng, space.size)
        if redraw >= SIGN_REDRAWS:  # for a small or sparse region
            signs = signs * rng.uniform(0, 2 ** (1 + redraw / PATIENCE), space.size)
    if longest is None and not (region.names or region.plane):
        raise RestorationError(
            "The probes are too close to be different settings. Use a larger gain c, a smaller "
            "gamma, or parameters measured from a nearer origin."
        )
    if longest is None:
        raise RestorationError(
            f"The hard constraints {region.label} leave no room for two different settings. "
            "Relax one, use finer steps, write an equality with ==, or set hard=False."
        )
    return longest


def _try_pair(region: Region, centre: Vector, radii: Vector, signs: Vector) -> Probes | None:
    """Move the pair, then shorten it, and only then restore each probe alone."""
    half = region.along(radii * signs)
    plain = region.plane is None and bool((np.abs(signs) == 1).all())
    for share in SHORTENINGS:
        moved = _move_inside(region, centre, share * half)
        if moved is not None:
            plus, minus = _settings(region, moved, share * half)
            checked = plain and not region.space.grid
            allowed = checked or (region.contains(plus) and region.contains(minus))
            if allowed and not (plus == minus).all():
                return Probes(plus, minus, None if plain else share * radii)
            ends = [moved + share * half, moved - share * half]
            break
    else:
        ends = [restore(region, centre + side * half, centre)[0] for side in (1, -1)]
    first, second = (round_into(region, end) for end in ends)
    return None if first is None or second is None else Probes(first, second, radii)


def _move_inside(region: Region, centre: Vector, half: Vector) -> Vector | None:
    """A nearby centre from which both ends of the pair are allowed."""
    reach = np.abs(half)
    lower, upper = region.space.lower + reach, region.space.upper - reach
    if (lower > upper + ROUNDING).any():
        return None
    moved = centre
    for attempt in range(MOVING_STEPS):
        if region.plane is None:
            moved = np.minimum(np.maximum(moved, lower), upper)
        elif (projected := region.plane.project(moved, lower, upper)) is not None:
            moved = projected
        else:
            return None
        for end in (moved + half, moved - half) if region.names else ():
            if not ((values := region.values(end)) <= 0).all():
                break
        else:
            return moved
        row, gradient = worst_violation(region, end, values)
        if (shift := polyak_shift(values[row], gradient, HEAD_START + attempt)) is None:
            return None
        moved = moved - shift
        if np.linalg.norm(moved - centre) > FARTHEST_MOVE * np.linalg.norm(half):
            return None
    return None


def _settings(region: Region, centre: Vector, half: Vector) -> tuple[Vector, Vector]:
    """The two ends, rounded so that each stepped parameter differs between them."""
    space, grid = region.space, region.space.grid
    plus, minus = space.to_setting(centre + half), space.to_setting(centre - half)
    if grid:
        columns = grid.columns
        low = np.rint(grid.ticks(np.minimum(plus, minus)[columns]))
        low = np.minimum(low, grid.last - 1)
        high = np.maximum(np.rint(grid.ticks(np.maximum(plus, minus)[columns])), low + 1)
        rising = half[columns] > 0
        plus[columns] = grid.values(np.where(rising, high, low))
        minus[columns] = grid.values(np.where(rising, low, high))
    return plus, minus


def measured_slope(context: Context, outcome: Outcome) -> tuple[float, Vector, Vector]:
    """Half the pair's difference, its direction δ (Δ, if undistorted), and its radii.

    The settings really reached count, so that rise ≈ ∇L · (radii·δ) in units.
    """
    space, probes = context.problem.space, outcome.probes
    assert outcome.plus.y is not None and outcome.minus.y is not None
    rise = context.sense * (outcome.plus.y / 2 - outcome.minus.y / 2)
    half = (space.to_point(outcome.plus.x) - space.to_point(outcome.minus.x)) / 2
    radii = probes.radii
    if radii is None:
        planned = half
        if outcome.plus.x is not probes.plus or outcome.minus.x is not probes.minus:
            planned = (space.to_point(probes.plus) - space.to_point(probes.minus)) / 2
        radii = np.where(planned == 0, 1.0, np.abs(planned))
    elif space.fixed:
        radii = np.where(radii == 0, 1.0, radii)
    return rise, half / radii, radii


def spsa_gradient(rise: float, direction: Vector, radii: Vector) -> Vector:
    """ĝ = (y⁺ − y⁻) / (2cΔ) (Spall, 1992). A distorted pair is scaled for its length."""
    mean_square = max(float(direction @ direction) / len(direction), SHORTENINGS[-1] ** 2)
    return rise / mean_square * direction / radii
