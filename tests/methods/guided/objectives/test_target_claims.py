"""A target's fitted output, against the truth at the answer."""

import numpy as np
import pytest

from asktell_spsa import Objective, Optimizer, Parameter


def fitted_to_rows(output, target, noise, seed, rows=60):
    rng, parameters = np.random.default_rng(seed), [Parameter(name, 0, 1) for name in "abc"]
    optimizer = Optimizer(parameters, objectives=[Objective("y", target=target)], seed=seed)
    for x in rng.random((rows, 3)):
        optimizer.add(x, {"y": output(x) + noise * rng.normal()})
    return optimizer


def standard_errors_off(output, target, noise, seeds=24):
    results = [fitted_to_rows(output, target, noise, seed).result() for seed in range(seeds)]
    return np.array(
        [(output(e.x) - e.objectives["y"].value) / e.objectives["y"].stderr for e in results]
    )


def hills(x):
    return np.cos(9 * x[0]) + np.cos(9 * x[1])


def test_the_output_is_not_drawn_toward_a_target_that_is_out_of_reach():
    low, high = (standard_errors_off(hills, target, 0.5) for target in (-5, 5))
    assert abs(np.mean([low, -high])) < 0.35


def test_the_miss_and_the_output_agree():
    optimizer = fitted_to_rows(hills, -5, 0.5, seed=0)
    result = optimizer.result()
    output = result.objectives["y"]
    assert result.value == pytest.approx((output.value + 5) ** 2 + output.stderr**2, rel=0.005)
    predicted = optimizer.predict(result.params).outputs["y"]
    assert predicted.value == pytest.approx(output.value, abs=0.1 * output.stderr)


def test_the_error_grows_where_the_output_is_rough():
    def output(x):
        return x[1] + 0.2 * (x[0] > 0.6) * np.sin(90 * x[2])

    fits = [fitted_to_rows(output, 0.5, 0.01, seed) for seed in range(6)]
    errors = [[e.predict([a, 0.5, 0.5]).outputs["y"].stderr for e in fits] for a in (0.15, 0.85)]
    smooth, rough = np.mean(errors, axis=1)
    assert rough > 1.5 * smooth
