"""Algorithm 1 of Jia, Wei and Spall."""

import math

import attrs

from asktell_spsa.errors import RestorationError
from asktell_spsa.methods.base import Context, Move
from asktell_spsa.methods.estimate import Estimate
from asktell_spsa.methods.restoration import MOST_SWITCHING_STEPS, Path, restore, switch
from asktell_spsa.methods.spsa.recursion import Spsa, SpsaState, exponent
from asktell_spsa.problem.values import Vector, norm

RESTORING_SHARE = 0.5  # of a calibrated step in one parameter; longer steps overshoot inward
CALIBRATED_SWITCHING_STEPS = 100  # after these, a calibrated run turns to Polyak's step
MOST_KEPT_NUMBERS = 10_000_000  # every step of a restoration is kept until it has been shown


@attrs.frozen
class SwitchUpdating(Spsa):
    """Switch-updating SPSA: Algorithm 1(a) and 1(b) of Jia, Wei and Spall.

    With a_k = a / (k + 1 + A)^alpha and c_k = c / (k + 1)^gamma, each pair gives one SPSA step.
    Gradient steps on the first violated constraint then restore feasibility. With no constraints
    this is plain SPSA.

    Gains that are given apply in the user's units (to the natural logarithm of a `log`
    parameter); `a` and `c` may have an entry for each parameter. Gains left out are calibrated,
    and `result().gains` shows them. When `a` is calibrated, restoration also rescales each
    constraint to the loss's slope, so that the units of neither matter, and steps are shortened
    after a wild reading or while many pairs are out.
    """

    beta: float = attrs.field(default=1, converter=exponent)

    def estimate(self, context: Context, state: SpsaState) -> Estimate:
        estimate = self._estimate(context, state, state.tally.multipliers())
        return attrs.evolve(estimate, measuring_share=state.tally.measuring_share())

    def _restore_start(self, context: Context, state: SpsaState) -> Path:
        # This also finds an empty feasible set much sooner than the paper's small steps would.
        path = super()._restore_start(context, state)
        if self.a is None:
            return path
        return self._switch(context, state, state.iterate, self._a_k(context, state))

    def _constrain(
        self, context: Context, state: SpsaState, gradient: Vector, a_k: Vector
    ) -> Move[SpsaState]:
        target = self._descend(context, state, gradient, a_k)
        try:
            iterate, steps = self._switch(context, state, target, a_k)
        except RestorationError:
            if self.a is not None:
                raise
            iterate, steps = restore(context.problem.feasible, target, state.iterate)
        weights = [(step.row, step.push / a_k[0] if self.a is None else 1.0) for step in steps]
        tally = state.tally.after(state.k, weights)
        return Move(attrs.evolve(state, iterate=iterate, k=state.k + 1, tally=tally), steps)

    def _switch(self, context: Context, state: SpsaState, u: Vector, a_k: Vector) -> Path:
        def displacement(step: int, gradient: Vector) -> Vector:
            if self.a is None:
                gradient = gradient / norm(gradient) * (RESTORING_SHARE * state.slope)
            # a'_l = a_k (k + l + 1)^β / (k + 2l + 1)^β
            decay = math.pow((state.k + step + 1) / (state.k + 2 * step + 1), self.beta)
            return decay * a_k * gradient

        most_steps = min(MOST_SWITCHING_STEPS, MOST_KEPT_NUMBERS // len(u))
        if self.a is None:
            most_steps = min(most_steps, CALIBRATED_SWITCHING_STEPS)
        return switch(context.problem.feasible, u, displacement, most_steps)
