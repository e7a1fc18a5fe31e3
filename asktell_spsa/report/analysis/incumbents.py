"""Progress without an iterate that moves by small steps: over the whole region, or options."""

from collections.abc import Sequence

import numpy as np

from asktell_spsa.problem.reading import Reading
from asktell_spsa.problem.values import Vector
from asktell_spsa.report.analysis.fitted_answer import FittedAnswer
from asktell_spsa.report.analysis.pair_history import points_of
from asktell_spsa.report.quantity import ONE_SIDED_Z95


def find_incumbents(answer: FittedAnswer, finished: Sequence[Reading]) -> dict[int, Vector]:
    """Each point that was the best measured so far, by the number of its reading.

    All are judged in hindsight: by the latest model, today's rules and today's ambient conditions.
    Like the answer, each must be known to keep to the measured limits.
    """
    space = answer.problem.space
    known = {number: e for number, e in enumerate(finished, 1) if e.id in answer.model.ids}
    points = points_of(space, known.values())
    points[:, space.ambient] = answer.u[space.ambient]
    losses = answer.model.loss.values(points)[0]
    is_outside = ~np.isclose(points, answer.inside_bounds(points)).all(axis=1)
    losses[is_outside | answer.is_ruled_out(points, ONE_SIDED_Z95)] = np.inf
    is_record = losses < np.minimum.accumulate(np.append(np.inf, losses[:-1]))
    return {n: point for n, point, is_new in zip(known, points, is_record, strict=True) if is_new}
