"""Everything that a report says, as numbers. It is a snapshot: the run may go on."""

import copy

import attrs

from asktell_spsa.engine.events import Revision
from asktell_spsa.engine.machine import Machine, quietly
from asktell_spsa.engine.result import Result, summarize
from asktell_spsa.problem.problem import Problem
from asktell_spsa.problem.reading import Reading
from asktell_spsa.report.analysis.active_set import ActiveConstraint, find_active_set
from asktell_spsa.report.analysis.fitted_answer import FittedAnswer, has_iterate
from asktell_spsa.report.analysis.gain_anywhere import gain_anywhere
from asktell_spsa.report.analysis.gain_nearby import gain_nearby
from asktell_spsa.report.analysis.interaction import InteractionMap, map_interaction
from asktell_spsa.report.analysis.objectives import Fit, Front, fits_of, front_of
from asktell_spsa.report.analysis.pair_history import USUAL_RADIUS, PairHistory, points_of
from asktell_spsa.report.analysis.progress import Progress, trace
from asktell_spsa.report.analysis.slices import Slice, small_cost, take_slices
from asktell_spsa.report.model import Model, computing
from asktell_spsa.report.quantity import Quantity


@attrs.frozen(eq=False)
class Findings:
    """What the model says. Values have the readings' own sign, and gains are positive."""

    value: Quantity
    noise: float
    readings: int  # that the model rests on
    is_wide: bool  # whether the search covers the whole region
    has_iterate: bool
    progress: Progress
    lead: float  # of the answer over the median of the settings measured
    remaining_gain: float
    active_set: list[ActiveConstraint]
    small_cost: float  # that a move within a tolerance may have
    slices: list[Slice]
    interaction: InteractionMap | None
    drift: Quantity
    batch_scatter: float
    outliers: dict[int, float]  # the value expected in each one's place, by id
    at_confirmation: Quantity | None  # the estimate where the confirming readings were taken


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
    revisions: list[Revision]
    fits: list[Fit]
    front: Front
    findings: Findings | None  # None with too few readings, too many parameters, or a trade-off

    @property
    def value(self) -> Quantity | None:
        """The result at the answer: the method's own estimate if it has one."""
        if self.result.value is not None and self.result.stderr is not None:
            return Quantity(self.result.value, self.result.stderr)
        return self.findings.value if self.findings else None

    @property
    def has_iterate(self) -> bool:
        """Whether the pairs are known to lie about one slowly moving setting."""
        return self.findings.has_iterate if self.findings else self.result.method != "Guided"

    @property
    def result_label(self) -> str:
        return next(iter(self.front.labels), "result")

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
        list(ledger.revisions),
        fits_of(problem, result.objectives),
        front_of(problem, result, finished),
        findings,
    )


def _findings(machine: Machine, result: Result, history: PairHistory) -> Findings | None:
    problem, sense, readings = machine.setup.problem, machine.context.sense, machine.ledger.readings
    space = problem.space
    u = space.to_point(result.x)
    if problem.goal.is_trade_off or (model := Model.of_run(machine, u, history.radius)) is None:
        return None
    measured = points_of(space, map(readings.__getitem__, sorted(model.ids)))
    is_stepwise = has_iterate(problem, model)
    radius = history.radius if is_stepwise else USUAL_RADIUS  # an exploring pair may be any width
    answer = FittedAnswer(problem, model, u, radius, measured)
    active_set, cost = find_active_set(answer, result), small_cost(answer)
    slices = take_slices(answer, sense, cost)
    misfits = points_of(space, map(readings.__getitem__, model.outliers))
    expected = sense * model.loss.values(misfits)[0] if model.outliers else ()
    checks = [e for e in machine.ledger.finished if e.is_confirmation and e.status == "told"]
    confirmed = points_of(space, checks[-1:])[0] if checks else None
    value, progress = model.loss.at(u).times(sense), trace(machine, answer, history)
    if result.value is not None and result.stderr is not None:
        progress = progress.less_optimism(sense * (result.value - value.value))
        value = Quantity(result.value, result.stderr)
    return Findings(
        value=value,
        noise=model.noise,
        readings=len(model.ids),
        is_wide=model.is_wide,
        has_iterate=is_stepwise,
        progress=progress,
        lead=answer.lead(),
        remaining_gain=_remaining_gain(answer, active_set, machine.ledger.finished),
        active_set=active_set,
        small_cost=cost,
        slices=slices,
        interaction=map_interaction(answer, slices, sense),
        drift=model.drift.times(sense),
        batch_scatter=model.batch_scatter,
        outliers=dict(zip(model.outliers, map(float, expected), strict=True)),
        at_confirmation=None if confirmed is None else model.loss.at(confirmed).times(sense),
    )


def _remaining_gain(
    answer: FittedAnswer, active_set: list[ActiveConstraint], finished: list[Reading]
) -> float:
    """The larger of two estimates: among many parameters, scattered candidates are too sparse."""
    problem, nearby = answer.problem, gain_nearby(answer, active_set)
    anywhere = 0.0
    if answer.model.is_wide:
        failed = points_of(problem.space, (each for each in finished if each.status == "failed"))
        anywhere = gain_anywhere(answer, failed)
    if problem.goal.targets:  # a squared miss is far from normal, and cannot fall below zero
        miss = answer.model.loss.at(answer.u).value
        return min(anywhere if answer.model.is_wide else nearby, miss)
    return max(nearby, anywhere)
