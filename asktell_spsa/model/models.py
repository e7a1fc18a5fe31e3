"""All the models of one fit: the loss, each measured limit, and where readings fail."""

from collections.abc import Mapping
from statistics import NormalDist

import attrs
import numpy as np

from asktell_spsa.model.clearance import Clearance
from asktell_spsa.model.failing_region import failure_model
from asktell_spsa.model.failures import FailureModel
from asktell_spsa.model.hyperparameters import Tuning
from asktell_spsa.model.limited import fit_limited
from asktell_spsa.model.objectives import ObjectiveModels, fit_objectives
from asktell_spsa.model.objectives.miss import MissModel
from asktell_spsa.model.objectives.rule import RuleModel
from asktell_spsa.model.process import GaussianProcess
from asktell_spsa.model.sample import Sample
from asktell_spsa.model.shift import Shift, shift_at
from asktell_spsa.model.signal_scale import fit_loss
from asktell_spsa.model.window import Window
from asktell_spsa.problem.problem import LimitSide, Problem
from asktell_spsa.problem.values import Matrix, Vector

FEWEST_READINGS = 4  # for a model of a limit

LossModel = GaussianProcess | RuleModel | MissModel


@attrs.frozen(eq=False)
class Models:
    problem: Problem
    loss: LossModel  # in a trade-off, of the first objective
    limits: dict[str, GaussianProcess]
    failures: FailureModel | None
    capacity: int  # the most readings that a model holds
    objectives: ObjectiveModels | None = None  # unless a reading is just the number to improve

    @property
    def has_inequalities(self) -> bool:
        """Whether anything but a bound may bind: a constraint, a limit, or a failing region."""
        return bool(self.problem.feasible.names or self.problem.limits or self.failures)

    def chances(self, u: Vector) -> dict[str, float]:
        """The chance that each modelled limit holds at u: 1 − Σ Φ(excess/error) for its ends."""
        chances = dict.fromkeys(self.limits, 1.0)
        for side in self.clearances(u[None], claimed=True):
            chances[side.output] -= NormalDist().cdf(-side.margins.item())
        return chances

    def margins(self, points: Matrix, claimed: bool = False) -> Matrix:
        """By how many standard errors each point is inside each end of a modelled limit.

        Those that are `claimed` allow for a louder noise than the fitted one.
        """
        return np.column_stack(
            [points[:, :0], *(e.margins for e in self.clearances(points, claimed))]
        )

    def clearances(self, points: Matrix, claimed: bool = False) -> list[Clearance]:
        """For each end of a modelled limit."""
        moments = {
            name: model.claims(points, trusting=not claimed) for name, model in self.limits.items()
        }
        return [
            Clearance(self.limits[side.output], side, *moments[side.output])
            for side in self.problem.sides
            if side.output in moments
        ]

    def log_chances(self, points: Matrix) -> Vector:
        """Of a reading that works and meets every limit, as if those were independent."""
        from scipy.special import log_ndtr

        meeting = log_ndtr(self.margins(points)).sum(axis=1)
        return np.asarray(meeting + np.log(self.chance_of_success(points)))

    def shifts(self, u: Vector) -> dict[str, Shift]:
        """By the name of each measured output. That of a plain loss is empty."""
        processes, miss = self.limits, self.objectives.miss if self.objectives else None
        if self.objectives:
            processes = self.objectives.outputs | processes
        elif isinstance(self.loss, GaussianProcess):
            processes = {"": self.loss} | processes
        found = {name: shift_at(each, u) for name, each in processes.items()}
        return (miss.shifts() if miss else {}) | found

    def chance_of_success(self, points: Matrix) -> Matrix:
        """For points along the last axis, the probability that a reading does not fail."""
        if self.failures is None:
            return np.ones(points.shape[:-1])
        chances = 1 - self.failures.chances(points.reshape(-1, points.shape[-1]))
        return chances.reshape(points.shape[:-1])


def _limited(problem: Problem, window: Window, name: str) -> Sample:
    """How far a reading is beyond a limit matters little, unless to an objective.

    Of two sides, the model is made for the one that more readings cross, or else the nearer one.
    One that only some readings lie on, and none crosses, is just the end of the output's range.
    """
    sample = window.output(name)
    if name in problem.goal.names or not len(sample):
        return sample

    def urgency(side: LimitSide) -> tuple[int, bool, float]:
        excesses = side.sign * (sample.values / 2 - side.bound / 2)
        is_end = excesses.any() and not excesses.all()
        return int((excesses > 0).sum()), not is_end, float(np.median(excesses))

    side = max((each for each in problem.sides if each.output == name), key=urgency)
    return attrs.evolve(sample, poor_side=side.sign, limit=side.bound)


def fit_models(
    problem: Problem,
    window: Window,
    tuning: Tuning | None,
    output_tunings: Mapping[str, Tuning],
    target_tunings: Mapping[str, Tuning],
    retune: bool = False,
) -> Models | None:
    """None while an output that the objectives need has too few readings."""
    centre, count = window.centre, window.count
    limits = {
        limit.name: fit_limited(sample, centre, output_tunings.get(limit.name), count, retune)
        for limit in problem.limits
        if len(sample := _limited(problem, window, limit.name)) >= FEWEST_READINGS
    }
    failures = failure_model(window)
    if problem.goal.is_plain:
        loss = fit_loss(window.loss(), centre, tuning, count, retune)
        return Models(problem, loss, limits, failures, window.capacity)
    found = fit_objectives(problem, window, target_tunings, output_tunings, limits, retune)
    if found is None:
        return None
    return Models(problem, found.distinct[0], limits, failures, window.capacity, found)
