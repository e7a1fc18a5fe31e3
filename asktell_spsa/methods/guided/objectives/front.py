"""The Pareto front of the models, among the settings that surely meet the limits."""

import numpy as np
from scipy.special import ndtr

from asktell_spsa.methods.guided.domain import Domain
from asktell_spsa.methods.guided.objectives.hypervolume import Undominated
from asktell_spsa.methods.guided.scope import NEARBY
from asktell_spsa.methods.guided.surrogate import TOLERATED_FAILURE
from asktell_spsa.model import Models
from asktell_spsa.problem.values import Indices, Mask, Matrix, Vector

SAMPLED, OFFSPRING, CROSSED = 150, 120, 40  # points of each kind
WARINESS = 0.5  # standard errors, by which a point is taken to be worse than its mean
STEEPEST = 0.003  # of one objective's extent: giving up all of another for less is no trade
POOR_TRADE, SHOWN = 0.05, 1.5  # likewise, for a gain within so many standard errors
LEAST_EXTENT = 4.0  # standard errors: within these the objectives do not conflict
REFERENCE = 1.5  # in extents: the hypervolume's, for choosing the points to show
NEAR_BOUND = 0.01  # in units, and in extents
NEGLIGIBLE = 1e-5  # of the hypervolume


class Front:
    """The best point for each of many weightings of the objectives (Zhang and Li 2007).

    `values` go from 0 to 1, between each objective's best and worst on the front. Parameters that
    are not `searched` throughout stay near a setting that was read.
    """

    def __init__(
        self, models: Models, domain: Domain, searched: Mask, radius: float, risk: float, size: int
    ) -> None:
        assert models.objectives is not None
        self.losses, self._models, self._risk = models.objectives.distinct, models, risk
        measured = np.unique(np.vstack([each.sample.points for each in self.losses]), axis=0)
        anywhere = Domain(domain.region, domain.centre, np.full(len(searched), np.inf), domain.rng)
        self._known = np.vstack([domain.centre, anywhere.repair(measured)])
        self._is_tied, self._tether = domain.is_free & ~searched, NEARBY * radius
        self._is_tied[list(domain.region.space.choices)] = False
        reach = np.abs(self._known - domain.centre).max(axis=0) + self._tether
        self.domain = domain = Domain(
            domain.region, domain.centre, np.maximum(reach, domain.reach), domain.rng
        )
        count = len(self.losses)
        spread = domain.rng.dirichlet(np.ones(count), size)
        # The ends come first, then the balanced point.
        self._weights = np.vstack([np.eye(count), np.full(count, 1 / count), spread])
        self.points: Matrix = measured[:0]
        self._bounds: Matrix = np.empty((0, count))
        self._errors: Matrix = self._bounds
        self.ideal, self.extents = np.zeros(count), np.ones(count)
        first = np.vstack([self._known, domain.sample(SAMPLED)])
        self._offer(first)
        self._offer(first)  # now that the extents are known

    def __len__(self) -> int:
        return len(self.points)

    @property
    def values(self) -> Matrix:
        return (self._bounds - self.ideal) / self.extents

    def is_tethered(self, points: Matrix) -> Mask:
        from scipy.spatial.distance import cdist

        if not self._is_tied.any():
            return np.ones(len(points), bool)
        distances = cdist(points[:, self._is_tied], self._known[:, self._is_tied], "chebyshev")
        cells = self.domain.region.space.cells(self.domain.centre)[self._is_tied]
        return np.asarray(distances.min(axis=1) <= max(self._tether, cells.max()) * (1 + 1e-9))

    def is_sure(self, points: Matrix, claimed: bool = False) -> Mask:
        """Whether the limits' risks sum to no more than is allowed, and readings work there."""
        risks = ndtr(-self._models.margins(points, claimed)).sum(axis=1)
        works = self._models.chance_of_success(points) >= 1 - TOLERATED_FAILURE
        return np.asarray((risks <= self._risk) & works)

    def _judged(self, points: Matrix) -> tuple[Matrix, Matrix]:
        """The wary bounds on the scaled losses, and their standard errors."""
        posteriors = [each.posterior(points) for each in self.losses]
        errors = np.sqrt([each.variances() for each in posteriors]).T
        return np.transpose([each.means for each in posteriors]) + WARINESS * errors, errors

    def _offer(self, points: Matrix) -> None:
        points = points[self.is_tethered(points)]
        if not len(points) or not len(points := points[self.is_sure(points)]):
            return
        bounds, errors = self._judged(points)
        self.points = np.vstack([self.points, points])
        self._bounds = np.vstack([self._bounds, bounds])
        self._errors = np.vstack([self._errors, errors])
        self.ideal = self._bounds.min(axis=0)
        kept = np.unique(self._best(self.values))
        self.points, self._bounds, self._errors = (
            each[kept] for each in (self.points, self._bounds, self._errors)
        )
        sound = self._sound()
        least = LEAST_EXTENT * np.median(self._errors[sound], axis=0)
        self.extents = np.maximum(self._bounds[sound].max(axis=0) - self.ideal, least)

    def _best(self, values: Matrix) -> Indices:
        """For each weighting w, the row with the least max(w·f) + ρ·Σf (Steuer and Choo 1983)."""
        weighted = (np.outer(f, w) for f, w in zip(values.T, self._weights.T, strict=True))
        scores = np.maximum.reduce(list(weighted)) + STEEPEST * values.sum(axis=1, keepdims=True)
        return np.asarray(scores.argmin(axis=0))

    def evolve(self, scales: Vector) -> None:
        """A round of random steps for each scale, and of steps along the lines between points."""
        domain, rng = self.domain, self.domain.rng
        for scale in scales if len(self) else ():
            first, second = self.points[rng.integers(len(self), size=(2, CROSSED))]
            crossed = first + rng.uniform(-0.25, 0.75, (CROSSED, 1)) * (second - first)
            choices = list(domain.region.space.choices)
            crossed[:, choices] = first[:, choices]
            # The ends are few and hard to reach, so they breed as much as the rest.
            ends = self.points[self._best(self.values)[: len(self.losses) + 1]]
            steps = [
                domain.perturb(each, OFFSPRING // 2, scale * np.array([0.3, 1]))
                for each in (self.points, ends)
            ]
            self._offer(np.vstack([*steps, domain.repair(crossed, first)]))

    def snapped(self, points: Matrix) -> Matrix:
        """The points, on the bounds that random steps have left them just short of, if as good."""
        space, points = self.domain.region.space, points.copy()
        moved = np.where(points - space.lower < NEAR_BOUND, space.lower, points)
        moved = np.where(space.upper - points < NEAR_BOUND, space.upper, moved)
        rises = [each.posterior(moved).means - each.posterior(points).means for each in self.losses]
        is_as_good = (np.transpose(rises) < NEAR_BOUND * self.extents).all(axis=1)
        for place in np.flatnonzero(is_as_good & self.is_sure(moved)).tolist():
            if self.domain.region.contains(space.to_setting(moved[place])):
                points[place] = moved[place]
        return points

    def balanced(self, points: Matrix) -> int:
        """The point whose worst objective is nearest its best (Kalai and Smorodinsky 1975)."""
        values = (self._judged(points)[0] - self.ideal) / self.extents
        return int(self._best(values)[len(self.losses)])

    def spaced(self, count: int) -> Indices:
        """The ends, the balanced point, then those that add the most hypervolume in turn."""
        sound = self._sound()
        values = self.values[sound]
        chosen = list(dict.fromkeys(self._best(values)[: len(self.losses) + 1].tolist()))
        undominated = Undominated(np.full(len(self.losses), REFERENCE), values[chosen])
        while len(chosen) < count and (gains := undominated.gains(values)).max() > NEGLIGIBLE:
            chosen.append(int(np.argmax(gains)))
            undominated.add(values[chosen[-1]])
        return sound[chosen]

    def _sound(self) -> Indices:
        """The points between the front's ends.

        No end gives up much against another sound point, for a gain that may be luck.
        """
        values, errors = self.values.T[:, None], (self._errors / self.extents).T[:, None]
        leads = values - values.transpose(0, 2, 1)  # of each row's point, over each column's
        doubts = SHOWN * np.hypot(errors, errors.transpose(0, 2, 1))
        yields = (leads < np.minimum(doubts, -POOR_TRADE * leads.min(axis=0))).all(axis=0)
        order, is_sound = np.argsort(self.values.sum(axis=1), kind="stable"), ~yields.any(axis=1)
        for place in order[~is_sound[order]].tolist():
            is_sound[place] = not (yields[place] & is_sound).any()
        return np.flatnonzero((self.values <= self.values[is_sound].max(axis=0)).all(axis=1))
