"""Small experiments with several outputs."""

import numpy as np

from asktell_spsa import Objective, Optimizer
from support.optimizers import box

TIMES = np.linspace(0, 4, 20)


def decay(a, b):
    return (0.5 + a) * np.exp(-2 * b * TIMES)


def read(optimizer, outputs, requests, noise=0.01):
    """Tell `outputs(**params)`, with noise that follows from each request's id."""
    for request in requests:
        rng, true = np.random.default_rng(request.id), outputs(**request.params)
        if true is None:
            optimizer.fail(request.id, "broke")
        else:
            told = {name: y + noise * rng.normal(size=np.shape(y)) for name, y in true.items()}
            optimizer.tell(request.id, told)
    return requests


def run(optimizer, outputs, noise=0.01):
    """The requests, one at a time, until the budget is spent."""
    return [read(optimizer, outputs, [each], noise)[0] for each in iter(optimizer.ask, None)]


def fitting(parameters=None, constraints=(), target=None, **options):
    """By default the fit is at a = 0.8 and b = 0.3."""
    objectives = [Objective("curve", target=decay(0.8, 0.3) if target is None else target)]
    options = {"budget": 20, "seed": 1} | options
    return Optimizer(parameters or box(), constraints, objectives=objectives, **options)


def curve(a, b, **others):
    return {"curve": decay(a, b)}


def trading(parameters=None, constraints=(), **options):
    objectives = [Objective("cost"), Objective("speed", maximize=True)]
    options = {"budget": 20, "seed": 1} | options
    return Optimizer(parameters or box(), constraints, objectives=objectives, **options)


def cost_and_speed(a, b, **others):
    """The front is at b = 0.3, for any a. Its balanced point has a² = 1 − a."""
    return {"cost": a**2 + (b - 0.3) ** 2, "speed": a - (b - 0.3) ** 2}
