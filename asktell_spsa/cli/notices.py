"""What a command did to the readings, and what in them needs a second look."""

from collections.abc import Iterator

import attrs

from asktell_spsa.cli.printing import command, listed, quoted, say
from asktell_spsa.cli.progress import output_words
from asktell_spsa.engine import facts
from asktell_spsa.engine.diagnostics import question_reading
from asktell_spsa.engine.machine import Machine
from asktell_spsa.errors import excerpt
from asktell_spsa.problem.reading import Reading
from asktell_spsa.sheets.columns import Columns
from asktell_spsa.sheets.outcomes import held_values

MOST_QUESTIONED = 400  # the last rows of one sheet; `status` looks at every reading
MOST_SHOWN = 10  # questions, or changes to one reading


class Changes:
    """Make one before changing the machine, and ask it afterwards."""

    def __init__(self, machine: Machine) -> None:
        self._machine, self._facts = machine, len(machine.ledger.facts)
        self._before = {each.id: attrs.evolve(each) for each in machine.ledger.finished}

    def corrections(self) -> list[str]:
        """A line for each reading that was finished before, and is different now."""
        lines = []
        for after in self._touched():
            before = self._before.get(after.id)
            if before and (parts := self._differences(before, after)):
                more = f"; and {len(parts) - MOST_SHOWN:,} more" * (len(parts) > MOST_SHOWN)
                lines.append(f"Reading {after.id}: {'; '.join(parts[:MOST_SHOWN])}{more}.")
        return lines

    def warn(self, path: str, missing_outputs: bool = True, is_dry_run: bool = False) -> None:
        opening = "Without --dry-run, this would be the warning:" if is_dry_run else "Warning:"
        problem, finished = self._machine.setup.problem, self._machine.ledger.finished
        told = [each for each in self._touched() if each.status == "told"]
        questions = [
            sentence
            for reading in told[-MOST_QUESTIONED:]
            for sentence in question_reading(problem, finished, reading)
        ]
        missing = self._missing(path, told) if missing_outputs else ()
        for sentence in [*self._outside(path), *missing, *questions[:MOST_SHOWN]]:
            say(f"{opening} {sentence}")
        if len(questions) > MOST_SHOWN:
            say(f"{opening} {len(questions) - MOST_SHOWN:,} more readings are as doubtful.")

    def _touched(self) -> list[Reading]:
        ledger = self._machine.ledger
        kinds = (facts.Told, facts.Failed, facts.Added, facts.Corrected, facts.Discarded)
        ids = [fact.id for fact in ledger.facts[self._facts :] if isinstance(fact, kinds)]
        return [ledger.readings[id] for id in dict.fromkeys(ids)]

    def _differences(self, before: Reading, after: Reading) -> list[str]:
        problem = self._machine.setup.problem
        columns = Columns(problem, after.outputs)
        old, new = (
            {"status": each.status} | problem.space.params(each.x) | held_values(columns, each)
            for each in (before, after)
        )
        return [
            f"{columns.title(name)} {old.get(name, 'missing')} -> {value}"
            for name, value in new.items()
            if old.get(name) != value
        ]

    def _outside(self, path: str) -> Iterator[str]:
        """A setting beyond a bound is kept, since old data may well lie there. So may a typo."""
        problem = self._machine.setup.problem
        entered = [each for each in self._touched() if each.status != "discarded"]
        for column, parameter in enumerate(problem.parameters):
            lower, upper = parameter.lower, parameter.upper
            outside = [
                each
                for each in entered
                if not lower <= each.x[column] <= upper and self._is_new_setting(each, column)
            ]
            if outside and column not in problem.space.choices:
                values = excerpt(", ".join(f"{each.x[column]:.10g}" for each in outside), 60)
                mend = f"{outside[0].id} --set {quoted(f'{parameter.name}=VALUE')}"
                ids = listed([each.id for each in outside])
                yield (
                    f"{parameter.name} is {values} in reading(s) {ids}, outside its bounds of "
                    f"{lower:.10g} to {upper:.10g}. That is recorded; if it is a mistake: "
                    f"{command('correct', path, mend)}"
                )

    def _is_new_setting(self, reading: Reading, column: int) -> bool:
        if reading.asked is not None and reading.asked[column] == reading.x[column]:
            return False  # it was asked for, before a revision moved the bounds
        before = self._before.get(reading.id)
        return before is None or before.x[column] != reading.x[column]

    def _missing(self, path: str, told: list[Reading]) -> Iterator[str]:
        problem = self._machine.setup.problem
        named = dict.fromkeys(problem.goal.names * (not problem.goal.is_plain), "objective")
        named |= {limit.name: "limit" for limit in problem.limits}
        for reading in told:
            for name, kind in named.items():
                if name not in reading.outputs and name not in reading.curves:
                    yield (
                        f"this reading has no value for the {kind} {name!r}. If you have one: "
                        + command("correct", path, f"{reading.id} {output_words(problem, name)}")
                    )
