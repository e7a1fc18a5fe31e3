"""Small noisy problems, and a loop to run them."""

import numpy as np

from asktell_spsa import Parameter

OPTIMUM = np.array([0.7, 0.3])


def square(size=2, start=0.4, **options):
    return [Parameter(name, 0, 1, start=start, **options) for name in "abcdefgh"[:size]]


def bowl(x):
    """Zero at OPTIMUM, and about 0.1 at the start of `square`."""
    a, b = x - OPTIMUM
    return a * a + 2 * b * b + 0.5 * a * b


def noisy(loss, noise, seed=0):
    rng = np.random.default_rng(seed)
    return lambda x: loss(x) + noise * rng.normal()


def drive(optimizer, measure, readings=None):
    """Tell readings until the budget or `readings` is spent; `measure` may return outputs too."""
    settings = []
    while len(settings) != readings and (request := optimizer.ask()):
        settings.append(request.x)
        reading = measure(request.x)
        y, outputs = reading if isinstance(reading, tuple) else (reading, None)
        optimizer.tell(request.id, y, outputs=outputs)
    return np.array(settings)


def solve(optimizer, measure):
    drive(optimizer, measure)
    return optimizer.result()
