"""The SPSA recursion with gain sequences. The paper's methods differ only in `_constrain`."""

import abc
import math
import sys
import warnings
from collections.abc import Iterable, Sequence
from typing import ClassVar

import attrs
import numpy as np

from asktell_spsa.errors import InputError, RestorationError
from asktell_spsa.methods.base import Context, Method, Move, Outcome, carried_point
from asktell_spsa.methods.estimate import Estimate, Gains, binding_rows
from asktell_spsa.methods.perturbations import bernoulli, hadamard
from asktell_spsa.methods.probes import measured_slope, place_pair, spsa_gradient
from asktell_spsa.methods.restoration import FAR, Path, restore, restore_start
from asktell_spsa.methods.rounding import answer_near
from asktell_spsa.methods.spsa import calibration
from asktell_spsa.methods.spsa.calibration import Trial
from asktell_spsa.methods.spsa.tally import Tally
from asktell_spsa.problem.problem import Problem
from asktell_spsa.problem.region import Region
from asktell_spsa.problem.values import Vector, norm, not_negative, positive

Gain = float | tuple[float, ...] | None
GivenGain = float | Sequence[float] | Vector | None

LONGEST_STEP = 3.0  # in typical steps, for calibrated gains, which an outlier must not upset
LARGEST_RISE = 1e100  # in typical rises


def gain(value: GivenGain, name: str) -> Gain:
    if isinstance(value, Iterable) and not isinstance(value, str) and np.ndim(value):
        return tuple(positive(each, f"Each entry of the gain {name}") for each in value)
    return None if value is None else positive(value, f"The gain {name}")


def _gain_a(value: GivenGain) -> Gain:
    return gain(value, "a")


def _gain_c(value: GivenGain) -> Gain:
    return gain(value, "c")


def _stability(value: float | None) -> float | None:
    return None if value is None else not_negative(value, "The gain A")


def exponent(value: float) -> float:
    return not_negative(value, "An exponent (alpha, beta, gamma or rho)")


@attrs.frozen(eq=False)
class SpsaState:
    iterate: Vector
    k: int  # measuring steps taken
    stability: float  # A
    first_step: float  # what a calibrated a aims to change each parameter by, in units
    radius: float  # the calibrated c, in units
    unit: float  # the loss is divided by this: 1 if a is given, 0 while the loss has looked flat
    slope: float  # the calibrated size of an entry of ĝ, after that division
    others_out: int  # pairs that were pending when the latest was planned
    trials: tuple[Trial, ...] | None  # None once calibration is over
    tally: Tally
    duals: Vector  # the augmented Lagrangian's λ


