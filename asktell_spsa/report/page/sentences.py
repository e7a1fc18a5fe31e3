"""The page's prose, apart from its flags and its verdict."""

import attrs

from asktell_spsa.engine.display import rounded, with_error
from asktell_spsa.report.analysis import Analysis
from asktell_spsa.report.model import FEWEST_READINGS, MOST_PARAMETERS
from asktell_spsa.report.quantity import SURE, Quantity
from asktell_spsa.report.words import counted, date, listed, rough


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
        f"Goal: the {'highest' if analysis.maximize else 'lowest'} result",
        counted(spent, "reading") if budget is None else f"{spent:,} of {budget:,} readings",
        f"{added:,} added" * bool(added),
        f"{len(analysis.pending):,} pending" * bool(analysis.pending),
        "stopped" if analysis.stopped else "done" * analysis.done,
        f"method {analysis.result.method}",
        f"latest reading {latest}" * bool(latest),
    ]
    return [part for part in parts if part]


def headlines(analysis: Analysis) -> list[Headline]:
    result, findings, shown = analysis.result, analysis.findings, []
    if value := estimated_value(analysis):
        shown.append(_headline("Estimated result", value))
    if findings and (gain := findings.progress.gain):
        shown.append(_headline("Gain over the start", gain.size))
    if check := result.confirmation:
        place = "at the answer" if check.params == result.params else "at an earlier answer"
        detail = f"from {counted(check.readings, 'confirming reading')}"
        mean = with_error(check.value, check.stderr, "±")
        shown.append(Headline(f"Measured {place}", mean, detail))
    return shown


def estimated_value(analysis: Analysis) -> Quantity | None:
    result = analysis.result
    if result.value is not None and result.stderr is not None:
        return Quantity(result.value, result.stderr)
    return analysis.findings.value if analysis.findings else None


def _headline(label: str, quantity: Quantity) -> Headline:
    number = rounded(quantity.value, quantity.error)
    return Headline(label, number, f"95% interval: {quantity.interval}")


def on_the_answer(analysis: Analysis) -> list[str]:
    if not analysis.with_status("told"):
        return ["There are no readings yet, so this is only where the search starts."]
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


def on_constraints(analysis: Analysis) -> str:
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
    rest = len(slices) - len(clear)
    sentence = f"A clear effect over the range measured, the largest first: {listed(clear)}."
    if rest:
        sentence += (
            f" None is seen for {counted(rest, 'other')}, though a wider range may show one."
        )
    return sentence


def on_trust(analysis: Analysis) -> dict[str, str]:
    failed, discarded = (analysis.with_status(each) for each in ("failed", "discarded"))
    corrected = [each.id for each in analysis.finished if each.earlier]
    facts = _on_the_model(analysis) | {
        "Failures": f"{len(failed):,} of {analysis.result.measurements:,}." if failed else "None.",
        "Pending": f"{counted(len(analysis.pending), 'request')}." if analysis.pending else "None.",
        "Discarded": f"Id {listed([each.id for each in discarded])}." * bool(discarded),
        "Corrected": f"Id {listed(corrected)}." * bool(corrected),
        "Confirmation": _on_confirmation(analysis),
    }
    return {topic: fact for topic, fact in facts.items() if fact}


def _on_the_model(analysis: Analysis) -> dict[str, str]:
    if (findings := analysis.findings) is None:
        noise = analysis.result.noise
        return {"Noise": "Not estimated." if noise is None else f"{rough(noise)} in one reading."}
    drift = "None is evident."
    if findings.drift.is_nonzero():
        likelihood = "Evident" if findings.drift.is_nonzero(SURE) else "Possible"
        drift = f"{likelihood}: {findings.drift} from the first of those readings to the last."
    model = f"A Gaussian process, fitted to {counted(findings.readings, 'reading')}."
    if analysis.result.value is None:
        model += f" {analysis.result.method} chose the answer without it."
    outliers = f"{len(findings.outliers) or 'None'} of those readings."
    return {
        "Noise": f"One reading at the answer has a standard deviation of {rough(findings.noise)}.",
        "Model": f"{model} Its errors assume a smooth response.",
        "Drift": drift,
        "Down-weighted": outliers,
    }


def _on_confirmation(analysis: Analysis) -> str:
    if (check := analysis.result.confirmation) is None:
        return (
            "None yet. Use confirm to spend a few readings at the answer, as an independent check."
        )
    measured = (
        f"{with_error(check.value, check.stderr, '±')}, from {counted(check.readings, 'reading')} "
        "that no model has seen."
    )
    if not analysis.findings or not (surprise := analysis.findings.surprise):
        return measured
    verb = "disagrees" if surprise.is_nonzero(SURE) else "agrees"
    return f"{measured} That {verb} with the estimate there: the difference is {surprise}."
