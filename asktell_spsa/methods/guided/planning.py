"""One round of Guided: fit, move, and lay out the next few pairs."""

import math
from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np

from asktell_spsa.methods.base import Context, Move, Probes, RestoreStep, Stream
from asktell_spsa.methods.guided.exploration import Explorer
from asktell_spsa.methods.guided.incumbent import advance
from asktell_spsa.methods.guided.opening import (
    is_failing,
    opening_pairs,
    opening_points,
    plain_pair,
)
from asktell_spsa.methods.guided.pairing import as_pairs, walk
from asktell_spsa.methods.guided.refinement import averaged, refine
from asktell_spsa.methods.guided.schedule import Schedule
from asktell_spsa.methods.guided.scope import domain_of, pin, survey_readings, with_options_of
from asktell_spsa.methods.guided.second_readings import second_readings
from asktell_spsa.methods.guided.state import GuidedState
from asktell_spsa.methods.guided.surrogate import Surrogate
from asktell_spsa.methods.guided.trust_region import trust_region_step
from asktell_spsa.model import Models
from asktell_spsa.problem.values import Matrix, Vector

PAIRS_PER_REFIT = 1 / 7  # as a share of the pairs that were asked for, up to a window
PAIRS_PER_ROOM = 1 / 6  # for each reading that is left: rounds shorten toward the end
PARAMETERS_PER_PAIR = 16  # a round has at least a pair for so many
MOST_PAIRS = 100  # in a round of a larger batch
MOST_PENDING = 400  # requests out that a design allows for
LEAST_DISCOVERY, LEAST_STAKE = 1e-4, 0.01  # expected gains, in deviations of one reading
FINAL_TRIALS, FINAL_RADIUS = 10, 0.002
LEAST_BUDGET_FOR_FINAL = 14  # readings: of fewer, the final pair would take over a seventh


class Backoffs(NamedTuple):
    """How many standard errors are kept from a measured limit."""

    iterate: float
    probes: float  # negative if they may cross it


def plan(
    context: Context, state: GuidedState, number: int, models: Models | None, backoffs: Backoffs
) -> Move[GuidedState]:
    if context.shared:
        context = sharing(context, _Round(context, state, number, models, backoffs).first())
    return _Round(context, state, number, models, backoffs).play()


def sharing(context: Context, x: Vector) -> Context:
    """The context with the shared parameters given as they are in x."""
    given = {column: float(x[column]) for column in context.shared}
    return attrs.evolve(context, given={**context.given, **given}, shared=())


