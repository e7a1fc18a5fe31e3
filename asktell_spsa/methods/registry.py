"""Every method, under the name by which files and specs know it."""

from typing import Any

from asktell_spsa.errors import InputError, excerpt
from asktell_spsa.methods.adaptive import Adaptive
from asktell_spsa.methods.base import Method, features_beyond_spsa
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
    is_small = problem.space.size <= MOST_FOR_GUIDED
    return Guided() if is_small or features_beyond_spsa(problem) else Adaptive()


def check_method(method: Method[Any], problem: Problem) -> Method[Any]:
    """The method, if it is one of ours and can solve the problem."""
    if type(method) not in METHODS.values():
        raise InputError(
            f"method must be an instance of {', '.join(METHODS)}, as in method=Guided(), "
            f"not {excerpt(repr(method))}."
        )
    method.check(problem)
    return method
