"""Settings for a person to dial in are short, and cross nothing."""

import math

import numpy as np
import pytest

from asktell_spsa import Parameter
from asktell_spsa.engine.display import settings_to_dial, with_error
from asktell_spsa.problem.problem import Problem

EDGES = {
    "a curve": lambda a, b, c: [f"a * b <= {a * b!r}"],
    "a corner": lambda a, b, c: [f"a * b <= {a * b!r}", f"a - c >= {a - c!r}"],
    "a mixture": lambda a, b, c: ["a + b + c == 1"],
    "the edge of a mixture": lambda a, b, c: ["a + b + c == 1", f"a * b <= {a * b!r}"],
}


@pytest.mark.parametrize("edge", EDGES)
def test_a_setting_on_an_edge_is_short_and_stays_inside(edge):
    for x in np.random.default_rng(0).dirichlet([9, 9, 9], 40):
        problem = Problem([Parameter(name, 0, 1) for name in "abc"], EDGES[edge](*x.tolist()))
        texts = settings_to_dial(problem.feasible, x, [0.1] * 3)
        dialled = np.array(texts, float)
        assert max(map(len, texts)) <= 8, texts
        assert problem.feasible.contains(dialled)
        assert dialled == pytest.approx(x, abs=1e-3)


def test_steps_stay_and_a_long_bound_is_rounded_inward():
    parameters = [Parameter("a", 0, math.pi), Parameter("b", 0, 1, step=1 / 64)]
    region = Problem(parameters, []).feasible
    assert settings_to_dial(region, np.array([math.pi, 1 / 64]), [0.1, 50]) == [
        "3.1415",
        "0.015625",
    ]


def test_a_region_too_thin_to_round_in_gets_every_digit():
    region = Problem([Parameter("a", 0, 1)], ["1 / 3 <= a <= 1 / 3 + 1e-13"]).feasible
    assert settings_to_dial(region, np.array([1 / 3]), [0.1]) == [repr(1 / 3)]


def test_an_error_in_the_hundreds_is_written_out():
    assert with_error(4447.2, 123.4) == "4447 +/- 120"
