"""Emulators of measured tables: each is the mean of four small neural networks.

A reading's noise is the networks' cross-validated error. data/README.md credits the tables.
"""

import json
from pathlib import Path

import numpy as np

from .task import Task

DATA = Path(__file__).with_name("data")


def encode(u: np.ndarray, options: int = 0) -> np.ndarray:
    """The networks' input: numbers in [-2, 2], after the first parameter's one-hot code."""
    z = 4 * np.asarray(u, float) - 2
    return np.append(2.0 * (np.arange(options) == round(u[0])) - 0.25, z[1:]) if options else z


def load(file: str) -> list[Task]:
    with np.load(DATA / file) as archive:
        arrays = dict(archive)
    return [_task(key.removesuffix("/about"), arrays) for key in arrays if key.endswith("/about")]


def _task(name: str, arrays: dict[str, np.ndarray]) -> Task:
    about = json.loads(str(arrays[f"{name}/about"]))
    options = len(about["parameters"][0].get("choices", ()))
    *hidden, last = [(arrays[f"{name}/w{i}"], arrays[f"{name}/b{i}"][:, None]) for i in range(3)]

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
        known_noise=(1 - about["r2"]) ** 0.5,  # the readings were standardised
        mixture=about["mixture"],
        options=(options,) if options else (),
    )
