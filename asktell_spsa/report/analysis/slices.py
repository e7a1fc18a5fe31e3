"""How the result changes when one parameter is moved from the answer, and how far it may move."""

import attrs
import numpy as np

from asktell_spsa.engine.diagnostics.flags import SURE
from asktell_spsa.problem.values import Mask, Vector
from asktell_spsa.report.analysis.fitted_answer import FittedAnswer
from asktell_spsa.report.quantity import ONE_SIDED_Z95, Quantity

SHARES = np.linspace(0, 1, 21) ** 2  # of the way to either end, closest near the answer
REFINEMENTS = 8  # further points across each end of the tolerance
SMALL_SHARE = 0.05  # of what the answer gains over a typical reading
ONE_TOLERANCE = 1.0  # the miss of one output that is off its target by its tolerance


@attrs.frozen(eq=False)
class Slice:
    column: int
    distances: Vector  # from the answer, in units
    settings: Vector
    changes: Vector  # of the result, from the answer's
    errors: Vector
    ruled_out: Mask
    is_tolerable: Mask  # allowed, and with 95% confidence worse by no more than the small cost
    is_clear: Mask  # whether the change is surely there

    @property
    def largest(self) -> int:
        """The place of the largest change."""
        return int(np.argmax(np.abs(self.changes)))

    @property
    def effect(self) -> Quantity:
        return Quantity(float(self.changes[self.largest]), float(self.errors[self.largest]))

    @property
    def matters(self) -> bool:
        return bool(self.is_clear.any())

    @property
    def tolerance(self) -> tuple[int, int]:
        """The places of the ends of the unbroken tolerable stretch around the answer."""
        centre = int(np.argmin(np.abs(self.distances)))
        breaks = np.flatnonzero(~self.is_tolerable)
        first = breaks[breaks < centre].max(initial=-1) + 1
        return int(first), int(breaks[breaks > centre].min(initial=len(self.settings)) - 1)


def small_cost(answer: FittedAnswer) -> float:
    """One reading's noise or, if more, a small share of the answer's lead over the median.

    A miss is a square, so the share is squared too, and it never exceeds one tolerance.
    """
    if answer.problem.goal.targets:
        return max(answer.model.noise, min(SMALL_SHARE**2 * answer.lead(), ONE_TOLERANCE))
    return max(answer.model.noise, SMALL_SHARE * answer.lead())


def take_slices(answer: FittedAnswer, sense: float, cost: float) -> list[Slice]:
    """Those that matter first, by size. Under equalities the other parameters make up the sum."""
    slices = []
    for column, direction in answer.directions().items():
        coarse = _slice(answer, column, direction, answer.line(direction, SHARES)[0], sense, cost)
        (first, last), distances = coarse.tolerance, coarse.distances
        gaps = [distances[max(first - 1, 0) : first + 1], distances[last : last + 2]]
        finer = [np.linspace(gap[0], gap[-1], REFINEMENTS + 2) for gap in gaps]
        fine = _slice(answer, column, direction, np.concatenate([distances, *finer]), sense, cost)
        if fine.settings[0] < fine.settings[-1] and np.isfinite([fine.changes, fine.errors]).all():
            slices.append(fine)
    return sorted(slices, key=lambda each: (not each.matters, -abs(each.effect.value)))


def _slice(
    answer: FittedAnswer,
    column: int,
    direction: Vector,
    distances: Vector,
    sense: float,
    cost: float,
) -> Slice:
    """A parameter with steps is sliced at settings that it can take."""
    space, distances = answer.problem.space, np.unique(distances)
    points = answer.inside_bounds(answer.u + distances[:, None] * direction)
    settings = space.to_setting(points)
    if column in space.grid.columns:
        settings = space.grid.round(settings)
        settings = settings[np.unique(settings[:, column], return_index=True)[1]]
        distances = (space.to_point(settings) - answer.u)[:, column] / direction[column]
        points = answer.inside_bounds(answer.u + distances[:, None] * direction)
    loss = answer.model.loss
    (rises, errors), ripples = loss.rises(answer.u, points), loss.ripples(answer.u, points)
    both = np.array([errors, loss.inward_errors(answer.u, points)])
    errors, inward = np.hypot(loss.doubt * both, ripples)
    ruled_out = answer.is_ruled_out(points)
    is_tolerable = ~ruled_out & (rises + ONE_SIDED_Z95 * errors <= cost)
    curve = distances, settings[:, column], sense * rises, errors
    return Slice(column, *curve, ruled_out, is_tolerable, np.abs(rises) > SURE * inward)
