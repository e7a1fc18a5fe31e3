"""Plain sentences on what needs attention, from the ledger and the method's estimate."""

import math
from collections.abc import Callable, Mapping, Sequence

import attrs

from asktell_spsa.engine.answer import Confirmation
from asktell_spsa.engine.diagnostics.wording import counted, listed
from asktell_spsa.engine.display import rough, with_error
from asktell_spsa.engine.machine import Machine
from asktell_spsa.errors import InputError
from asktell_spsa.methods.estimate import Estimate
from asktell_spsa.model import Shift
from asktell_spsa.problem.problem import Problem

Estimated = tuple[float, float]  # a value and its standard error

SURE = 3.0  # standard errors, for a claim that is one of many or that raises an alarm
FEWEST_FAILURES, MANY_FAILURES = 3, 0.1  # a count, and a share of the requests answered
MUCH_MISSING = 0.25  # as a share of the readings
NOTABLE_SHIFT = 0.5  # of one reading's noise: a drift, or an offset between batches


@attrs.frozen
class Flag:
    name: str
    headline: str
    advice: str = ""

    def __str__(self) -> str:
        return f"{self.headline} {self.advice}".rstrip()


def raise_flags(
    machine: Machine,
    estimate: Estimate,
    unmet: Sequence[str],
    check: Confirmation | None,
    at_bounds: Mapping[str, str],
) -> tuple[Flag, ...]:
    """The gravest first."""
    problem, sense, noise = machine.setup.problem, machine.context.sense, estimate.noise or 0.0
    flags = [
        _stopped(machine),
        _infeasible(machine, unmet),
        unconfirmed(check, _expected(machine, estimate, check), noise, estimate.batch_scatter),
        _given_up(machine),
        *map(_from_method, estimate.warnings),
        doubtful_gain(problem, estimate.gain),
        _failures(machine),
        _missing_outputs(machine),
        drifting(estimate.shifts, sense),
        offset_data(estimate.shifts, sense),
        uneven_batches(estimate.shifts),
        misfits(estimate.outliers),
        on_bounds(at_bounds) if _has_left_the_start(machine) else None,
    ]
    return tuple(filter(None, flags))


def _from_method(warning: str) -> Flag:
    headline, stop, advice = warning.partition(". ")
    return Flag("method", headline + stop.strip(), advice)


def _stopped(machine: Machine) -> Flag | None:
    if not machine.stopped:
        return None
    advice = "Too many readings in a row failed. Fix the cause, then resume."
    return Flag("stopped", "The run has stopped.", advice)


def _infeasible(machine: Machine, unmet: Sequence[str]) -> Flag | None:
    limits = {each.name for each in machine.setup.problem.limits}
    if not unmet or (not machine.ledger.finished and set(unmet) <= limits):
        return None
    headline = f"The answer is not known to meet {listed(unmet)}."
    return Flag("infeasible", headline, "Do not rely on it: take more readings, or relax that.")


def _expected(machine: Machine, estimate: Estimate, check: Confirmation | None) -> Estimated | None:
    """The estimate at the confirmed setting, with the readings' own sign."""
    if check is None or estimate.value is None or estimate.stderr is None:
        return None
    context, space = machine.context, machine.setup.problem.space
    if check.params == space.params(estimate.x):
        return context.sense * estimate.value, estimate.stderr
    try:
        found = machine.setup.method.predict(
            context, machine.latest_state(), space.read(check.params)
        )
    except InputError:  # the method cannot predict, or a revision has dropped that option
        return None
    return None if found.value is None else (context.sense * found.value, found.stderr or 0.0)


def surprise(
    check: Confirmation, expected: Estimated, noise: float, batch_scatter: float
) -> Estimated:
    """The confirming readings' mean, less the estimate there. They are a batch of their own."""
    # A few readings can agree by chance, so their own scatter is not trusted below the noise.
    error = max(check.stderr or 0.0, noise / math.sqrt(check.readings))
    return check.value - expected[0], math.hypot(error, expected[1], batch_scatter)


def unconfirmed(
    check: Confirmation | None, expected: Estimated | None, noise: float, batch_scatter: float
) -> Flag | None:
    if not check or not expected:
        return None
    if not _is_sure(difference := surprise(check, expected, noise, batch_scatter)):
        return None
    return Flag(
        "unconfirmed",
        "The confirming readings disagree with the estimate.",
        f"They average {with_error(check.value, check.stderr)}, which is off by "
        f"{with_error(*difference)}. Believe them rather than the model, and look for drift.",
    )


def _given_up(machine: Machine) -> Flag | None:
    if not (count := len(machine.ledger.given_up)):
        return None
    return Flag(
        "given-up",
        f"The confirmation was given up with {counted(count, 'reading')} not taken.",
        "Its setting, or the way there under max_change, kept failing or is no longer allowed. Fix "
        "the cause, then confirm again.",
    )


