"""The result's own flags, and those that only the report's model can raise."""

import attrs

from asktell_spsa.engine.diagnostics import flags
from asktell_spsa.engine.diagnostics.flags import SURE, Flag
from asktell_spsa.model import Shift
from asktell_spsa.report.analysis import Analysis, Findings


def all_flags(analysis: Analysis) -> list[Flag]:
    """A method without a model cannot see drift or outliers, so the report looks for them."""
    raised = list(analysis.result._flags)
    if analysis.findings and analysis.result.value is None:
        names = {flag.name for flag in raised}
        found = filter(None, _from_the_model(analysis, analysis.findings))
        raised += [flag for flag in found if flag.name not in names]
    return raised


def _from_the_model(analysis: Analysis, findings: Findings) -> list[Flag | None]:
    check, expected = analysis.result.confirmation, findings.at_confirmation
    gain, noise, scatter = findings.progress.gain, findings.noise, findings.batch_scatter
    shifts = {"": Shift(attrs.astuple(findings.drift), scatter, noise)}
    just_short = {  # as an averaged answer stops
        analysis.problem.space.names[each.bound[0]]: each.bound[1]
        for each in findings.active_set
        if each.bound and each.multiplier.is_positive(SURE)
    }
    return [
        flags.unconfirmed(check, attrs.astuple(expected) if expected else None, noise, scatter),
        flags.doubtful_gain(analysis.problem, attrs.astuple(gain.against_zero) if gain else None),
        flags.drifting(shifts),
        flags.uneven_batches(shifts),
        flags.misfits(list(findings.outliers)),
        flags.on_bounds(just_short),
    ]
