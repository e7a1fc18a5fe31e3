"""The model of an output that has a limit, through a link if its readings level off."""

import math

import attrs
import numpy as np

from asktell_spsa.model.calibration import Z95
from asktell_spsa.model.ends import Ends
from asktell_spsa.model.fitting import fit
from asktell_spsa.model.frame import Frame
from asktell_spsa.model.hyperparameters import Scale, Tuning
from asktell_spsa.model.links import Link, Logit, Tobit
from asktell_spsa.model.process import GaussianProcess
from asktell_spsa.model.sample import Sample
from asktell_spsa.problem.values import Vector

# What clipping must win by, since it understates a count's noise. It is a log ratio of chances.
EVIDENCE = 3.0
LONGEST_LEAD = 5.0  # in the log of one reading's chance: a slip must not decide
OUT_OF_REACH = 1e6  # in ranges of the readings: no latent value goes so far


@attrs.frozen(eq=False, kw_only=True)
class LinkedProcess(GaussianProcess):
    """Of a link's latent quantity, shifted to be on the limit where the mean reading is."""

    link: Link
    unshifted: Frame

    @classmethod
    def of(cls, process: GaussianProcess, link: Link) -> "LinkedProcess":
        """No mean can be shown to be on an end. So a limit there is on each single reading."""
        frame, ends, scatter = process.frame, link.ends, 0.0
        if ends.has_limit_on_end:
            scatter = process.scaled_noise_at(frame.centre)
        else:
            shift = ends.limit - link.crossing(frame, _noise(process), ends.limit)
            frame = attrs.evolve(frame, level=frame.level + shift)
        shifted = attrs.evolve(process, frame=frame, scatter=scatter)
        return cls(**attrs.asdict(shifted, recurse=False), link=link, unshifted=process.frame)

    def modelled_limit(self, limit: float) -> float:
        """A second side is placed through the link. Nothing crosses one that is past an end."""
        ends = self.link.ends
        if limit == ends.limit:
            return limit
        if ends.is_out_of_reach(limit):
            return ends.good - ends.sample.poor_side * OUT_OF_REACH * ends.span
        shift = self.frame.level - self.unshifted.level
        return self.link.crossing(self.unshifted, _noise(self), limit) + shift

    def predict(self, u: Vector) -> tuple[float, float]:
        """The mean reading, with the error of its interval's longer side.

        That is at least what one more reading off the end would add to the mean of them all.
        """
        readings = self.link.ends.sample
        if not np.ptp(readings.values):
            return float(readings.values[0]), 0.0
        mean, error = np.ravel(self.claims(u[None])).tolist()
        noise, interval = _noise(self), mean + np.array([-Z95, 0, Z95]) * error
        means = self.link.mean_readings(self.unshifted, noise, interval)
        least = self.link.least_move(noise) / float(readings.repeats.sum())
        return float(means[1]), max(float(np.diff(means).max()) / Z95, least)


def fit_limited(
    sample: Sample, centre: Vector, tuning: Tuning | None, readings: int, retune: bool
) -> GaussianProcess:
    """As `fit`. Each tuning tries both links, and keeps the one that predicts the readings."""
    was_counted = tuning is not None and tuning.is_counted
    if (ends := Ends.of(sample)) is None:
        return fit(sample, centre, None if was_counted else tuning, readings, retune)

    def through(link: Link) -> GaussianProcess:
        is_counted = isinstance(link, Logit)
        process = fit(
            link.latent, centre, tuning if is_counted == was_counted else None, readings, retune
        )
        if process.tuning is tuning:
            return process
        return attrs.evolve(process, tuning=attrs.evolve(process.tuning, is_counted=is_counted))

    logit, tobit = Logit(ends), Tobit(ends)
    has_two_values = ends.sides.all()
    link = logit if was_counted or has_two_values else tobit
    fits = {link: through(link)}
    if fits[link].tuning is not tuning and not has_two_values:
        fits = {each: fits.get(each) or through(each) for each in (logit, tobit)}
        leads = _scores(fits[tobit], tobit) - _scores(fits[logit], logit)
        link = tobit if np.clip(leads, -LONGEST_LEAD, LONGEST_LEAD).sum() > EVIDENCE else logit
    return LinkedProcess.of(fits[link], link)


def _noise(process: GaussianProcess) -> float:
    return math.exp(process.tuning.logs[Scale.NOISE]) * process.frame.value_scale


def _scores(process: GaussianProcess, link: Link) -> Vector:
    """log P(reading | the others) for each (Rasmussen and Williams 2006, equation 5.10).

    Between the ends a chance is the density times the reading's width, so that links compare.
    """
    from scipy.special import log_ndtr

    frame, latent, variances = process.frame, link.latent, 1 / process.precisions
    widths = link.widths / frame.stretch(process.values)
    densities = -(process.errors**2 / variances + np.log(2 * np.pi * variances)) / 2
    # A censored reading's variance is that of its stand-in, which a new reading would not have.
    told = (latent.stderrs / frame.value_scale) ** 2
    stand_ins = np.where(latent.censored, process.noise.known - told, 0.0)
    beyond = link.ends.sides * (process.values - process.errors - frame.scaled(link.thresholds))
    at_ends = log_ndtr(beyond / np.sqrt(np.maximum(variances - stand_ins, 1e-12)))
    return np.asarray(np.where(link.ends.sides, at_ends, np.minimum(densities + np.log(widths), 0)))
