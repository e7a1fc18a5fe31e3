"""How far requests go beyond a measured limit."""

import numpy as np
import pytest
from support.method_runs import drive, square

from asktell_spsa import Limit, Optimizer

NOISE = 0.05
pytestmark = pytest.mark.filterwarnings("ignore:The q of reading")


def excesses(parameters, loss, excess, seed):
    """Of each request, in deviations of the noise."""
    rng = np.random.default_rng(seed)
    optimizer = Optimizer(parameters, [Limit("q", upper=0)], budget=60, seed=seed)
    settings = drive(
        optimizer, lambda x: (rng.normal(loss(x), 0.02), {"q": rng.normal(excess(x), NOISE)})
    )
    return np.array([excess(x) for x in settings]) / NOISE


def test_once_a_limit_is_known_it_is_crossed_only_by_a_little():
    def ball(x):
        return (x - 0.4) @ (x - 0.4) / 0.09 - 1

    runs = [excesses(square(8), lambda x: -x.sum(), ball, seed)[30:] for seed in range(5)]
    assert np.median([np.median(each[each > 0]) for each in runs]) < 1.5


def test_exploring_does_not_leap_to_where_a_limit_may_be_broken_by_any_amount():
    def steep(x):
        return ((x / 0.4) ** 4).sum() - 1

    runs = [excesses(square(3, 0.1), lambda x: -50 * x.prod(), steep, seed) for seed in range(5)]
    assert np.median([each.max() for each in runs]) < steep(np.ones(3)) / NOISE / 5
