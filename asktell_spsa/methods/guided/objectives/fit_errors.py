"""How well a fit pins its parameters down, and which combinations of them it leaves open."""

import attrs
import numpy as np
from scipy.linalg import eigh, null_space, qr
from scipy.special import ndtr, stdtrit

from asktell_spsa.model import Z95, MissModel
from asktell_spsa.problem.region import Region
from asktell_spsa.problem.values import Matrix, Vector

DIFFERENCE, BEND_DIFFERENCE = 0.01, 0.1  # in units: the steps for slopes, and for curvatures
SHOWN = 1.5  # standard errors, beyond which the readings show an effect
SURELY = 3.0  # likewise, for a miss or for its growth
FEWEST_SPARE = 5  # targets beyond the parameters, for what is left to be taken for their noise
STRIDES, CORRECTIONS = np.array([0.15, 0.3, 0.6, -0.15, -0.3, -0.6]), 6  # along an open move
OPEN, LEVEL = 0.2, 0.5  # how far a move must go, in units, for a rise within so many errors
LEAST_WEIGHT = 0.15  # of the largest in a combination
FAINTEST = 1e-12  # of the largest effect: anything less is rounding


@attrs.frozen(eq=False)
class FitErrors:
    """In units."""

    step: Vector  # Newton's, to the best fit if there were no steps or constraints
    errors: Vector  # standard errors, with the open moves held
    moves: Matrix  # rows: those that the fit leaves open
    as_good: Matrix  # points along them


def fit_errors(miss: MissModel, region: Region, u: Vector) -> FitErrors:
    """For the best fit near u. `region` has the choices held.

    With J the outputs' slopes and r their misses, the miss has the gradient g = 2·Jᵀr and the
    Hessian H = 2·JᵀJ + 2·r·∇²r. The fit's covariance is the sandwich H⁻¹·Cov(g)·H⁻¹, where g errs
    by the model's doubt, and by 4·s²·JᵀJ if the targets have the noise s (Seber and Wild 1989).

    A move v is open if vᵀJᵀJv is within what the error of J gives, and settings some way along it
    fit as well. But r·∇²r may hold it, as at the peak of an output that falls short of its target.
    """
    space = region.space
    axes = np.eye(space.size)[space.lower < space.upper]
    if len(axes) and region.plane:
        axes = null_space(region.plane.normals @ axes.T).T @ axes
    if not len(axes) or not miss.sizes.any():
        return FitErrors(0 * u, 0 * u, axes, u[None])
    slopes, signal, doubt, scatter = miss.sensitivity(u, axes, DIFFERENCE)
    floor = FAINTEST * np.trace(signal + doubt) * np.eye(len(axes))
    ratios, vectors = eigh(signal, _positive(doubt) + floor)
    vectors /= np.linalg.norm(vectors, axis=0)
    bends = np.array([_sure_bend(miss, u, each) for each in vectors.T @ axes])
    hessian = 2 * signal + vectors * bends @ vectors.T + floor
    flat = np.linalg.qr(vectors[:, (ratios < SHOWN**2) & (bends == 0)])[0]
    moves, newton = _simplest(flat.T @ axes), slopes.T @ _inverse(hessian, flat.T) @ axes
    paths = [_follow(miss, region, u, each, newton) for each in moves]
    is_open = [
        bool((np.abs(e - u).max(axis=1) > OPEN)[_rises(miss, u, e) < LEVEL].any()) for e in paths
    ]
    named = np.reshape(
        [_named(e, path - u) for e, path in zip(moves, paths, strict=True)], moves.shape
    )
    moves = moves[is_open]
    inverse = _inverse(hessian, moves @ axes.T)
    gradient = slopes @ miss.posterior(u[None]).slopes[0]
    noise = _noise_of_targets(miss, u, gradient @ inverse @ gradient / 2, len(axes) - len(moves))
    covariance = axes.T @ inverse @ (scatter + 4 * noise * signal) @ inverse @ axes
    errors = np.sqrt(np.maximum(np.diagonal(covariance), 0))
    step = -gradient @ inverse @ axes
    return FitErrors(step, errors, named[is_open], np.vstack([u, *paths]))


