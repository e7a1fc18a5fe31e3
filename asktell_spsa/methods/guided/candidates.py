"""Pairs θ ± cΔ of many sizes and shapes, among which the design chooses."""

import attrs
import numpy as np

from asktell_spsa.methods.base import Context, Stream
from asktell_spsa.methods.guided.batch_restoration import restore_many
from asktell_spsa.methods.guided.challengers import Challengers
from asktell_spsa.methods.guided.state import GuidedState
from asktell_spsa.methods.guided.surrogate import Surrogate
from asktell_spsa.methods.guided.trust_region import APPROACH
from asktell_spsa.methods.perturbations import hadamard
from asktell_spsa.model import LossModel
from asktell_spsa.problem.values import Mask, Matrix, Vector

CANDIDATES = 48
RADIUS_RANGE = (0.45, 2.2)  # of candidates, in radii
EXTRAPOLATION = (2.3, 1.5)  # the widest pair, over the root mean square of those so far, ...
UNEXPLAINED = (0.1, 0.4)  # ... when leave-one-out errors are this share of the readings' spread
CONCENTRATION = 2.0  # the largest entry of a direction Δ, whose root mean square is at most one
CHECK_EVERY = 6  # one pair in this many is narrow, to show the noise and test the model
CHECK_RADIUS = 0.2  # in radii


@attrs.frozen(eq=False)
class Candidates:
    ends: Matrix  # (pairs, 2, p), restored to where probes may go
    rounded: Matrix  # the same, on the grid
    usable: Mask
    radii: Vector  # as drawn, before bounds and constraints shortened the pairs
    narrow: Mask  # the pairs that serve as checks on the model


def draw_candidates(
    context: Context,
    number: int,
    wanted: int,
    state: GuidedState,
    challengers: Challengers,
    probing: Surrogate,
) -> Candidates:
    """Several times the `wanted` number of pairs, the first of which will be pair `number`."""
    space, u, loss = context.problem.space, state.iterate, probing.loss
    rng, third = context.random(Stream.DESIGN, number), max(CANDIDATES, 4 * wanted) // 3
    signs = np.array([hadamard(context, number + place) for place in range(third)])
    halves = _shapes(rng, signs, challengers, loss.relevance, probing.is_free)
    narrow = np.arange(len(halves)) % CHECK_EVERY == 0
    least, most = np.multiply(RADIUS_RANGE, state.radius)
    radii = np.exp(rng.uniform(np.log(least), np.log(most), len(halves)))
    halves *= (radii * np.where(narrow, CHECK_RADIUS, 1))[:, None]
    if space.grid:
        halves += np.sign(halves) * space.cells(u) * rng.uniform(0, 1, halves.shape)
    halves = probing.known.along(halves * probing.is_free)
    # Losses often blow up at a bound, so probes land on one only once the iterate has.
    lowest = u - APPROACH * (u - space.lower)
    highest = u + APPROACH * (space.upper - u)
    ends = np.clip(np.stack([u + halves, u - halves], axis=1), lowest, highest)
    pulled, arrived = restore_many(probing, u, ends.reshape(-1, space.size))
    placed = pulled.reshape(-1, 2, space.size)
    rounded = space.to_point(space.grid.round(space.to_setting(placed))) if space.grid else placed
    reached = np.sqrt(np.mean((rounded[:, 0] - rounded[:, 1])[:, probing.is_free] ** 2, axis=1)) / 2
    # A model that takes misfit for noise wants ever wider pairs, so they widen by degrees.
    allowance = np.interp(loss.unexplained, UNEXPLAINED, EXTRAPOLATION)
    widest = max(allowance * _radius_so_far(loss, probing.is_free), np.median(reached[~narrow]))
    sized = (reached > 1e-3 * state.radius) & (reached <= max(widest, probing.cell(u)))
    return Candidates(placed, rounded, arrived[0::2] & arrived[1::2] & sized, radii, narrow)


def _shapes(
    rng: np.random.Generator,
    signs: Matrix,
    challengers: Challengers,
    relevance: Vector,
    is_free: Mask,
) -> Matrix:
    """Three directions Δ for each row of signs, each of radius one.

    They mix the free axes, follow one or two doubtful challengers, and change every parameter.
    """
    count, free = len(signs), len(challengers.axes)
    plain = mixed = signs * is_free / np.sqrt(relevance)
    if free:
        extents = np.sqrt(challengers.distances[:free] * challengers.distances[free : 2 * free])
        mixed = (
            signs @ challengers.axes.T * extents ** rng.uniform(0, 1, (count, 1)) @ challengers.axes
        )
    doubt = challengers.importance * challengers.distances**2 + 1e-300
    first, second = challengers.directions[
        rng.choice(len(doubt), (2, count), p=doubt / doubt.sum())
    ]
    shapes = np.vstack([mixed, first + rng.normal(0, 0.5, (count, 1)) * second, plain])
    concentration = max(CONCENTRATION, np.sqrt(2 * np.log(signs.shape[1])))
    sizes = np.maximum(
        np.sqrt(np.mean(shapes[:, is_free] ** 2, axis=1)),
        np.abs(shapes).max(axis=1) / concentration,
    )
    scaled: Matrix = shapes / np.maximum(sizes, 1e-12)[:, None]
    return scaled


def _radius_so_far(loss: LossModel, is_free: Mask) -> float:
    """The root mean square of c over the pairs in the sample."""
    sample, order = loss.sample, np.argsort(loss.sample.pairs, kind="stable")
    halves = np.diff(sample.points[order], axis=0)[np.diff(sample.pairs[order]) == 0] / 2
    return float(np.sqrt(np.mean(halves[:, is_free] ** 2))) if len(halves) else 0.0
