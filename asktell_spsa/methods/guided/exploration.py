"""Readings anywhere in the domain: to find a better optimum, or to tell rival optima apart."""

import math

import numpy as np

from asktell_spsa.methods.base import Context
from asktell_spsa.methods.guided.belief import FAINT, Belief, expected_improvement, scaled_noise
from asktell_spsa.methods.guided.domain import Domain
from asktell_spsa.methods.guided.pool import draw_pool
from asktell_spsa.methods.guided.prospects import prospects
from asktell_spsa.model import LossModel, Models
from asktell_spsa.problem.values import Matrix, Vector

MARGIN = 1.5  # deviations of one reading: a smaller gain is no discovery
DISTRUST = 2.5  # on the deviations in exploring: peaks are higher than a Gaussian model expects
ROUGH = 0.7  # deviations of one reading: the gain nearby at which those two half fade
CLOSING_READINGS = 15  # to cut a gap by e; measured: looking far costs at 30, and gains at 96
LEAST_BATCH = 8  # requests out at once; read one at a time, a batch's design gains nothing
DISTANT = 0.25  # root mean square, in units


def _revealed(variances: Vector, noises: Vector | float) -> Vector:
    """σ²/√(σ² + s²): the deviation of the change that one reading makes to the mean there."""
    return np.asarray(variances / np.sqrt(variances + noises) + FAINT**0.25)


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
        self.noise = scaled_noise(loss, domain.centre)
        boldness = _boldness(loss.fine_amplitude, self.noise, context.budget)
        self._margin, self._distrust = boldness * MARGIN * self.noise, DISTRUST**boldness
        # With limits a batch's design gains nothing either.
        self._is_batch = context.wanted + len(out) >= LEAST_BATCH and not context.problem.limits
        self.points = draw_pool(loss, domain, self._merits, count, self._is_batch)
        self._weights = self._prospects(self.points)
        self._judge, self._taken = judge, list[int]()
        self._beliefs: dict[LossModel, Belief] = {}

    def _belief(self, loss: LossModel) -> Belief:
        """It is formed on first use, since most rounds consult only one of the two models."""
        if loss not in self._beliefs:
            rng = self._domain.rng if self._is_batch else None
            self._beliefs[loss] = Belief(loss, self.points, self._out, rng)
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
        beat: readings that only set it against the iterate would not change the answer. A batch
        may bring a new leader, if that is as sure to be allowed.
        """
        belief, weights = self._belief(self._judge), self._weights
        if self._is_batch:
            return belief.regrets(weights, leaders=belief.favourites(weights >= weights[0]))
        leaders = None if self._judge is self._models.loss else belief.favourites()
        return belief.regrets(weights, leaders=leaders)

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

    def take(self, merits: Vector, unlike: Vector | None = None) -> Vector:
        """The best point, whose reading is counted on from now on."""
        best = int(np.argmax(np.where((self.points == unlike).all(axis=1), -np.inf, merits)))
        self._taken.append(best)
        return np.asarray(self.points[best])
