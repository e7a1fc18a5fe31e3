"""Limits with two sides."""

import numpy as np
import pytest
from scipy.special import expit
from support.method_runs import solve, square

from asktell_spsa import Limit, Optimizer
from asktell_spsa.report import Report


@pytest.mark.filterwarnings("ignore:The power of reading")
@pytest.mark.parametrize("noise_below", [0, 0.2])
def test_a_window_above_a_threshold_is_found_from_below_it(noise_below):
    def power(x):
        return max(0, 60 * (x.mean() - 2 / 3))

    for seed in (1, 2, 3):
        rng, limits = np.random.default_rng(seed), [Limit("power", lower=5, upper=8)]

        def measure(x, rng=rng):
            noise = rng.normal(0, 0.2 if power(x) else noise_below)
            return x @ x + rng.normal(0, 0.02), {"power": power(x) + noise}

        result = solve(Optimizer(square(size=3, start=0.2), limits, budget=60, seed=seed), measure)
        assert result.feasible and 4.8 < power(result.x) < 6


def rows_of(output, limit, sense):
    optimizer = Optimizer(square(size=1), [limit], seed=0)
    for a in np.linspace(0, 1, 41):
        optimizer.add([a], sense * a, outputs={"q": output(a)})
    return optimizer


@pytest.mark.parametrize("sense, rate", [(1, 0.3), (-1, 0.9)])
def test_either_side_binds_on_a_rate_that_levels_off(sense, rate):
    def output(a):
        return round(expit(20 * (a - 0.6)), 2)

    result = rows_of(output, Limit("q", lower=0.3, upper=0.9), sense).result()
    assert result.feasible and 0.3 <= output(result.x[0]) <= 0.9
    assert output(result.x[0]) == pytest.approx(rate, abs=0.08)


@pytest.mark.parametrize("output", [lambda a: 0, lambda a: round(max(6 * (a - 0.5), 0))])
def test_a_side_on_the_end_of_a_count_never_binds(output, tmp_path):
    optimizer = rows_of(output, Limit("q", lower=0, upper=5), 1)
    result = optimizer.result()
    assert result.feasible and result.x[0] < 0.2 and "q <= 5" not in result.binding
    Report(optimizer).save(tmp_path / "report.html")
    assert "nan" not in (tmp_path / "report.html").read_text("utf-8").split()
