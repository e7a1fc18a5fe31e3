"""Readings that were asked for together may share an offset, as those of one plate do."""

import numpy as np
import pytest
from support.reports import analysis_of, page_of

from asktell_spsa import Choice, Guided, Limit, Objective, Optimizer, Parameter

NOISE, OFFSETS = 0.03, [0.3, -0.2, 0.5, -0.5, 0.1, 0.4]  # their deviation is 0.38
PARAMETERS = [Parameter(name, 0, 1) for name in "abc"]
BEST = np.array([0.3, 0.7, 0.6])


def loss(x):
    return 4 * float(((x[:3] - BEST) ** 2).sum())


def plain(optimizer, request, error):
    optimizer.tell(request.id, loss(request.x) + error)


def run(seed, offsets=OFFSETS, tell=plain, constraints=(), extra=(), reloads=False, **options):
    budget = 8 * len(offsets)
    optimizer = Optimizer([*PARAMETERS, *extra], constraints, budget=budget, seed=seed, **options)
    rng = np.random.default_rng(seed)
    for offset in offsets:
        for request in optimizer.ask_batch(8):
            tell(optimizer, request, offset + NOISE * rng.normal())
        optimizer = Optimizer.from_bytes(optimizer.to_bytes()) if reloads else optimizer
    return optimizer


def is_flagged(result):
    return any(each.startswith("The batches differ") for each in result.warnings)


@pytest.mark.parametrize("local", [False, True])
def test_offsets_mislead_neither_the_answer_nor_its_value_nor_the_noise(local):
    for seed in range(3):
        result = run(seed, method=Guided(local=local)).result()
        assert is_flagged(result)
        assert loss(result.x) < NOISE
        assert result.noise < 2 * NOISE
        # No reading shows the average offset, which is 0.1 here and might have been 0.3.
        assert abs(result.value - loss(result.x)) < 2 * result.stderr
        assert 0.1 < result.stderr < 0.3


def test_even_batches_keep_their_narrow_error():
    for seed in range(3):
        result = run(seed, [0.0] * 6).result()
        assert not is_flagged(result) and result.stderr < NOISE


def test_a_steady_drift_is_still_called_one():
    def drifting(optimizer, request, error):
        plain(optimizer, request, error + request.id / 48)

    result = run(0, [0.0] * 6, drifting).result()
    assert not is_flagged(result) and any("readings drift" in each for each in result.warnings)


def test_reloading_changes_nothing():
    assert run(0, reloads=True).result() == run(0).result()


def test_the_gain_has_no_share_in_the_error_of_the_average_batch():
    optimizer = run(0)
    assert analysis_of(optimizer).findings.progress.gain.size.error < optimizer.result().stderr / 2
    assert "Each has an offset, which moves a result by about 0.3" in page_of(optimizer).text


def test_nor_has_the_difference_between_options():
    def stirred(optimizer, request, error):
        plain(optimizer, request, error + 0.35 * (request.params["stirring"] == "slow"))

    result = run(0, tell=stirred, extra=[Choice("stirring", ["fast", "slow"])]).result()
    fast, slow = result.options["stirring"]
    assert slow.ruled_out and slow.value - fast.value < 2 * np.hypot(slow.stderr, fast.stderr)


@pytest.mark.parametrize(("offset", "disagrees"), [(0.8, False), (3.0, True)])
def test_a_confirmation_is_one_more_batch(offset, disagrees):
    optimizer = run(0)
    optimizer.confirm(4)
    for request in optimizer.ask_batch(4):
        plain(optimizer, request, offset)
    assert any("readings disagree" in each for each in optimizer.result().warnings) == disagrees


def test_a_limit_backs_off_by_the_error_of_the_average_batch():
    def heated(optimizer, request, error):
        optimizer.tell(request.id, loss(request.x), outputs={"heat": 3 * request.x[1] - error})

    for seed in range(2):
        result = run(seed, tell=heated, constraints=[Limit("heat", upper=1.5)]).result()
        assert result.feasible and 1.0 < 3 * result.params["b"] < 1.5


def test_a_formula_has_the_offsets_of_its_outputs():
    def named(optimizer, request, error):
        optimizer.tell(request.id, {"waste": loss(request.x) + error})

    optimizer = run(0, tell=named, objectives=[Objective("cost", rule="10 * waste + 1")])
    result = optimizer.result()
    assert is_flagged(result) and loss(result.x) < NOISE
    waste = optimizer.predict(result.params).outputs["waste"]
    assert waste.stderr > 0.1 and result.stderr == pytest.approx(10 * waste.stderr, rel=0.05)
    assert analysis_of(optimizer).findings.progress.gain.size.error < result.stderr / 2
