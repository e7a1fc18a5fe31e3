"""Is it still improving, and is more budget worth it?"""

import attrs

from asktell_spsa.engine.diagnostics.flags import SURE
from asktell_spsa.engine.diagnostics.wording import counted
from asktell_spsa.engine.display import rough
from asktell_spsa.report.analysis import Analysis, Findings

# Shares of the gain, made and expected. Between them, a change counts if it exceeds the noise.
SURELY_WORTHWHILE, NEGLIGIBLE = 0.05, 0.002
IMPERCEPTIBLE = 0.01  # of one reading's noise
FEWEST_PER_PARAMETER = 4  # readings, before the absence of progress means anything


@attrs.frozen
class Verdict:
    name: str
    headline: str
    reasons: list[str]


def judge(analysis: Analysis) -> Verdict:
    if analysis.problem.goal.is_trade_off:
        headline = "A trade-off has no single result to judge this by."
        return Verdict("unknown", headline, ["Go on while the front's errors blur your choice."])
    if (findings := analysis.findings) is None:
        return Verdict("unknown", "There is no estimate to judge this by.", [])
    progress, reasons = findings.progress, _on_recent_gain(findings, bool(analysis.problem.limits))
    if not analysis.result.feasible:
        headline = "More readings are needed: no setting is yet known to meet every constraint."
        return Verdict("needed", headline, reasons)
    reasons.append(_on_remaining_gain(findings))
    gain = progress.gain.against_zero if progress.gain else None
    size = abs(gain.value) if gain and gain.is_nonzero(SURE) else None
    worthwhile = large = findings.noise
    if size is not None or gain is None:
        scale = (size or findings.lead) + findings.remaining_gain
        large = SURELY_WORTHWHILE * scale
        worthwhile = max(min(findings.noise, large), NEGLIGIBLE * scale)
    has_room = findings.remaining_gain > worthwhile
    # An answer lies between readings, so it beats the best of them a little even at a standstill.
    notable = worthwhile if findings.has_iterate or has_room else large
    recent = progress.recent.against_zero if progress.recent else None
    if recent and recent.is_positive() and recent.value > notable:
        return Verdict("improving", "It is still improving: more readings should pay.", reasons)
    if recent and recent.is_nonzero(SURE) and -recent.value > worthwhile:
        headline = "It has lately got worse: see in the plots whether that is a trend or a wobble."
        return Verdict("worsening", headline, reasons)
    if recent is None or findings.readings < FEWEST_PER_PARAMETER * analysis.problem.space.size:
        return Verdict("early", "It is too early to tell: take more readings.", reasons)
    if has_room:
        where = "" if findings.is_wide else " nearby"
        return Verdict("room", f"There may be room left to improve{where}.", reasons)
    if size is None and gain:
        headline = "It is unclear: the start may be near the best, or noise may hide a gain."
        return Verdict("unclear", headline, reasons)
    headline = "It has levelled off: more readings would probably buy little."
    return Verdict("settled", headline, reasons)


def _on_recent_gain(findings: Findings, has_limits: bool) -> list[str]:
    if (recent := findings.progress.recent) is None:
        return []
    size, last = recent.size, counted(findings.progress.recent_readings, "reading")
    if max(abs(size.value), size.error) < IMPERCEPTIBLE * findings.noise:
        return [f"The last {last} made no difference to the answer's result."]
    is_better = size.value >= 0
    amount = size if is_better else size.times(-1)
    if findings.has_iterate:
        verb = "improved" if is_better else "worsened"
        change = f"Over the last {last} the answer {verb} by {amount}"
    else:
        change = (
            f"The answer is {'better' if is_better else 'worse'} by {amount} than the best "
            f"setting measured before the last {last}"
        )
    change += ", any drift included" * recent.includes_drift
    if not recent.against_zero.is_nonzero():
        return [f"{change}, which is within its error."]
    if has_limits and not is_better:
        return [f"{change}.", "That can be the price of keeping within a measured limit."]
    return [f"{change}."]


def _on_remaining_gain(findings: Findings) -> str:
    gain, share = findings.progress.gain, ""
    if gain and gain.against_zero.is_positive(SURE):
        percent = 100 * findings.remaining_gain / gain.size.value
        share = f" ({rough(percent) if percent >= 0.1 else 'under 0.1'}% of the gain so far)"
    left = rough(findings.remaining_gain)
    if findings.is_wide:
        return (
            f"Finding the very best setting is expected to gain roughly {left} more{share}. That "
            "counts unexplored regions, but not a peak narrower than any seen so far."
        )
    return (
        f"Finding the exact optimum nearby is expected to gain roughly {left} more{share}. That "
        "says nothing of settings far from those measured."
    )
