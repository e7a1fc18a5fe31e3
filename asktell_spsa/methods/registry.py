"""Every method, under the name by which files and specs know it."""

from typing import Any

from asktell_spsa.methods.adaptive import Adaptive
from asktell_spsa.methods.base import Method
from asktell_spsa.methods.guided import Guided
from asktell_spsa.methods.spsa.penalty import Penalty
from asktell_spsa.methods.spsa.projection import Projection
from asktell_spsa.methods.spsa.switch_updating import SwitchUpdating
from asktell_spsa.problem.problem import Problem

MOST_FOR_GUIDED = 200  # parameters

METHODS: dict[str, type[Method[Any]]] = {
    method.__name__: method for method in (Guided, Adaptive, SwitchUpdating, Penalty, Projection)
}


def default_method(problem: Problem) -> Method[Any]:
    """Guided needs fewer readings, until its window holds too few for each parameter."""
    return Guided() if problem.space.size <= MOST_FOR_GUIDED or problem.limits else Adaptive()
