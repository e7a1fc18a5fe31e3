"""Models of objectives that are known functions of measured outputs: targets, and formulas."""

from collections.abc import Mapping

import attrs
import numpy as np

from asktell_spsa.model.fitting import fit
from asktell_spsa.model.hyperparameters import Tuning
from asktell_spsa.model.objectives.components import SingleOutput
from asktell_spsa.model.objectives.miss import MissModel
from asktell_spsa.model.objectives.miss_fitting import FEWEST_READINGS, fit_miss
from asktell_spsa.model.objectives.rule import RuleModel
from asktell_spsa.model.process import GaussianProcess
from asktell_spsa.model.sample import Sample
from asktell_spsa.model.window import Window
from asktell_spsa.problem.objective import Objective
from asktell_spsa.problem.parser import parse_expression
from asktell_spsa.problem.problem import Problem
from asktell_spsa.problem.values import Matrix, Vector


@attrs.frozen(eq=False)
class ObjectiveModels:
    """`losses` has each objective as it is minimised, by name. The targets share one model."""

    losses: dict[str, RuleModel | MissModel]
    outputs: dict[str, GaussianProcess]  # those that formulas and plain objectives use
    miss: MissModel | None

    @property
    def distinct(self) -> list[RuleModel | MissModel]:
        return list(dict.fromkeys(self.losses.values()))


def fit_objectives(
    problem: Problem,
    window: Window,
    target_tunings: Mapping[str, Tuning],
    output_tunings: Mapping[str, Tuning],
    limits: Mapping[str, GaussianProcess],
    retune: bool,
) -> ObjectiveModels | None:
    """None until every output has been told a few times. One with a limit has its model already."""
    goal, losses = problem.goal, dict[str, RuleModel | MissModel]()
    used = {e.name: _outputs_of(problem, e) for e in problem.objectives if e.target is None}
    samples = {name: window.output(name) for names in used.values() for name in names}
    if any(len(sample) < FEWEST_READINGS for sample in samples.values()):
        return None
    miss = None
    if goal.targets:
        sample = _telling(problem, window, [each.name for each in goal.targets])
        miss = fit_miss(goal.targets, window, sample, target_tunings, retune)
    outputs = {
        name: limits.get(name)
        or fit(sample, window.centre, output_tunings.get(name), window.count, retune)
        for name, sample in samples.items()
    }
    for objective in problem.objectives:
        own = {name: outputs[name] for name in used.get(objective.name, ())}
        loss = _rule(problem, objective, own, window) if objective.target is None else miss
        if loss is None:
            return None
        losses[objective.name] = loss
    return ObjectiveModels(losses, outputs, miss)


def _telling(problem: Problem, window: Window, names: list[str]) -> Sample:
    """In a trade-off a reading's one value is of the first objective, and no use to the others."""
    sample = window.telling(names)
    if problem.goal.is_trade_off:
        return attrs.evolve(sample, values=np.full(len(sample), np.nan))
    return sample


def _outputs_of(problem: Problem, objective: Objective) -> list[str]:
    if objective.rule is None:
        return [objective.name]
    return [name for name in parse_expression(objective.rule).names if name in problem.goal.scalars]


def _rule(
    problem: Problem, objective: Objective, outputs: Mapping[str, GaussianProcess], window: Window
) -> RuleModel | None:
    goal, sense = problem.goal, -1.0 if objective.maximize else 1.0
    formula = goal.formulas.get(objective.name)
    places = [goal.scalars.index(name) for name in outputs]

    def loss(settings: Matrix, used: Matrix) -> Vector:
        if formula is None:
            return sense * used[..., 0]
        scalars = np.zeros((*used.shape[:-1], len(goal.scalars)))
        scalars[..., places] = used
        return sense * formula.values(np.concatenate([settings, scalars], axis=-1))

    if len(sample := _telling(problem, window, list(outputs))) < FEWEST_READINGS:
        return None
    sources = [SingleOutput(each) for each in outputs.values()]
    model = RuleModel(loss, sources, problem.space, sample.pooled())
    return model if model.is_defined else None
