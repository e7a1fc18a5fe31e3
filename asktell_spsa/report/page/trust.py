"""The facts by which to judge the estimate."""

import attrs

from asktell_spsa.engine.diagnostics.flags import SURE, surprise
from asktell_spsa.engine.diagnostics.wording import counted, listed
from asktell_spsa.engine.display import MISS, rough, with_error
from asktell_spsa.report.analysis import Analysis
from asktell_spsa.report.quantity import Quantity
from asktell_spsa.report.words import with_unit


def on_trust(analysis: Analysis) -> dict[str, str]:
    failed, discarded = (analysis.with_status(each) for each in ("failed", "discarded"))
    corrected = [each.id for each in analysis.finished if each.earlier]
    facts = _on_the_model(analysis) | {
        "Failures": f"{len(failed):,} of {len(analysis.finished):,}." if failed else "None.",
        "Pending": f"{counted(len(analysis.pending), 'request')}." if analysis.pending else "None.",
        "Discarded": f"Id {listed([each.id for each in discarded])}." * bool(discarded),
        "Corrected": f"Id {listed(corrected)}." * bool(corrected),
        "Confirmation": _on_confirmation(analysis),
    }
    return {topic: fact for topic, fact in facts.items() if fact}


def _on_the_model(analysis: Analysis) -> dict[str, str]:
    if analysis.front.points:
        return {"Model": "Each output has a Gaussian process. Its errors assume a smooth response."}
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
    offset = f"Each has an offset, which moves a result by about {rough(findings.batch_scatter)}."
    return {
        "Noise": f"One reading at the answer has a standard deviation of {rough(findings.noise)}.",
        "Model": f"{model} Its errors assume a smooth response.",
        "Drift": drift,
        "Batches": offset * bool(findings.batch_scatter),
        "Down-weighted": outliers,
    }


def _on_confirmation(analysis: Analysis) -> str:
    if (check := analysis.result.confirmation) is None:
        return "None yet. Use confirm for an independent check: a few readings at the answer."
    measured = (
        f"{with_error(check.value, check.stderr, '±')}, from {counted(check.readings, 'reading')} "
        "that no model has seen."
    )
    if analysis.problem.goal.is_trade_off:  # a reading's result is its first objective
        first = analysis.problem.objectives[0]
        return f"{with_unit(first) if first.target is None else MISS}: {measured}"
    if not (findings := analysis.findings) or not (expected := findings.at_confirmation):
        return measured
    errors = findings.noise, findings.batch_scatter
    difference = Quantity(*surprise(check, attrs.astuple(expected), *errors))
    verb = "disagrees" if difference.is_nonzero(SURE) else "agrees"
    return f"{measured} That {verb} with the estimate there: the difference is {difference}."