def pairs_in_round(context: Context, models: Models) -> int:
    """The batch's, or more than one where a few readings change the models little.

    Earlier data do not count: however many rows they have, the search has yet to test them.
    """
    if context.wanted > 1:
        return min(math.ceil(context.wanted / 2), MOST_PAIRS)
    asked = sum(each.pair is not None for each in context.finished[-models.capacity :])
    in_play = min(asked + len(context.pending), models.capacity) // 2
    count = min(round(PAIRS_PER_REFIT * in_play), PAIRS_PER_ROOM * (context.room + 1))
    count = max(count, context.problem.space.size // PARAMETERS_PER_PAIR)
    return int(max(min(count, (context.room + 1) / 2), 1))


def points_out(context: Context) -> Matrix:
    space, out = context.problem.space, [each.x for each in context.pending][-MOST_PENDING:]
    return space.to_point(np.reshape(out, (-1, space.size)))


class _Round:
    def __init__(
        self,
        context: Context,
        state: GuidedState,
        number: int,
        models: Models | None,
        backoffs: Backoffs,
    ) -> None:
        self._context, iterate = pin(context, state.iterate)
        self._state = attrs.evolve(state, iterate=iterate)
        self._restoration: list[RestoreStep] = []
        self._number, self._models, self._backoffs = number, models, backoffs
        self._rng, self._out = context.random(Stream.EXPLORATION, number), points_out(context)
        self._close: Models | None = None  # by which good settings are told apart
        if models is not None:
            self._state, self._restoration = advance(
                self._context, self._state, models, backoffs.iterate
            )
            self._state, self._close = self._state.fit_close(models)
        self._domain = domain_of(self._context, self._state, self._rng)

    def first(self) -> Vector:
        """The setting that would be read if there were room for only one."""
        if self._models is None:
            u = opening_points(self._context, self._state, self._rng, 1)[0]
        else:
            schedule = Schedule(self._context, self._models.loss, self._domain)
            has_time = schedule.may_explore_with_batch(self._number)
            explorer = self._explorer(self._models, 1, has_time)
            is_exploring = has_time and self._is_worth_exploring(explorer)
            u = explorer.take(explorer.discoveries() if is_exploring else explorer.contests())
        x = self._domain.setting(u)
        return self._context.problem.space.to_setting(self._state.iterate) if x is None else x

    def play(self) -> Move[GuidedState]:
        context = self._context
        if self._models is None:
            pairs = opening_pairs(
                context, self._state, self._rng, min(context.wanted, 2 * MOST_PAIRS)
            )
        else:
            pairs = self._guided(self._models)
        pairs = pairs or [plain_pair(context, self._state, self._rng, self._number)]
        return Move(self._state, self._restoration, walk(context, pairs, self._rng))

    def _guided(self, models: Models) -> list[Probes]:
        context = self._context
        count, left = pairs_in_round(context, models), (context.room + 1) / 2  # pairs
        has_final = left < count + 1 and self._needs_final_pair(models)
        searching = int(min(count, left - has_final))
        pairs = self._search(models, searching) if searching else []
        if has_final and (not searching or context.wanted > 1):
            pairs += self._final_pair(models)
        if len(context.finished) >= models.capacity:
            self._state = averaged(models.loss, self._state, 2 * len(pairs) / models.capacity)
        return pairs

    def _needs_final_pair(self, models: Models) -> bool:
        """Whether two readings at the answer would at least halve the variance of its value.

        They do little to improve the answer, so otherwise the search goes on to the last reading.
        """
        if not self._state.wide or (self._context.budget or 0) < LEAST_BUDGET_FOR_FINAL:
            return False
        u = self._state.iterate
        return models.loss.estimate(u, trusting=True)[1] > models.loss.noise_at(u) / math.sqrt(2)

    def _final_pair(self, models: Models) -> list[Probes]:
        """The answer and a close neighbour: one setting twice, with one seed, is one reading."""
        u, domain = self._state.iterate, self._domain
        if self._close:  # its minimum may lie between ripples, which only a reading there shows
            region = with_options_of(self._context, u).problem.feasible
            judge = Surrogate(self._close, region, None, wary=True)
            u = trust_region_step(judge, u, self._state.radius)[0]
        near = domain.perturb(u[None], FINAL_TRIALS, FINAL_RADIUS)
        near = near[domain.distances(near, u) > 0]
        if not len(near):
            return self._search(models, 1)
        lowest = near[np.argmin(models.loss.posterior(near).means)]
        return as_pairs(self._context, [u, lowest])

    def _search(self, models: Models, count: int) -> list[Probes]:
        problem, smooth = self._context.problem, with_options_of(self._context, self._state.iterate)
        has_numbers = bool((smooth.problem.space.lower < smooth.problem.space.upper).any())
        points: list[Vector] = []
        if self._state.wide or problem.space.choices or not has_numbers:
            points = self._far_points(models, count, has_numbers)
        pairs = as_pairs(self._context, points)
        if has_numbers and len(pairs) < count:
            if self._close:
                models = self._close
            elif self._state.wide and problem.goal.is_plain and not problem.space.choices:
                self._state, models = self._state.fit_near(self._context, models)
            surrogate = Surrogate(models, smooth.problem.feasible, self._backoffs.iterate)
            probing = Surrogate(models, smooth.problem.allowed, self._backoffs.probes)
            out, number = np.vstack([self._out, *points]), self._number + len(pairs)
            self._state, near = refine(
                smooth, self._state, number, count - len(pairs), surrogate, probing, out
            )
            pairs += near
        return pairs

    def _explorer(self, models: Models, count: int, may_explore: bool) -> Explorer:
        judge, backoff = (self._close or models).loss, self._backoffs.probes
        return Explorer(
            self._context, models, judge, self._domain, self._out, count, backoff, may_explore
        )

    def _far_points(self, models: Models, count: int, has_numbers: bool) -> list[Vector]:
        """Up to `count` pairs of points. The other pairs are left to refine the iterate.

        With limits that is at least every other pair, since only refining learns where they bind.
        """
        schedule = Schedule(self._context, models.loss, self._domain)
        turns = [schedule.may_explore(self._number + place, 2 * place) for place in range(count)]
        explorer = self._explorer(models, 2 * count, 2 * sum(turns) >= count)
        points = second_readings(self._context, models, self._domain, self._backoffs.probes)
        del points[2 * count :]
        for place in range(len(points) // 2, count):
            can_refine = has_numbers and len(points) % 2 == 0
            if can_refine and self._context.problem.limits and (self._number + place) % 2 == 0:
                continue
            first: Callable[[], Vector]
            if turns[place] and self._is_worth_exploring(explorer):
                first, second = explorer.discoveries, explorer.long_shots
            elif self._close or not can_refine or explorer.stake() > LEAST_STAKE:
                first = second = explorer.contests
            else:
                continue
            if len(points) % 2 == 0:
                points.append(explorer.take(first()))
            points.append(explorer.take(second(), unlike=points[-1]))
        return points

    def _is_worth_exploring(self, explorer: Explorer) -> bool:
        """Until the model has seen enough to rule a discovery out."""
        context, survey = self._context, survey_readings(int(self._domain.is_free.sum()))
        least = LEAST_DISCOVERY if len(context.finished) >= survey else 0.0
        return not is_failing(context) and bool(explorer.discoveries(is_trusted=True).max() > least)
