"""What the core's tests share. `every_method` runs a test for each method in the registry."""

import numpy as np
import pytest

from asktell_spsa import Optimizer, Parameter, SwitchUpdating
from asktell_spsa.methods.registry import METHODS

REQUIRED_OPTIONS = {"Penalty": {"kind": "lagrangian"}}

every_method = pytest.mark.parametrize("name", METHODS)


def method_named(name):
    return METHODS[name](**REQUIRED_OPTIONS.get(name, {}))


def box(names="ab", lower=0, upper=1, **options):
    return [Parameter(name, lower, upper, **options) for name in names]


def make(parameters=None, constraints=(), *, name=None, **options):
    options = {"method": method_named(name) if name else SwitchUpdating(), "seed": 1} | options
    return Optimizer(parameters or box(), constraints, **options)


def bowl(x):
    return sum((value - 0.3) ** 2 for value in x.tolist())


def noisy_bowl(request):
    """A function of the request alone, so that two runs can be compared."""
    return bowl(request.x) + 0.002 * float(np.random.default_rng(request.id).normal())


def drive(optimizer, loss=bowl, readings=None):
    """Measure one request at a time, and return the requests."""
    requests = []
    while len(requests) != readings and (request := optimizer.ask()):
        requests.append(request)
        optimizer.tell(request.id, loss(request.x))
    return requests


def settings_of(requests):
    return np.array([request.x for request in requests])
