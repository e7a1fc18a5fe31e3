"""How much of the budget goes to exploring, by what the readings show of the landscape."""

import numpy as np

from asktell_spsa.methods.base import Context
from asktell_spsa.methods.guided.domain import Domain
from asktell_spsa.model import LossModel

SAMPLED = 100  # points, of which the median is a typical setting
RARITIES, SHARES = (0.3, 0.5), (0.3, 0.85)  # of a plateau and of a peak; their shares for exploring
QUIET_SHARE = 0.6  # for any landscape, if there is no noise
RESOLUTION = 0.03  # of the headroom: what the deciding readings should be able to tell apart
USUAL_BUDGET = 100  # readings, for a run that has none
OVERLAP = 0.3  # of the budget, on each side of the change from exploring to deciding
SURVEYABLE = 20  # parameters: with more, exploring finds little, and its turns thin in proportion
GOLDEN = (5**0.5 - 1) / 2  # its multiples fill the unit interval evenly


class Schedule:
    """There are two reasons to go on exploring, and the stronger one counts.

    Good settings may be rare: a typical one is nearer to the worst than to the best. Then the best
    is a peak, and there may be a higher one. Or little may be needed for deciding, which takes
    (noise / (RESOLUTION · headroom))² readings, for the headroom between typical and best.
    """

    def __init__(self, context: Context, loss: LossModel, domain: Domain) -> None:
        self._context, frame = context, loss.frame
        self._thinning = max(int(domain.is_free.sum()) / SURVEYABLE, 1)
        points = np.vstack([domain.centre, domain.sample(SAMPLED, overshoot=0.0)])
        means = loss.posterior(points).means
        marks = [min(means.min(), loss.fitted.min()), np.median(means), loss.fitted.max()]
        best, typical, worst = frame.rise(np.array(marks))
        headroom = max(typical - best, RESOLUTION * loss.best_noise)
        for_peaks = np.interp(headroom / max(worst - best, headroom), RARITIES, SHARES)
        deciding = (loss.best_noise / (RESOLUTION * headroom)) ** 2
        self.share = float(
            max(for_peaks, QUIET_SHARE - deciding / (context.budget or USUAL_BUDGET))
        )

    def may_explore(self, number: int, planned: int) -> bool:
        """For pair `number`, with so many readings of this round planned before it.

        The two kinds of pair overlap, because closing in on an optimum takes several rounds.
        """
        context, turn = self._context, number * GOLDEN % 1 * self._thinning
        if context.budget is None:
            return turn < self.share
        spent = 1 - (context.room - planned) / context.budget
        return turn < 1 and spent < self.share + OVERLAP * (2 * turn - 1)

    def may_explore_with_batch(self, number: int) -> bool:
        """For a choice that binds the whole batch. The last batch is for deciding."""
        wanted = self._context.wanted
        return wanted < self._context.room and self.may_explore(number, wanted // 2)
