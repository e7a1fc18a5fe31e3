"""Simple outputs place the best setting, though no well of a plate is near it."""

import numpy as np
import pytest
from support.objectives import read
from support.optimizers import box

from asktell_spsa import Constraint, Guided, Objective, Optimizer

NAMES = "abcdefgh"
TRUTH = np.array([0.8, 0.2, 0.75, 0.3, 0.15, 0.85, 0.7, 0.25])
MIXING = np.random.default_rng(0).normal(size=(20, len(NAMES)))
MATCH = [Objective("curve", target=MIXING @ TRUTH)]


def curve(**params):
    return {"curve": MIXING @ list(params.values())}


def after_plate(objectives, outputs, seed, constraints=(), **options):
    optimizer = Optimizer(
        box(NAMES), constraints, objectives=objectives, budget=24, seed=seed, **options
    )
    wells = read(optimizer, outputs, optimizer.ask_batch(24))
    return optimizer.result(), np.array([each.x for each in wells])


@pytest.mark.parametrize("seed", range(3))
def test_a_fit_is_found_between_the_wells(seed):
    result, wells = after_plate(MATCH, curve, seed)
    assert np.abs(wells - TRUTH).max(axis=1).min() > 0.25
    assert result.x == pytest.approx(TRUTH, abs=0.03)
    low, high = np.transpose(list(result.params_interval.values()))
    assert ((low < TRUTH) & (high > TRUTH)).sum() >= 7
    miss = ((MIXING @ (result.x - TRUTH)) ** 2).sum()
    assert result.interval[0] <= miss <= result.interval[1]


@pytest.mark.parametrize("seed", range(3))
def test_so_is_the_minimum_of_a_formula(seed):
    rule = " + ".join(f"({name} - {at})**2" for name, at in zip(NAMES, TRUTH, strict=True))
    objectives = [Objective("cost", rule=f"{rule} + waste")]
    result, _ = after_plate(objectives, lambda a, **others: {"waste": 0.4 * a}, seed)
    assert result.x == pytest.approx([0.6, *TRUTH[1:]], abs=0.05)


def test_a_distant_fit_keeps_within_a_constraint():
    result, _ = after_plate(MATCH, curve, 0, [Constraint("a + c <= 1.3")])
    assert 1.29 < result.x[0] + result.x[2] <= 1.3


def test_a_local_search_still_answers_near_its_readings():
    result, wells = after_plate(MATCH, curve, 0, method=Guided(local=True))
    assert np.abs(result.x - TRUTH).max() > 0.05
    assert np.abs(wells - result.x).max(axis=1).min() < 0.3
