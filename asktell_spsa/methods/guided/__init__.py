"""The default method. Its numerical parts import SciPy, so they are loaded on first use.

Lengths here are in units of the box, and a radius is a pair's half-width c.
"""

from statistics import NormalDist
from typing import ClassVar

import attrs

from asktell_spsa.errors import InputError
from asktell_spsa.methods.base import Context, Method, Move, Outcome, carried_point
from asktell_spsa.methods.estimate import Estimate, Prediction
from asktell_spsa.methods.guided.state import FIRST_RADIUS, GuidedState
from asktell_spsa.methods.rounding import feasible_start, nearest_setting
from asktell_spsa.model import Window, futile_failures, one_thread
from asktell_spsa.problem.problem import Problem
from asktell_spsa.problem.values import Vector, finite, flag

MOST_PARAMETERS = 1_000
# Standard errors between a probe and a measured limit. None goes where the limit is surely broken.
USUAL_BACKOFF, CAUTIOUS_BACKOFF = -2.0, 1.0


@attrs.frozen(init=False)
class Guided(Method[GuidedState]):
    """Pairs at θ ± cΔ, chosen and read by a Gaussian process. There is nothing to tune.

    It may ask for any allowed setting. With `local=True` it improves on the start, and stays near
    its iterate; so it does by default with `cautious=True`, and in a run stored in format 1.

    The answer meets all measured limits with probability `confidence`. With `cautious=True` probes
    also keep to where they probably hold, which crosses them less often and converges more slowly.
    """

    confidence: float
    cautious: bool
    local: bool | None

    state_type: ClassVar[type] = GuidedState
    refits: ClassVar[bool] = True

    def __init__(
        self, *, confidence: float = 0.95, cautious: bool = False, local: bool | None = None
    ) -> None:
        local = None if local is None else flag(local, "local")
        self.__attrs_init__(finite(confidence, "The confidence"), flag(cautious, "cautious"), local)
        if not 0.5 <= self.confidence < 1:
            raise InputError(
                f"The confidence is a probability from 0.5 to below 1, such as 0.95, not "
                f"{self.confidence:g}."
            )

    def check(self, problem: Problem) -> None:
        if problem.space.size > MOST_PARAMETERS:
            raise InputError(
                f"Guided takes at most {MOST_PARAMETERS:,} parameters. Use Adaptive(), which "
                "cannot handle measured limits, or fix some parameters."
            )

    def begin(self, context: Context) -> Move[GuidedState]:
        iterate, steps = feasible_start(context)
        return Move(GuidedState(iterate, FIRST_RADIUS, wide=self._is_wide(context)), steps)

    def _is_wide(self, context: Context) -> bool:
        from asktell_spsa.methods.guided.scope import searched_throughout

        # A rig that was moved with care must not begin to jump in mid-campaign.
        local = (self.cautious or context.from_format_1) if self.local is None else self.local
        return not local and bool(searched_throughout(context.problem).any())

    def revised(self, context: Context, state: GuidedState, old_problem: Problem) -> GuidedState:
        """Only the place is carried over. The models are fitted afresh to all the readings."""
        space, u = context.problem.space, carried_point(context, old_problem, state.iterate)
        x = nearest_setting(context.problem.feasible, space.to_setting(u))
        iterate = feasible_start(context)[0] if x is None else space.to_point(x)
        return GuidedState(
            iterate, max(state.radius, FIRST_RADIUS / 2), wide=self._is_wide(context)
        )

    def plan(self, context: Context, state: GuidedState, number: int) -> Move[GuidedState]:
        from asktell_spsa.methods.guided import planning
        from asktell_spsa.methods.guided.objectives import planning as for_outputs
        from asktell_spsa.methods.guided.opening import opening_readings
        from asktell_spsa.methods.guided.scope import is_seeking_limits

        problem, move = context.problem, None
        if problem.limits and not (state.wide and state.limits):  # once wide, it stays so
            wide = self._is_wide(context) and not is_seeking_limits(context)
            state = attrs.evolve(state, wide=wide)
        backoffs = planning.Backoffs(
            NormalDist().inv_cdf(self.confidence),
            CAUTIOUS_BACKOFF if self.cautious else USUAL_BACKOFF,
        )
        with one_thread():
            if models := state.fit(context, opening_readings(context, state.wide)):
                state = state.tuned_as(models)
                if problem.goal.targets or problem.goal.is_trade_off:
                    move = for_outputs.plan(context, state, number, models, backoffs)
            move = move or planning.plan(context, state, number, models, backoffs)
        # A setting that is pinned for one request does not take the iterate with it.
        if (context.given.keys() | context.shared) - set(problem.space.ambient):
            return attrs.evolve(move, state=attrs.evolve(move.state, iterate=state.iterate))
        return move

    def futile_retries(self, context: Context, state: GuidedState) -> frozenset[int]:
        space = context.problem.space
        if space.limits_change:  # a walk turns back only after a second failure
            return frozenset()
        window = Window(space, context.finished, context.sense, state.iterate, state.radius, True)
        with one_thread():
            return futile_failures(window)

    def predict(self, context: Context, state: GuidedState, x: Vector) -> Prediction:
        from asktell_spsa.methods.guided.prediction import predict

        with one_thread():
            return predict(context, state, x, self.confidence)

    def update(self, context: Context, state: GuidedState, outcome: Outcome) -> Move[GuidedState]:
        """The readings are in the ledger, where the next fit finds them."""
        return Move(state)

    def estimate(self, context: Context, state: GuidedState) -> Estimate:
        from asktell_spsa.methods.guided import answer
        from asktell_spsa.methods.guided.objectives import answer as for_outputs

        find_answer = (
            answer.find_answer if context.problem.goal.is_plain else for_outputs.find_answer
        )
        with one_thread():
            models = state.fit(context, answer.FEWEST_READINGS, retune=True)
            return find_answer(context, state, models, self.confidence)
