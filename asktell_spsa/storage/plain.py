"""Attrs classes to and from msgpack's plain types, checked against their annotations.

This is the small part of cattrs that the format needs. It is written out because it must refuse
rather than coerce, and because `asktell-spsa tell` cannot spare the import and code generation.
"""

import functools
import types
import typing
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from asktell_spsa.problem.values import Vector

Reader = Callable[[Any], Any]  # raises ValueError, TypeError or LookupError on what does not fit


def to_plain(value: object) -> object:
    """The `default` hook for msgpack: arrays become lists, and attrs instances become maps."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    kind: type = type(value)
    if attrs.has(type(value)):
        return {name: getattr(value, name) for name in field_names(kind)}
    raise TypeError(f"{kind.__name__} has no place in the format")


@functools.cache
def field_names(cls: type) -> tuple[str, ...]:
    return tuple(field.name for field in attrs.fields(cls))


@functools.cache
def field_readers(cls: type) -> tuple[Reader, ...]:
    hints = typing.get_type_hints(cls)
    return tuple(reader_for(hints[name]) for name in field_names(cls))


@functools.cache
def reader_for(kind: Any) -> Reader:
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if kind == Vector:
        return _vector
    if kind is float:
        return _number
    if origin in (types.UnionType, typing.Union):
        if types.NoneType not in arguments:  # of plain types, such as an option's
            return lambda data: _exactly(type(data) if type(data) in arguments else str, data)
        (present,) = (reader_for(each) for each in arguments if each is not types.NoneType)
        return lambda data: None if data is None else present(data)
    if origin is tuple:
        item = reader_for(arguments[0])
        return lambda data: tuple(map(item, _exactly(list, data)))
    if origin is dict:
        key, value = map(reader_for, arguments)
        return lambda data: {key(k): value(v) for k, v in _exactly(dict, data).items()}
    if attrs.has(kind):
        return functools.partial(_instance, kind)
    return functools.partial(_exactly, kind)


def _instance(kind: type, data: Any) -> Any:
    """A field that is newer than the file takes its default."""
    stored, fields = _exactly(dict, data), zip(field_names(kind), field_readers(kind), strict=True)
    return kind(**{name: read(stored[name]) for name, read in fields if name in stored})


def _exactly(kind: type, data: Any) -> Any:
    if type(data) is not kind:
        raise TypeError(f"expected {kind.__name__}, found {type(data).__name__}")
    return data


def _number(data: Any) -> float:
    return data if type(data) is float else float(_exactly(int, data))


def _vector(data: Any) -> Vector:
    vector = np.array(data)
    if vector.ndim != 1 or vector.dtype.kind not in "fi":
        raise TypeError("expected a list of numbers")
    return vector.astype(float, copy=False)
