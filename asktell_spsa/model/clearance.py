"""How far some points are inside one side of a measured limit, or beyond it."""

import numpy as np

from asktell_spsa.model.calibration import normal_nodes
from asktell_spsa.model.process import GaussianProcess
from asktell_spsa.problem.problem import LimitSide
from asktell_spsa.problem.values import Vector

NODES = normal_nodes(32)
SPREAD = (0.1, 0.9)  # quantiles of the readings, which a slip does not move


class Clearance:
    """From the scaled means and standard errors of the output at those points."""

    def __init__(
        self, model: GaussianProcess, side: LimitSide, means: Vector, errors: Vector
    ) -> None:
        self._model, self._sign, self._bound = model, side.sign, model.scaled_limit(side.bound)
        self.output = side.output
        self._errors = np.hypot(errors, model.scatter)
        self.margins: Vector = side.sign * (self._bound - means) / self._errors  # in errors

    def depths(self) -> Vector:
        """E max(excess, 0) by the midpoint rule, as a share of the readings' spread.

        The model compresses readings beyond a limit, and a rig does not. So that is undone.
        """
        real = self._model.frame.rise
        beyond = self._errors * np.maximum(NODES[:, None] - self.margins, 0)
        excesses = real(self._bound + self._sign * beyond) - real(np.array(self._bound))
        spread = max(float(np.ptp(real(np.quantile(self._model.values, SPREAD)))), 1.0)
        return np.asarray(self._sign * excesses.mean(axis=0) / spread)
