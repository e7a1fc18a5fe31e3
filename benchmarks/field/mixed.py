"""Tasks with categories and numbers, made from tasks with numbers alone."""

import numpy as np

from .task import Task

MOST_CATEGORIES = 3
OPTIONS = (3, 8)  # of a category: the fewest and the most


def with_categories(task: Task) -> Task:
    """Some parameters, but not all, take only a few evenly spaced values, in a hidden order."""
    rng = np.random.default_rng([task.first_seed, 87])
    count = rng.integers(1, min(MOST_CATEGORIES, task.size - 1), endpoint=True)
    options = rng.integers(*OPTIONS, size=count, endpoint=True).tolist()
    levels = [rng.permutation(np.linspace(0, 1, each)) for each in options]
    order = rng.permutation(task.size)

    def loss(u: np.ndarray) -> float:
        chosen = [values[round(option)] for values, option in zip(levels, u, strict=False)]
        return task.loss(np.append(chosen, u[count:])[order])

    kind = {"known_noise": task.noise, "options": tuple(options), "first_seed": task.first_seed}
    return Task(f"mixed_{task.name}", task.size, loss, **kind)
