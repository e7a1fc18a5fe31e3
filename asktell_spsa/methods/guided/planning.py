"""One round of Guided: fit, move, and lay out the next few pairs."""

import math

import attrs
import numpy as np

from asktell_spsa.methods.base import Context, Move, Probes, RestoreStep, Stream
from asktell_spsa.methods.guided.exploration import Explorer
from asktell_spsa.methods.guided.incumbent import advance
from asktell_spsa.methods.guided.knobs import K
from asktell_spsa.methods.guided.opening import (
    known_points,
    local_pair,
    opening_readings,
    spread_out,
)
from asktell_spsa.methods.guided.pairing import as_pairs, walk
from asktell_spsa.methods.guided.refinement import averaged, refine
from asktell_spsa.methods.guided.scope import domain_of, pin, with_options_of
from asktell_spsa.methods.guided.state import GuidedState
from asktell_spsa.methods.guided.surrogate import Surrogate
from asktell_spsa.model import Models
from asktell_spsa.problem.values import Matrix, Vector

PAIRS_PER_REFIT = 1 / 9  # as a share of the pairs in the window
PARAMETERS_PER_PAIR = 16  # a round has at least a pair for so many
MOST_PAIRS = 100  # in a round of a larger batch
MOST_PENDING = 400  # requests out that a design allows for
CAUTIOUS_BACKOFF = 1.0  # standard errors between a cautious probe and a measured limit
RECENT = 6  # readings
SAME_PLACE = 0.02  # root mean square, in units
LOG: list[object] = []


def plan(
    context: Context, state: GuidedState, number: int, backoff: float, cautious: bool
) -> Move[GuidedState]:
    """`backoff` is how many standard errors the iterate keeps from a measured limit."""
    models = state.fit(context, opening_readings(context.problem, state.wide))
    if models is not None:
        state = state.tuned_as(models)
    if context.shared:
        first = _Round(context, state, number, models, backoff, cautious).most_telling()
        given = {column: float(first[column]) for column in context.shared}
        context = attrs.evolve(context, given={**context.given, **given}, shared=())
    move = _Round(context, state, number, models, backoff, cautious).play()
    if context.given.keys() - context.problem.space.ambient:
        return attrs.evolve(move, state=attrs.evolve(move.state, iterate=state.iterate))
    return move


