"""Whether a loss is modelled by the logarithm of its signal, as counts and lone peaks best are."""

import attrs
import numpy as np

from asktell_spsa.model.ends import SPANS
from asktell_spsa.model.fitting import fit
from asktell_spsa.model.hyperparameters import Tuning
from asktell_spsa.model.process import GaussianProcess
from asktell_spsa.model.sample import Sample
from asktell_spsa.model.stabiliser import UNCHANGED, Stabiliser
from asktell_spsa.problem.values import Vector

PEAK, BACKGROUND = 0.03, 0.95  # quantiles of the loss, which a slip or two must not set
KNEE, STALE = 0.1, 2.0  # of the peak's height, and the factor by which a tuning's may lag
FEWEST_VALUES = 6  # different ones: ties are likelier on any scale that spreads them out
HINT = 0.25  # the rank correlation of errors with signals, for a second fit
# In logs of likelihood ratios. The first is what Kass and Raftery (1995) call very strong.
EVIDENCE, LEAST_LEAD, LONGEST_LEAD = 5.0, 0.3, 3.0


def fit_loss(
    sample: Sample, centre: Vector, tuning: Tuning | None, readings: int, retune: bool
) -> GaussianProcess:
    """As `fit`. A tuning also tries the other scale, unless the errors are even on the real one."""
    fresh = _stabiliser_for(sample)
    kept = tuning.stabiliser if tuning else UNCHANGED
    if kept.knee and _is_stale(kept, fresh):
        kept = fresh
    process = fit(attrs.evolve(sample, stabiliser=kept), centre, tuning, readings, retune)
    if process.tuning is tuning or not fresh.knee:
        return process
    other = attrs.evolve(sample, stabiliser=UNCHANGED if kept.knee else fresh)
    if not (kept.knee or _trend(process) > HINT or _unevenness(other) < _unevenness(sample)):
        return process
    rival = fit(other, centre, process.tuning, readings, retune=True)
    plain, evened = (rival, process) if kept.knee else (process, rival)
    return evened if _predicts_far_better(evened, plain) else plain


def _stabiliser_for(sample: Sample) -> Stabiliser:
    """The signal is how much better a reading is than the poorest ones."""
    if not sample.wide or len(np.unique(sample.values)) < FEWEST_VALUES:
        return UNCHANGED
    peak, background = np.quantile(sample.values / 2, [PEAK, BACKGROUND]).tolist()
    height = 2 * (background - peak)
    is_usable = SPANS[0] < height < SPANS[1]
    return Stabiliser(KNEE * height, 2 * background) if is_usable else UNCHANGED


def _is_stale(kept: Stabiliser, fresh: Stabiliser) -> bool:
    has_moved = abs(kept.background - fresh.background) > fresh.knee
    return has_moved or not fresh.knee / STALE <= kept.knee <= fresh.knee * STALE


def _trend(process: GaussianProcess) -> float:
    """Spearman's correlation of the standardised errors' sizes with the fitted signals."""
    sizes = np.abs(process.errors) * np.sqrt(process.precisions)
    ranks = [np.argsort(np.argsort(each, kind="stable")) for each in (sizes, -process.fitted)]
    return float(np.asarray(np.corrcoef(ranks))[0, 1])


def _predicts_far_better(evened: GaussianProcess, plain: GaussianProcess) -> bool:
    """Surely, and by much for each reading, though no single one may decide.

    A slight lead comes from a flat background alone. Taking it would overstate the noise at the
    best readings, and rule out narrow peaks in that background.
    """
    leads = np.clip(_scores(evened) - _scores(plain), -LONGEST_LEAD, LONGEST_LEAD)
    leads += _unevenness(plain.sample) - _unevenness(evened.sample)
    return bool(leads.sum() > EVIDENCE and leads.mean() > LEAST_LEAD)


def _unevenness(sample: Sample) -> float:
    """½(log mean v − mean log v): what each score gains from the variances v that were told.

    They let either scale predict well. But on the real one, a peak's readings would count so little
    that it would be flattened. So the scales are compared as if none had been told.
    """
    from scipy.special import logsumexp

    stderrs = sample.evened()[1]
    if np.count_nonzero(stderrs) <= len(sample) / 2:
        return 0.0
    logs = 2 * np.log(np.sort(stderrs[stderrs > 0])[:-1])  # one vast error must not decide
    return float(logsumexp(logs - logs.mean(), b=1 / len(logs))) / 2


def _scores(process: GaussianProcess) -> Vector:
    """log p(reading | the others), in real units (Rasmussen and Williams 2006, equation 5.10)."""
    frame, precisions = process.frame, process.precisions
    stretches = frame.stretch(process.values) / frame.stabiliser.lift
    return np.asarray((np.log(precisions) - process.errors**2 * precisions) / 2 - np.log(stretches))
