"""Readings anywhere in the domain: to find a better optimum, or to tell rival optima apart."""

import math

import numpy as np
from scipy.special import ndtr

from asktell_spsa.methods.base import Context
from asktell_spsa.methods.guided.domain import SAME_PLACE, Domain
from asktell_spsa.methods.guided.prospects import prospects
from asktell_spsa.methods.guided.surrogate import WARINESS
from asktell_spsa.model import LossModel, Models, cholesky, whiten
from asktell_spsa.problem.values import Matrix, Vector

MARGIN = 1.5  # deviations of one reading: a smaller gain is no discovery
DISTRUST = 2.5  # on the deviations in exploring: peaks are higher than a Gaussian model expects
ROUGH = 0.7  # deviations of one reading: the gain nearby at which those two half fade
CLOSING_READINGS = 15  # to cut a gap by e; measured: looking far costs at 30, and gains at 96
RESOLVABLE = 0.6  # on the deviations in deciding: few readings settle only part of a doubt
SAMPLED, ON_EDGES, NEAR_GOOD, NEAR_CENTRE = 150, 130, 60, 50  # candidates of each kind
EDGE_OVERSHOOT = 1.0  # two numbers in three land on a bound
GOOD_SCALE, CENTRE_SCALES = 0.15, (0.02, 0.3)  # in units
CLIMBS = np.array([0.1])
PEAKS, BEST, DRAWN = 20, 40, 60  # the pool: of points apart, of the best, and by their merit
REPEATABLE = 8  # the best readings are in it too, to be read again if that is worth more
PEAKS_APART = 0.07
LEAST_NOISE = 1e-3  # of the readings' spread, for deciding what is worth a reading
DISTANT = 0.25  # root mean square, in units
FAINT = 1e-300


def expected_improvement(fall: Vector, deviation: Vector) -> Vector:
    """E max(f, 0) = σ·(z·Φ(z) + φ(z)) for f ~ N(fall, σ²) (Jones, Schonlau and Welch 1998)."""
    z = fall / deviation
    density = np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
    return np.asarray(np.maximum(deviation * (z * ndtr(z) + density), FAINT))


def _revealed(variances: Vector, noises: Vector | float) -> Vector:
    """σ²/√(σ² + s²): the deviation of the change that one reading makes to the mean there."""
    return np.asarray(variances / np.sqrt(variances + noises) + FAINT**0.25)


class _Belief:
    """One model's view of the pool, given the readings that are out or have been chosen."""

    def __init__(self, loss: LossModel, points: Matrix, out: Matrix) -> None:
        everywhere, size = np.vstack([points, out]), len(points)
        posterior = loss.posterior(everywhere)
        self.falls = posterior.means[0] - posterior.means[:size]
        doubled = np.repeat(everywhere, 2, axis=0), np.repeat(posterior.means, 2)
        noises = loss.pair_noise(*doubled)[0][::2]
        self.noises, covariance = noises[:size], posterior.covariance(posterior)
        self.noise, self.observed = _noise_at(loss, points[0]), 0
        self.covariance = covariance[:size, :size]
        if len(out):
            factor = cholesky(covariance[size:, size:] + np.diag(noises[size:]))
            explained = whiten(factor, covariance[:size, size:])
            self.covariance = self.covariance - explained @ explained.T

    def variances(self) -> Vector:
        return np.maximum(np.diagonal(self.covariance), FAINT)

    def favourite(self) -> int:
        """The point that this model would answer with."""
        return int(np.argmax(self.falls - WARINESS * np.sqrt(self.variances())))

    def doubts(self, leader: int = 0) -> Vector:
        """The variance of each point's difference from the leader."""
        variances, shared = self.variances(), self.covariance[leader]
        return np.asarray(np.maximum(variances + variances[leader] - 2 * shared, FAINT))

    def regrets(self, weights: Vector, factor: float, leader: int = 0) -> Vector:
        """For a reading at each point, Σ weight·EI·ρ² over the pool's points as challengers.

        ρ is the reading's correlation with the challenger's difference from the leader, so this is
        the share of the expected regret that the reading accounts for. `factor` scales EI's σ.
        """
        leads, doubts = self.covariance - self.covariance[leader], self.doubts(leader)
        falls = self.falls - self.falls[leader]
        stakes = expected_improvement(falls, factor * np.sqrt(doubts)) * weights / doubts
        stakes[doubts <= LEAST_NOISE**2 * self.noise**2] = 0
        return np.asarray(stakes @ leads**2 / (self.variances() + self.noises) * weights)

    def observe(self, place: int) -> None:
        column = self.covariance[place].copy()
        self.covariance -= np.outer(column, column / (max(column[place], 0) + self.noises[place]))
        self.observed += 1


