"""An optimizer described in TOML. Its keys are the keywords of the Python classes."""

import functools
import inspect
import re
import tomllib
from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeVar

import attrs
import numpy as np
import tomli_w

from asktell_spsa.engine.state import Setup
from asktell_spsa.errors import InputError, excerpt, suggestion
from asktell_spsa.methods.base import Method
from asktell_spsa.methods.guided import Guided
from asktell_spsa.methods.registry import METHODS
from asktell_spsa.optimizer import Optimizer
from asktell_spsa.problem.constraint import Constraint, Limit
from asktell_spsa.problem.objective import Objective
from asktell_spsa.problem.parameter import AnyParameter, Choice, Parameter
from asktell_spsa.storage.files import check_size
from asktell_spsa.storage.text import decode, unicode_form

LARGEST_SPEC = 2**23
LARGEST_PLAIN = 1e9  # a whole number above this reads better with an exponent
PLAIN_KEYS = ("budget", "seed", "maximize")
TOP_KEYS = (*PLAIN_KEYS, "method", "parameters", "constraints", "limits", "objectives")
OTHER_WORDS = {"min": "lower", "minimum": "lower", "max": "upper", "maximum": "upper"} | {
    "choices": "options",
    "categories": "options",
    "levels": "values",
    "formula": "rule",
}
# tomllib needs time and memory in the square of a dotted key's length.
KEY_PART = r"""[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+'"""
ENDLESS_KEY = re.compile(
    rf"(?:^|[{{,])[ \t\[]*+(?:(?:{KEY_PART})[ \t]*+\.[ \t]*+){{20}}", re.MULTILINE
)

Built = TypeVar("Built")


@attrs.frozen
class CurveFile:
    """Where an objective's target or tolerance is to be read from."""

    file: str
    column: str | int | None = None
    decimal: str | None = None


CurveReader = Callable[[CurveFile, str, str], list[float]]  # also takes the name and the unit


def read_spec(
    data: bytes, what: str, encoding: str | None = None, read_curve: CurveReader | None = None
) -> Optimizer:
    check_size(len(data), what, LARGEST_SPEC)
    text = _unpasted(decode(data, what, encoding, is_valid=_is_toml))
    try:
        return _optimizer(_document(text), read_curve)
    except InputError as error:
        is_guessed = encoding is None and unicode_form(data) is None
        cause = " Its encoding may be the cause: save it as UTF-8, or name it with --encoding."
        raise InputError(f"{what}: {error}{cause * (is_guessed and not _is_toml(text))}") from None


def write_spec(setup: Setup, budget: int | None) -> str:
    """The spec that `read_spec` turns into the same problem, method and seed."""
    problem, method = setup.problem, stated_method(setup)
    top = {
        "budget": budget,
        "maximize": None if problem.objectives else setup.maximize,
        "seed": setup.seed,
    }
    rules = [each for each in problem.constraints if isinstance(each, Constraint)]
    # One table at a time, which the library never folds into a line, so that each is easy to edit.
    return "\n".join(
        [
            tomli_w.dumps({key: value for key, value in top.items() if value is not None}),
            *(_written("parameters", each) for each in problem.parameters),
            *(f"[[constraints]]\n{tomli_w.dumps(_keys(each))}" for each in rules),
            *(_written("limits", each) for each in problem.limits),
            *(_written("objectives", each) for each in problem.objectives),
            tomli_w.dumps({"method": {"name": type(method).__name__} | _keys(method)}),
        ]
    )


def stated_method(setup: Setup) -> Method[Any]:
    """A run begun in format 1 is local without saying so, and a new one from its spec is not."""
    method = setup.method
    if setup.from_format_1 and isinstance(method, Guided) and method.local is None:
        return attrs.evolve(method, local=True)
    return method


def _written(section: str, thing: AnyParameter | Limit | Objective) -> str:
    keys = _keys(thing)
    if isinstance(thing, Parameter) and thing.values:  # bounds that follow from them would go stale
        ends = {"lower": thing.values[0], "upper": thing.values[-1]}
        keys = {key: value for key, value in keys.items() if ends.get(key) != value}
    return tomli_w.dumps({section: {keys.pop("name"): keys}})


def _keys(thing: object) -> dict[str, Any]:
    """The keywords that it was built with, apart from those at their defaults."""
    kind: Callable[..., object] = type(thing)
    defaults = {key: _plain(each.default) for key, each in _keywords(kind).items()}
    values = {key: _plain(getattr(thing, key)) for key in defaults}
    return {key: value for key, value in values.items() if value not in (defaults[key], None)}


def _plain(value: object) -> object:
    """40 for 40.0, as a person writes it."""
    if isinstance(value, tuple | list | np.ndarray):
        return [_plain(each) for each in value]
    if isinstance(value, float):
        return int(value) if value.is_integer() and abs(value) < LARGEST_PLAIN else float(value)
    return value


def _unpasted(text: str) -> str:
    """Text copied from a web page has no-break spaces."""
    return text.replace("\u00a0", " ")


def _is_toml(text: str) -> bool:
    try:
        _document(_unpasted(text))
    except InputError:
        return False
    return True


def _document(text: str) -> dict[str, Any]:
    if ENDLESS_KEY.search(text):
        raise InputError("A key has too many dots. See `asktell-spsa example` for the layout.")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.rstrip().split("\n")[int(place[1]) - 1 if place else -1 :][:1]
        raise InputError(
            f"This is not valid TOML: {excerpt(str(error), 200)}\n  {excerpt(''.join(line))}\n"
            'Write numbers like 0.5 or -1e-3, text and unusual names in straight quotes like "µL", '
            "and true or false in lower case. `asktell-spsa example` prints a valid spec."
        ) from None


def _optimizer(spec: dict[str, Any], read_curve: CurveReader | None) -> Optimizer:
    _check_keys(spec, TOP_KEYS, "at the top")
    if not spec.get("parameters"):
        raise InputError(
            "There are no parameters. Add a table such as [parameters.flow] with lower and upper; "
            "`asktell-spsa example` prints a whole spec."
        )
    rules = spec.get("constraints", [])
    rules = rules if isinstance(rules, list) else [rules]
    return Optimizer(
        [_parameter(*each) for each in _tables(spec, "parameters")],
        [
            *(_constraint(rule, number) for number, rule in enumerate(rules, 1)),
            *(
                _build(Limit, table, where, name=name)
                for name, table, where in _tables(spec, "limits")
            ),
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
        _check_keys(table, [*list(_keywords(Parameter))[1:], "options"], where)
    return _build(Parameter, table, where, name=name)


def _objective(name: str, table: object, where: str, read_curve: CurveReader | None) -> Objective:
    for key in ("target", "tolerance"):
        if (
            read_curve
            and isinstance(table, dict)
            and isinstance(given := table.get(key), str | dict)
        ):
            place = {"file": given} if isinstance(given, str) else given
            source = _build(CurveFile, place, f"in the {key} of {excerpt(name)!r}")
            table[key] = read_curve(
                source, name if key == "target" else key, str(table.get("unit", ""))
            )
    return _build(Objective, table, where, name=name)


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
    keywords = {key: each for key, each in _keywords(kind).items() if key not in fixed}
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
def _keywords(kind: Callable[..., object]) -> Mapping[str, inspect.Parameter]:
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
