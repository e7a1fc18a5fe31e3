"""The parameters, and combinations of them, that a fit leaves open."""

import numpy as np
from scipy.linalg import eigh, null_space, qr

from asktell_spsa.model import MissModel
from asktell_spsa.problem.region import Region
from asktell_spsa.problem.values import Matrix, Vector

DIFFERENCE, BEND_DIFFERENCE = 1e-3, 0.1  # in units: the steps for slopes, and for curvatures
SHOWN = 2.0  # standard errors, beyond which the readings show an effect
SURELY = 3.0  # likewise, for the miss itself to hold a parameter
LEAST_WEIGHT = 0.15  # of the largest in a combination
FAINTEST = 1e-12  # of the largest effect: anything less is rounding


def undetermined(miss: MissModel, region: Region, u: Vector) -> Matrix:
    """Rows: moves from u, in units, that change no output by more than the model's error.

    They are the v with vᵀJᵀJv < c·vᵀVv, where J has the outputs' slopes and V is the expectation
    of δJᵀδJ. A miss that is left can hold a parameter too, as at the peak of an output that falls
    short of its target. `region` has the choices held.
    """
    space = region.space
    axes = np.eye(space.size)[space.lower < space.upper]
    if len(axes) and region.plane:
        axes = null_space(region.plane.normals @ axes.T).T @ axes
    if not len(axes) or not miss.sizes.any():
        return axes
    signal, doubt = miss.sensitivity(u, DIFFERENCE * axes)
    floor = FAINTEST * np.trace(signal + doubt) * np.eye(len(axes))
    ratios, vectors = eigh(signal, _positive(doubt) + floor)
    flat = _simplest(vectors[:, ratios < SHOWN**2].T @ axes)
    return flat[[not _is_held(miss, u, each / np.linalg.norm(each)) for each in flat]]


def _positive(matrix: Matrix) -> Matrix:
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray(vectors * np.abs(values) @ vectors.T)


def _is_held(miss: MissModel, u: Vector, direction: Vector) -> bool:
    """Whether a miss is surely left at u, and surely grows both ways along the direction."""
    posterior = miss.posterior(u + BEND_DIFFERENCE * np.outer([0, 1, -1], direction))
    misfit = miss.misfits(posterior)[0]
    if misfit <= SURELY * np.sqrt(posterior.variances()[0]):
        return False
    # Only the first order counts, since a straight step also leaves a valley that bends.
    stencil, slopes, parts = np.array([-2.0, 1, 1]), posterior.slopes[0], posterior.components
    variances = parts.covariances(posterior.rows, parts, posterior.rows) @ stencil @ stencil
    error = np.sqrt(max(slopes**2 @ miss.membership @ variances, 0))
    return bool(stencil @ parts.means @ slopes > SURELY * error)


def _simplest(directions: Matrix) -> Matrix:
    """The same span in reduced row echelon form, without small weights."""
    if not len(directions):
        return directions
    basis = np.linalg.svd(directions, full_matrices=False)[2]
    pivots = np.sort(qr(basis, pivoting=True)[2][: len(basis)])
    reduced = np.linalg.solve(basis[:, pivots], basis)
    reduced /= np.abs(reduced).max(axis=1, keepdims=True)
    return np.where(np.abs(reduced) < LEAST_WEIGHT, 0.0, reduced)
