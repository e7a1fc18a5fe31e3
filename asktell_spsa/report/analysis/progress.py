"""The estimate along the run, the gain over the start, and the gain of late."""

import attrs
import numpy as np

from asktell_spsa.engine.machine import Machine
from asktell_spsa.errors import RestorationError
from asktell_spsa.methods.base import Context
from asktell_spsa.methods.restoration import restore_start
from asktell_spsa.problem.values import Vector
from asktell_spsa.report.analysis.fitted_answer import NEAR, NO_MOVE, FittedAnswer, has_iterate
from asktell_spsa.report.analysis.incumbents import find_incumbents
from asktell_spsa.report.analysis.pair_history import USUAL_RADIUS, PairHistory
from asktell_spsa.report.model import Model, Surface
from asktell_spsa.report.quantity import Quantity

CURVE_POINTS = 150
EARLIER_MODELS = 5  # along the part of the run that the latest model has forgotten
EARLIER_READINGS = 200  # in each
RECENT = 1 / 3  # of the run
FEWEST_PAIRS = 9  # to speak of recent progress
OPENING_PAIRS, OPENING_PAIRS_PER_PARAMETER = 15, 3  # for a model of the start
FIRST_PAIRS = 3  # a model that lacks any of these has forgotten the start
MOST_AVERAGED, AVERAGED_SHARE = 8, 6  # centres for a point of the curve: a sixth of those so far
LEAST_STRIDE = 10  # points of the curve between earlier models


@attrs.frozen
class Gain:
    """A fall in the loss. From two models of different times it includes any drift in between."""

    size: Quantity
    includes_drift: bool
    inward_error: float | None = None  # if its errors are lopsided

    @classmethod
    def between(cls, surface: Surface, start: Vector, end: Vector) -> "Gain":
        return cls(surface.fall(start, end), False, surface.inward_error(start, end))

    @classmethod
    def as_fitted(cls, surface: Surface, start: Vector, end: Vector) -> "Gain":
        """By the fit alone, without the further doubts that a claimed value carries."""
        (rise,), (error,) = surface.rises(end, start)
        inward = float(surface.inward_errors(end, start)[0])
        return cls(Quantity(float(rise), float(error)), False, inward)

    @property
    def against_zero(self) -> Quantity:
        """The size, with the error by which to judge whether there is a gain at all."""
        return Quantity(self.size.value, self.inward_error or self.size.error)

    @property
    def interval(self) -> tuple[float, float]:
        """95%. It does not reach below zero if there is a gain."""
        low, high = self.size.interval
        return max(low, 0.0) if self.against_zero.is_positive() else low, high


@attrs.frozen(eq=False)
class Progress:
    curve: dict[int, Quantity]  # the result at the iterate or incumbent, by the reading's number
    start: Quantity | None  # the result there; None if nothing was measured near it
    start_was_moved: bool  # to meet the constraints
    gain: Gain | None
    recent: Gain | None
    recent_readings: int
    incumbents: dict[int, Vector]  # empty where there is an iterate

    def less_optimism(self, optimism: float) -> "Progress":
        """Like its value, the answer's gain allows for its being where the model is luckiest."""
        if self.gain is None:
            return self
        gain = attrs.evolve(self.gain, size=self.gain.size - Quantity(optimism, 0.0))
        return attrs.evolve(self, gain=gain)


def trace(machine: Machine, answer: FittedAnswer, history: PairHistory) -> Progress:
    if not has_iterate(answer.problem, answer.model):
        return _trace_incumbents(machine.context, answer)
    past, sense = _Hindsight(machine, answer, history), machine.context.sense
    point, was_moved = _start(machine.context, answer)
    start, gain = past.start(point) or (None, None)
    recent, readings = None, 0
    if len(history) >= FEWEST_PAIRS:
        place = int((1 - RECENT) * len(history)) - 1
        recent, readings = past.gain_since(place), int(history.numbers[-1] - history.numbers[place])
    curve = {number: loss.times(sense) for number, loss in sorted(past.curve().items())}
    return Progress(curve, start and start.times(sense), was_moved, gain, recent, readings, {})


def _trace_incumbents(context: Context, answer: FittedAnswer) -> Progress:
    """The recent gain is the answer's, over the best setting measured before the last third."""
    surface, count = answer.model.loss, len(context.finished)
    incumbents = find_incumbents(answer, context.finished)
    curve = {number: surface.at(u).times(context.sense) for number, u in incumbents.items()}
    if curve:
        curve[count] = curve[max(curve)]
    point, was_moved = _start(context, answer)
    start = gain = recent = None
    if answer.is_near_readings(point):
        start = surface.at(point).times(context.sense)
        gain = Gain.between(surface, point, answer.u)
    readings = round(RECENT * (sum(each.pair is not None for each in context.finished) or count))
    earlier = [u for number, u in incumbents.items() if number <= count - readings]
    if earlier and count >= 2 * FEWEST_PAIRS:
        recent = Gain.as_fitted(surface, earlier[-1], answer.u)
    return Progress(curve, start, was_moved, gain, recent, readings, incumbents)


