"""Where the apparatus may be, and the settings that it can reach from there without a jump.

Requests are carried out in the order of their ids. One that expired, was withdrawn or failed may
have been applied or not, so the next must be near it, and near the one before it too.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from asktell_spsa.engine.ledger import Ledger
from asktell_spsa.errors import InputError, excerpt
from asktell_spsa.methods.base import Context
from asktell_spsa.methods.rounding import nearest_setting
from asktell_spsa.problem.parameter import STEP_ROUNDING
from asktell_spsa.problem.reading import Reading
from asktell_spsa.problem.region import Region
from asktell_spsa.problem.space import Space
from asktell_spsa.problem.values import Vector


def within_change(region: Region, origins: Sequence[Vector]) -> Region:
    """The part of a region that is within `max_change` of each of these settings."""
    space = region.space
    if not space.limits_change:
        return region
    # Steps and given values are decimals, and 0.4 − 0.3 exceeds 0.1 by a rounding error.
    is_decimal = space.lowest == space.highest
    is_decimal[space.grid.columns] = True
    change = space.max_change * (1 + STEP_ROUNDING * is_decimal)
    lowest, highest = space.lowest, space.highest
    for origin in origins:
        low, high = origin - change, origin + change
        low = np.where(origin - low > change, np.nextafter(low, origin), low)
        high = np.where(high - origin > change, np.nextafter(high, origin), high)
        lowest, highest = np.maximum(lowest, low), np.minimum(highest, high)
    return region.narrowed(lowest, highest)


def has_room(region: Region, origins: Sequence[Vector]) -> bool:
    return nearest_setting(within_change(region, origins), origins[-1]) is not None


def is_in_doubt(space: Space, request: Reading) -> bool:
    """Whether it may never have been applied."""
    if request.status == "pending":
        return False
    if request.was_reached and request.status == "failed" and space.ambient:
        # A setting is also stored when only its conditions were told.
        return not np.delete(request.x != request.asked, space.ambient).any()
    return not request.was_reached


def whereabouts(space: Space, ledger: Ledger) -> list[Vector]:
    """The settings at which the apparatus may be, the earliest first."""
    places = []
    for each in reversed(ledger.readings.values()):
        if each.pair is not None:
            places.append(each.x)
            if not is_in_doubt(space, each):
                return places[::-1]
    return [space.start, *places[::-1]]


def origins(context: Context, ledger: Ledger, given: Mapping[int, float]) -> list[Vector]:
    """The settings that the next request must be near.

    If the apparatus arrived elsewhere than it was sent, the request counts too, where it can.
    If it may be at places too far apart, only a `given` value can say which is true.
    """
    space, region = context.problem.space, context.problem.allowed
    last = space.start if context.last is None else context.last
    if not space.limits_change:
        return [last]
    places = whereabouts(space, ledger)
    if len(places) == 1:
        both, is_as_asked = [last, *places], np.array_equal(last, places[0])
        return places if is_as_asked or not has_room(context.pinned.allowed, both) else both
    if has_room(region, places):
        return places
    settled = np.array(places)
    for column, value in given.items():
        settled[:, column] = settled[np.abs(settled[:, column] - value).argmin(), column]
    if not has_room(region, list(settled)):
        raise InputError(_why_unknown(space, places))
    return list(settled)


def _why_unknown(space: Space, places: Sequence[Vector]) -> str:
    lowest, highest = np.min(places, axis=0), np.max(places, axis=0)
    columns = np.flatnonzero(np.isfinite(space.max_change) & (lowest < highest)).tolist()
    spans = [f"{space.names[c]} from {lowest[c]:.10g} to {highest[c]:.10g}" for c in columns]
    return (
        f"The last {len(places) - 1} request(s) gave no reading, so it is not known whether they "
        "were carried out. No allowed setting is within max_change of everywhere that the "
        f"apparatus may be: {excerpt(', '.join(spans), 200)}. Look where it stands, and ask for "
        "one request with those values as given."
    )
