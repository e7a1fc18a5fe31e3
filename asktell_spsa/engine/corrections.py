"""A correction of a reading's result, outputs or setting, as rows for the ledger."""

import numpy as np

from asktell_spsa.engine import entries, facts
from asktell_spsa.engine.entries import Measured, Outputs
from asktell_spsa.errors import InputError
from asktell_spsa.problem.problem import Problem
from asktell_spsa.problem.reading import Reading
from asktell_spsa.problem.space import Setting, by_name
from asktell_spsa.problem.values import finite


def read_correction(
    problem: Problem,
    reading: Reading,
    y: Measured | None,
    outputs: Outputs | None,
    x: Setting | None,
    stderr: float | None,
    time: float | None,
) -> facts.Corrected | None:
    """None if it changes nothing. Only a new result revives a failed or discarded reading."""
    if y is None and x is None and stderr is None and not outputs:
        raise InputError("Say what to correct: the result, an output or the setting.")
    goal, space = problem.goal, problem.space
    has_names = y is not None and bool(problem.objectives)
    named = entries.named_outputs(goal, y) if y is not None and has_names else {}
    named = entries.merged(named, outputs)
    for name in (x is not None and by_name(x)) or ():
        space.column(name)
    setting = entries.read_setting(space, x, named, reading, is_lax=True)
    if setting is not None and np.array_equal(setting, reading.x):
        setting = None
    numbers, curves = entries.read_outputs(named, goal.curves)
    if not problem.objectives:
        revives = y is not None
        score = finite(y, "A corrected reading") if revives else reading.y
    else:
        if has_names and not (numbers or curves or by_name(y)):
            raise InputError("A corrected reading must be finite. To leave it out, discard it.")
        revives = any(name in numbers or name in curves for name in goal.names or numbers)
        where = reading.x if setting is None else setting
        score = goal.score(where, reading.outputs | numbers, reading.curves | curves)
        score = None if reading.status == "failed" and not revives else score
    error = entries.read_stderr(stderr, goal.is_plain)
    is_same = (
        (reading.status == "told" or not revives)
        and (score, setting is None) == (reading.y, True)
        and error in (None, reading.stderr)
        and numbers.items() <= reading.outputs.items()
        and entries.holds_curves(reading, curves)
    )
    if is_same:
        return None
    return facts.Corrected(reading.id, score, numbers, time, setting, error, curves, revives)


def replaced_values(problem: Problem, reading: Reading, fact: facts.Corrected) -> str:
    """For the history: what corrections have replaced so far, apart from the result."""
    space, goal = problem.space, problem.goal
    before = space.params(reading.x) | reading.outputs
    after = space.params(reading.x if fact.x is None else fact.x) | fact.outputs
    replaced = [
        f"{name} was {before[name]}"
        for name, value in after.items()
        if before.get(name, value) != value and not (goal.is_plain and name in goal.names)
    ]
    return "; ".join(filter(None, [reading.notes.get("corrected"), *replaced]))
