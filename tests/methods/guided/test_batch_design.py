"""How a batch counts on its own readings before they are in."""

import numpy as np
import pytest
from support.method_runs import bowl, noisy

from asktell_spsa import Choice, Optimizer
from asktell_spsa.methods.guided.belief import FANTASIES, Belief, expected_improvement
from asktell_spsa.model import fit
from asktell_spsa.model.sample import Sample

POOL = np.random.default_rng(2).random((12, 2))


@pytest.fixture(scope="module")
def loss():
    points, ids, zeros = np.random.default_rng(1).random((10, 2)), np.arange(10), np.zeros(10)
    values = np.array([*map(noisy(bowl, 0.2), points)])
    box = np.zeros(2), np.ones(2)
    sample = Sample(ids, points, values, zeros, ids, zeros, *box, [], True, True, 1.0)
    return fit(sample, POOL[0], None, 10)


@pytest.mark.parametrize("are_out", [True, False])
def test_the_fantasies_spread_by_as_much_as_the_variance_falls(loss, are_out):
    rng, today, moves = np.random.default_rng(1), Belief(loss, POOL, POOL[:0]), []
    for _ in range(40):
        belief = Belief(loss, POOL, POOL[: 5 * are_out], rng)
        for place in range(0 if are_out else 5):
            belief.observe(place)
        moves += [*(belief.fantasies - today.falls)]
    assert np.mean(moves, axis=0) == pytest.approx(0, abs=1e-9)
    assert np.var(moves, axis=0) == pytest.approx(today.variances() - belief.variances(), rel=0.2)


def test_the_regret_is_the_mean_of_each_fantasy_against_its_own_leader(loss):
    belief = Belief(loss, POOL, POOL[:8], np.random.default_rng(1))
    leaders, expected = belief.favourites(np.arange(12) != 3), np.zeros(12)
    for falls, leader in zip(belief.fantasies, leaders, strict=True):
        for rival in set(range(12)) - {leader}:
            leads = belief.covariance[rival] - belief.covariance[leader]
            doubt = leads[rival] - leads[leader]
            gain = expected_improvement(falls[rival] - falls[leader], np.sqrt(doubt))
            expected += gain * leads**2 / (doubt * (belief.variances() + belief.noises))
    assert len(set(leaders)) > 1 and 3 not in leaders
    assert belief.regrets(np.ones(12), 1.0, leaders) == pytest.approx(expected / FANTASIES)


@pytest.mark.parametrize("at_once", [True, False])
def test_a_last_plate_tries_many_of_the_best_combinations_of_options(at_once):
    tried, gaps = [], []
    for seed in range(3):
        effects = np.random.default_rng(seed).normal(size=(5, 8))
        read = noisy(lambda x, effects=effects: effects[range(5), x.astype(int)].sum(), 0.5, seed)
        choices = [Choice(name, list("stuvwxyz")) for name in "abcde"]
        optimizer = Optimizer(choices, budget=96, seed=seed)
        for _ in range(2):
            plate = optimizer.ask_batch(48) if at_once else [optimizer.ask() for _ in range(48)]
            for request in plate:
                optimizer.tell(request.id, read(request.x))
        tried.append(len(np.unique([request.x for request in plate], axis=0)))
        gaps.append((effects[range(5), optimizer.result().x.astype(int)] - effects.min(1)).sum())
    assert np.mean(tried) > 31 and np.mean(gaps) < 0.3  # 0.1 ± 0.1; a random one, 7
