"""The names of a campaign's columns, and how to know them again in a heading."""

import re
import unicodedata
from collections.abc import Iterable

from asktell_spsa.engine.history import history_rows
from asktell_spsa.problem.problem import Problem
from asktell_spsa.problem.reading import Reading
from asktell_spsa.sheets.writing import as_plain_text

LONGEST_HEADING = 500
BRACKETS = re.compile(r"[(\[]")


class Columns:
    """As in the history, parameters keep their names and a clashing column gains a final "_"."""

    def __init__(self, problem: Problem, recorded: Iterable[str] = ()) -> None:
        space, goal = problem.space, problem.goal
        self.parameters, self.is_plain = space.names, goal.is_plain
        self.options = {space.names[column]: each for column, each in space.labels.items()}
        taken = set(self.parameters)
        self.id, self.result, self.stderr, self.status, self.reason = (
            _claim(name, taken) for name in ("id", "result", "stderr", "status", "reason")
        )
        blank = Reading(0, None, 0, None, space.start)
        self.of_history = list(history_rows(space, [blank])[0])
        taken.update(self.of_history)
        # One plain objective is the result itself, under another title.
        self._titles = {}
        if goal.is_plain and goal.names not in ([], [self.result]):
            self._titles[self.result] = _claim(goal.names[0], taken)
        names = dict.fromkeys([*goal.scalars, *(limit.name for limit in problem.limits), *recorded])
        self.outputs = {
            name: _claim(name, taken)
            for name in names
            if not (goal.is_plain and name in goal.names)
        }
        self.curves = {
            name: [_claim(f"{name}[{point}]", taken) for point in range(1, length + 1)]
            for name, length in goal.curves.items()
        }
        points = [point for each in self.curves.values() for point in each]
        self.results = [self.result] if goal.is_plain else self._named_results(problem, points)
        self.to_fill = list(dict.fromkeys([*self.results, *self.outputs.values()]))
        self.measured = [*self.to_fill, self.stderr]
        self.read = [self.id, *self.parameters, *self.measured]
        self.note = _claim("note", taken)
        self.known = [*self.of_history, *self.outputs.values(), *points, self.note]
        self._names = {*self.known, *self._titles.values()}
        self.units = self._units(problem)
        self._index_spellings()

    def _named_results(self, problem: Problem, points: list[str]) -> list[str]:
        """A rule of parameters alone needs nothing measured but the limits."""
        needed = [self.outputs[name] for name in problem.goal.scalars] + points
        return needed or [self.outputs[limit.name] for limit in problem.limits]

    def _units(self, problem: Problem) -> dict[str, str]:
        units: dict[str, str] = {}
        for name, unit in problem.units.items():
            if name in problem.space.columns:
                units[name] = unit
            elif name in self.curves:
                units |= dict.fromkeys(self.curves[name], unit)
            elif name not in problem.goal.formulas:
                units[self.outputs.get(name, self.result)] = unit
        return units

    def _index_spellings(self) -> None:
        self._exact: dict[str, str] = {}
        self._folded: dict[str, set[str]] = {}
        for spell in (self.heading, self.title, str):  # the later goes before the earlier
            for name in self.known:
                word = spell(name)
                for spelling in (word, as_plain_text(word, ","), as_plain_text(word, ";")):
                    self._exact[spelling] = name
                    if word in (name, self.title(name)):
                        self._folded.setdefault(fold(spelling), set()).add(name)

    def title(self, name: str) -> str:
        return self._titles.get(name, name)

    def heading(self, name: str) -> str:
        """With the unit, unless that would spell the name of another column."""
        unit = self.units.get(name)
        heading = f"{self.title(name)} ({unit})"
        return heading if unit and heading not in self._names else self.title(name)

    def header(self, names: Iterable[str], with_units: bool) -> list[str]:
        return list(map(self.heading if with_units else self.title, names))

    def recognise(self, heading: str) -> tuple[str, str] | None:
        """The column that a heading names, despite letter case and spaces, and its unit."""
        if len(heading) > LONGEST_HEADING:
            return None
        if name := self._exact.get(heading):
            return name, ""
        for words, unit in [(heading, ""), *split_unit(heading)]:
            if words in self._names:
                return self._exact[words], unit
            if len(names := self._folded.get(fold(words), ())) == 1:
                return next(iter(names)), unit
        return None

    @property
    def spellings(self) -> list[str]:
        """Words that a sheet may well hold, by which to know its code page."""
        options = [str(option) for each in self.options.values() for option in each]
        return [*self._names, *self.units.values(), *options]


def split_unit(heading: str) -> list[tuple[str, str]]:
    """Each way to read "flow (mL/min)" or "flow / mL/min" as a name and a unit."""
    heading = heading.translate(str.maketrans("（）", "()"))
    starts = [each.start() for each in BRACKETS.finditer(heading)] * heading.endswith((")", "]"))
    ways = [(heading[:start], heading[start + 1 : -1]) for start in reversed(starts)]
    name, slash, unit = heading.partition(" / ")
    return [(name.strip(), unit.strip()) for name, unit in ways + [(name, unit)] * bool(slash)]


def fold(name: str) -> str:
    """A final "_" counts, since it tells clashing columns apart."""
    plain = unicodedata.normalize("NFKC", name).casefold().strip()
    return re.sub(r"[\s\u200b]|_(?=[^_])", "", plain)


def _claim(name: str, taken: set[str]) -> str:
    while name in taken:
        name += "_"
    taken.add(name)
    return name
