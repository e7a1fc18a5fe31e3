"""The readings that are expected to push the front out most."""

import numpy as np

from asktell_spsa.methods.base import Context
from asktell_spsa.methods.guided.belief import FAINT
from asktell_spsa.methods.guided.exploration import MARGIN
from asktell_spsa.methods.guided.objectives.front import WARINESS, Front
from asktell_spsa.methods.guided.objectives.hypervolume import Undominated
from asktell_spsa.methods.guided.prospects import prospects
from asktell_spsa.model import Models, Outlook
from asktell_spsa.problem.values import Mask, Matrix, Vector

SAMPLED, NEARBY, BEST, APART = 120, 100, 40, 30  # points of each kind, for one pair
MOST_WANTED = 200  # readings, for which the candidates grow
NEARBY_SCALES, CLIMBS = np.array([0.03, 0.1, 0.25]), np.array([0.12, 0.04])  # in units
HOPE = 1.5  # times the deviations: a model is too sure of the places that it has not seen
BEYOND = 0.1  # of each extent: how far a reference point is past the worst value
AT_A_LIMIT = 0.1  # the least share of its gain that a point keeps, while a limit is in doubt


class FrontDesign:
    """Expected hypervolume improvement over the models' front, rather than over lucky readings.

    A reading that is counted on lowers the variances, and joins the front at its mean (the kriging
    believer of Ginsbourger, Le Riche and Carraro 2010).

    A distant reference point gives the ends most of the volume, and spends readings on their luck.
    So it is close to the front. But a pair's first reading also values a discovery: a lead beyond
    the noise, even at a cost in another objective as great as any that was read.
    """

    def __init__(
        self, context: Context, models: Models, front: Front, out: Matrix, caution: float
    ) -> None:
        self._context, self._models, self._front, self._caution = context, models, front, caution
        worst = self._scaled([each.fitted.max(keepdims=True) for each in front.losses])[0]
        self._close = Undominated(np.ones(len(worst)) + BEYOND, front.values)
        self._distant = Undominated(np.maximum(worst, 1) + BEYOND, front.values)
        self._noises = np.array([each.best_noise for each in front.losses]) ** 2
        domain, count = front.domain, min(context.wanted, MOST_WANTED)
        seeds = [
            front.points,
            domain.perturb(front.points, NEARBY + 2 * count, NEARBY_SCALES),
            domain.sample(SAMPLED + 2 * count),
        ]
        points, merits = domain.climb(self._merits, np.vstack(seeds), CLIMBS)
        kept = np.append(
            np.argsort(-merits)[: BEST + count], domain.apart(points, merits, APART + count)
        )
        self._points = points = np.vstack([front.points, points[np.unique(kept)], out])
        self._posteriors = [each.posterior(points) for each in front.losses]
        self._outlooks = [Outlook(each.sources, points) for each in front.losses]
        self._means = self._scaled([each.means for each in self._posteriors])
        self._prospects, self._is_sure = self._chances(points), front.is_sure(points)
        self._prospects[len(points) - len(out) :] = 0
        for place in range(len(points) - len(out), len(points)):
            self._count_on(place)

    def _scaled(self, means: list[Vector]) -> Matrix:
        return np.asarray((np.transpose(means) - self._front.ideal) / self._front.extents)

    def _chances(self, points: Matrix) -> Vector:
        chances = prospects(self._context, self._models, points, self._caution)
        return chances * self._front.is_tethered(points)

    def _gains(
        self, means: Matrix, variances: list[Vector], is_sure: Mask, may_explore: bool
    ) -> Vector:
        """What a point adds without a reading does not count, nor does what noise would hide.

        The second is the augmented rule of Huang, Allen, Notz and Zeng (2006).
        """
        deviations = np.sqrt(variances).T / self._front.extents
        gains = self._close.gains(means, HOPE * deviations)
        anyway = self._close.gains(means + WARINESS * deviations) * is_sure
        gains = np.maximum(gains - anyway, 0)
        if may_explore:
            margins = MARGIN * np.sqrt(self._noises) / self._front.extents
            gains += self._distant.gains(means + margins, HOPE * deviations)
        novelty = 1 - 1 / np.sqrt(1 + (np.transpose(variances) / self._noises).max(axis=1))
        novelty = np.maximum(novelty, AT_A_LIMIT * ~is_sure)
        return np.asarray(gains * novelty)

    def _merits(self, points: Matrix) -> Vector:
        posteriors = [each.posterior(points) for each in self._front.losses]
        means = self._scaled([each.means for each in posteriors])
        variances = [each.variances() for each in posteriors]
        gains = self._gains(means, variances, self._front.is_sure(points), may_explore=True)
        return gains * self._chances(points)

    def _count_on(self, place: int) -> None:
        for undominated in (self._close, self._distant):
            undominated.add(self._means[place])
        for outlook in self._outlooks:
            outlook.count_on(place)

    def take(self, place: int, unlike: Vector | None = None) -> Vector:
        """The point for this place in the batch. It is `unlike` only if no other will do."""
        both = zip(self._posteriors, self._outlooks, strict=True)
        variances = [posterior.variances_for(outlook.variances.T) for posterior, outlook in both]
        gains = self._gains(self._means, variances, self._is_sure, may_explore=place % 2 == 0)
        merits = (gains + FAINT) * self._prospects * (self._points != unlike).any(axis=1)
        self._count_on(best := int(np.argmax(merits)))
        return np.asarray(self._points[best])