class _Round:
    def __init__(
        self,
        context: Context,
        state: GuidedState,
        number: int,
        models: Models | None,
        backoff: float,
        cautious: bool,
    ) -> None:
        self._context, iterate = pin(context, state.iterate)
        self._state = attrs.evolve(state, iterate=iterate)
        self._restoration: list[RestoreStep] = []
        self._number, self._models, self._backoff = number, models, backoff
        self._caution = CAUTIOUS_BACKOFF if cautious else None
        self._rng = context.random(Stream.EXPLORATION, number)
        if models is not None:
            self._state, self._restoration = advance(self._context, self._state, models, backoff)
        self._domain = domain_of(self._context, self._state, self._rng)
        space = context.problem.space
        out = [reading.x for reading in context.pending][-MOST_PENDING:]
        self._out: Matrix = space.to_point(np.reshape(out, (-1, space.size)))

    def most_telling(self) -> Vector:
        """The setting that would be read if there were room for only one."""
        if self._models is None:
            u = self._opening(1)[0]
        else:
            explorer = self._explorer(self._models, 1)
            is_exploring = self._is_worth_exploring(explorer, self._context.wanted // 2)
            u = explorer.take(explorer.discoveries() if is_exploring else explorer.contests())
        x = self._domain.setting(u)
        return self._context.problem.space.to_setting(self._state.iterate) if x is None else x

    def play(self) -> Move[GuidedState]:
        context = self._context
        count = min(math.ceil(context.wanted / 2), MOST_PAIRS)
        if self._models is not None:
            pairs = self._guided(self._models, count)
        elif self._state.wide or context.problem.space.choices or context.wanted > 2:
            pairs = as_pairs(context, self._opening(2 * count))
        else:
            pairs = []
        pairs = pairs or [self._fallback()]
        return Move(self._state, self._restoration, walk(context, pairs, self._rng))

    def _opening(self, count: int) -> Matrix:
        """Nothing is known yet of where limits hold, so with limits it stays near the start."""
        domain = self._domain
        near = attrs.evolve(self._state, wide=False)
        if self._is_failing() and (worked := self._worked()) is not None:
            domain = domain_of(self._context, attrs.evolve(near, iterate=worked), self._rng)
        elif self._context.problem.limits and not self._is_failing():
            domain = domain_of(self._context, near, self._rng)
        return spread_out(domain, known_points(self._context), count)

    def _is_failing(self) -> bool:
        """Whether most readings of late have failed. Many more would stop the run."""
        recent = [each.status == "failed" for each in self._context.finished[-RECENT:]]
        return sum(recent) > RECENT / 2

    def _worked(self) -> Vector | None:
        """The latest feasible point that gave a reading."""
        told = [each.x for each in self._context.finished if each.status == "told"]
        points = self._context.problem.space.to_point(np.reshape(told, (-1, len(self._out.T))))
        return next(iter(self._domain.repair(points)[::-1]), None)

    def _fallback(self) -> Probes:
        """A plain pair of SPSA, unless that has been read before or nothing is free to change."""
        context, known = self._context, known_points(self._context)
        smooth = with_options_of(context, self._state.iterate)
        space = smooth.problem.space
        if (space.lower < space.upper).any():
            pair = local_pair(smooth, self._state, self._number)
            if not (known == space.to_point(pair.plus)).all(axis=1).any():
                return pair
        x = space.grid.round(space.to_setting(self._state.iterate))
        return [*as_pairs(context, self._opening(2)), Probes(x, x)][0]

    def _guided(self, models: Models, count: int) -> list[Probes]:
        context, space = self._context, self._context.problem.space
        if context.wanted == 1:
            in_play = min(len(context.finished) + len(context.pending), models.capacity) // 2
            count = max(1, round(PAIRS_PER_REFIT * in_play), space.size // PARAMETERS_PER_PAIR)
            count = int(min(count, (context.room + 1) / 2))
        smooth = with_options_of(context, self._state.iterate)
        has_numbers = bool((smooth.problem.space.lower < smooth.problem.space.upper).any())
        points: list[Vector] = []
        if self._state.wide or space.choices or not has_numbers:
            points = self._far_points(models, count, has_numbers)
        pairs = as_pairs(context, points)
        if has_numbers and len(pairs) < count:
            surrogate = Surrogate(models, smooth.problem.feasible, self._backoff)
            probing = Surrogate(models, smooth.problem.allowed, self._caution)
            out, number = np.vstack([self._out, *points]), self._number + len(pairs)
            self._state, near = refine(
                smooth, self._state, number, count - len(pairs), surrogate, probing, out
            )
            pairs += near
        if len(context.finished) >= models.capacity:
            self._state = averaged(models.loss, self._state, 2 * count / models.capacity)
        return pairs

    def _explorer(self, models: Models, count: int) -> Explorer:
        backoff = max(K["lim"], self._caution or 0.0)
        return Explorer(self._context, models, self._domain, self._out, count, backoff)

    def _far_points(self, models: Models, count: int, has_numbers: bool) -> list[Vector]:
        """Up to `count` pairs of points. The others are left to refine the iterate."""
        if (
            K["refine"] == "local"
            and has_numbers
            and self._context.room <= (1 - K["until"]) * (self._context.budget or 0)
        ):
            return []
        explorer, points = self._explorer(models, 2 * count), self._second_readings(models)
        points = points[: 2 * count]
        if K["log"]:
            LOG.append(
                (
                    len(self._context.finished),
                    explorer.discoveries().max(),
                    explorer.contests().max() / explorer.noise,
                )
            )
        for place in range(count):
            if self._is_worth_exploring(explorer, 2 * place):
                merits = explorer.discoveries
            elif (
                not has_numbers
                or len(points) % 2
                or K["refine"] == "sum"
                or (K["refine"] == "alt" and (self._number + place) % 2)
            ):
                merits = explorer.contests
            else:
                continue
            if len(points) < 2 * (place + 1):
                points += [explorer.take(merits()) for _ in range(2 - len(points) % 2)]
        return points

    def _is_worth_exploring(self, explorer: Explorer, planned: int) -> bool:
        context = self._context
        if context.budget is None:
            has_time = self._rng.random() < K["until"]
        else:
            has_time = context.room - planned > (1 - K["until"]) * context.budget
        return (
            has_time and not self._is_failing() and bool(explorer.discoveries().max() > K["worth"])
        )

    def _second_readings(self, models: Models) -> list[Vector]:
        """Where a reading was too good to be believed, and nothing near has been read since."""
        loss, domain = models.loss, self._domain
        best = loss.posterior(domain.centre[None]).means[0]
        known = np.vstack([loss.sample.points, self._out])
        return [
            u
            for u in domain.repair(loss.sample.points[loss.outliers & (loss.values < best)])
            if (domain.distances(known, u) < SAME_PLACE).sum() == 1
        ]
