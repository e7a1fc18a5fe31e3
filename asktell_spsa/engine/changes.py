"""What a revision changes, in words."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import attrs

from asktell_spsa.engine.state import Setup
from asktell_spsa.errors import excerpt
from asktell_spsa.problem.constraint import Constraint


def describe_changes(before: Setup, after: Setup) -> list[str]:
    """A line for each change, and none if the two are the same."""
    old, new = before.problem, after.problem
    changes = [
        *_by_name("parameter", old.parameters, new.parameters),
        *_constraints(old.constraints, new.constraints),
        *_by_name("limit", old.limits, new.limits),
        *_by_name("objective", old.objectives, new.objectives),
    ]
    if before.maximize != after.maximize and not old.objectives:
        changes.append(f"The result is now {'maximized' if after.maximize else 'minimized'}")
    kinds = [type(each.method).__name__ for each in (before, after)]
    if kinds[0] != kinds[1]:
        changes.append(f"Method: from {kinds[0]} to {kinds[1]}")
    elif before.method != after.method:
        changes.append(f"Method {kinds[0]}: {_differences(before.method, after.method)}")
    if not changes and old.constraints != new.constraints:
        changes.append("The constraints are in another order")
    return changes


def _by_name(kind: str, before: Sequence[Any], after: Sequence[Any]) -> Iterator[str]:
    old, new = ({each.name: each for each in part} for part in (before, after))
    for name, each in new.items():
        if name not in old or type(each) is not type(old[name]):
            fields = attrs.asdict(each, recurse=False).items()
            given = [f"{k} {_shown(v)}" for k, v in fields if k != "name" and _is_given(v)]
            yield f"Added {kind} {name}{': ' if given else ''}{', '.join(given)}"
        elif each != old[name]:
            yield f"{kind.capitalize()} {name}: {_differences(old[name], each)}"
    yield from (f"Dropped {kind} {name}" for name in old if name not in new)
    if [name for name in old if name in new] != [name for name in new if name in old]:
        yield f"The {kind}s are in another order"


def _constraints(before: Sequence[object], after: Sequence[object]) -> Iterator[str]:
    for verb, these, others in (("Dropped", before, after), ("Added", after, before)):
        for each in these:
            if isinstance(each, Constraint) and each not in others:
                rule = excerpt(each.rule, 200) if isinstance(each.rule, str) else "a function"
                name = f" {each.name}" if each.name else ""
                yield f"{verb} {'' if each.hard else 'soft '}constraint{name}: {rule}"


def _differences(old: Any, new: Any) -> str:
    before, after = (attrs.asdict(each, recurse=False) for each in (old, new))
    return ", ".join(
        f"{key} from {_shown(before[key])} to {_shown(value)}"
        for key, value in after.items()
        if value != before[key]
    )


def _is_given(value: object) -> bool:
    return value is not False and value not in (None, "", math.inf, -math.inf)


def _shown(value: object) -> str:
    if isinstance(value, tuple):
        return f"[{excerpt(', '.join(map(_shown, value)))}]"
    if isinstance(value, float):
        return f"{value:.15g}"
    return "none" if value in (None, "") else str(value)
