"""Guided's Gaussian process, fitted to any method's readings. Only this module reaches into it."""

from contextlib import AbstractContextManager

import attrs
import numpy as np

from asktell_spsa.engine.machine import Machine
from asktell_spsa.methods.base import Context, Method
from asktell_spsa.methods.guided.state import FIRST_RADIUS, GuidedState
from asktell_spsa.model import GaussianProcess, LossModel, one_thread, ripple_errors
from asktell_spsa.problem.values import Matrix, Vector
from asktell_spsa.report.quantity import Quantity

FEWEST_READINGS = 6
MOST_PARAMETERS = 200
ROUGH_READINGS, MOST_READINGS = 300, 1_000
EARLY_SHARE = 0.15  # of a thinned run is taken mostly from its beginning, where it travelled


def computing() -> AbstractContextManager[object]:
    """Models are fitted and read inside this block, where they round as `result()` does."""
    return one_thread()


class Surface:
    """One modelled quantity. Points are in units, and values in the readings' own units."""

    def __init__(self, process: LossModel) -> None:
        self._process, self._frame = process, process.frame
        self.doubt = process.doubt  # the factor on the errors of `rises` in a claim

    def at(self, u: Vector) -> Quantity:
        """As `result()` estimates it, which allows for a sharper optimum than `values` does."""
        return Quantity(*self._process.estimate(u))

    def fall(self, start: Vector, end: Vector) -> Quantity:
        """`at(start)` less `at(end)`, without the error that the two share."""
        return Quantity(*self._process.fall(start, end))

    def inward_error(self, start: Vector, end: Vector) -> float:
        """The error by which to judge whether that `fall` is there at all."""
        return self._process.inward_error(start, end)

    def values(self, points: Matrix) -> tuple[Vector, Vector]:
        """The true values and their standard errors."""
        posterior = self._process.posterior(points)
        errors = self._frame.stretch(posterior.means) * np.sqrt(posterior.variances())
        return self._frame.real(posterior.means), errors

    def rises(self, u: Vector, points: Matrix) -> tuple[Vector, Vector]:
        """How far the points' values are above that at u, and the standard errors of that.

        By the delta method, with each end's stretch s and variance v, and d for their difference,
        its variance is s₀²·(r·d + (r − 1)(r·v − v₀)), where r = s/s₀.
        """
        posterior = self._process.posterior(np.vstack([u, points]))
        values, stretches = self._frame.real(posterior.means), self._frame.stretch(posterior.means)
        r, own = stretches / stretches[0], posterior.variances()
        variances = r * posterior.variances_from_first() + (r - 1) * (r * own - own[0])
        return values[1:] - values[0], stretches[0] * np.sqrt(np.abs(variances[1:]))

    def inward_errors(self, u: Vector, points: Matrix) -> Vector:
        """Those by which to judge whether the `rises` are there at all."""
        posterior = self._process.posterior(np.vstack([u, points]))
        secants = self._frame.secant(posterior.means, posterior.means[0])
        return np.asarray(secants * np.sqrt(posterior.variances_from_first()))[1:]

    def ripples(self, best: Vector, points: Matrix) -> Vector:
        """A further error of the loss at poor points, which `predict()` also counts."""
        return ripple_errors(self._process, best, points)

    def modelled_limit(self, limit: float) -> float:
        """What `values` gives where the output is on this limit."""
        process = self._process
        return process.modelled_limit(limit) if isinstance(process, GaussianProcess) else limit

    def draws(self, points: Matrix, count: int, seed: int) -> Matrix:
        """Rows of what the true values might be."""
        return self._process.draws(points, count, np.random.default_rng(seed))


@attrs.frozen(eq=False)
class Model:
    loss: Surface  # of sense * y
    limits: dict[str, Surface]
    ids: frozenset[int]  # of the readings that it rests on
    outliers: list[int]
    noise: float  # of one reading at the centre
    drift: Quantity  # of the loss, from its oldest reading to its newest
    batch_scatter: float  # how far a batch's offset moves the loss at the centre, if one shows
    _state: GuidedState

    @property
    def is_wide(self) -> bool:
        """Whether it is of a search of the whole region."""
        return self._state.wide

    @classmethod
    def of_run(cls, machine: Machine, answer: Vector, radius: float) -> "Model | None":
        """None with too few readings or too many parameters."""
        if isinstance(state := machine.latest_state(), GuidedState):
            return cls._fit(machine.context, state, answer)
        # Tuning is cut short to keep Guided quick, so a cold start takes two rounds.
        context, radius = machine.context, max(radius, FIRST_RADIUS)
        rough = cls._fit(_thinned(context, ROUGH_READINGS), GuidedState(answer, radius), answer)
        return rough and rough.refit(_thinned(context, MOST_READINGS), answer, radius)

    def refit(self, context: Context, centre: Vector, radius: float) -> "Model | None":
        """A model of other readings, whose tuning starts from this one's."""
        return self._fit(context, self._moved(centre, radius), centre)

    def answer_of(
        self, guided: Method[GuidedState], context: Context, centre: Vector, radius: float
    ) -> Vector:
        """What Guided makes of other readings, as a point."""
        x = guided.estimate(context, self._moved(centre, radius)).x
        return context.problem.space.to_point(x)

    def _moved(self, centre: Vector, radius: float) -> GuidedState:
        state = self._state
        return attrs.evolve(GuidedState(centre, radius), loss=state.loss, limits=state.limits)

    @classmethod
    def _fit(cls, context: Context, state: GuidedState, centre: Vector) -> "Model | None":
        if context.problem.space.size > MOST_PARAMETERS:
            return None
        if (models := state.fit(context, FEWEST_READINGS, True)) is None:
            return None
        loss = models.loss
        return cls(
            Surface(loss),
            {name: Surface(each) for name, each in models.limits.items()},
            frozenset(loss.sample.ids.tolist()),
            list(loss.gross_outliers()),
            loss.claimed_noise(centre),
            Quantity(*loss.drift()),
            loss.batch_errors(centre)[0],
            state.tuned_as(models),
        )


def _thinned(context: Context, readings: int) -> Context:
    """Whole pairs from all along the run.

    The latest ones alone would not do: late in a run of SPSA they are all equally far from one
    point, which says nothing of the curvature, nor of the value at that point.
    """
    if len(context.finished) <= readings:
        return context
    groups = [-each.id if each.pair is None else each.pair for each in context.finished]
    distinct = list(dict.fromkeys(groups))
    count = round(readings * len(distinct) / len(groups))
    early = round(EARLY_SHARE * count)
    places = [*np.linspace(len(distinct), 1, count - early), *np.geomspace(1, len(distinct), early)]
    kept = {distinct[round(place) - 1] for place in places}
    finished = [each for each, group in zip(context.finished, groups, strict=True) if group in kept]
    return attrs.evolve(context, finished=finished)
