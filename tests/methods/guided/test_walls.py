"""The refining model may not carry the answer onto a wall."""

import numpy as np
import pytest
from support.method_runs import square

from asktell_spsa import Limit, Optimizer, Parameter
from asktell_spsa.methods.guided.faces import meets_wall
from asktell_spsa.methods.guided.surrogate import Surrogate
from asktell_spsa.model import Models, fit
from asktell_spsa.model.sample import Sample
from asktell_spsa.problem.problem import Problem


@pytest.mark.parametrize(
    ("start", "end", "expected"),
    [
        pytest.param((0.5, 0.5), (0, 0.5), True, id="only poor readings"),
        pytest.param((0.5, 0.5), (1, 0.5), False, id="a good reading"),
        pytest.param((0.5, 0.5), (0.5, 1), False, id="no reading"),
        pytest.param((0.5, 0.5), (0.1, 0.5), False, id="short of the bound"),
        pytest.param((0, 0.5), (0, 0.6), False, id="there already"),
    ],
)
def test_a_wall_is_a_bound_that_was_read_and_never_read_well(start, end, expected):
    points = np.column_stack([np.linspace(0, 1, 11), np.tile([0.4, 0.6], 6)[:11]])
    ids, zeros, box = np.arange(11), np.zeros(11), (np.zeros(2), np.ones(2))
    sample = Sample(ids, points, -points[:, 0], zeros, ids, zeros, *box, [], True, True, 1.0)
    loss, problem = fit(sample, np.full(2, 0.5), None, 11), Problem(square(start=0), [])
    surrogate = Surrogate(Models(problem, loss, {}, None, 1000), problem.feasible, None)
    assert meets_wall(surrogate, np.array(start), np.array(end)) is expected


@pytest.mark.filterwarnings("ignore:.*meant")
def test_a_noisy_cost_with_a_pole_on_each_bound_ends_on_none():
    weights = np.random.default_rng([8, 0]).uniform(0.1, 1, 8)
    parameters = [Parameter(f"x{i}", 0.01, 40, start=8) for i in range(8)]
    optimizer = Optimizer(parameters, [Limit("q", upper=8)], budget=120, seed=0)
    while request := optimizer.ask():
        x, luck = request.x, np.random.default_rng(request.seed).exponential(size=8)
        optimizer.tell(
            request.id, (weights * x) @ luck + (1 / x).sum(), outputs={"q": x[:4] @ luck[:4]}
        )
    assert (1 / optimizer.result().x).max() < 20  # it is 100 on a bound
