"""The page's prose, apart from its flags and its verdict."""

from collections.abc import Mapping

import attrs

from asktell_spsa.engine.diagnostics.wording import counted, listed
from asktell_spsa.engine.display import ON_A_TRADE_OFF, confirmed_where, rough, rounded, with_error
from asktell_spsa.report.analysis import Analysis
from asktell_spsa.report.model import FEWEST_READINGS, MOST_PARAMETERS
from asktell_spsa.report.quantity import Quantity
from asktell_spsa.report.words import date, with_unit


@attrs.frozen
class Headline:
    label: str
    number: str
    detail: str


def standing(analysis: Analysis) -> list[str]:
    spent, budget = analysis.result.measurements, analysis.budget
    added = sum(each.pair is None for each in analysis.finished)
    latest = date(analysis.finished[-1].told_at) if analysis.finished else ""
    parts = [
        f"Goal: {_goal(analysis)}",
        counted(spent, "reading") if budget is None else f"{spent:,} of {budget:,} readings",
        f"{added:,} added" * bool(added),
        f"{len(analysis.pending):,} pending" * bool(analysis.pending),
        counted(len(analysis.revisions), "revision") * bool(analysis.revisions),
        "stopped" if analysis.stopped else "done" * analysis.done,
        f"method {analysis.result.method}",
        f"latest reading {latest}" * bool(latest),
    ]
    return [part for part in parts if part]


def _goal(analysis: Analysis) -> str:
    objectives, targets = analysis.problem.objectives, analysis.problem.goal.targets
    aims = [
        f"the {'highest' if each.maximize else 'lowest'} {with_unit(each)}"
        for each in objectives
        if each.target is None
    ]
    if targets:
        aims.append(f"{listed([each.name for each in targets])} on target")
    return " against ".join(aims) or f"the {'highest' if analysis.maximize else 'lowest'} result"


def headlines(analysis: Analysis) -> list[Headline]:
    result, findings, shown = analysis.result, analysis.findings, []
    if analysis.problem.goal.is_trade_off:
        at_answer = zip(analysis.front.labels, analysis.front.answer, strict=False)
        return [_headline(f"Estimated {label}", value) for label, value in at_answer]
    if value := analysis.value:
        shown.append(_headline(f"Estimated {analysis.result_label}", value, result.interval))
    if findings and (gain := findings.progress.gain):
        shown.append(_headline("Gain over the start", gain.size, gain.interval))
    if check := result.confirmation:
        place = confirmed_where(result, "at the answer")
        detail = f"from {counted(check.readings, 'confirming reading')}"
        mean = with_error(check.value, check.stderr, "±")
        shown.append(Headline(f"Measured {place}", mean, detail))
    return shown


def _headline(
    label: str, quantity: Quantity, interval: tuple[float, float] | None = None
) -> Headline:
    if not quantity.error:  # a rule of parameters alone
        return Headline(label, str(quantity), "known exactly")
    ends = " to ".join(rounded(end, quantity.error) for end in interval or quantity.interval)
    return Headline(label, rounded(quantity.value, quantity.error), f"95% interval: {ends}")


def on_the_answer(analysis: Analysis) -> list[str]:
    if not analysis.with_status("told"):
        return ["There are no readings yet, so this is only where the search starts."]
    if analysis.front.points:
        return [ON_A_TRADE_OFF]
    if (findings := analysis.findings) is None:
        if analysis.problem.space.size > MOST_PARAMETERS:
            return [
                f"With more than {MOST_PARAMETERS} parameters the report fits no model, so it "
                "gives no gain, slices or drift. Use confirm to measure the answer itself."
            ]
        return [f"There are too few readings for an estimate, which takes {FEWEST_READINGS}."]
    progress = findings.progress
    if progress.start is None or progress.gain is None:
        return ["Nothing was measured near the start, so the gain over it is unknown."]
    moved = ", moved to meet the constraints," * progress.start_was_moved
    sentences = [f"At the start{moved} the result is estimated at {progress.start}."]
    if progress.gain.includes_drift:
        sentences.append(
            "That comes from the early readings alone, so any drift since then counts as gain or "
            "as loss."
        )
    return sentences


def on_the_ranges(analysis: Analysis) -> list[str]:
    sentences = []
    if analysis.findings and analysis.findings.slices:
        sentences.append(
            "One setting at a time can move within its tolerance and, with 95% confidence, cost "
            f"less than {rough(analysis.findings.small_cost)}. A tolerance also ends at a "
            "constraint, and where the readings do."
        )
    if analysis.result.params_interval:
        sentences.append("The optimum's range is a 95% interval, with all settings free to move.")
    return sentences


def on_the_fit(analysis: Analysis) -> str:
    def combination(weights: Mapping[str, float]) -> str:
        if len(weights) == 1:
            return next(iter(weights))
        first = next(iter(weights.values()))
        moves = (f"{name} {'up' if e * first > 0 else 'down'}" for name, e in weights.items())
        return f"a move of {' with '.join(moves)}"

    if not (undetermined := analysis.result.undetermined):
        return ""
    return (
        f"The data cannot determine: {'; '.join(map(combination, undetermined))}. Quite different "
        "values fit as well, so hold a parameter fixed, or add a target that tells them apart."
    )


def on_progress(analysis: Analysis) -> str:
    if analysis.findings is None:
        return "The readings in the order that they came in."
    if not analysis.has_iterate:
        tried = "distant settings" if analysis.findings.is_wide else "other options"
        return (
            f"The search also tries {tried}, so many readings are poor by design. The line is the "
            "noise-free result at the best setting measured so far, judged in hindsight."
        )
    return (
        "Readings are taken to either side of the current setting, so they are often worse than "
        "it. The running estimate is the noise-free result at the centre of the latest few pairs, "
        "judged in hindsight."
    )


def on_the_map(analysis: Analysis) -> str:
    sentence = "Darker is better. Along a slanting dark band, one setting makes up for the other."
    if analysis.problem.space.size == 2:
        return sentence
    others = "make up any equality" if analysis.problem.equality_rows else "are as in the answer"
    return f"The two parameters that interact most; the others {others}. {sentence}"


def on_constraints(analysis: Analysis) -> str:
    if analysis.problem.goal.is_trade_off:
        return "In a trade-off the objectives hold each other back, and constraints get no price."
    if analysis.findings is None and not analysis.result.binding:
        return "Without a model, the report cannot say what holds the answer back."
    if analysis.findings is None or analysis.findings.active_set:
        return "The gains from relaxing are rates, which hold for small changes."
    if not analysis.result.feasible:
        return "What binds can be judged once the answer meets every constraint."
    return "No constraint or bound is seen to hold the answer back."


def on_parameters(analysis: Analysis) -> str:
    if analysis.findings is None:
        return ""
    names, slices = analysis.problem.space.names, analysis.findings.slices
    if not (clear := [names[each.column] for each in slices if each.matters]):
        return "No parameter has an effect that stands out from the noise, over the range measured."
    sentence = f"A clear effect over the range measured, the largest first: {listed(clear)}."
    if not (rest := len(slices) - len(clear)):
        return sentence
    return f"{sentence} None is seen for {counted(rest, 'other')}, but a wider range may show one."
