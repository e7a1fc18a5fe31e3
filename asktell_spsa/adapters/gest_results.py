"""What a consumer of gest-api hands back, as checked readings."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from asktell_spsa.adapters.gest_vocs import Translation, is_number
from asktell_spsa.engine.entries import Entry, Measured
from asktell_spsa.engine.machine import Machine
from asktell_spsa.errors import InputError, excerpt, suggestion
from asktell_spsa.problem.values import is_missing, whole

Row = Mapping[str, Any]

BOOKKEEPING = ("_", "xopt_")  # how the names of consumers' own entries begin
SINGLE_PRECISION = 1e-6  # relative, with room to spare
LONGEST_REASON = 300


@attrs.frozen(eq=False)
class Evaluation:
    id: int | None  # None for data from elsewhere
    setting: dict[str, Any] | None
    y: Measured
    outputs: dict[str, Any]
    entry: Entry  # all of these, as the engine reads them
    reason: str | None  # for a failure, if the consumer gave one


def read_results(results: Iterable[Row], vocs: Translation, machine: Machine) -> list[Evaluation]:
    """Those that are news, the answers to suggestions first. Nothing is changed."""
    answers: dict[int, Evaluation] = {}
    from_elsewhere: list[Evaluation] = []
    for result in results:
        if not isinstance(result, Mapping):
            raise InputError(f"ingest takes a list of dicts, but got {excerpt(repr(result))}.")
        if (id := _id(result)) is None:
            _check_from_elsewhere(result, vocs)
            id = _pending_at(result, vocs, machine, answers)
        each = _evaluation(id, result, vocs, machine)
        if id is None:
            from_elsewhere.append(each)
        elif machine.is_news(id, each.entry) and not _same(answers.setdefault(id, each), each):
            raise InputError(f"Two different results have the _id {id}. Keep one.")
    return [*answers.values(), *from_elsewhere]


def unknown_rows(table: Iterable[Row], vocs: Translation, machine: Machine) -> list[Row]:
    """The rows that the run does not hold, without their ids, which may be another run's."""
    chosen = [machine.setup.problem.space.column(name) for name in vocs.chosen]
    held = Counter((*each.x[chosen], each.y) for each in machine.ledger.finished)
    rows: list[Row] = []
    for row in table:
        _check_from_elsewhere(row, vocs)
        entry = _evaluation(None, row, vocs, machine).entry
        assert entry.x is not None
        held[key := (*entry.x[chosen], entry.score)] -= 1
        if held[key] < 0:
            rows.append({**row, "_id": None})
    return rows


def _evaluation(id: int | None, result: Row, vocs: Translation, machine: Machine) -> Evaluation:
    problem = machine.setup.problem
    needed = [vocs.objective] if vocs.objective else problem.goal.names
    y: Measured
    if (reason := _failure(result, needed, vocs)) is not None:
        y = math.nan
    elif vocs.objective:
        y = math.nan if result[vocs.objective] is None else result[vocs.objective]
    else:
        y = {name: result.get(name) for name in needed}
    outputs = {name: result[name] for name in vocs.observables if is_number(result.get(name))}
    outputs |= {each.name: result.get(each.name) for each in problem.limits}
    outputs = {name: value for name, value in outputs.items() if name not in problem.goal.names}

    setting = vocs.setting(result)
    # A crash reports no context, and is taken to have had the latest.
    latest = {problem.space.names[column]: x for column, x in machine.context.given.items()}
    entry = machine.entry(id, y, (setting if id else latest | setting) or None, None, outputs)
    for name in vocs.contexts.names:
        if not (entry.failed or name in setting or (id and vocs.contexts.is_known(name))):
            raise InputError(
                f"A result lacks the contextual variable {name!r}. Have the simulation return "
                "it with its outputs."
            )
    return Evaluation(id, setting or None, y, outputs, entry, reason)


def _failure(result: Row, needed: list[str], vocs: Translation) -> str | None:
    """Xopt and Optimas flag a failure each in its own way, and leave out its objectives."""
    if not is_missing(flag := result.get("xopt_error")) and flag:
        traceback = str(result.get("xopt_error_str") or "Xopt reported an error")
        return excerpt(traceback.strip().rpartition("\n")[2], LONGEST_REASON)
    if getattr(result.get("_status"), "name", None) == "FAILED":
        return "Optimas marked the trial as failed"
    if not needed or any(name in result for name in needed):
        return None
    # A misspelt objective must not turn a good reading into a failure.
    strange = [
        str(name)
        for name, value in result.items()
        if is_number(value) and name not in vocs.names and not str(name).startswith(BOOKKEEPING)
    ]
    if strange or not vocs.setting(result):
        raise InputError(
            f"A result lacks the objective {needed[0]!r}.{suggestion(needed[0], strange)} Give "
            "NaN if it failed."
        )
    return f"the result had no {needed[0]!r}"


def _id(result: Row) -> int | None:
    """A table of results has NaN where a point has no id."""
    return None if is_missing(id := result.get("_id")) else whole(id, "An _id")


def _check_from_elsewhere(result: Row, vocs: Translation) -> None:
    if not any(name in result for name in vocs.chosen):
        raise InputError("A result has neither an _id nor variables. Give one or the other.")
    for name, value in vocs.fixed.items():
        if not _agree(given := result.get(name, value), value):
            raise InputError(
                f"A result from elsewhere has {name} = {excerpt(str(given))}, which the VOCS "
                f"fixes at {excerpt(str(value))}. Leave it out: it is of another problem."
            )


def _pending_at(
    result: Row, vocs: Translation, machine: Machine, taken: Mapping[int, object]
) -> int | None:
    """A suggestion at this result's setting, for consumers that drop `_id`."""
    for id, reading in machine.ledger.pending.items():
        point = vocs.point(machine.request(reading).params)
        if id not in taken and all(_agree(result.get(n), point[n], 0) for n in vocs.chosen):
            return id
    return None


def _same(one: Evaluation, other: Evaluation) -> bool:
    first, second = ({None: e.entry.y, **e.entry.outputs, **e.entry.curves} for e in (one, other))
    return first.keys() == second.keys() and all(
        np.array_equal(first[key], second[key], equal_nan=True) for key in first
    )


def _agree(one: Any, other: Any, tolerance: float = SINGLE_PRECISION) -> bool:
    if is_number(one) and is_number(other):
        return math.isclose(one, other, rel_tol=tolerance)
    return np.array_equal(one, other)