def _noise_at(loss: LossModel, u: Vector) -> float:
    return max(loss.noise_at(u) / loss.frame.value_scale, LEAST_NOISE)


def _boldness(roughness: float, noise: float, budget: int | None) -> float:
    """1/(1 + (g/(ROUGH·noise))⁴): how far exploring looks, if a gain g is left beside the iterate.

    That is the loss's short-scale amplitude, together with what a short budget leaves unresolved:
    exp(−budget/CLOSING_READINGS) of the readings' spread.
    """
    unresolved = math.exp(-budget / CLOSING_READINGS) if budget else 0.0
    return 1 / (1 + (math.hypot(roughness, unresolved) / (ROUGH * noise)) ** 4)


class Explorer:
    """A pool of promising points, from which readings are chosen one after another.

    Each choice lowers the covariance as its reading will, so a batch is designed as a whole. The
    pool's first point is the iterate. `models` look for discoveries, and `judge` for contests.
    """

    def __init__(
        self,
        context: Context,
        models: Models,
        judge: LossModel,
        domain: Domain,
        out: Matrix,
        count: int,
        backoff: float,
        may_explore: bool,
    ) -> None:
        self._context, self._models, self._backoff = context, models, backoff
        self._domain, self._out, self._may_explore = domain, out, may_explore
        loss = models.loss
        self._centre = loss.posterior(domain.centre[None])
        self._is_feasible = bool(models.margins(domain.centre[None]).min(initial=0) >= 0)
        self.noise = _noise_at(loss, domain.centre)
        boldness = _boldness(loss.fine_amplitude, self.noise, context.budget)
        self._margin, self._distrust = boldness * MARGIN * self.noise, DISTRUST**boldness
        self.points = self._pool(domain, count)
        self._weights = self._prospects(self.points)
        self._judge, self._taken = judge, list[int]()
        self._beliefs: dict[LossModel, _Belief] = {}

    def _belief(self, loss: LossModel) -> _Belief:
        """It is formed on first use, since most rounds consult only one of the two models."""
        if loss not in self._beliefs:
            self._beliefs[loss] = _Belief(loss, self.points, self._out)
        belief = self._beliefs[loss]
        for place in self._taken[belief.observed :]:
            belief.observe(place)
        return belief

    def _prospects(self, points: Matrix) -> Vector:
        backoff = self._backoff if self._is_feasible else -np.inf
        return prospects(self._context, self._models, points, backoff)

    def _merits(self, points: Matrix) -> Vector:
        if not self._is_feasible:
            return self._prospects(points) + FAINT
        posterior = self._models.loss.posterior(points)
        falls, deviations = self._centre.means[0] - posterior.means, np.sqrt(posterior.variances())
        if self._may_explore:  # otherwise the pool is of challengers, which need no margin
            falls = falls - self._margin
            deviations = self._distrust * _revealed(deviations**2, self.noise**2)
        return expected_improvement(falls, deviations) * self._prospects(points) + FAINT

    def _pool(self, domain: Domain, count: int) -> Matrix:
        loss, centre = self._models.loss, domain.centre[None]
        good = np.argsort(loss.values, kind="stable")[: max(4, len(loss.values) // 3)]
        parents = np.vstack([centre, domain.repair(loss.sample.points[good[:NEAR_GOOD]])])
        seeds = [
            centre,
            domain.sample(SAMPLED + 4 * count),
            domain.sample(ON_EDGES, EDGE_OVERSHOOT),
            domain.perturb(parents, NEAR_GOOD + 2 * count, GOOD_SCALE),
            domain.perturb(centre, NEAR_CENTRE, np.geomspace(*CENTRE_SCALES, NEAR_CENTRE)),
        ]
        points, merits = domain.climb(self._merits, np.vstack(seeds), CLIMBS)
        # Adding Gumbel noise to logarithms draws in proportion to merit, without replacement.
        drawn = np.argsort(-np.log(merits) - domain.rng.gumbel(size=len(merits)))
        kept = [
            domain.apart(points, merits, PEAKS + count, PEAKS_APART),
            np.argsort(-merits, kind="stable")[:BEST],
            drawn[: DRAWN + 3 * count],
        ]
        pool = np.vstack([parents[1 : 1 + REPEATABLE], points[np.concatenate(kept)]])
        return np.vstack([centre, np.unique(pool, axis=0)])

    def discoveries(self, is_trusted: bool = False) -> Vector:
        """The expected gain beyond a margin that a reading would show, in its own deviations.

        This is the knowledge gradient (Frazier, Powell and Dayanik 2009) of a point against the
        iterate. It is slight where the mean is already known to within the noise.
        """
        wide = self._belief(self._models.loss)
        variances, noises = wide.variances(), wide.noises
        if not self._is_feasible:
            return self._weights * variances / (variances + noises)
        deviations = (1 if is_trusted else self._distrust) * _revealed(variances, noises)
        gains = expected_improvement(wide.falls - self._margin, deviations)
        return gains * self._weights / self.noise

    def long_shots(self) -> Vector:
        """Like `contests`, but by the wide model, and as distrustful as `discoveries`.

        A discovery must show in one reading. Under much noise, a better place seldom can.
        """
        if not self._is_feasible:
            return self.discoveries()
        return self._belief(self._models.loss).regrets(self._weights, self._distrust)

    def contests(self) -> Vector:
        """What a reading at each point does to tell the likely answer from its challengers.

        The iterate is the wide model's minimum. A second model has its own, which is the one to
        beat: readings that only set it against the iterate would not change the answer.
        """
        belief = self._belief(self._judge)
        leader = 0 if self._judge is self._models.loss else belief.favourite()
        return belief.regrets(self._weights, RESOLVABLE, leader)

    def stake(self) -> float:
        """The greatest expected improvement that is for `contests`, in deviations of one reading.

        With constraints only distant points count. Near the iterate, what binds decides the shape
        of the optimum, and refining is made for that.
        """
        wide = self._belief(self._models.loss)
        gains = expected_improvement(wide.falls, np.sqrt(wide.doubts())) * self._weights
        if self._models.has_inequalities:
            gains = gains[self._domain.distances(self.points, self.points[0]) > DISTANT]
        return float(gains.max(initial=0)) / wide.noise

    def second_readings(self) -> list[Vector]:
        """Where a reading was too good to be believed, and nothing near has been read since."""
        loss, domain = self._models.loss, self._domain
        is_doubted = loss.outliers & (loss.values < self._centre.means[0])
        known = np.vstack([loss.sample.points, self._out])
        return [
            u
            for u in domain.repair(loss.sample.points[is_doubted])
            if (domain.distances(known, u) < SAME_PLACE).sum() == 1
        ]

    def take(self, merits: Vector, unlike: Vector | None = None) -> Vector:
        """The best point, whose reading is counted on from now on."""
        best = int(np.argmax(np.where((self.points == unlike).all(axis=1), -np.inf, merits)))
        self._taken.append(best)
        return np.asarray(self.points[best])
