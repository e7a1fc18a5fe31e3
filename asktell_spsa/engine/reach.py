"""The settings that the next request may have, and how a planned one is brought among them.

Besides the bounds, steps and hard constraints, a request keeps to what is given or shared, and
stays within `max_change` of the one before it. The engine sees to this, whatever a method plans.
"""

import functools
from collections.abc import Iterator, Mapping, Sequence

import attrs
import numpy as np

from asktell_spsa.engine.ledger import Ledger, OpenPair
from asktell_spsa.errors import InputError, RestorationError, excerpt
from asktell_spsa.methods.base import Context, Probes, pinned_bounds
from asktell_spsa.methods.restoration import restore_start
from asktell_spsa.methods.rounding import nearest_setting, round_into
from asktell_spsa.problem.parameter import STEP_ROUNDING
from asktell_spsa.problem.region import Region
from asktell_spsa.problem.shortening import short_request
from asktell_spsa.problem.space import Space, by_name
from asktell_spsa.problem.values import Vector, norm

LONGEST_ROUTE = 1_000  # requests
LEAST_PROGRESS = 1e-6  # of the distance that is left, for a step of a route
CONFIRMING_GAP = 0.005  # in units: a confirmation gets the digits of a pair that is this narrow


@attrs.frozen
class Terms:
    """What the caller demands of a request. `given` and `shared` go by column."""

    given: Mapping[int, float] = attrs.Factory(dict)
    shared: tuple[int, ...] = ()
    wanted: int = 1
    short: bool = False  # with no more digits than matter, for a person to dial in


def read_given(space: Space, given: object) -> dict[int, float]:
    """Conditions may be anything, but a parameter that is set must be at an allowed value."""
    if given is None:
        return {}
    if (named := by_name(given)) is None:
        raise InputError(
            f'given maps parameters to values, as in {{"temp": 60}}, not {excerpt(repr(given))}.'
        )
    values = space.read_some(named)
    for column in values.keys() - space.ambient:
        x = space.start.copy()
        x[column] = value = values[column]
        values[column] = near = space.grid.round(np.clip(x, space.lowest, space.highest))[column]
        if abs(near - value) > STEP_ROUNDING * space.cells(space.to_point(x))[column]:
            name, x[column] = space.names[column], near
            raise InputError(
                f"{name!r} cannot be given as {named[name]!r}: the nearest that it allows is "
                f"{space.params(x)[name]!r}. Give that, or revise the parameter."
            )
    return values


def within_change(region: Region, origins: Sequence[Vector]) -> Region:
    """The part of a region that is within `max_change` of each of these settings."""
    space = region.space
    if np.isinf(space.max_change).all():
        return region
    # Steps and given values are decimals, and 0.4 − 0.3 exceeds 0.1 by a rounding error.
    is_decimal = space.lowest == space.highest
    is_decimal[space.grid.columns] = True
    change = space.max_change * (1 + STEP_ROUNDING * is_decimal)
    lowest, highest = space.lowest, space.highest
    for origin in origins:
        low, high = origin - change, origin + change
        lowest = np.maximum(lowest, np.where(origin - low > change, np.nextafter(low, high), low))
        highest = np.minimum(
            highest, np.where(high - origin > change, np.nextafter(high, low), high)
        )
    return region.narrowed(lowest, highest)


