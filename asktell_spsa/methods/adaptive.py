"""A tuning-free method that takes O(p) time and memory a step."""

import math
from typing import ClassVar

import attrs
import numpy as np

from asktell_spsa.methods.base import Context, Method, Move, Outcome, carried_point
from asktell_spsa.methods.estimate import Estimate, binding_rows
from asktell_spsa.methods.perturbations import block_size, hadamard
from asktell_spsa.methods.probes import measured_slope, place_pair
from asktell_spsa.methods.restoration import FARTHEST, restore
from asktell_spsa.methods.rounding import answer_near, feasible_start
from asktell_spsa.problem.problem import Problem
from asktell_spsa.problem.values import Vector, norm

FIRST_RADIUS = 0.1  # in units
RADIUS_DECAY = 0.101
FIRST_REACH = 0.15  # in units, for each parameter: how far away the optimum is expected to be
REACH_GROWTH = 0.5  # the reach is at least this share of the distance travelled
AVERAGING = 3.0  # the answer weighs iterate k by about k to this power
WILDEST_SURPRISE = 5.0  # in mean surprises
SURPRISE_MEMORY = 20  # pairs
SETTLING_PAIRS = 4  # before the mean surprise can tell an outlier
SHORTEST_PAIR = 0.25  # of its nominal length: what a distorted pair counts as, at least
LARGEST_SCALE, LARGEST_SURPRISE = 1e300, 1e100  # against overflow


@attrs.frozen(eq=False)
class AdaptiveState:
    """Gradients are in units of `scale`, the first slope seen, so that no square overflows."""

    iterate: Vector
    origin: Vector  # the restored start
    average: Vector
    gradient: Vector  # the running estimate h
    pushes: Vector  # restoration's push on each constraint, averaged as the iterates are
    rate: float = 0.0  # the step size, averaged likewise
    k: int = 0
    scale: float = 0.0
    surprise: float = 0.0  # the recent mean of |d − Δ·h|
    accumulated: float = 0.0  # Σ‖g‖²
    travelled: float = 0.0  # the greatest distance from the origin


@attrs.frozen
class Adaptive(Method[AdaptiveState]):
    """SPSA with no gains, for many parameters or very long campaigns.

    Δ comes in Hadamard blocks. A running gradient h cancels the cross-talk between coordinates:
    the estimate is g = h + (d − Δ·h)Δ, where d is the measured slope. The step is g over the root
    of Σ‖g‖² (AdaGrad-Norm), times a reach that grows with the distance travelled. Polyak steps
    restore feasibility, and the answer is an average of the later iterates.
    """

    state_type: ClassVar[type] = AdaptiveState

    def begin(self, context: Context) -> Move[AdaptiveState]:
        u, steps = feasible_start(context)
        rows = len(context.problem.row_names)
        return Move(AdaptiveState(u, u, u, np.zeros(len(u)), np.zeros(rows)), steps)

    def revised(
        self, context: Context, state: AdaptiveState, old_problem: Problem
    ) -> AdaptiveState:
        """It starts again from its answer, since the optimum may now be far from there."""
        fresh, u = self.begin(context).state, carried_point(context, old_problem, state.average)
        u = restore(context.problem.feasible, u, fresh.iterate)[0]
        return attrs.evolve(fresh, iterate=u, origin=u, average=u)

    def plan(self, context: Context, state: AdaptiveState, number: int) -> Move[AdaptiveState]:
        size = len(state.iterate)
        radius = FIRST_RADIUS / (1 + state.k / block_size(size)) ** RADIUS_DECAY
        radii, signs = np.full(size, radius), hadamard(context, number)
        return Move(state, pairs=[place_pair(context, number, state.iterate, radii, signs)])

    def update(
        self, context: Context, state: AdaptiveState, outcome: Outcome
    ) -> Move[AdaptiveState]:
        region = context.problem.feasible
        state, gradient = _learn(state, *measured_slope(context, outcome))
        gradient = region.along(gradient)
        accumulated, k = state.accumulated + float(gradient @ gradient), state.k + 1
        rate = _step_size(state, accumulated, k, later=len(context.pending) / 2)
        target = np.clip(state.iterate - rate * gradient, -FARTHEST, FARTHEST)
        iterate, steps = restore(region, target, state.iterate)
        share = (AVERAGING + 1) / (k + AVERAGING)
        pushes = (1 - share) * state.pushes
        for step in steps:
            pushes[step.row] += share * step.push
        state = attrs.evolve(
            state,
            iterate=iterate,
            average=state.average + share * (iterate - state.average),
            pushes=pushes,
            rate=state.rate + share * (rate - state.rate),
            k=k,
            accumulated=accumulated,
            travelled=max(state.travelled, norm(iterate - state.origin)),
        )
        return Move(state, steps)

    def estimate(self, context: Context, state: AdaptiveState) -> Estimate:
        region = context.problem.feasible
        u = restore(region, state.average, state.iterate)[0]
        x = answer_near(context, region, u)
        if state.rate == 0:
            return Estimate(x)
        multipliers = state.pushes / state.rate * state.scale
        multipliers[context.problem.equality_rows] = math.nan
        return Estimate(x, multipliers=multipliers, binding=binding_rows(region, u, multipliers))


def _learn(
    state: AdaptiveState, rise: float, direction: Vector, radii: Vector
) -> tuple[AdaptiveState, Vector]:
    """The state with h improved by a pair, and the pair's estimate g.

    With e the pair's unit direction and d its slope, h ← h + η(d − e·h)e, and g = h + p(d − e·h)e:
    the sketched gradient of SEGA (Hanzely, Mishchenko and Richtárik, 2018).
    """
    size, half = len(direction), direction * radii
    length = max(norm(half), norm(radii) * SHORTEST_PAIR)
    scale = state.scale or min(abs(rise) / length, LARGEST_SCALE)
    if scale == 0:
        return state, state.gradient
    miss = (rise / scale - state.gradient @ half) / length
    surprise = float(np.clip(miss, -LARGEST_SURPRISE, LARGEST_SURPRISE))
    if state.surprise > 0 and state.k >= SETTLING_PAIRS:  # an outlier counts, but only so much
        limit = WILDEST_SURPRISE * state.surprise
        surprise = min(max(surprise, -limit), limit)
    correction = surprise * half / length
    # h forgets within a block at first, and averages over more blocks as the iterate settles.
    learning = 1 / math.sqrt(1 + state.k / block_size(size))
    memory = min(state.k + 1, SURPRISE_MEMORY)
    learned = attrs.evolve(
        state,
        gradient=state.gradient + learning * correction,
        scale=scale,
        surprise=state.surprise + (abs(surprise) - state.surprise) / memory,
    )
    return learned, state.gradient + size * correction


def _step_size(state: AdaptiveState, accumulated: float, k: int, later: float) -> float:
    """reach / √Σ‖g‖², as in DoG (Ivgi, Hinder and Carmon, 2023).

    Until a block is complete, and while other pairs are out, their share is counted ahead.
    """
    if accumulated == 0:
        return 0.0
    size = len(state.iterate)
    reach = max(FIRST_REACH * math.sqrt(size), REACH_GROWTH * state.travelled)
    ahead = max(k, block_size(size)) + later**2
    return reach / math.sqrt(accumulated * ahead / k)