@attrs.frozen
class Spsa(Method[SpsaState]):
    a: Gain = attrs.field(default=None, converter=_gain_a)
    A: float | None = attrs.field(default=None, converter=_stability)
    c: Gain = attrs.field(default=None, converter=_gain_c)
    alpha: float = attrs.field(default=0.602, converter=exponent)
    gamma: float = attrs.field(default=0.101, converter=exponent)

    state_type: ClassVar[type] = SpsaState

    def __attrs_post_init__(self) -> None:
        if not (0.5 < self.alpha <= 1 and self.alpha / 6 - 1e-12 <= self.gamma < self.alpha - 0.5):
            warnings.warn(
                f"alpha={self.alpha:g} and gamma={self.gamma:g} are outside the range in which "
                "convergence is proven: 0.5 < alpha <= 1 and alpha/6 <= gamma < alpha - 0.5.",
                stacklevel=3 + hasattr(self, "__attrs_init__"),  # one more for a written __init__
            )

    def check(self, problem: Problem) -> None:
        super().check(problem)
        for name, given in (("a", self.a), ("c", self.c)):
            if isinstance(given, tuple) and len(given) != problem.space.size:
                raise InputError(
                    f"The gain {name} has {len(given)} entries. Give one number, or one for each "
                    f"of the {problem.space.size} parameters."
                )
        if self.c is not None and (np.array(self.c) > FAR * problem.space.width).any():
            raise InputError("The gain c dwarfs the parameters. Give it in their own units.")

    def begin(self, context: Context) -> Move[SpsaState]:
        region, rows = self._region(context), len(context.problem.row_names)
        state = SpsaState(
            iterate=region.clip(np.zeros(region.space.size)),
            k=0,
            stability=calibration.stability_constant(context.budget) if self.A is None else self.A,
            first_step=calibration.first_step(context.budget, region.space.size),
            radius=calibration.TRIAL_RADIUS,
            unit=0.0 if self.a is None else 1.0,
            slope=1.0,
            others_out=0,
            trials=() if self.a is None or self.c is None else None,
            tally=Tally.empty(rows),
            duals=np.zeros(rows),
        )
        iterate, steps = self._restore_start(context, state)
        answer_near(context, region, iterate)  # a grid without a feasible setting fails here
        return Move(attrs.evolve(state, iterate=iterate), steps)

    def revised(self, context: Context, state: SpsaState, old_problem: Problem) -> SpsaState:
        """The iterate and the count of steps go on. Gains left out are calibrated anew."""
        fresh, u = self.begin(context).state, carried_point(context, old_problem, state.iterate)
        iterate = restore(self._region(context), u, fresh.iterate)[0]
        return attrs.evolve(fresh, iterate=iterate, k=state.k)

    def plan(self, context: Context, state: SpsaState, number: int) -> Move[SpsaState]:
        radii = self._c(context, state) * math.pow(state.k + 1, -self.gamma)
        # Orthogonal directions show the slope in fewer trials.
        draw = bernoulli if state.trials is None else hadamard
        signs = draw(context, self._direction(state, number))
        if (others_out := len(context.pending) // 2) != state.others_out:
            state = attrs.evolve(state, others_out=others_out)
        return Move(state, pairs=[place_pair(context, number, state.iterate, radii, signs)])

    def update(self, context: Context, state: SpsaState, outcome: Outcome) -> Move[SpsaState]:
        rise, direction, radii = measured_slope(context, outcome)
        if state.trials is None and state.unit:
            if self.a is None:
                rise = min(max(rise / state.unit, -LARGEST_RISE), LARGEST_RISE)
            gradient = spsa_gradient(rise, direction, radii)
        else:
            weights = spsa_gradient(1.0, direction, radii)
            trial = Trial(self._direction(state, outcome.number), rise, weights)
            trials = (*(state.trials or ()), trial)
            if state.trials is not None and len(trials) < calibration.trials_wanted(context.budget):
                return Move(attrs.evolve(state, trials=trials))
            state, gradient = self._calibrated(state, trials)
        a_k = self._a_k(context, state)
        if self.a is None and state.others_out:
            a_k *= calibration.crowding(state.others_out, len(a_k))
        return self._constrain(context, state, gradient, a_k)

    def _calibrated(self, state: SpsaState, trials: tuple[Trial, ...]) -> tuple[SpsaState, Vector]:
        """After a flat calibration, the first pair that is not flat sets a."""
        found = calibration.appraise(trials, state.trials is not None and self.c is None)
        if state.trials is not None:
            state = attrs.evolve(state, trials=None, radius=found.radius)
        if self.a is not None:
            return state, found.gradient * found.unit
        return attrs.evolve(state, unit=found.unit, slope=found.slope), found.gradient

    def estimate(self, context: Context, state: SpsaState) -> Estimate:
        return self._estimate(context, state, None)

    def _estimate(self, context: Context, state: SpsaState, multipliers: Vector | None) -> Estimate:
        """`multipliers` are for the loss divided by its `unit`."""
        region, width = context.problem.feasible, context.problem.space.width
        binding: tuple[int, ...] = ()
        if multipliers is not None:
            multipliers[context.problem.equality_rows] = math.nan
            binding = binding_rows(region, state.iterate, multipliers)
            multipliers = multipliers * (state.unit or 1.0)
        gains = Gains(
            self._a(context, state),
            state.stability,
            self._c(context, state) * width,
            self.alpha,
            self.gamma,
        )
        return Estimate(
            answer_near(context, self._region(context), state.iterate),
            multipliers=multipliers,
            binding=binding,
            gains=None if state.trials is not None else gains,
        )

    @abc.abstractmethod
    def _constrain(
        self, context: Context, state: SpsaState, gradient: Vector, a_k: Vector
    ) -> Move[SpsaState]:
        """Take measuring step k, and deal with the constraints."""

    def _region(self, context: Context) -> Region:
        """Where the iterate has to stay."""
        return context.problem.feasible

    def _restore_start(self, context: Context, state: SpsaState) -> Path:
        return restore_start(context, self._region(context))

    def _descend(self, context: Context, state: SpsaState, gradient: Vector, a_k: Vector) -> Vector:
        """θ − a_k·ĝ, inside the bounds and on the plane of any equalities."""
        target = context.problem.feasible.clip(self._aim(context, state, gradient, a_k))
        if not np.abs(target).max() < FAR:
            raise RestorationError(
                f"The iterate diverged at step {state.k}. Use a smaller gain a, leave it out to "
                "have it calibrated, or give the parameters bounds."
            )
        return target

    def _aim(self, context: Context, state: SpsaState, gradient: Vector, a_k: Vector) -> Vector:
        """θ − a_k·ĝ."""
        gradient = context.problem.feasible.along(gradient)
        if self.a is None:
            longest = LONGEST_STEP * state.slope * math.sqrt(len(gradient))
            if (length := norm(gradient)) > longest:
                gradient = gradient * (longest / length)
        return state.iterate - a_k * gradient

    def _direction(self, state: SpsaState, number: int) -> int:
        """Calibrating c takes each direction twice, to see the noise."""
        return number // 2 if state.trials is not None and self.c is None else number

    def _a(self, context: Context, state: SpsaState) -> Vector:
        """In the user's units."""
        space = context.problem.space
        if self.a is not None:
            return np.full(space.size, self.a)
        first = self._a_k(context, attrs.evolve(state, k=0)) * space.width**2 / (state.unit or 1.0)
        a: Vector = first * np.power(1 + state.stability, self.alpha)
        return np.clip(np.nan_to_num(a), sys.float_info.min, sys.float_info.max)

    def _a_k(self, context: Context, state: SpsaState) -> Vector:
        space, count = context.problem.space, state.k + 1 + state.stability
        if self.a is not None:
            a_k: Vector = np.multiply(self.a, math.pow(count, -self.alpha)) / space.width**2
            return a_k
        first = state.first_step / state.slope
        return np.full(space.size, first * math.pow((1 + state.stability) / count, self.alpha))

    def _c(self, context: Context, state: SpsaState) -> Vector:
        space = context.problem.space
        if self.c is None:
            return np.full(space.size, state.radius)
        c: Vector = np.divide(self.c, space.width)
        return c