class Reach:
    def __init__(self, context: Context, ledger: Ledger, terms: Terms, refits: bool) -> None:
        self._context, self._terms, self._refits = context, terms, refits
        self._space = space = context.problem.space
        self._pinned = context.pinned.allowed
        self.pins = tuple(sorted({*terms.given, *terms.shared} - {*space.ambient}))
        self._last = space.start if context.last is None else context.last
        self.region = self._pinned
        if np.isfinite(space.max_change).any():
            self.region = self._near_the_apparatus(ledger)
        if self.region is not context.problem.allowed and self._refuge is None:
            raise InputError(self._why_unreachable())

    def _near_the_apparatus(self, ledger: Ledger) -> Region:
        """It may be where it was last asked to go, where it was told to have arrived,
        or where it was before requests that expired. Keep near all of these, if possible."""
        standing = self._space.start if (reading := ledger.standing()) is None else reading.x
        region = within_change(self._pinned, [self._last, standing])
        has_room = nearest_setting(region, self._last) is not None
        return region if has_room else within_change(self._pinned, [self._last])

    @functools.cached_property
    def _refuge(self) -> Vector | None:
        """Some setting that may be asked."""
        x = nearest_setting(self.region, self._last)
        if x is not None or self.region.space.is_empty:
            return x
        try:
            return round_into(self.region, restore_start(self._context, self.region)[0])
        except RestorationError:
            return None

    def _why_unreachable(self) -> str:
        space, given = self._space, self._context.given
        at = space.params(pinned_bounds(space, given)[0] if given else self._last)
        values = ", ".join(f"{space.names[c]} = {at[space.names[c]]!r}" for c in given)
        subject = f"No setting{f' with {excerpt(values, 200)}' if given else ''}"
        if self.region is self._pinned or nearest_setting(self._pinned, self._last) is None:
            return f"{subject} was found that meets {self._pinned.label}. Give other values."
        last = excerpt(str(space.params(self._last)), 200)
        return (
            f"{subject} that is allowed lies within max_change of where the run stands, {last}. "
            "Go there in stages, or allow a larger max_change."
        )

    def lay_out(self, pairs: Sequence[Probes]) -> Iterator[Probes]:
        """A plan's pairs, each setting at the nearest that may follow the one before."""
        pinned, region, previous = self._pinned, self.region, None
        for probes in pairs:
            gap, ends = self._gap(probes.plus, probes.minus), []
            for planned in (probes.plus, probes.minus):
                if (x := nearest_setting(region, planned)) is None:
                    x = self._refuge if previous is None else previous
                if x is None:
                    raise RestorationError(self._why_unreachable())
                x = self._shortened(region, x, gap)
                if previous is None and self._terms.shared:
                    shared = {column: x[column] for column in self._terms.shared}
                    pinned = pinned.narrowed(*pinned_bounds(pinned.space, shared))
                region, previous = within_change(pinned, [x]), x
                ends.append(x)
            yield Probes(ends[0], ends[1], probes.radii)

    def target(self, pair: OpenPair) -> Vector | None:
        """A pair's next setting under today's conditions, or None if the terms exclude it."""
        x = pair.next_setting()
        if ambient := self._space.ambient:
            planned, x = x, x.copy()
            x[ambient] = self._pinned.space.lowest[ambient]
            if not (pair.readings or pair.is_confirmation or np.array_equal(x, planned)):
                return None
        is_pinned_alike = set(pair.plan.pinned) <= set(self.pins)
        return x if is_pinned_alike and self._pinned.admits(x) else None

    def setting_for(self, pair: OpenPair, target: Vector) -> Vector | None:
        """None if that would jump. A second half gives way instead, to keep its pair whole."""
        if self.region is self._pinned or self.region.admits(target):
            x: Vector | None = target
        else:
            is_second_half = pair.readings and not pair.attempts()
            x = nearest_setting(self.region, target) if is_second_half else None
        if x is None or pair.attempts():
            return x
        if pair.plan.minus is None:
            return self._shortened(self.region, x, CONFIRMING_GAP)
        return self._shortened(self.region, x, self._gap(pair.plan.plus, pair.plan.minus))

    def route(self, target: Vector) -> list[Vector] | None:
        """The stops on the way to a target, each as near it as allowed. None if they stall."""
        stops: list[Vector] = []
        region, goal = self.region, self._space.to_point(target)
        left = np.inf
        while not region.admits(target):
            if len(stops) == LONGEST_ROUTE or (x := nearest_setting(region, target)) is None:
                return None
            stops.append(self._shortened(region, x, 0.0))
            before, left = left, norm(self._space.to_point(stops[-1]) - goal)
            if left > (1 - LEAST_PROGRESS) * before:
                return None
            region = within_change(self._pinned, stops[-1:])
        return stops

    def _gap(self, plus: Vector, minus: Vector) -> float:
        """A model needs the settings apart; a difference quotient needs each parameter apart."""
        if not self._terms.short:
            return 0.0
        gaps = np.abs(self._space.to_point(plus) - self._space.to_point(minus))
        return float(gaps.max() if self._refits else gaps[gaps > 0].min(initial=np.inf))

    def _shortened(self, region: Region, x: Vector, gap: float) -> Vector:
        return short_request(region, x, gap) if self._terms.short else x
