"""The solvers that are scored. Each imports its library on use, so none needs the others."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib import import_module

import numpy as np

from . import optuna_gp, ours, peers

BUDGETS = (50, 200, 1000)


@dataclass(frozen=True)
class Solver:
    """`solve(problem, measure, budget, seed)` returns its answers by the readings allowed."""

    label: str
    solve: Callable[..., dict[int, np.ndarray]]
    packages: tuple[str, ...] = ("asktell-spsa",)
    budgets: tuple[int, ...] = BUDGETS
    seeds: int = 15
    runs_large: bool = True
    marks: tuple[int, ...] = ()  # see `Job`

    def load(self) -> None:
        for package in self.packages:
            import_module(package.replace("-", "_"))


SOLVERS = {
    "default": Solver("default, hard", ours.solve),
    "soft": Solver("default, soft", partial(ours.solve, hard=False)),
    "adaptive": Solver("Adaptive", partial(ours.solve, method="Adaptive")),
    "switch": Solver("SwitchUpdating", partial(ours.solve, method="SwitchUpdating")),
    "pybads": Solver("PyBADS", peers.pybads, ("pybads",), (200, 50), runs_large=False),
    "optuna": Solver(
        "Optuna GP",
        optuna_gp.solve,
        ("optuna", "torch"),
        (200,),
        3,
        runs_large=False,
        marks=(optuna_gp.EARLY_BUDGET,),
    ),
    "cma": Solver("pycma", peers.pycma, ("cma",)),
    "qiskit": Solver("Qiskit SPSA", peers.qiskit_spsa, ("qiskit-algorithms", "qiskit")),
}
