"""The default method. Its numerical parts import SciPy, so they are loaded on first use.

Lengths here are in units of the box, and a radius is a pair's half-width c.
"""

from statistics import NormalDist
from typing import ClassVar

import attrs

from asktell_spsa.errors import InputError
from asktell_spsa.methods.base import Context, Method, Move, Outcome
from asktell_spsa.methods.estimate import Estimate
from asktell_spsa.methods.guided.state import FIRST_RADIUS, GuidedState
from asktell_spsa.methods.rounding import feasible_start
from asktell_spsa.model import one_thread
from asktell_spsa.problem.problem import Problem
from asktell_spsa.problem.values import finite, flag

MOST_PARAMETERS = 1_000


@attrs.frozen(init=False)
class Guided(Method[GuidedState]):
    """Pairs at θ ± cΔ, chosen and read by a Gaussian process. There is nothing to tune.

    The two options concern measured limits. The answer meets them all with probability
    `confidence`. With `cautious=True` probes also keep to where the limits probably hold, which
    crosses them less often and converges more slowly.
    """

    confidence: float
    cautious: bool

    state_type: ClassVar[type] = GuidedState
    refits: ClassVar[bool] = True

    def __init__(self, *, confidence: float = 0.95, cautious: bool = False) -> None:
        self.__attrs_init__(finite(confidence, "The confidence"), flag(cautious, "cautious"))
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
        return Move(GuidedState(iterate, FIRST_RADIUS), steps)

    def plan(self, context: Context, state: GuidedState, number: int) -> Move[GuidedState]:
        from asktell_spsa.methods.guided.planning import plan

        with one_thread():
            return plan(
                context, state, number, NormalDist().inv_cdf(self.confidence), self.cautious
            )

    def update(self, context: Context, state: GuidedState, outcome: Outcome) -> Move[GuidedState]:
        """The readings are in the ledger, where the next fit finds them."""
        return Move(state)

    def estimate(self, context: Context, state: GuidedState) -> Estimate:
        from asktell_spsa.methods.guided.answer import find_answer

        with one_thread():
            return find_answer(context, state, self.confidence)
