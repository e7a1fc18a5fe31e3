"""Taking a reading from a rig that has been set: its queries, and their samples."""

import math
import statistics
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from asktell_spsa.errors import AskTellError, InputError, suggestion
from asktell_spsa.problem.problem import Problem
from asktell_spsa.runners.instruments.instrument import Instrument, Query
from asktell_spsa.runners.instruments.link import BadReply, Link
from asktell_spsa.runners.instruments.replies import Unclear, one_number, one_option, points
from asktell_spsa.runners.outcome import Failure, Outcome
from asktell_spsa.runners.wanted import Wanted


class Readout:
    def __init__(self, instrument: Instrument, link_of: Callable[[Any], Link]) -> None:
        self._instrument = instrument
        queries = [instrument._read, *instrument._readback.values(), *instrument._outputs.values()]
        self._links = {id(each): link_of(each.command[0]) for each in queries if each}
        self._units: dict[int, str] = {}  # of each query's first good reply
        self._replies: dict[tuple[Link, str], list[str]] = {}  # at the present setting

    def fit(self, problem: Problem, given: Collection[str]) -> None:
        """Refuse a problem that wants something which no query gives."""
        instrument, space, wanted = self._instrument, problem.space, Wanted.of(problem)
        queries = dict(instrument._outputs)
        if wanted.main and instrument._read:
            queries[wanted.main] = instrument._read
        elif wanted.main and wanted.main not in queries:
            raise InputError("An instrument needs the query for its reading, as read=.")
        elif instrument._read:
            raise InputError(
                "A reading has several outputs here, so drop read, and give each its query in the "
                f"instrument's outputs: {', '.join(wanted.objectives)}."
            )
        for name in instrument._readback:
            if name not in space.columns:
                hint = suggestion(name, space.names)
                raise InputError(f"readback has {name!r}, not a parameter.{hint}")
        covered = {*queries, *instrument._readback, *given}
        for name in wanted.names:
            if name not in covered:
                role = wanted.role_of(name)
                raise InputError(f"{name!r} {role}, so give its query in the instrument's outputs.")
        self._wanted, self._queries = wanted, queries
        self._choices = {space.names[column] for column in space.choices}

    def take(self) -> Outcome:
        """What the objectives need comes first. Without the rest, the reading is still kept."""
        wanted, samples = self._wanted, self._instrument._samples
        self._replies.clear()
        fields: dict[str, Any] = {}
        errors: dict[str, BadReply] = {}
        for name in (needed := wanted.objectives or [wanted.main or ""]):
            try:
                values = self._values(name, self._queries[name], samples)
            except BadReply as error:
                if isinstance(error, Unclear) and id(self._queries[name]) not in self._units:
                    raise AskTellError(f"{error}. No budget was spent.") from None
                errors[name] = error
                continue
            fields[name] = _mean(values)
            # Equal samples show the display's resolution, not an exact reading.
            if name == wanted.main and name not in wanted.curves and len(set(values)) > 1:
                fields["stderr"] = statistics.stdev(values) / math.sqrt(len(values))
        if not fields:
            return Failure(str(errors[needed[0]]))
        others = {name: each for name, each in self._queries.items() if name not in needed}
        outputs, params = (self._extras(e, errors) for e in (others, self._instrument._readback))
        remarks = [f"goes without {name!r}: {error}" for name, error in errors.items()]
        return wanted.from_record({**fields, "outputs": outputs, "params": params}, remarks)

    def _extras(self, queries: Mapping[str, Query], errors: dict[str, BadReply]) -> dict[str, Any]:
        found = {}
        for name, query in queries.items():
            try:
                found[name] = _mean(self._values(name, query, 1))
            except BadReply as error:
                errors[name] = error
        return found

    def _values(self, name: str, query: Query, samples: int) -> list[Any]:
        """At least this many. A query for one field takes them from the replies already in."""
        link, text = self._links[id(query)], query.command[1]
        replies = [] if query.field is None else self._replies.setdefault((link, text), [])
        values = [self._value(name, query, reply) for reply in replies]
        while len(values) < samples:
            # Never connect again here: the instrument may have restarted, and lost its setting.
            if not link.is_in_step():
                raise BadReply(f"{link.name} stopped answering before {text}")
            replies.append(link.ask(text))
            values.append(self._value(name, query, replies[-1]))
        return values

    def _value(self, name: str, query: Query, reply: str) -> Any:
        link = self._links[id(query)]
        value: float | list[float]
        try:
            if name in self._choices:
                return one_option(reply, query.field)
            if name in self._wanted.curves:
                value, unit = points(reply, self._wanted.curves[name], query.field, query.unit)
            else:
                value, unit = one_number(reply, query.field, query.unit)
            if (usual := self._units.setdefault(id(query), unit)).casefold() != unit.casefold():
                raise BadReply(f"a value in {unit!r}, where its unit had been {usual!r}")
        except BadReply as error:
            link.doubt()
            raise type(error)(f"{link.name} answered {query.command[1]} with {error}") from None
        return value


def _mean(values: list[Any]) -> Any:
    if isinstance(values[-1], str):
        return values[-1]
    if isinstance(values[-1], list):
        return np.mean(values, axis=0).tolist()
    return statistics.mean(values)
