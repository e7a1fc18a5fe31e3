"""Everything that a report says, as numbers. It is a snapshot: the run may go on."""

import copy
import math

import attrs

from asktell_spsa.engine.machine import Machine, quietly
from asktell_spsa.engine.result import Result, summarize
from asktell_spsa.problem.problem import Problem
from asktell_spsa.problem.reading import Reading
from asktell_spsa.report.analysis.active_set import ActiveConstraint, find_active_set
from asktell_spsa.report.analysis.fitted_answer import FittedAnswer
from asktell_spsa.report.analysis.pair_history import PairHistory, points_of
from asktell_spsa.report.analysis.progress import Progress, trace
from asktell_spsa.report.analysis.remaining_gain import remaining_gain
from asktell_spsa.report.analysis.slices import Slice, take_slices
from asktell_spsa.report.model import Model, computing
from asktell_spsa.report.quantity import Quantity


@attrs.frozen(eq=False)
class Findings:
    """What the model says. Values have the readings' own sign, and gains are positive."""

    value: Quantity
    noise: float
    readings: int  # that the model rests on
    progress: Progress
    remaining_gain: float
    active_set: list[ActiveConstraint]
    slices: list[Slice]
    drift: Quantity
    outliers: dict[int, float]  # the value expected in each one's place, by id
    surprise: Quantity | None  # the confirming readings' mean, less the estimate there


@attrs.frozen(eq=False)
class Analysis:
    problem: Problem
    result: Result
    maximize: bool
    budget: int | None
    done: bool
    stopped: bool
    finished: list[Reading]
    pending: list[Reading]
    history: PairHistory
    findings: Findings | None  # None with too few readings or too many parameters

    def with_status(self, status: str) -> list[Reading]:
        return [each for each in self.finished if each.status == status]


def analyse(machine: Machine) -> Analysis:
    problem, ledger, result = machine.setup.problem, machine.ledger, summarize(machine)
    finished = [copy.copy(each) for each in ledger.finished]
    history = PairHistory(problem.space, finished)
    with quietly(), computing():
        findings = _findings(machine, result, history)
    return Analysis(
        problem,
        result,
        machine.setup.maximize,
        ledger.budget,
        machine.done,
        machine.stopped,
        finished,
        copy.deepcopy(list(ledger.pending.values())),
        history,
        findings,
    )


def _findings(machine: Machine, result: Result, history: PairHistory) -> Findings | None:
    problem, sense, readings = machine.setup.problem, machine.context.sense, machine.ledger.readings
    space = problem.space
    u = space.to_point(result.x)
    if (model := Model.of_run(machine, u, history.radius)) is None:
        return None
    measured = points_of(space, map(readings.__getitem__, model.ids))
    answer = FittedAnswer(problem, model, u, history.radius, measured)
    active_set = find_active_set(answer, result)
    misfits = points_of(space, map(readings.__getitem__, model.outliers))
    expected = sense * model.loss.values(misfits)[0] if model.outliers else ()
    return Findings(
        value=model.loss.at(u).times(sense),
        noise=model.noise,
        readings=len(model.ids),
        progress=trace(machine, answer, history),
        remaining_gain=remaining_gain(answer, active_set),
        active_set=active_set,
        slices=take_slices(answer, sense),
        drift=model.drift.times(sense),
        outliers=dict(zip(model.outliers, map(float, expected), strict=True)),
        surprise=_surprise(answer, result, sense),
    )


def _surprise(answer: FittedAnswer, result: Result, sense: float) -> Quantity | None:
    if (check := result.confirmation) is None:
        return None
    space, model = answer.problem.space, answer.model
    # A few readings can agree by chance, so their own scatter is not trusted below the noise.
    error = max(check.stderr or 0.0, model.noise / math.sqrt(check.readings))
    estimate = model.loss.at(space.to_point(space.read(check.params))).times(sense)
    return Quantity(check.value, error) - estimate
