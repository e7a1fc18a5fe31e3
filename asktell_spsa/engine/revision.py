"""Replacing parts of the problem in mid-run. All is worked out and tried before any is changed."""

from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from asktell_spsa.engine import carrying, facts
from asktell_spsa.engine.changes import describe_changes
from asktell_spsa.engine.events import Revision
from asktell_spsa.engine.ledger import Ledger
from asktell_spsa.engine.machine import Machine, quietly
from asktell_spsa.engine.max_change import has_room, is_in_doubt, whereabouts, within_change
from asktell_spsa.engine.reach import Reach
from asktell_spsa.engine.state import Head, Setup
from asktell_spsa.engine.terms import NO_TERMS
from asktell_spsa.errors import InputError, RestorationError
from asktell_spsa.methods.base import Context, Method, pinned_bounds
from asktell_spsa.methods.registry import check_method
from asktell_spsa.methods.rounding import feasible_start
from asktell_spsa.problem.objective import Objective
from asktell_spsa.problem.parameter import AnyParameter
from asktell_spsa.problem.problem import AnyConstraint, Problem
from asktell_spsa.problem.region import Region
from asktell_spsa.problem.values import Vector


def revise(
    machine: Machine,
    parameters: Iterable[AnyParameter] | None,
    constraints: Iterable[AnyConstraint] | None,
    objectives: Iterable[Objective] | None,
    method: Method[Any] | None,
    earlier: Mapping[str, object] | None,
) -> Revision:
    """What is None stays as it is. A revision that changes nothing is not recorded."""
    before, ledger = machine.setup.complete(), machine.ledger
    old = before.problem
    parameters = old.parameters if parameters is None else parameters
    listed = tuple(parameters) if isinstance(parameters, Iterable) else (parameters,)
    problem = Problem(
        listed,
        old.constraints if constraints is None else constraints,
        old.objectives if objectives is None else objectives,
        carrying.former(old, listed, has_begun=bool(ledger.pairs)),
    )
    setup = attrs.evolve(
        before,
        problem=problem,
        method=check_method(before.method if method is None else method, problem),
        maximize=problem.goal.maximize if problem.objectives else before.maximize,
    )
    if not (changes := describe_changes(before, setup)):
        return Revision((), (), machine.time, len(ledger.finished))
    columns = carrying.columns(old, problem, ledger, earlier)
    if constraints is None and old.callables:
        carrying.check_same_layout(old, problem)
    carrying.check_outputs(problem, ledger)
    name = carrying.result_name(old, problem, ledger)
    fact = facts.Revised(tuple(changes), columns, name, None, (), (), machine.time)
    with quietly():
        carried = _replayed(machine, fact)
        withdrawn = _withdrawn(old, problem, carried)
        fact = attrs.evolve(
            fact,
            results=_results(problem, carried) if problem.objectives != old.objectives else None,
            withdrawn=withdrawn,
            dropped=_dropped(problem, carried, withdrawn),
        )
        trial = Machine(setup)
        trial.ledger = _replayed(machine, fact)
        head = _tried(trial, before, machine.head)
    machine.revise(fact, setup, head)
    return ledger.revisions[-1]


def _replayed(machine: Machine, fact: facts.Revised) -> Ledger:
    ledger = Ledger(machine.setup.budget)
    for row in (*machine.ledger.facts, fact):
        ledger.append(row)
    return ledger


def _results(problem: Problem, ledger: Ledger) -> tuple[float | None, ...] | None:
    if not problem.objectives:
        return None
    return tuple(
        None if each.status == "failed" else problem.goal.score(each.x, each.outputs, each.curves)
        for each in ledger.finished
    )


def _in_its_conditions(region: Region, x: Vector) -> Region:
    ambient = {column: x[column] for column in region.space.ambient}
    return region.narrowed(*pinned_bounds(region.space, ambient)) if ambient else region


def _withdrawn(old: Problem, problem: Problem, ledger: Ledger) -> tuple[int, ...]:
    """The pending requests that break the new rules, such as by a jump from the one before."""
    space, withdrawn = problem.space, []
    limits = dict(zip(old.space.names, old.space.max_change.tolist(), strict=True))
    is_tighter = (space.max_change < [limits.get(name, np.inf) for name in space.names]).any()
    places, has_gap = [space.start], False  # where the apparatus may be
    for reading in ledger.readings.values():
        if reading.pair is None:
            continue
        is_doubtful = is_in_doubt(space, reading)
        if reading.status == "pending":
            region = _in_its_conditions(problem.allowed, reading.x)
            if is_tighter or has_gap:
                region = within_change(region, places)
            is_doubtful = has_gap = not region.admits(reading.x)
            withdrawn += [reading.id] * has_gap
        places = [*places, reading.x] if is_doubtful else [reading.x]
    return tuple(withdrawn)


def _dropped(problem: Problem, ledger: Ledger, withdrawn: tuple[int, ...]) -> tuple[int, ...]:
    """The unfinished pairs that break the new rules, or that can still be planned afresh."""
    dropped = []
    for number, pair in ledger.open_pairs.items():
        region = problem.feasible if pair.is_confirmation else problem.allowed
        settings = [pair.plan.setting(sign) for sign in pair.signs]
        is_kept = (
            (pair.readings or pair.is_confirmation)
            and all(_in_its_conditions(region, x).admits(x) for x in settings)
            and not any(reading.id in withdrawn for reading in pair.readings)
        )
        if not (is_kept or pair.is_complete()):
            dropped.append(number)
    return tuple(dropped)


def _check_reach(context: Context, ledger: Ledger, refits: bool) -> None:
    """It is enough that the run can go on from one of the places where the apparatus may be."""
    places, region = whereabouts(context.problem.space, ledger), context.pinned.allowed
    if not any(has_room(region, [each]) for each in places[:-1]):
        Reach(context, places[-1:], NO_TERMS, refits)  # which says why, if it cannot


def _tried(trial: Machine, before: Setup, head: Head) -> Head:
    """The method's state in the new problem, if the run can go on there."""
    method, context = trial.setup.method, trial.context
    is_same_kind = type(method) is type(before.method)
    if not is_same_kind and not method.refits and trial.ledger.readings:
        raise InputError(
            f"{type(method).__name__} cannot take over a run that has begun: it would start again "
            f"and ignore the readings. Keep {type(before.method).__name__}, or change to Guided."
        )
    try:
        feasible_start(context)
        _check_reach(context, trial.ledger, method.refits)
        if head.state is None or not is_same_kind:
            return Head()
        return Head(method.revised(context, head.state, before.problem))
    except RestorationError as error:
        raise InputError(f"The revision leaves no feasible setting. {error}") from None
