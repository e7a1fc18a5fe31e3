"""The setup as plain data. Functions are not stored: they are passed again, and recognised."""

import contextlib
import warnings
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from asktell_spsa.engine.state import Setup
from asktell_spsa.errors import InputError, StorageError
from asktell_spsa.methods.registry import METHODS
from asktell_spsa.problem.constraint import Constraint, Limit
from asktell_spsa.problem.objective import Objective
from asktell_spsa.problem.parameter import Choice, Parameter
from asktell_spsa.problem.problem import AnyConstraint, Problem, as_constraints
from asktell_spsa.problem.rules import CallableRule
from asktell_spsa.problem.space import Former, Space
from asktell_spsa.problem.values import Vector, flag, whole
from asktell_spsa.storage.plain import reader_for

Constraints = Iterable[AnyConstraint] | None

SAME_RELATIVE, SAME_ABSOLUTE = 1e-9, 1e-12  # allow for another machine's rounding


def setup_to_plain(setup: Setup) -> dict[str, Any]:
    problem = setup.complete().problem
    fingerprints = (rule.fingerprint() for rule in problem.callables)
    constraints: list[dict[str, Any]] = []
    for each in problem.constraints:
        if isinstance(each, Limit):
            constraints.append({"kind": "limit", **attrs.asdict(each)})
        elif isinstance(each.rule, str):
            constraints.append({"kind": "formula", "rule": each.rule, **_options(each)})
        else:
            constraints.append({"kind": "callable", "values": next(fingerprints), **_options(each)})
    return {
        "parameters": problem.parameters,
        "constraints": constraints,
        "method": {"name": type(setup.method).__name__, **attrs.asdict(setup.method)},  # type: ignore[arg-type]
        "budget": setup.budget,
        "seed": setup.seed,
        "maximize": setup.maximize,
        "objectives": problem.objectives,
        "former": problem.former,
        "first_version": 1 if setup.from_format_1 else 2,
    }


def _options(constraint: Constraint) -> dict[str, Any]:
    return {"name": constraint.name, "hard": constraint.hard}


def functions_among(constraints: Constraints) -> list[Constraint]:
    given = [] if constraints is None else as_constraints(constraints)
    return [each for each in given if isinstance(each, Constraint) and callable(each.rule)]


def budget_from_plain(data: Any) -> int | None:
    return None if data["budget"] is None else whole(data["budget"], "The stored budget")


def setup_from_plain(data: Any, constraints: Constraints, is_opening: bool = True) -> Setup:
    """`constraints` supplies the callables, in order; it may also hold the stored formulas.

    A file that is already open may have been revised by others, who could not know what was
    passed here. It takes those of the callables that it recognises.
    """
    constraints = None if constraints is None else as_constraints(constraints)
    parameters = [(Choice if "options" in e else Parameter)(**e) for e in data["parameters"]]
    former = reader_for(Former)(data.get("former", {}))
    stored, functions = list(data["constraints"]), functions_among(constraints)
    values = [reader_for(Vector)(each["values"]) for each in stored if each["kind"] == "callable"]
    if is_opening and len(functions) != len(values):
        raise InputError(
            f"This state was saved with {len(values)} callable constraint(s), and {len(functions)} "
            "were given. Functions are not stored: pass the same ones as constraints=[...]."
        )
    found: list[Constraint | None] = list(functions)
    if not is_opening:
        found = [_recognised(functions, Space(parameters, former), each) for each in values]
    joined = _rejoin(stored, found)
    objectives = [Objective(**each) for each in data.get("objectives", ())]
    problem = Problem(parameters, joined, objectives, former)
    if is_opening:
        _check_given(problem, constraints, values)
    options = dict(data["method"])
    if (name := options.pop("name")) not in METHODS:
        raise StorageError(f"This release has no method {name!r}. Upgrade asktell-spsa.")
    with warnings.catch_warnings(action="ignore"):  # the user was warned when choosing the gains
        method = METHODS[name](**options)
    method.check(problem)
    seed, maximize = whole(data["seed"], "The stored seed"), flag(data["maximize"], "maximize")
    from_format_1 = data.get("first_version", 1) == 1
    budget = budget_from_plain(data)
    return Setup(problem, method, budget, seed, maximize, from_format_1, None in found)


def _recognised(functions: list[Constraint], space: Space, values: Vector) -> Constraint | None:
    """Each is taken once, since two functions may agree at the settings that were stored."""
    for place, each in enumerate(functions):
        assert callable(each.rule)
        with contextlib.suppress(InputError):
            if _same_values(CallableRule("", each.rule, None, space).fingerprint(), values):
                return functions.pop(place)
    return None


def _same_values(now: Vector, before: Vector) -> bool:
    slack = SAME_ABSOLUTE * np.abs(before[np.isfinite(before)]).max(initial=0)
    return now.shape == before.shape and np.allclose(now, before, SAME_RELATIVE, slack, True)


def _rejoin(stored: list[Any], functions: list[Constraint | None]) -> list[Constraint | Limit]:
    joined: list[Constraint | Limit] = []
    remaining = iter(functions)
    for each in stored:
        options = dict(each)
        if (kind := options.pop("kind")) == "callable":
            del options["values"]
            if (function := next(remaining)) is None:
                continue
            options |= {"rule": function.rule, "gradient": function.gradient}
        joined.append(Limit(**options) if kind == "limit" else Constraint(**options))
    return joined


def _check_given(problem: Problem, constraints: Constraints, values: list[Vector]) -> None:
    for number, (rule, before) in enumerate(zip(problem.callables, values, strict=True), 1):
        if not _same_values(rule.fingerprint(), before):
            raise InputError(
                f"Callable constraint number {number} gives other values than the one that was "
                "saved. Pass the same functions, in the same order."
            )
    rules = [each.rule for each in problem.constraints if isinstance(each, Constraint)]
    for each in [] if constraints is None else as_constraints(constraints):
        if each not in problem.constraints if isinstance(each, Limit) else each.rule not in rules:
            raise InputError(
                f"{each!r} is not among the saved constraints, which cannot change on opening. "
                "Leave it out here, and then revise the run."
            )