def _inverse(hessian: Matrix, moves: Matrix) -> Matrix:
    """On the subspace at right angles to the moves."""
    held = null_space(moves) if len(moves) else np.eye(len(hessian))
    return np.asarray(held @ np.linalg.solve(held.T @ hessian @ held, held.T))


def _positive(matrix: Matrix) -> Matrix:
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray(vectors * np.abs(values) @ vectors.T)


def _sure_misfit(miss: MissModel, u: Vector) -> float:
    """The scaled miss at u, or zero if the model's errors could explain it."""
    posterior = miss.posterior(u[None])
    misfit = float(miss.misfits(posterior)[0])
    return misfit if misfit > SURELY * np.sqrt(posterior.variances()[0]) else 0.0


def _noise_of_targets(miss: MissModel, u: Vector, avoidable: float, fitted: int) -> float:
    """s² = miss/(targets − parameters), enlarged as Student's t is over the normal.

    `avoidable` is the part of the miss that only a constraint keeps.
    """
    if (spare := miss.count - fitted) < FEWEST_SPARE:
        return 0.0
    widening = float(stdtrit(spare, ndtr(Z95))) / Z95
    return max(_sure_misfit(miss, u) - avoidable, 0.0) / spare * widening**2


def _sure_bend(miss: MissModel, u: Vector, direction: Vector) -> float:
    """2·r·∇²r along the direction, or zero unless both a miss and its growth are sure."""
    if not _sure_misfit(miss, u):
        return 0.0
    posterior = miss.posterior(u + BEND_DIFFERENCE * np.outer([0, 1, -1], direction))
    stencil, slopes, parts = np.array([-2.0, 1, 1]), posterior.slopes[0], posterior.components
    variances = parts.covariances(posterior.rows, parts, posterior.rows) @ stencil @ stencil
    error = np.sqrt(max(slopes**2 @ miss.membership @ variances, 0))
    bend = float(stencil @ parts.means @ slopes)
    return bend / BEND_DIFFERENCE**2 if bend > SURELY * error else 0.0


def _follow(miss: MissModel, region: Region, u: Vector, move: Vector, newton: Matrix) -> Matrix:
    """Points that fit as well as u: strides along the move, each refitted by the chord method.

    A valley may bend, and so free a parameter that seems held at u. The refit aims at u's own
    outputs rather than at the targets, from which a constraint may be holding u back.
    """
    at_u = miss.posterior(u[None]).slopes
    points = np.array([region.clip(u + stride * move) for stride in STRIDES])
    for _ in range(CORRECTIONS):
        refitted = points - (miss.posterior(points).slopes - at_u) @ newton
        points = np.array([region.clip(each) for each in refitted])
    return np.compress(_rises(miss, u, points) < SHOWN, points, axis=0)


def _rises(miss: MissModel, u: Vector, points: Matrix) -> Vector:
    """How much further from the targets than u each point is, in errors of its outputs."""
    distances = miss.distances(posterior := miss.posterior(np.vstack([u, points])))
    return np.asarray((distances - distances[0]) / np.sqrt(miss.doubts(posterior.components)))[1:]


def _simplest(basis: Matrix) -> Matrix:
    """The span of orthonormal rows, in reduced row echelon form."""
    if not len(basis):
        return basis
    pivots = np.sort(qr(basis, pivoting=True)[2][: len(basis)])
    reduced = np.linalg.solve(basis[:, pivots], basis)
    return np.asarray(reduced / np.abs(reduced).max(axis=1, keepdims=True))


def _named(move: Vector, chords: Matrix) -> Vector:
    """The move without its small weights, or a chord of its valley that has more large ones."""
    lengths = np.abs(chords).max(axis=1, keepdims=True)
    is_long = lengths[:, 0] > OPEN
    rows = np.vstack([move, (chords * np.sign(chords @ move)[:, None])[is_long] / lengths[is_long]])
    rows = np.where(np.abs(rows) < LEAST_WEIGHT, 0.0, rows)
    return np.asarray(rows[np.argmax((rows != 0).sum(axis=1))])
