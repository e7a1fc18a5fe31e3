"""The parts of the state beside the ledger: what only a revision changes, and the method's own."""

from typing import Any

import attrs

from asktell_spsa.errors import InputError
from asktell_spsa.methods.base import Method, RestoreStep
from asktell_spsa.problem.problem import Problem


@attrs.frozen(eq=False)
class Setup:
    problem: Problem
    method: Method[Any]
    budget: int | None  # as first given; the ledger records extensions
    seed: int
    maximize: bool
    from_format_1: bool = False
    lacks_functions: bool = False  # another process added a constraint that this one cannot call

    def complete(self) -> "Setup":
        """Without all of its constraints a run can take readings in, and do nothing else."""
        if self.lacks_functions:
            raise InputError(
                "The campaign was revised elsewhere, and now has a constraint whose function this "
                "process lacks. Readings can still be told. For more, open it again with "
                "constraints=[...]."
            )
        return self


@attrs.frozen(eq=False)
class Head:
    """The method's state (None before the start is restored), and `Restore` events yet to show.

    The state is already at the end of that restoration, so it is never an infeasible one.
    """

    state: Any = None
    restoration: tuple[RestoreStep, ...] = ()
