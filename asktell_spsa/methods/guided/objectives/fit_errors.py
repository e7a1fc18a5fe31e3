"""How well a fit pins its parameters down, and which combinations of them it leaves open."""

import numpy as np
from scipy.linalg import eigh, null_space, qr

from asktell_spsa.model import MissModel
from asktell_spsa.problem.region import Region
from asktell_spsa.problem.values import Matrix, Vector

DIFFERENCE, BEND_DIFFERENCE = 0.01, 0.1  # in units: the steps for slopes, and for curvatures
SHOWN = 1.5  # standard errors, beyond which the readings show an effect
SURELY = 3.0  # likewise, for the miss itself to hold a parameter
LEAST_WEIGHT = 0.15  # of the largest in a combination
FAINTEST = 1e-12  # of the largest effect: anything less is rounding


def fit_errors(miss: MissModel, region: Region, u: Vector) -> tuple[Matrix, Matrix]:
    """The covariance of the best fit's position near u; and rows, the moves that it leaves open.

    With J the outputs' slopes and r their misses, the covariance is the sandwich H⁻¹·Cov(g)·H⁻¹,
    for the miss's gradient g = 2·Jᵀr and its Hessian H = 2·JᵀJ + 2·r·∇²r. A move v is open if
    vᵀJᵀJv is within what the error of J gives, and the last term does not hold it either, as it
    does at the peak of an output that falls short of its target. `region` has the choices held.
    """
    space = region.space
    axes = np.eye(space.size)[space.lower < space.upper]
    if len(axes) and region.plane:
        axes = null_space(region.plane.normals @ axes.T).T @ axes
    if not len(axes) or not miss.sizes.any():
        return np.zeros((space.size, space.size)), axes
    signal, doubt, scatter = miss.sensitivity(u, axes, DIFFERENCE)
    floor = FAINTEST * np.trace(signal + doubt) * np.eye(len(axes))
    ratios, vectors = eigh(signal, _positive(doubt) + floor)
    vectors /= np.linalg.norm(vectors, axis=0)
    bends = np.array([_sure_bend(miss, u, each) for each in vectors.T @ axes])
    is_open = (ratios < SHOWN**2) & (bends == 0)
    vectors, flat = vectors[:, ~is_open], vectors[:, is_open]
    curvatures = 2 * (vectors * (signal @ vectors)).sum(axis=0) + bends[~is_open]
    inverse = axes.T @ (vectors / curvatures) @ vectors.T
    return inverse @ scatter @ inverse.T, _simplest(flat.T @ axes)


def _positive(matrix: Matrix) -> Matrix:
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray(vectors * np.abs(values) @ vectors.T)


def _sure_bend(miss: MissModel, u: Vector, direction: Vector) -> float:
    """2·r·∇²r along the direction, or zero unless both a miss and its growth are sure."""
    posterior = miss.posterior(u + BEND_DIFFERENCE * np.outer([0, 1, -1], direction))
    if miss.misfits(posterior)[0] <= SURELY * np.sqrt(posterior.variances()[0]):
        return 0.0
    stencil, slopes, parts = np.array([-2.0, 1, 1]), posterior.slopes[0], posterior.components
    variances = parts.covariances(posterior.rows, parts, posterior.rows) @ stencil @ stencil
    error = np.sqrt(max(slopes**2 @ miss.membership @ variances, 0))
    bend = float(stencil @ parts.means @ slopes)
    return bend / BEND_DIFFERENCE**2 if bend > SURELY * error else 0.0


def _simplest(directions: Matrix) -> Matrix:
    """The same span in reduced row echelon form, without small weights."""
    if not len(directions):
        return directions
    basis = np.linalg.svd(directions, full_matrices=False)[2]
    pivots = np.sort(qr(basis, pivoting=True)[2][: len(basis)])
    reduced = np.linalg.solve(basis[:, pivots], basis)
    reduced /= np.abs(reduced).max(axis=1, keepdims=True)
    return np.where(np.abs(reduced) < LEAST_WEIGHT, 0.0, reduced)
