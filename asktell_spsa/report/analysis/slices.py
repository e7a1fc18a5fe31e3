"""How the result changes when one parameter is moved away from the answer."""

import attrs
import numpy as np

from asktell_spsa.problem.values import Mask, Vector
from asktell_spsa.report.analysis.fitted_answer import FittedAnswer
from asktell_spsa.report.quantity import SURE, Quantity

SHARES = np.linspace(0, 1, 13) ** 1.5  # of the way to either end, closest near the answer
PINNED = 1e-6  # the length of a direction that equalities leave no room for


@attrs.frozen(eq=False)
class Slice:
    column: int
    settings: Vector
    changes: Vector  # of the result, from the answer's
    errors: Vector
    ruled_out: Mask

    @property
    def effect(self) -> Quantity:
        """The change that is surest to be large, or failing that the largest."""
        sure = np.abs(self.changes) - SURE * self.errors
        place = np.argmax(sure if sure.max() > 0 else np.abs(self.changes))
        return Quantity(float(self.changes[place]), float(self.errors[place]))

    @property
    def matters(self) -> bool:
        return self.effect.is_nonzero(SURE)


def take_slices(answer: FittedAnswer, sense: float) -> list[Slice]:
    """Those that matter first, by size. Under equalities the other parameters make up the sum."""
    space, slices = answer.problem.space, []
    for column, direction in enumerate(answer.problem.feasible.along(np.eye(space.size))):
        if (length := np.linalg.norm(direction)) < PINNED:
            continue
        _, points = answer.line(direction / length, SHARES)
        settings = space.to_setting(points)[:, column]
        rises, errors = answer.model.loss.rises(answer.u, points)
        if settings[0] < settings[-1] and np.isfinite([rises, errors]).all():
            ruled_out = answer.is_ruled_out(points)
            slices.append(Slice(column, settings, sense * rises, errors, ruled_out))
    return sorted(slices, key=lambda each: (not each.matters, -abs(each.effect.value)))