def _start(context: Context, answer: FittedAnswer) -> tuple[Vector, bool]:
    """The start in the answer's ambient conditions, and whether a constraint moved it."""
    region, space = context.problem.feasible, context.problem.space
    try:
        u = restore_start(context, region)[0]
    except RestorationError:
        u = np.zeros(space.size)
    point = space.to_point(space.grid.round(space.to_setting(u)))
    point[space.ambient] = answer.u[space.ambient]
    return point, bool(np.abs(u).max() > NO_MOVE)


class _Hindsight:
    """Earlier points are judged in hindsight by the latest model, wherever it has readings."""

    def __init__(self, machine: Machine, answer: FittedAnswer, history: PairHistory) -> None:
        self._method, self._context = machine.setup.method, machine.context
        self._answer, self._history = answer, history
        self._opening = None
        opening = max(OPENING_PAIRS, OPENING_PAIRS_PER_PARAMETER * len(answer.u))
        last = min(len(history), opening, EARLIER_READINGS) - 1
        if not all(self._knows(answer.model, place) for place in range(len(history))[:FIRST_PAIRS]):
            context = self._until(last, int(history.numbers[last] - history.numbers[0]) + 2)
            self._opening = answer.model.refit(context, *history.around(0))

    def start(self, u: Vector) -> tuple[Quantity, Gain] | None:
        """The loss at the start, and the gain over it."""
        history, answer, surface = self._history, self._answer, self._answer.model.loss
        began_there = False
        if history.pairs:  # earlier data can send the very first pair elsewhere
            centre, radius = history.around(0)
            began_there = np.sqrt(np.mean((centre - u) ** 2)) <= NEAR * max(radius, USUAL_RADIUS)
        if began_there and self._opening:
            loss = self._opening.loss.at(u)
            return loss, Gain(loss - surface.at(answer.u), includes_drift=True)
        if (began_there and self._knows(answer.model, 0)) or answer.is_near_readings(u):
            return surface.at(u), Gain.between(surface, u, answer.u)
        return None

    def gain_since(self, place: int) -> Gain | None:
        """Like is compared with like, since pairs are centred a little inside what binds."""
        answer, history = self._answer, self._history
        then, radius = history.around(place)
        now = history.around(len(history) - 1)[0]
        if not answer.is_near_readings(then) and place not in self._span(answer.model):
            loss = self._loss_then(place)
            return Gain(loss - answer.model.loss.at(now), includes_drift=True) if loss else None
        if self._method.refits:
            context = self._until(place, len(self._context.finished))
            then, now = answer.model.answer_of(self._method, context, then, radius), answer.u
        return Gain.as_fitted(answer.model.loss, then, now)

    def curve(self) -> dict[int, Quantity]:
        history = self._history
        curve: dict[int, Quantity] = {}
        forgotten = history.spaced(CURVE_POINTS)
        for model in filter(None, (self._opening, self._answer.model)):
            span = self._span(model)
            if known := [place for place in forgotten if place in span]:
                # Single pairs are placed to learn from, and so jump about more than the iterate.
                counts = [min(1 + place // AVERAGED_SHARE, MOST_AVERAGED) for place in known]
                centres = [centre for centre, _ in map(history.around, known, counts)]
                values, errors = model.loss.values(np.array(centres))
                losses = map(Quantity, values.tolist(), errors.tolist())
                curve |= dict(zip(history.numbers[known].tolist(), losses, strict=True))
                forgotten = [place for place in forgotten if place not in span]
        stride = max(len(forgotten) // EARLIER_MODELS, LEAST_STRIDE)
        for place in forgotten[stride // 2 :: stride]:
            if loss := self._loss_then(place):
                curve[int(history.numbers[place])] = loss
        return curve

    def _loss_then(self, place: int) -> Quantity | None:
        centre, radius = self._history.around(place)
        model = self._answer.model.refit(self._until(place, EARLIER_READINGS), centre, radius)
        return model.loss.at(centre) if model else None

    def _knows(self, model: Model, place: int) -> bool:
        first, second = self._history.pairs[place]
        return first.id in model.ids and second.id in model.ids

    def _span(self, model: Model) -> range:
        """The places from the model's first pair to its last."""
        known = [place for place in range(len(self._history)) if self._knows(model, place)]
        return range(known[0], known[-1] + 1) if known else range(0)

    def _until(self, place: int, readings: int) -> Context:
        """The run with only so many readings, the last of which completes this pair."""
        end = int(self._history.numbers[place])
        finished = self._context.finished[max(end - readings, 0) : end]
        return attrs.evolve(self._context, finished=finished, pending=())
