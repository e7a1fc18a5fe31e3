"""Choosing the frame in which a sample is modelled."""

import math

import numpy as np

from asktell_spsa.model.frame import Frame
from asktell_spsa.model.kernel import CONSTANT
from asktell_spsa.model.sample import Sample
from asktell_spsa.problem.values import Vector

BOX_SPREAD = 1 / 3  # times √p: about the distance of a random point from the box's middle
GOOD, POOR = 0.1, 0.75  # quantiles of the readings: compression starts at one, and scales by both
LEAST_ROOM = 0.02  # of the readings' spread: for the room inside a limit to set the scale


def frame_for(sample: Sample, centre: Vector) -> Frame:
    stabiliser = sample.stabiliser
    halves = sample.evened()[0] / 2  # whose differences cannot overflow
    if sample.censored.any():  # they are all alike, and would leave the quantiles no spread
        halves = np.append(halves[sample.censored == 0], halves[sample.censored != 0][0])
    if sample.scale and sample.limit is not None:
        level, scale = sample.limit / 2, sample.scale / 2
    elif sample.wide and sample.poor_side:
        level, scale = _compression_onset(sample, halves)
    else:
        level = float(np.median(halves))
        scale = float(np.quantile(np.abs(halves - level), POOR))
    scale = scale or float(np.abs(halves - level).max())
    scale = min(max(2 * scale, 2e-15 * abs(level), 1e-300), 1e308)
    if sample.wide:
        middle = sample.points.min(axis=0) / 2 + sample.points.max(axis=0) / 2
        return Frame(middle, BOX_SPREAD * math.sqrt(len(centre)), 2 * level, scale, 0.0, stabiliser)
    spread = float(np.sqrt(((sample.points - centre) ** 2).sum(axis=1).mean()))
    return Frame(centre, max(spread, 1e-12), 2 * level, scale, 0.0, stabiliser)


def _compression_onset(sample: Sample, halves: Vector) -> tuple[float, float]:
    """Half of the value at which compression starts, and half of the scale.

    For a limit these are the limit itself and the room inside it. So an output that levels off
    just inside is not lost in the size of its fall outside. Censored readings hide that room.
    """
    side = sample.poor_side
    halves = side * halves
    onset, poor = np.quantile(halves, [GOOD, POOR]).tolist()
    scale = poor - onset
    if sample.limit is not None:
        onset = min(max(side * sample.limit / 2, onset), float(halves.max()))
        if (room := onset - float(halves.min())) > 0 and not sample.censored.any():
            scale = min(max(room, LEAST_ROOM * scale), scale or room)
        # The model's own constant must be able to reach most readings from there.
        scale = max(scale, (onset - float(np.median(halves))) / CONSTANT)
    return side * onset, scale
