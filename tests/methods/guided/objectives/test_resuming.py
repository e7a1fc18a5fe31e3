"""Every kind of objective resumes exactly, and has a report."""

import pytest
from support.objectives import cost_and_speed, curve, decay, read, run
from support.optimizers import box, settings_of

from asktell_spsa import Objective, Optimizer

KINDS = {
    "targets": [Objective("curve", target=decay(0.8, 0.3))],
    "formula": [Objective("merit", rule="speed / (1 + cost)", maximize=True)],
    "trade-off": [Objective("cost"), Objective("curve", target=decay(0.8, 0.3))],
}


def outputs_for(kind):
    names = {"targets": ["curve"], "formula": ["speed", "cost"], "trade-off": ["cost", "curve"]}
    return lambda a, b: {name: (curve(a, b) | cost_and_speed(a, b))[name] for name in names[kind]}


@pytest.mark.parametrize("kind", KINDS)
def test_reloading_and_looking_change_nothing(kind):
    steady, reloaded = (Optimizer(box(), objectives=KINDS[kind], budget=12, seed=3) for _ in "ab")
    requests = []
    while request := reloaded.ask():
        requests += read(reloaded, outputs_for(kind), [request])
        if len(requests) in (3, 9):
            reloaded.result()
        reloaded = Optimizer.from_bytes(reloaded.to_bytes())
    assert (settings_of(run(steady, outputs_for(kind))) == settings_of(requests)).all()
    assert steady.result() == reloaded.result()