def doubtful_gain(problem: Problem, gain: Estimated | None) -> Flag | None:
    if gain is None or gain[0] > SURE * gain[1]:
        return None
    if _is_sure(gain):
        advice = f"It is worse by {with_error(-gain[0], gain[1])}."
        if problem.limits:
            advice += " That can be the price of meeting a measured limit."
        return Flag("worse", "The answer is worse than the start.", advice)
    return Flag(
        "no-gain",
        "The gain over the start is within the noise.",
        "A search also follows lucky readings, so it takes three standard errors to show that the "
        "answer is better.",
    )


def _failures(machine: Machine) -> Flag | None:
    ledger = machine.ledger
    failed = sum(each.status == "failed" and each.pair is not None for each in ledger.finished)
    if failed < max(FEWEST_FAILURES, MANY_FAILURES * ledger.spent):
        return None
    return Flag(
        "failures",
        f"Many readings failed: {failed:,} of {ledger.spent:,}.",
        "They use up the budget. If they come from one region, rule it out with a constraint.",
    )


def _missing_outputs(machine: Machine) -> Flag | None:
    """Among those asked since the latest revision, which may have brought a new one."""
    problem, ledger = machine.setup.problem, machine.ledger
    if not (needed := dict.fromkeys([*problem.goal.names, *(e.name for e in problem.limits)])):
        return None
    current = (each for each in ledger.finished if each.revision == len(ledger.revisions))
    told = [{*each.outputs, *each.curves} for each in current if each.status == "told"]
    most = MUCH_MISSING * len(told)
    if not (names := [name for name in needed if sum(name not in e for e in told) > most]):
        return None
    headline = f"Many readings came without {listed(names)}."
    return Flag(
        "missing-outputs", headline, "An output is judged only by the readings that have it."
    )


def drifting(shifts: Mapping[str, Shift], sense: float = 1.0) -> Flag | None:
    if not (changes := _notable(shifts, lambda shift: shift.drift, sense)):
        return None
    return Flag(
        "drift",
        "The readings drift.",
        f"At a fixed setting they would have changed by {_by_output(changes)}, over the readings "
        "that the model rests on. The estimate is for now, and may not last.",
    )


def offset_data(shifts: Mapping[str, Shift], sense: float) -> Flag | None:
    if not (changes := _notable(shifts, lambda shift: shift.since_added, sense)):
        return None
    return Flag(
        "offset",
        "The new readings differ from the added ones.",
        f"At the answer they seem to have changed by {_by_output(changes)}. The model allows for "
        "that, and its estimate is for a new reading. Look for what has changed since.",
    )


def _notable(
    shifts: Mapping[str, Shift], part: Callable[[Shift], Estimated], sense: float
) -> dict[str, str]:
    """The result's shift has an empty name, and is of `sense` times the readings."""
    return {
        name: with_error(change[0] * (1.0 if name else sense), change[1])
        for name, shift in shifts.items()
        if _is_sure(change := part(shift)) and abs(change[0]) >= NOTABLE_SHIFT * shift.noise
    }


def uneven_batches(shifts: Mapping[str, Shift]) -> Flag | None:
    offsets = {
        name: rough(each.batch_scatter)
        for name, each in shifts.items()
        if each.batch_scatter > NOTABLE_SHIFT * each.noise
    }
    if not offsets:
        return None
    return Flag(
        "batches",
        "The batches differ.",
        f"Readings that were asked for together share an offset of about {_by_output(offsets)}, up "
        "or down. The model allows for that, and its estimate is for an average batch. Look for "
        "what changes between plates or days.",
    )


def _by_output(amounts: Mapping[str, str]) -> str:
    if list(amounts) == [""]:
        return amounts[""]
    return listed([f"{amount} in {name or 'the result'}" for name, amount in amounts.items()])


def misfits(ids: Sequence[int]) -> Flag | None:
    if not ids:
        return None
    return Flag(
        "outliers",
        f"{counted(len(ids), 'reading')} did not fit the rest: id {listed(sorted(ids))}.",
        "Look for a typing error or a fault. A sharp feature of the response can also do this.",
    )


def _has_left_the_start(machine: Machine) -> bool:
    """Until a pair is measured, the answer is the start."""
    return sum(each.status == "told" for each in machine.ledger.finished) >= 2


def on_bounds(sides: Mapping[str, str]) -> Flag | None:
    if not sides:
        return None
    names = [f"{name} ({side})" for name, side in sides.items()]
    advice = (
        "A better setting may lie beyond. If that is safe, widen the range with the revise command."
    )
    return Flag("on-bound", f"The answer is on a bound: {listed(names)}.", advice)


def _is_sure(estimated: Estimated) -> bool:
    return abs(estimated[0]) > SURE * estimated[1]
