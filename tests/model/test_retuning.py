"""A tuning lasts in proportion to the readings that were asked for, and not to earlier rows."""

import numpy as np
import pytest

from asktell_spsa.model.fitting import fit
from asktell_spsa.model.log_link import fit_log_link
from asktell_spsa.model.objectives.multi_output import fit_outputs
from asktell_spsa.model.sample import Sample

FIRST, LATER = 40, 44


def sample_of(count, added):
    ids, bound = np.arange(count), np.ones(2)
    points = np.random.default_rng(0).uniform(-1, 1, (count, 2))
    values = (points**2).sum(axis=1) + np.random.default_rng(1).normal(0, 0.05, count)
    pairs = np.where(ids < added, -1 - ids, ids // 2)
    return Sample(ids, points, values, 0.0 * ids, pairs, 0.0 * ids, -bound, bound, wide=True)


def wide(sample, tuning):
    return fit(sample, np.zeros(2), tuning, len(sample))


def log_link(sample, tuning):
    return fit_log_link(wide(sample, None), tuning)


def outputs(sample, tuning):
    return fit_outputs(sample, sample.values[:, None], tuning, len(sample), retune=False)


@pytest.mark.parametrize("model", [wide, log_link, outputs])
@pytest.mark.parametrize(("added", "tuned_at"), [(0, FIRST), (4, FIRST), (FIRST, LATER)])
def test_a_few_readings_retune_only_a_model_that_rested_on_earlier_rows(model, added, tuned_at):
    tuning = model(sample_of(FIRST, added), None).tuning
    assert model(sample_of(LATER, added), tuning).tuning.readings == tuned_at
