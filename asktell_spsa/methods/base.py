"""What the engine asks of a method. Every call is a pure function of its arguments."""

import abc
import enum
import math
from collections.abc import Collection, Mapping, Sequence
from typing import ClassVar, Generic, TypeVar

import attrs
import numpy as np

from asktell_spsa.errors import InputError
from asktell_spsa.methods.estimate import Estimate, Prediction
from asktell_spsa.problem.problem import Problem
from asktell_spsa.problem.reading import Reading
from asktell_spsa.problem.space import Space
from asktell_spsa.problem.values import Vector

State = TypeVar("State")


class Stream(enum.IntEnum):
    """Independent uses of the campaign's seed."""

    SEEDS = 0
    SIGNS = 1
    BLOCKS = 2
    DESIGN = 3
    RESTARTS = 4
    EXPLORATION = 5
    INCUMBENT = 6
    APPRAISAL = 7


@attrs.frozen
class Context:
    problem: Problem
    seed: int
    budget: int | None
    sense: float  # -1 when maximizing: methods minimize sense * y
    finished: Sequence[Reading]  # in the order that they came in
    pending: Collection[Reading]
    given: Mapping[int, float] = attrs.Factory(dict)  # by column, with every ambient parameter
    shared: tuple[int, ...] = ()  # columns that are to have one value in the whole batch
    wanted: int = 1  # requests, in this batch
    room: float = math.inf  # readings that the budget still allows, less those pending
    last: Vector | None = None  # the latest request's setting, or else the start
    from_format_1: bool = False  # the run began in a release that searched only locally

    @property
    def pinned(self) -> Problem:
        """The problem with the `given` parameters held, and the same map to points."""
        if not self.given:
            return self.problem
        return self.problem.narrowed(*pinned_bounds(self.problem.space, self.given))

    def random(self, stream: Stream, number: int) -> np.random.Generator:
        """Draws depend on the seed and a counter alone, so there is no generator to lose."""
        return np.random.Generator(np.random.PCG64([self.seed, stream, number]))


def pinned_bounds(space: Space, values: Mapping[int, float]) -> tuple[Vector, Vector]:
    """The lowest and highest settings, with these columns held."""
    lowest, highest = space.lowest.copy(), space.highest.copy()
    lowest[list(values)] = highest[list(values)] = list(values.values())
    return lowest, highest


def carried_point(context: Context, old_problem: Problem, u: Vector) -> Vector:
    """A point of the problem before a revision, as the nearest inside the new bounds.

    A new parameter is at the value that it had until now. Constraints may be broken there.
    """
    old, space = old_problem.space, context.problem.space
    before, x = old.to_setting(u), (space.start if context.last is None else context.last).copy()
    for name in space.columns.keys() & old.columns.keys():
        column, source = space.columns[name], old.columns[name]
        if column in space.choices and source in old.choices:
            x[column] = space.labels[column].index(old.labels[source][round(before[source])])
        else:
            x[column] = before[source]
    return space.to_point(np.clip(x, space.lowest, space.highest))


@attrs.frozen(eq=False)
class Probes:
    """A pair of settings. `radii` is its nominal half-width, if it is not simply θ ± radii·Δ."""

    plus: Vector
    minus: Vector
    radii: Vector | None = None


@attrs.frozen(eq=False)
class Outcome:
    """A pair with both readings in."""

    number: int
    probes: Probes
    plus: Reading
    minus: Reading


@attrs.frozen(eq=False)
class RestoreStep:
    """One step toward feasibility, of about -push·∇q, between two points in units."""

    row: int
    violation: float
    before: Vector
    after: Vector
    push: float


@attrs.frozen(eq=False)
class Move(Generic[State]):
    """A new state, the restoration that led to it, and any pairs to measure next."""

    state: State
    restoration: Sequence[RestoreStep] = ()
    pairs: Sequence[Probes] = ()


def features_beyond_spsa(problem: Problem) -> list[str]:
    """What in a problem needs a model of the readings, in words."""
    space = problem.space
    columns = {
        "the choice": [column for column in space.choices if column not in space.fixed],
        "the ambient parameter": space.ambient,
        "the max_change of": np.flatnonzero(np.isfinite(space.max_change)).tolist(),
    }
    return [
        *(f"the measured limit {limit.name!r}" for limit in problem.limits),
        *(f"{kind} {space.names[each]!r}" for kind, found in columns.items() for each in found),
        *(["a trade-off between objectives"] if problem.goal.is_trade_off else []),
    ]


class Method(abc.ABC, Generic[State]):
    """A frozen set of options. All that changes is in its state, a frozen attrs class."""

    __slots__ = ()
    state_type: ClassVar[type]
    # A method that refits from the readings can use earlier data, undo a reading, use half of a
    # pair, and take readings at settings that the caller gives.
    refits: ClassVar[bool] = False

    def check(self, problem: Problem) -> None:
        """Raise `InputError` for a problem that this method cannot solve."""
        for feature in features_beyond_spsa(problem):
            raise InputError(
                f"{type(self).__name__} cannot handle {feature}. Use Guided(), or leave out the "
                "method."
            )

    @abc.abstractmethod
    def begin(self, context: Context) -> Move[State]:
        """The first state, with the start restored."""

    @abc.abstractmethod
    def plan(self, context: Context, state: State, number: int) -> Move[State]:
        """At least one new pair; the first will have this number."""

    @abc.abstractmethod
    def update(self, context: Context, state: State, outcome: Outcome) -> Move[State]:
        """Take in a completed pair."""

    @abc.abstractmethod
    def estimate(self, context: Context, state: State) -> Estimate:
        """The answer so far."""

    def futile_retries(self, context: Context, state: State) -> frozenset[int]:
        """The ids of failed requests that are not worth asking for again."""
        return frozenset()

    def predict(self, context: Context, state: State, x: Vector) -> Prediction:
        """What a reading at the setting x would be, without its noise."""
        raise InputError(
            f"{type(self).__name__} keeps no model of the readings, so it cannot predict. Use "
            "Guided(), to which a run can be revised."
        )

    def revised(self, context: Context, state: State, old_problem: Problem) -> State:
        """The state, carried over to the context's problem and to this method's options."""
        raise InputError(
            f"{type(self).__name__} cannot follow a revision. Start a new run, and add the "
            "readings to it."
        )
