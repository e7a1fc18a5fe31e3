"""Plain sentences on what needs attention, the gravest first."""

from collections.abc import Callable

import attrs

from asktell_spsa.engine.display import with_error
from asktell_spsa.report.analysis import Analysis
from asktell_spsa.report.quantity import SURE
from asktell_spsa.report.words import counted, listed

MANY_FAILURES = 3, 0.1  # at least this count, and this share of the requests answered
MUCH_MISSING = 0.25  # as a share of the readings
# In units of one reading's noise. Chance alone has a few readings down-weighted in a long run.
NOTABLE_DRIFT, GROSS_ERROR = 0.5, 5.0


@attrs.frozen
class Flag:
    name: str
    headline: str
    advice: str


def raise_flags(analysis: Analysis) -> list[Flag]:
    return [flag for check in CHECKS if (flag := check(analysis))]


def _stopped(analysis: Analysis) -> Flag | None:
    if not analysis.stopped:
        return None
    advice = "Too many readings in a row failed. Fix the cause, then resume."
    return Flag("stopped", "The run has stopped.", advice)


def _infeasible(analysis: Analysis) -> Flag | None:
    result = analysis.result
    is_untried = not analysis.finished and set(result.unmet) <= set(result.limits)
    if result.feasible or is_untried:
        return None
    headline = f"The answer is not known to meet {listed(result.unmet)}."
    return Flag("infeasible", headline, "Do not rely on it: take more readings, or relax that.")


def _unconfirmed(analysis: Analysis) -> Flag | None:
    findings, check = analysis.findings, analysis.result.confirmation
    if not (findings and check and findings.surprise and findings.surprise.is_nonzero(SURE)):
        return None
    return Flag(
        "unconfirmed",
        "The confirming readings disagree with the estimate.",
        f"They average {with_error(check.value, check.stderr, '±')}, which is off by "
        f"{findings.surprise}. Believe them rather than the model, and look for drift.",
    )


def _gain(analysis: Analysis) -> Flag | None:
    gain = analysis.findings and analysis.findings.progress.gain
    if not gain or gain.size.is_positive(SURE):
        return None
    if gain.size.is_nonzero(SURE):
        advice = f"It is worse by {gain.size.times(-1)}."
        if analysis.problem.limits:
            advice += " That can be the price of meeting a measured limit."
        return Flag("worse", "The answer is worse than the start.", advice)
    return Flag(
        "no-gain",
        "The gain over the start is within the noise.",
        f"It is {gain.size}. A search also follows lucky readings, so it takes three standard "
        "errors to show that the answer is better.",
    )


def _failures(analysis: Analysis) -> Flag | None:
    failed, spent = len(analysis.with_status("failed")), analysis.result.measurements
    if failed < max(MANY_FAILURES[0], MANY_FAILURES[1] * spent):
        return None
    return Flag(
        "failures",
        f"Many readings failed: {failed:,} of {spent:,}.",
        "They use up the budget. If they come from one region, rule it out with a constraint.",
    )


def _missing_outputs(analysis: Analysis) -> Flag | None:
    told = analysis.with_status("told")
    names = [
        limit.name
        for limit in analysis.problem.limits
        if sum(limit.name not in each.outputs for each in told) > MUCH_MISSING * len(told)
    ]
    if not names:
        return None
    headline = f"Many readings came without {listed(names)}."
    return Flag("missing-outputs", headline, "A limit is judged only by the readings that have it.")


def _drift(analysis: Analysis) -> Flag | None:
    if not (findings := analysis.findings) or not (drift := findings.drift).is_nonzero(SURE):
        return None
    if abs(drift.value) < NOTABLE_DRIFT * findings.noise:
        return None
    return Flag(
        "drift",
        "The readings drift.",
        f"At a fixed setting they would have changed by {drift}, over the readings that the model "
        "rests on. The estimate is for now, and may not last.",
    )


def _outliers(analysis: Analysis) -> Flag | None:
    if not (findings := analysis.findings):
        return None
    ids = [
        each.id
        for each in analysis.finished
        if each.id in findings.outliers
        and abs((each.y or 0.0) - findings.outliers[each.id]) > GROSS_ERROR * findings.noise
    ]
    if not ids:
        return None
    return Flag(
        "outliers",
        f"{counted(len(ids), 'reading')} did not fit the rest: id {listed(ids)}.",
        "Look for a typing error or a fault. A sharp feature of the response can also do this.",
    )


def _on_bound(analysis: Analysis) -> Flag | None:
    sides = dict(analysis.result.at_bounds)
    for active in analysis.findings.active_set if analysis.findings else ():
        if active.bound and active.multiplier.is_positive(SURE):  # an average stops just short
            sides[analysis.problem.space.names[active.bound[0]]] = active.bound[1]
    if not sides or not analysis.history.pairs:
        return None
    names = [f"{name} ({side})" for name, side in sides.items()]
    advice = "A better setting may lie beyond. Widen the range if that is safe."
    return Flag("on-bound", f"The answer is on a bound: {listed(names)}.", advice)


CHECKS: list[Callable[[Analysis], Flag | None]] = [
    _stopped,
    _infeasible,
    _unconfirmed,
    _gain,
    _failures,
    _missing_outputs,
    _drift,
    _outliers,
    _on_bound,
]
