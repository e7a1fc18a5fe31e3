"""Emulators of measured tables: each is the mean of four small neural networks.

A reading's noise is the networks' cross-validated error. data/README.md credits the tables.
"""

import json
from collections import defaultdict
from pathlib import Path

import numpy as np

from .task import Task

DATA = Path(__file__).with_name("data")


def encode(u: np.ndarray, options: int = 0) -> np.ndarray:
    """The networks' input: numbers in [-2, 2], after the first parameter's one-hot code."""
    z = 4 * np.asarray(u, float) - 2
    return np.append(2.0 * (np.arange(options) == round(u[0])) - 0.25, z[1:]) if options else z


def load(file: str) -> list[Task]:
    """A task for each emulator, or for each of its `goals` if it lists them."""
    emulators, tasks = defaultdict(dict), []
    with np.load(DATA / file) as archive:
        for key, array in archive.items():
            name, part = key.split("/")
            emulators[name][part] = array
    for name, arrays in emulators.items():
        about = json.loads(str(arrays["about"]))
        goals = about.get("goals", {"": {}})
        tasks += [emulated(name + end, about | goal, arrays) for end, goal in goals.items()]
    return tasks


def emulated(name: str, about: dict, arrays: dict[str, np.ndarray]) -> Task:
    options = len(about["parameters"][0].get("choices", ()))
    *hidden, last = [(arrays[f"w{i}"], arrays[f"b{i}"][:, None]) for i in range(3)]

    def loss(u: np.ndarray) -> float:
        z = np.atleast_2d(encode(u, options))
        for weights, bias in hidden:
            z = np.tanh(z @ weights + bias)
        value = float((z @ last[0] + last[1]).mean())
        return -value if about["maximize"] else value

    return Task(
        name,
        len(about["parameters"]),
        loss,
        known_best=about.get("best"),
        known_noise=(1 - about["r2"]) ** 0.5,  # the readings were standardised
        mixture=about["mixture"],
        options=(options,) if options else (),
    )
