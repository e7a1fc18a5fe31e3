"""From the readings of the targets to a model of their miss."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from asktell_spsa.model.hyperparameters import Tuning
from asktell_spsa.model.objectives.miss import Block, MissModel
from asktell_spsa.model.objectives.multi_output import MOST_READINGS, fit_outputs
from asktell_spsa.model.sample import Sample
from asktell_spsa.model.window import Window
from asktell_spsa.problem.objective import Objective
from asktell_spsa.problem.reading import Reading
from asktell_spsa.problem.values import Indices, Matrix, Vector

FEWEST_READINGS = 4  # of an output, for a model of it
NEAR_SHARE = 0.75  # of a full model's readings; the others are spread over the rest
MOST_BLOCKS = 8  # beyond these, outputs that a reading lacks are filled in like a curve's gaps
WILDEST = 1e6  # in typical misses: an entry beyond this is as good as infinite


def fit_miss(
    targets: Sequence[Objective],
    window: Window,
    sample: Sample,
    tunings: Mapping[str, Tuning],
    retune: bool,
) -> MissModel | None:
    """`sample` has the readings that told a target. None until each has been told a few times."""
    names = [each.name for each in targets]
    readings = {each.id: each for each in window.readings}
    parts = [_misses(each, [readings[id] for id in sample.ids.tolist()]) for each in targets]
    for part in parts:
        part[:, (~np.isnan(part)).sum(axis=0) < FEWEST_READINGS] = math.nan
    is_told = np.array([~np.isnan(part).all(axis=1) for part in parts])
    if not is_told.any(axis=1).all():
        return None
    table = np.hstack(parts)
    sizes = np.nanmax(np.abs(table[is_told.any(axis=0)]), axis=1)
    unit = float(np.clip(np.median(sizes) or sizes.max() or 1.0, 1e-150, 1e150))
    table = np.clip(table / unit, -WILDEST, WILDEST)
    patterns = np.unique(is_told, axis=0, return_inverse=True)[1].ravel()
    patterns *= patterns.max() < MOST_BLOCKS
    owners = np.repeat(patterns, [part.shape[1] for part in parts])
    blocks = []
    for pattern in range(patterns.max() + 1):
        rows = np.flatnonzero(is_told[patterns == pattern].any(axis=0))
        columns = np.flatnonzero(owners == pattern)
        rows = rows[_kept(sample.points[rows], table[np.ix_(rows, columns)], window.centre)]
        columns = columns[(~np.isnan(table[np.ix_(rows, columns)])).any(axis=0)]
        name, told = names[np.argmax(patterns == pattern)], table[np.ix_(rows, columns)]
        process = fit_outputs(sample.subset(rows), told, tunings.get(name), window.count, retune)
        blocks.append(Block(name, columns, process))
    return MissModel(targets, blocks, unit, sample)


def _misses(target: Objective, readings: Sequence[Reading]) -> Matrix:
    """A row for each reading, in tolerances."""
    wanted = np.atleast_1d(np.asarray(target.target, float))
    told = np.full((len(readings), len(wanted)), math.nan)
    for row, reading in zip(told, readings, strict=True):
        outputs = reading.curves if isinstance(target.target, tuple) else reading.outputs
        if np.size(value := outputs.get(target.name, math.nan)) == len(wanted):
            row[:] = value
    return np.asarray((told - wanted) / np.asarray(target.tolerance or 1.0))


def _kept(points: Matrix, misses: Matrix, centre: Vector) -> Indices:
    """The rows near the centre or near the best reading, and some from all over."""
    if len(points) <= MOST_READINGS:
        return np.arange(len(points))
    best = points[np.argmin(np.nanmean(misses**2, axis=1))]
    distances = np.minimum(*(np.linalg.norm(points - each, axis=1) for each in (centre, best)))
    order, near = np.argsort(distances, kind="stable"), round(NEAR_SHARE * MOST_READINGS)
    far = np.linspace(near, len(points) - 1, MOST_READINGS - near).astype(int)
    return np.sort(np.append(order[:near], order[far]))
