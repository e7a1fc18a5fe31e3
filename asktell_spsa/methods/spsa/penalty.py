"""The three penalty methods of Wang and Spall, with which the paper compares."""

import attrs
import numpy as np

from asktell_spsa.errors import InputError, RestorationError, suggestion
from asktell_spsa.methods.base import Context, Move
from asktell_spsa.methods.estimate import Estimate
from asktell_spsa.methods.restoration import restore
from asktell_spsa.methods.spsa.recursion import GivenGain, Spsa, SpsaState, exponent
from asktell_spsa.problem.region import Region
from asktell_spsa.problem.values import Vector, positive

KINDS = ("absolute", "quadratic", "lagrangian")


@attrs.frozen(init=False)
class Penalty(Spsa):
    """SPSA on L + r_k·P, with r_k = r·(k + 1)^rho and the exact gradient of the penalty P.

    `kind` is "absolute" (P is the largest violation), "quadratic" (½ Σ max(0, q)²) or
    "lagrangian" (augmented, with λ ← max(0, λ + r_k·q)). The other gains are as in
    `SwitchUpdating`. The answer may break a soft constraint, and `feasible` then says so; hard
    constraints are restored as well as penalised.
    """

    kind: str = attrs.field(kw_only=True)
    r: float = attrs.field(kw_only=True)
    rho: float = attrs.field(kw_only=True)

    def __init__(
        self,
        kind: str,
        r: float = 1.0,
        rho: float = 0.1,
        a: GivenGain = None,
        A: float | None = None,
        c: GivenGain = None,
        alpha: float = 0.602,
        gamma: float = 0.101,
    ) -> None:
        if kind not in KINDS:
            raise InputError(
                f"A penalty's kind is one of {', '.join(KINDS)}, not {kind!r}."
                + suggestion(str(kind), KINDS)
            )
        r, rho = positive(r, "The penalty weight r"), exponent(rho)
        self.__attrs_init__(a, A, c, alpha, gamma, kind=kind, r=r, rho=rho)

    def estimate(self, context: Context, state: SpsaState) -> Estimate:
        has_duals = self.kind == "lagrangian" and state.k > 0
        duals = state.duals / (state.unit or 1.0)
        return self._estimate(context, state, duals if has_duals else None)

    def _region(self, context: Context) -> Region:
        return context.problem.allowed

    def _constrain(
        self, context: Context, state: SpsaState, gradient: Vector, a_k: Vector
    ) -> Move[SpsaState]:
        region = context.problem.feasible
        weights = self._weights(region.values(state.iterate), state.duals[region.rows], state.k)
        for row in weights.nonzero()[0].tolist():
            push = weights[row] / (state.unit or 1.0)
            gradient = gradient + push * region.gradient(state.iterate, row)
            if not np.isfinite(gradient).all():
                raise RestorationError(
                    f"The penalty on constraint {region.names[row]!r} is NaN or infinite at step "
                    f"{state.k}. Use a smaller r or a, or add bounds inside which it is defined."
                )
        target = self._descend(context, state, gradient, a_k)
        iterate, steps = restore(context.problem.allowed, target, state.iterate)
        duals = state.duals.copy()
        if self.kind == "lagrangian":
            duals[region.rows] = weights
        return Move(attrs.evolve(state, iterate=iterate, k=state.k + 1, duals=duals), steps)

    def _weights(self, values: Vector, duals: Vector, k: int) -> Vector:
        """The penalty's gradient is Σ weights·∇q."""
        r_k = self.r * np.power(k + 1.0, self.rho)
        weights: Vector = np.zeros(len(values))
        if self.kind != "absolute":
            weights = np.maximum(weights, duals + r_k * values)
        elif not (values <= 0).all():
            weights[np.argmax(values)] = r_k
        return weights
