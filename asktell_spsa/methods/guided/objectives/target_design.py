"""The readings that bring the outputs to their targets soonest.

A reading tells every output, so it is valued by what it teaches of each. Where the targets can be
met that puts readings at the fit itself. Where they cannot, the outputs' slopes matter too.
"""

import attrs
import numpy as np
from scipy.special import ndtr

from asktell_spsa.methods.base import Context
from asktell_spsa.methods.guided.acquisition import design_criteria
from asktell_spsa.methods.guided.active_set import binding_models, find_active_set
from asktell_spsa.methods.guided.belief import FAINT, expected_improvement
from asktell_spsa.methods.guided.challengers import Challengers, find_challengers
from asktell_spsa.methods.guided.domain import Domain
from asktell_spsa.methods.guided.objectives.fit_errors import fit_errors
from asktell_spsa.methods.guided.prospects import prospects
from asktell_spsa.methods.guided.scope import with_options_of
from asktell_spsa.methods.guided.surrogate import Surrogate
from asktell_spsa.model import GaussianProcess, MissModel, Models, Outlook, SingleOutput
from asktell_spsa.problem.values import Mask, Matrix, Vector

SAMPLED, NEARBY, MIXED, RIVALS = 120, 50, 30, 16  # points of each kind, for one pair
NEARBY_SCALES = np.geomspace(0.01, 0.3, 12)  # in units
SHRINKINGS = 0.4 ** np.arange(8)  # of a challenger's distance
STRETCHES = (0.5, 1.0, 2.0, 5.0)  # of a mixture of the challengers' distances
MOST_WANTED = 200  # readings, for which the candidates grow
MOST_MEASURED = 40  # the best readings, as rivals of the iterate
EXPLORING_UNTIL = 0.7  # of the budget
HOPED_FALL = 0.5  # of the misfit: what exploring looks for
ALIGNMENT = 0.5  # of the outputs' error: the deviation of its part toward the targets


class _Contest:
    """Σ weights·variance, of each challenger's lead over the iterate, which is the first point.

    The lead's error is w(a)·e(a) − w(θ)·e(θ), for the slopes w by the components' errors e.
    """

    def __init__(self, outlook: Outlook, slopes: Matrix, membership: Mask, weights: Vector) -> None:
        self.outlook = outlook
        self._own = (slopes**2 @ membership).T * weights
        self._mixed = (slopes * slopes[0] @ membership).T * weights
        self._first = slopes[0] ** 2 @ membership * weights[1:].sum()
        self._mixed[:, 0] = 0  # the first weight is for the iterate's own value

    def gains(self) -> Vector:
        """The fall from a reading at each point (A-optimality; Chaloner and Verdinelli 1995)."""
        crossed = self.outlook.crossed
        own, mixed = self._own[:, None] @ crossed**2, self._mixed[:, None] @ crossed
        falls = own[:, 0] + crossed[:, 0] * (self._first[:, None] * crossed[:, 0] - 2 * mixed[:, 0])
        return np.asarray((falls / (self.outlook.variances + self.outlook.noises)).sum(axis=0))


