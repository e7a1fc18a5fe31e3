"""The tasks, by group. Those held out are for reporting only: tune no method on them."""

from dataclasses import replace
from itertools import product

from . import emulators, reactions
from .functions import ackley, bbob, branin, hartmann, levy, michalewicz, screen, shekel
from .landscapes import random_field, random_wells
from .mixed import with_categories
from .task import Task

SEEDS_APART = 1000


def _apart(tasks: list[Task]) -> list[Task]:
    """These are many and get few seeds. If they shared them, their runs would all err together."""
    return [replace(task, first_seed=SEEDS_APART * place) for place, task in enumerate(tasks, 1)]


def _broad(file: str) -> list[Task]:
    """Most of their tables gave a smaller emulator too, and results are saved by name."""
    return _apart([replace(task, name=f"broad_{task.name}") for task in emulators.load(file)])


def _quiet(tables: list[Task]) -> list[Task]:
    """Many shapes, all with little noise. No held-out function is among them, at any size."""
    basins = product((2, 6, 8, 10, 12, 14), (2, 3, 5, 8))
    rugged = product((3, 4, 15, 16, 17, 19, 20, 21, 24), (2, 3, 5))
    return [
        *(bbob(number, size, instance=size + 2) for number, size in (*basins, *rugged)),
        *map(random_field, range(36)),
        *map(random_wells, range(30)),
        *(replace(task, name=f"quiet_{task.name}", known_noise=None) for task in tables[::6]),
    ]


_EMULATED, _TABLES = emulators.load("development.npz"), emulators.load("tables.npz")

DEVELOPMENT = {
    "lab": [task for task in _EMULATED if not task.options],
    "tables": _apart(_TABLES),
    "broad": _broad("broad.npz"),
    "quiet": _apart(_quiet(_TABLES)),
    "basin": [bbob(*pair) for pair in [(2, 5), (6, 3), (8, 5), (10, 2), (12, 3), (14, 10)]],
    "rugged": [
        *(bbob(*pair) for pair in [(15, 3), (17, 5), (21, 2), (21, 5)]),
        Task("branin", 2, branin, 0.397887),
        Task("hartmann6", 6, hartmann, -3.32237),
        Task("ackley4", 4, ackley, 0.0),
    ],
    "choice": [task for task in _EMULATED if task.options],
    "categories": [
        screen("screen1", (4, 3, 11, 7, 4), 0.25, 1),
        screen("screen2", (3, 5, 7, 9, 11), 0.25, 2),
        screen("screen3", (4, 3, 11, 7, 4), 0.5, 3),
        screen("screen4", (3, 4, 5, 6, 11), 0.5, 4),
    ],
    "reactions": _apart(reactions.load("buchwald")),
}
HELD_OUT = {
    "held_lab": emulators.load("held_out.npz"),
    "held_tables": _apart(emulators.load("held_tables.npz")),
    "held_broad": _broad("held_broad.npz"),
    "held_basin": [bbob(*pair) for pair in [(1, 8), (7, 3), (9, 4), (11, 3), (13, 5)]],
    "held_rugged": [
        *(bbob(*pair) for pair in [(18, 3), (22, 3)]),
        Task("shekel4", 4, shekel, -10.1532),
        Task("michalewicz2", 2, michalewicz, -1.8013),
        Task("levy5", 5, levy, 0.0),
        Task("hartmann3", 3, hartmann, -3.86278),
    ],
    "held_many": _apart([bbob(*pair) for pair in product((1, 7, 9, 11, 13, 18, 22), (10, 20))]),
    "held_reactions": _apart(reactions.load("perera")),
}
DEVELOPMENT["mixed"] = list(map(with_categories, DEVELOPMENT["tables"]))
HELD_OUT["held_mixed"] = list(map(with_categories, HELD_OUT["held_tables"]))
GROUPS = DEVELOPMENT | HELD_OUT
TASKS = {task.name: task for tasks in GROUPS.values() for task in tasks}
