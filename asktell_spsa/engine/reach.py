"""The settings that the next request may have, and how a planned one is brought among them.

Besides the bounds, steps and hard constraints, a request keeps to what is given or shared, and
stays within `max_change` of the apparatus. The engine sees to this, whatever a method plans.
"""

import functools
from collections.abc import Iterator, Sequence

import numpy as np

from asktell_spsa.engine.ledger import OpenPair
from asktell_spsa.engine.max_change import within_change
from asktell_spsa.engine.recorder import ATTEMPTS
from asktell_spsa.engine.terms import Terms
from asktell_spsa.errors import InputError, RestorationError, excerpt
from asktell_spsa.methods.base import Context, Probes, pinned_bounds
from asktell_spsa.methods.restoration import restore_start
from asktell_spsa.methods.rounding import nearest_setting, round_into
from asktell_spsa.problem.region import Region
from asktell_spsa.problem.shortening import short_request
from asktell_spsa.problem.values import Vector, norm

LONGEST_ROUTE = 1_000  # requests
LEAST_PROGRESS = 1e-6  # of the distance that is left, for a step of a route
CONFIRMING_GAP = 0.005  # in units: a confirmation gets the digits of a pair that is this narrow


class Reach:
    """`origins` are the settings that the next request must be within `max_change` of."""

    def __init__(
        self, context: Context, origins: Sequence[Vector], terms: Terms, refits: bool
    ) -> None:
        self._context, self._terms, self._refits = context, terms, refits
        self._space = space = context.problem.space
        self._pinned = context.pinned.allowed
        self._origins, self._last = origins, origins[-1]
        self.pins = tuple(sorted({*terms.given, *terms.shared} - {*space.ambient}))
        self.region = within_change(self._pinned, origins)
        if self.region is not context.problem.allowed and self._refuge is None:
            raise InputError(self._why_unreachable())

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
        places = dict.fromkeys(str(space.params(each)) for each in self._origins)
        return (
            f"{subject} that is allowed lies within max_change of where the run stands, "
            f"{excerpt(' or '.join(places), 300)}. Go there in stages, or allow a larger "
            "max_change."
        )

    def lay_out(self, pairs: Sequence[Probes]) -> Iterator[Probes]:
        """A plan's pairs, each setting at the nearest that may follow the one before."""
        pinned, region, previous = self._pinned, self.region, None
        for probes in pairs:
            gap, ends = self._gap(probes.plus, probes.minus), []
            for planned in (probes.plus, probes.minus):
                aim = self._first_aim(planned) if previous is None else planned
                if (x := nearest_setting(region, aim)) is None:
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

    def _first_aim(self, planned: Vector) -> Vector:
        """Failures hem the apparatus in, until a reading shows where it is. So go back for one."""
        sure, *doubtful = self._origins
        failures = sum(each.status == "failed" for each in self._context.finished[-ATTEMPTS:])
        is_first_dead_end = failures == ATTEMPTS and len(doubtful) // ATTEMPTS == 1
        return sure if is_first_dead_end and not np.array_equal(sure, self._last) else planned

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