class TargetDesign:
    """Its points are the iterate, its challengers near and far, other candidates, then `out`."""

    def __init__(
        self,
        context: Context,
        models: Models,
        domain: Domain,
        radius: float,
        out: Matrix,
        backoff: float,
        caution: float,
    ) -> None:
        u, count = domain.centre, min(context.wanted, MOST_WANTED)
        assert isinstance(models.loss, MissModel)
        self._context, self._miss, self._rng = context, models.loss, domain.rng
        surrogate = Surrogate(models, with_options_of(context, u).problem.feasible, backoff)
        near, weights, limits, mixed = _near_challengers(self._miss, surrogate, domain, radius)
        measured = self._miss.sample.points[np.argsort(self._miss.fitted)[:MOST_MEASURED]]
        # A weak effect lies along a valley that bends, and so between the straight challengers.
        along_valleys = fit_errors(self._miss, surrogate.known, u).as_good
        others = np.vstack(
            [
                domain.repair(np.vstack([measured, along_valleys])),
                domain.perturb(u[None], NEARBY + count, NEARBY_SCALES),
                domain.sample(SAMPLED + 2 * count),
            ]
        )
        rivals, stakes, doubts = self._rivals(models, domain, others)
        candidates = np.vstack([u, mixed, others])
        watched = np.vstack([u, near, rivals])
        self._points = points = np.vstack([watched, candidates, out])
        self._posterior = posterior = self._miss.posterior(points)
        weights = np.concatenate([[0.0], weights, stakes / doubts])
        outlook = Outlook(self._miss.sources, points, len(watched))
        slopes = posterior.slopes[: len(watched)]
        self._contests = [_Contest(outlook, slopes, self._miss.membership, weights)]
        self._regret = float(weights @ posterior[: len(watched)].variances_from_first())
        for model, wanted in limits:
            outlook = Outlook([SingleOutput(model)], points, len(wanted))
            slopes = np.ones((len(wanted), 1))
            self._contests.append(_Contest(outlook, slopes, np.ones((1, 1), bool), wanted))
        self._prospects = prospects(context, models, points, caution)
        self._prospects[len(watched)] += FAINT  # the iterate, if nothing else will do
        self._prospects[: len(watched)] = self._prospects[len(points) - len(out) :] = 0
        for place in range(len(points) - len(out), len(points)):
            self._count_on(place)

    def _rivals(
        self, models: Models, domain: Domain, points: Matrix
    ) -> tuple[Matrix, Vector, Vector]:
        """Points apart that may be better; the improvement expected, and the lead's variance."""
        stakes, doubts = _stakes(self._miss, domain.centre, points)
        stakes *= prospects(self._context, models, points, 0.0)
        stakes *= domain.distances(points, domain.centre) > NEARBY_SCALES[0]
        kept = domain.apart(points, stakes, RIVALS)
        return points[kept], stakes[kept], doubts[kept]

    def _discoveries(self) -> Vector:
        """The gain from a fit twice as good, times a hopeful chance of finding one at each point.

        The model knows only the shapes that it has seen, and a false minimum hides the others. So
        here the outputs' error may point any way, also toward the targets.
        """
        miss, outlook, posterior = self._miss, self._contests[0].outlook, self._posterior
        noise = miss.sizes @ outlook.noises[:, 0]
        gain = HOPED_FALL * (miss.misfits(posterior[:1])[0] - noise)
        if gain <= 0:
            return np.zeros(len(self._points))
        distances = miss.distances(posterior)
        errors = ALIGNMENT * np.sqrt(miss.sizes @ outlook.variances) + FAINT
        return np.asarray(gain * ndtr((np.sqrt(distances[0] ** 2 - gain) - distances) / errors))

    def _count_on(self, place: int) -> None:
        for contest in self._contests:
            contest.outlook.count_on(place)

    def take(self, place: int, unlike: Vector | None = None) -> Vector:
        """The point for this place in the batch. The first of a pair may explore."""
        context = self._context
        if context.budget is None:
            has_time = self._rng.random() < EXPLORING_UNTIL
        else:
            has_time = context.room - place > (1 - EXPLORING_UNTIL) * context.budget
        merits = self._discoveries() * self._prospects
        if place % 2 or not has_time or merits.max() <= self._regret:
            gains = np.sum([contest.gains() for contest in self._contests], axis=0)
            merits = (np.maximum(gains, 0) + FAINT**0.5) * self._prospects
        merits *= (self._points != unlike).any(axis=1)
        self._count_on(best := int(np.argmax(merits)))
        return np.asarray(self._points[best])


def _stakes(miss: MissModel, u: Vector, points: Matrix) -> tuple[Vector, Vector]:
    """Each point's expected improvement on u, and the variance of its lead.

    It is the distance from the targets that is about normal, rather than its square. And no more
    can be gained than the whole miss.
    """
    posterior = miss.posterior(np.vstack([u, points]))
    distances, doubts = miss.distances(posterior), posterior.variances_from_first()[1:]
    falls, errors = 2 * distances[1:] * (distances[0] - distances[1:]), np.sqrt(doubts)
    most = posterior.means[0] * ndtr(falls / errors)
    return np.minimum(expected_improvement(falls, errors), most), doubts


def _near_challengers(
    miss: MissModel, surrogate: Surrogate, domain: Domain, radius: float
) -> tuple[Matrix, Vector, list[tuple[GaussianProcess, Vector]], Matrix]:
    """The challengers, their weights, those for each binding limit, and candidates among them.

    Many outputs pin a fit down closely, so each is drawn in to where the most is at stake.
    """
    u = domain.centre
    if not surrogate.is_free.any():
        return u[None][:0], u[:0], [], u[None]
    active = find_active_set(surrogate, u, radius)
    found = find_challengers(surrogate, active, radius)
    ladder = u + SHRINKINGS[:, None] * (found.points - u)[:, None]
    stakes, doubts = np.reshape(_stakes(miss, u, np.vstack([*ladder])), (2, *ladder.shape[:2]))
    best = np.arange(len(ladder)), stakes.argmax(axis=1)
    found = attrs.evolve(
        found,
        points=ladder[best],
        distances=found.distances * SHRINKINGS[best[1]],
        importance=stakes[best] / doubts[best],
    )
    weights = [each.weights for each in design_criteria(surrogate, active, found)[1:]]
    binding = [model for model, _ in binding_models(surrogate, active)]
    mixed = np.vstack([found.points, u + _mixtures(found, domain.rng)])
    candidates = domain.repair(mixed, np.tile(u, (len(mixed), 1)))
    return found.points, found.importance, list(zip(binding, weights, strict=True)), candidates


def _mixtures(found: Challengers, rng: np.random.Generator) -> Matrix:
    """Steps along every axis at once, each about as far as the minimum is in doubt there."""
    free = len(found.axes)
    extents = np.sqrt(found.distances[:free] * found.distances[free : 2 * free])
    steps = rng.choice([-1.0, 1.0], (MIXED, free)) * extents @ found.axes
    steps *= rng.choice(STRETCHES, (MIXED, 1))
    return np.vstack([steps, -steps])
