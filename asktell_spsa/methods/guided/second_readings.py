"""Settings to read again, since one reading there settles what no other can."""

import numpy as np

from asktell_spsa.methods.base import Context
from asktell_spsa.methods.guided.domain import Domain
from asktell_spsa.methods.guided.prospects import prospects
from asktell_spsa.model import SAME_PLACE, GaussianProcess, LossModel, Models, suspects_offset
from asktell_spsa.problem.values import Matrix, Vector

TRIALS = 20  # of the best added rows
EVEN = 0.5  # prospects: a control must be likely to work, to meet the limits, and to be in reach


def second_readings(
    context: Context, models: Models, domain: Domain, backoff: float
) -> list[Vector]:
    """Those of doubted hits, or else a control for the earlier data."""
    if not (models.loss.outliers.any() or models.loss.sample.has_added_and_new):
        return []
    requests = {  # a second try is the same request
        (each.pair, each.sign): each.x
        for each in (*context.finished[-models.capacity :], *context.pending)
        if each.pair is not None and each.status != "discarded"
    }
    space = context.problem.space
    asked = space.to_point(np.reshape(list(requests.values()), (-1, space.size)))
    return _hits(models.loss, domain, asked) or _control(context, models, domain, asked, backoff)


def _hits(loss: LossModel, domain: Domain, asked: Matrix) -> list[Vector]:
    """Where a reading was too good to be believed, and is the only one.

    Added rows do not count against a new reading, since they may be offset.
    """
    points, is_added = loss.sample.points, loss.sample.pairs < 0
    is_doubted = loss.outliers & (loss.values < loss.posterior(domain.centre[None]).means[0])
    return [
        u
        for doubted, others in (
            (is_doubted & ~is_added, asked),
            (is_doubted & is_added, np.vstack([asked, points[is_added]])),
        )
        for u in domain.repair(points[doubted])
        if (domain.distances(others, u) < SAME_PLACE).sum() == 1
    ]


def _control(
    context: Context, models: Models, domain: Domain, asked: Matrix, backoff: float
) -> list[Vector]:
    """The best added setting, if earlier data may be offset and no request has been near any.

    Elsewhere, an offset cannot be told from the loss's own shape.
    """
    loss = models.loss
    if not isinstance(loss, GaussianProcess) or not suspects_offset(loss):
        return []
    is_added = loss.sample.pairs < 0
    rows = loss.sample.points[is_added][np.argsort(loss.fitted[is_added], kind="stable")]

    def is_beside_a_row(u: Vector) -> bool:
        return bool((domain.distances(rows, u) < SAME_PLACE).any())

    if any(map(is_beside_a_row, asked)) or not len(allowed := domain.repair(rows[:TRIALS])):
        return []
    likely = allowed[prospects(context, models, allowed, backoff) > EVEN]
    return list(filter(is_beside_a_row, likely))[:1]
