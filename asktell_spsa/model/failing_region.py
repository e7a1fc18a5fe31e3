"""Whether readings fail by chance or by their setting, and so whether a second try is worth it."""

import math
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from asktell_spsa.model.failures import FailureModel
from asktell_spsa.model.window import Window
from asktell_spsa.problem.reading import Reading
from asktell_spsa.problem.values import Mask, Vector

BEYOND_CHANCE = (1.5, 3)  # failures prove a region from this multiple, plus deviations, of chance
EVIDENCE = math.log(20)  # by which settings must predict failures better than their rate does
FUTILE_ODDS = 10.0  # that a failure was due to its setting, and not to chance
OUTAGE = 8  # failures in a row, as of a spoilt rack: they may have nothing to do with settings


class _Outcomes(NamedTuple):
    """Masks of the readings, which count each request once."""

    worked: Mask
    failed_twice: Mask  # or was added, and its setting never worked
    failed_once: Mask  # not in an outage, and not tried again yet
    recovered: int


def failure_model(window: Window) -> FailureModel | None:
    """Of the settings that worked or failed for good; None while chance explains the failures.

    If r of n requests recovered at their second try, about r²/n fail twice by chance.
    """
    if not any(each.status == "failed" for each in window.readings):
        return None
    outcomes = _outcomes(window.readings)
    by_chance = outcomes.recovered**2 / max((outcomes.worked | outcomes.failed_twice).sum(), 1)
    most = BEYOND_CHANCE[0] * by_chance + BEYOND_CHANCE[1] * math.sqrt(by_chance)
    futile = _futile(window, outcomes)
    if outcomes.failed_twice.sum() <= most and not futile.any():
        return None
    return _fit(window, outcomes.worked, outcomes.failed_twice | futile)


def futile_failures(window: Window) -> frozenset[int]:
    """The ids of first failures that a second try would most likely repeat."""
    futile = _futile(window, _outcomes(window.readings))
    return frozenset(window.readings[place].id for place in np.flatnonzero(futile).tolist())


def _fit(window: Window, worked: Mask, failed: Mask) -> FailureModel:
    return FailureModel(window.points[worked | failed], failed[worked | failed], window.choices)


def _futile(window: Window, outcomes: _Outcomes) -> Mask:
    """Those with q/(1 − q) > FUTILE_ODDS·r, if the settings predict failures at all.

    The other readings give a setting the chance q of failing. Where it should work, the chance is
    r = (recovered + 1)/(worked + 2), by Laplace's rule of succession.
    """
    worked, failed = outcomes.worked, outcomes.failed_twice | outcomes.failed_once
    futile, tried = np.zeros(len(worked), bool), worked | failed
    is_mostly_chance = outcomes.recovered > failed.sum()  # which spares a long run many fits
    if outcomes.failed_once.any() and worked.any() and not is_mostly_chance:
        chances = _fit(window, worked, failed).left_out_chances()
        if _evidence(chances, failed[tried]) > EVIDENCE:
            by_chance = (outcomes.recovered + 1) / (worked.sum() + 2)
            futile[tried] = chances > FUTILE_ODDS * by_chance * (1 - chances)
    return futile & outcomes.failed_once


def _evidence(chances: Vector, failed: Mask) -> float:
    """The log of a pseudo-Bayes factor (Geisser and Eddy 1979), against the others' mere rate."""
    rates = (failed.sum() - failed + 0.5) / len(failed)
    return float(np.log(np.where(failed, chances / rates, (1 - chances) / (1 - rates))).sum())


def _outcomes(readings: Sequence[Reading]) -> _Outcomes:
    failed = np.array([each.status == "failed" for each in readings], bool)
    worked_at = {each.x.tobytes() for each in readings if each.status == "told"}
    twice, once, recovered = np.zeros_like(failed), np.zeros_like(failed), 0
    first_failures: dict[tuple[int, int], int] = {}
    for place, each in enumerate(readings):
        if each.pair is None:
            twice[place] = failed[place] and each.x.tobytes() not in worked_at
            recovered += bool(failed[place] and not twice[place])
        elif (first := first_failures.get((each.pair, each.sign))) is not None:
            once[first], twice[place] = False, failed[place]
            recovered += not failed[place]
        elif failed[place]:
            first_failures[each.pair, each.sign], once[place] = place, True
    order = np.argsort([each.id for each in readings])  # a plate's failures may be told together
    streaks = [len(list(streak)) for _, streak in groupby(failed[order])]
    once[order] &= np.repeat(streaks, streaks) < OUTAGE
    return _Outcomes(~failed, twice, once, recovered)
