"""An optimizer described in TOML. Its keys are the keywords of the Python classes."""

import functools
import inspect
import re
import tomllib
from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeVar

from asktell_spsa.errors import InputError, excerpt, suggestion
from asktell_spsa.methods.base import Method
from asktell_spsa.methods.registry import METHODS
from asktell_spsa.optimizer import Optimizer
from asktell_spsa.problem.constraint import Constraint, Limit
from asktell_spsa.problem.parameter import Parameter
from asktell_spsa.storage.files import check_size
from asktell_spsa.storage.text import decode, unicode_form

LARGEST_SPEC = 2**23
PLAIN_KEYS = ("budget", "seed", "maximize")
TOP_KEYS = (*PLAIN_KEYS, "method", "parameters", "constraints", "limits")
OTHER_WORDS = {"min": "lower", "minimum": "lower", "max": "upper", "maximum": "upper"}
# tomllib needs time and memory in the square of a dotted key's length.
KEY_PART = r"""[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+'"""
ENDLESS_KEY = re.compile(
    rf"(?:^|[{{,])[ \t\[]*+(?:(?:{KEY_PART})[ \t]*+\.[ \t]*+){{20}}", re.MULTILINE
)

Built = TypeVar("Built")


def read_spec(data: bytes, what: str, encoding: str | None = None) -> Optimizer:
    check_size(len(data), what, LARGEST_SPEC)
    text = _unpasted(decode(data, what, encoding, is_valid=_is_toml))
    try:
        return _optimizer(_document(text))
    except InputError as error:
        is_guessed = encoding is None and unicode_form(data) is None
        cause = " Its encoding may be the cause: save it as UTF-8, or name it with --encoding."
        raise InputError(f"{what}: {error}{cause * (is_guessed and not _is_toml(text))}") from None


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


def _optimizer(spec: dict[str, Any]) -> Optimizer:
    _check_keys(spec, TOP_KEYS, "at the top")
    if not spec.get("parameters"):
        raise InputError(
            "There are no parameters. Add a table such as [parameters.flow] with lower and upper; "
            "`asktell-spsa example` prints a whole spec."
        )
    rules = spec.get("constraints", [])
    rules = rules if isinstance(rules, list) else [rules]
    return Optimizer(
        _named(Parameter, spec["parameters"], "parameters"),
        [
            *(_constraint(rule, number) for number, rule in enumerate(rules, 1)),
            *_named(Limit, spec.get("limits", {}), "limits"),
        ],
        method=_method(spec["method"]) if "method" in spec else None,
        **{key: spec[key] for key in PLAIN_KEYS if key in spec},
    )


def _named(kind: Callable[..., Built], tables: object, section: str) -> list[Built]:
    if not isinstance(tables, dict):
        raise InputError(f"Write each of the {section} as a table, [{section}.NAME].")
    return [
        _build(kind, table, f"in [{section}.{excerpt(name)}]", name=name)
        for name, table in tables.items()
    ]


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
