"""Random landscapes, of which there can be as many as a comparison of two designs needs."""

import numpy as np

from ..problems.problem import rotation
from .task import Task

SIZES = (2, 3, 4, 5, 6, 8)
WAVES = 300
SMOOTHNESS = (1.5, 2.5, 50)  # Matérn's ν
WELLS = (  # the depth at a squared distance: rounded, long-tailed and pointed
    lambda squared: np.exp(-squared / 2),
    lambda squared: 1 / (1 + squared),
    lambda squared: np.exp(-np.sqrt(squared + 0.01)),
)


def random_field(number: int) -> Task:
    """A Matérn process by random Fourier features (Rahimi and Recht 2007), perhaps in a bowl.

    An exponential then makes its peaks narrow, leaves them, or makes its poor places steep.
    """
    rng = np.random.default_rng([1, number])
    turn, place = divmod(number, len(SIZES))
    size, degrees = SIZES[place], 2 * SMOOTHNESS[turn % len(SMOOTHNESS)]
    lengths = rng.uniform(0.12, 0.35) * size**0.5 * np.exp(0.5 * rng.normal(size=size))
    frequencies = rng.normal(size=(WAVES, size)) / lengths
    frequencies /= np.sqrt(rng.chisquare(degrees, (WAVES, 1)) / degrees)
    phases, amplitudes = rng.uniform(0, 7, WAVES), rng.normal(size=WAVES) / (WAVES / 2) ** 0.5
    bend, centre = rng.choice([-0.8, 0.01, 0.6]), rng.uniform(0.2, 0.8, size)
    bowl = rng.choice([0, 6]) / size

    def loss(u: np.ndarray) -> float:
        height = amplitudes @ np.cos(frequencies @ u + phases) + bowl * ((u - centre) ** 2).sum()
        return float(np.expm1(bend * height) / bend)

    return Task(f"field{number}", size, loss)


def random_wells(number: int) -> Task:
    """One to five wells in a plain, as in Hartmann's functions. Every other turn is rotated."""
    rng = np.random.default_rng([2, number])
    turn, place = divmod(number, len(SIZES))
    size, count = SIZES[place], rng.integers(1, 6)
    centres, depths = rng.uniform(0.05, 0.95, (count, size)), rng.uniform(0.4, 1, count)

    def metric() -> np.ndarray:
        sharpness = np.exp(0.5 * rng.normal(size=(size, 1)))
        axes = rotation(size, rng) if turn % 2 else np.eye(size)
        return sharpness * axes / (rng.uniform(0.1, 0.22) * size**0.5)

    metrics, well = np.array([metric() for _ in centres]), WELLS[rng.integers(len(WELLS))]

    def loss(u: np.ndarray) -> float:
        offsets = np.einsum("wij,wj->wi", metrics, u - centres)
        return float(-depths @ well((offsets**2).sum(axis=1)))

    return Task(f"wells{number}", size, loss)
