"""SPSA with projection, which the paper discusses."""

import attrs

from asktell_spsa.methods.base import Context, Move
from asktell_spsa.methods.restoration import jump, nearest, restore
from asktell_spsa.methods.spsa.recursion import Spsa, SpsaState
from asktell_spsa.problem.values import Vector


@attrs.frozen
class Projection(Spsa):
    """SPSA that moves each iterate to the nearest feasible point (Sadegh; Shi and Spall).

    The projection is exact for a box, and found by SQP otherwise; beyond 300 parameters,
    where SQP is too slow, a nearby point stands in. Gains are as in `SwitchUpdating`.
    """

    def _constrain(
        self, context: Context, state: SpsaState, gradient: Vector, a_k: Vector
    ) -> Move[SpsaState]:
        region = context.problem.feasible
        inside, found = self._descend(context, state, gradient, a_k), None
        if not (region.values(inside) <= 0).all():
            # Distance is weighted as the step was, or the optimum would not be a fixed point.
            found = nearest(region, self._aim(context, state, gradient, a_k), 1 / a_k, inside)
        if found is None:
            iterate, steps = restore(region, inside, state.iterate)
        else:
            iterate, steps = jump(region, inside, found)
        return Move(attrs.evolve(state, iterate=iterate, k=state.k + 1), steps)
