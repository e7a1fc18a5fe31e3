"""Offsets that the readings of a batch share, in any of many outputs."""

import numpy as np

from asktell_spsa.model.batch_effects import EVIDENCE
from asktell_spsa.model.objectives.shared_kernel import Extra, least_costs, prior, prior_cost, tune
from asktell_spsa.model.sample import Sample
from asktell_spsa.problem.values import Matrix, Vector

EFFECTS = np.array([1.0, 4.0, 16.0, 256.0])  # an offset's deviation, over a reading's noise
SHARES = 4  # how many are tried, from one component with offsets to all of them
MIMICS = [Extra.DRIFT, Extra.PAIR]  # each can take up part of a batch's offset


def with_batch_offsets(
    logs: Vector, sample: Sample, columns: Matrix, evaluations: int
) -> tuple[Vector, float]:
    """`logs`, which are tuned without offsets, unless a tuning with them is clearly better.

    Also the size of those offsets, or zero.
    """
    if not sample.batch_contrasts().size:
        return logs, 0.0
    plain = prior_cost(logs, sample)[0] + least_costs(logs, sample, columns, 0.0).sum()
    start = logs.copy()
    start[MIMICS] = np.minimum(logs, prior(sample)[0])[MIMICS]
    cost, effect = _cost_with_offsets(start, sample, columns)
    if cost > plain:
        return logs, 0.0
    second = tune(start, sample, columns, evaluations, effect)
    cost, effect = _cost_with_offsets(second, sample, columns)
    return (second, effect) if plain - cost > EVIDENCE else (logs, 0.0)


def _cost_with_offsets(logs: Vector, sample: Sample, columns: Matrix) -> tuple[float, float]:
    """−log posterior, and the size of the offsets in the column that shows them best.

    A shifted baseline is in only a few of the columns. So each has offsets with a chance π, and
    they raise the likelihood by Π(1 − π + π·R), where R is a column's mean ratio over `EFFECTS`.
    That is averaged over π: a spike and slab prior (Mitchell and Beauchamp 1988).
    """
    from scipy.special import logsumexp

    without = least_costs(logs, sample, columns, 0.0)
    gains = without - [least_costs(logs, sample, columns, each) for each in EFFECTS]
    ratios = logsumexp(gains, axis=0, b=1 / len(EFFECTS))
    shares = np.geomspace(1 / len(ratios), 1, SHARES)[:, None]
    with np.errstate(divide="ignore"):
        mixed = np.logaddexp(np.log1p(-shares), np.log(shares) + ratios)
    evidence = logsumexp(mixed.sum(axis=1), b=1 / SHARES)
    cost = prior_cost(logs, sample)[0] + without.sum() - evidence
    return float(cost), float(EFFECTS[gains.max(axis=1).argmax()])
