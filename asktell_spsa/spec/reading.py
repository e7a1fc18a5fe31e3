"""The optimizer that a spec describes."""

import functools
import inspect
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeVar

import attrs

from asktell_spsa.errors import InputError, excerpt, suggestion
from asktell_spsa.methods.base import Method
from asktell_spsa.methods.registry import METHODS
from asktell_spsa.optimizer import Optimizer
from asktell_spsa.problem.constraint import Constraint, Limit
from asktell_spsa.problem.objective import Objective
from asktell_spsa.problem.parameter import AnyParameter, Choice, Parameter
from asktell_spsa.spec.syntax import parse
from asktell_spsa.storage.files import check_size

LARGEST_SPEC = 2**23
PLAIN_KEYS = ("budget", "seed", "maximize")
TOP_KEYS = (*PLAIN_KEYS, "method", "parameters", "constraints", "limits", "objectives")
OTHER_WORDS = {
    "min": "lower",
    "minimum": "lower",
    "max": "upper",
    "maximum": "upper",
    "choices": "options",
    "categories": "options",
    "levels": "values",
    "formula": "rule",
}

Built = TypeVar("Built")


@attrs.frozen
class CurveFile:
    """Where an objective's target or tolerance is to be read from."""

    file: str
    column: str | int | None = None
    decimal: str | None = None


CurveReader = Callable[[CurveFile, str, str], list[float]]  # also takes a heading and the unit


def read_spec(
    data: bytes, what: str, encoding: str | None = None, read_curve: CurveReader | None = None
) -> Optimizer:
    check_size(len(data), what, LARGEST_SPEC)
    document = parse(data, what, encoding)
    try:
        return _optimizer(document, read_curve)
    except InputError as error:
        raise InputError(f"{what}: {error}") from None


def _optimizer(spec: dict[str, Any], read_curve: CurveReader | None) -> Optimizer:
    _check_keys(spec, TOP_KEYS, "at the top")
    if not spec.get("parameters"):
        raise InputError(
            "There are no parameters. Add a table such as [parameters.flow] with lower and upper; "
            "`asktell-spsa example` prints a whole spec."
        )
    if spec.get("objectives") and spec.get("maximize") is True:
        raise InputError(
            "Each objective has its own direction. Move maximize = true from the top of the file "
            "into its table, [objectives.NAME]."
        )
    rules = spec.get("constraints", [])
    rules = rules if isinstance(rules, list) else [rules]
    return Optimizer(
        [_parameter(*each) for each in _tables(spec, "parameters")],
        [
            *(_constraint(rule, number) for number, rule in enumerate(rules, 1)),
            *(_limit(*each) for each in _tables(spec, "limits")),
        ],
        objectives=[_objective(*each, read_curve) for each in _tables(spec, "objectives")],
        method=_method(spec["method"]) if "method" in spec else None,
        **{key: spec[key] for key in PLAIN_KEYS if key in spec},
    )


def _tables(spec: dict[str, Any], section: str) -> list[tuple[str, object, str]]:
    """Each table's name, its content, and its place in words."""
    if not isinstance(tables := spec.get(section, {}), dict):
        raise InputError(f"Write each of the {section} as a table, [{section}.NAME].")
    return [(name, table, f"in [{section}.{excerpt(name)}]") for name, table in tables.items()]


def _parameter(name: str, table: object, where: str) -> AnyParameter:
    if isinstance(table, dict) and "options" in table:
        return _build(Choice, table, f"{where}, which has options", name=name)
    if isinstance(table, dict):
        _check_keys(table, [*list(keywords_of(Parameter))[1:], "options"], where)
    return _build(Parameter, table, where, name=name)


def _limit(name: str, table: object, where: str) -> Limit:
    return _build(Limit, table, where, name=name)


def _objective(name: str, table: object, where: str, read_curve: CurveReader | None) -> Objective:
    if read_curve and isinstance(table, dict):
        table = table | _curves(name, table, read_curve)
    return _build(Objective, table, where, name=name)


def _curves(name: str, table: dict[str, Any], read_curve: CurveReader) -> dict[str, list[float]]:
    """An objective's target and tolerance, where they are given as files."""
    curves = {}
    for key, heading in (("target", name), ("tolerance", "tolerance")):
        if isinstance(given := table.get(key), str | dict):
            keys = {"file": given} if isinstance(given, str) else given
            source = _build(CurveFile, keys, f"in the {key} of {excerpt(name)!r}")
            curves[key] = read_curve(source, heading, str(table.get("unit", "")))
    return curves


def _constraint(rule: object, number: int) -> Constraint:
    if isinstance(rule, dict) and rule.keys() & {"lower", "upper"}:
        raise InputError(
            f'Constraint {number} has lower or upper. Write a formula, rule = "a + b <= 5", or '
            "for an output that must be measured, a table [limits.NAME]."
        )
    table = {"rule": rule} if isinstance(rule, str) else rule
    return _build(Constraint, table, f"in constraint {number}", gradient=None)


def _method(choice: object) -> Method[Any]:
    options = dict(choice) if isinstance(choice, dict) else {"name": choice}
    name = str(options.pop("name", ""))
    for known, method in METHODS.items():
        if known.lower() == re.sub(r"[-_ ]", "", name.lower()):
            return _build(method, options, f"of the method {known}")
    raise InputError(
        f"The method's name is one of {', '.join(METHODS)}, not {excerpt(name)!r}."
        + suggestion(name, METHODS)
    )


def _build(kind: Callable[..., Built], table: object, where: str, **fixed: object) -> Built:
    keywords = {key: each for key, each in keywords_of(kind).items() if key not in fixed}
    if not isinstance(table, dict):
        raise InputError(
            f"Expected keys such as {' and '.join(list(keywords)[:2])} {where}, but found "
            f"{excerpt(repr(table))}. See `asktell-spsa example` for the layout."
        )
    _check_keys(table, keywords, where)
    for key, keyword in keywords.items():
        if keyword.default is keyword.empty and key not in table:
            raise InputError(f"The key {key!r} is missing {where}. Add it.")
    return kind(**table, **fixed)


@functools.cache
def keywords_of(kind: Callable[..., object]) -> Mapping[str, inspect.Parameter]:
    return inspect.signature(kind).parameters


def _check_keys(table: dict[str, Any], known: Collection[str], where: str) -> None:
    for key in table:
        if key in known:
            continue
        hint = suggestion(OTHER_WORDS.get(key, excerpt(key)), known)
        if key in TOP_KEYS:
            hint = " Move it to the top of the file, above the first [table]."
        raise InputError(
            f"Unknown key {excerpt(key)!r} {where}.{hint} Known keys: {', '.join(known) or 'none'}."
        )
