"""The append-only list of facts, and an index of where they leave each request and pair."""

from collections.abc import Sequence

import attrs
import numpy as np

from asktell_spsa.engine import facts
from asktell_spsa.engine.events import Revision
from asktell_spsa.problem.reading import Reading
from asktell_spsa.problem.values import Vector


@attrs.define(eq=False)
class OpenPair:
    plan: facts.Planned
    readings: list[Reading] = attrs.Factory(list)

    @property
    def signs(self) -> tuple[int, ...]:
        return (0,) if self.plan.minus is None else (1, -1)

    @property
    def is_confirmation(self) -> bool:
        return self.plan.minus is None

    def attempts(self) -> list[Reading]:
        """The earlier requests for the half that is to be asked next."""
        sign = self.unasked()[0]
        return [each for each in self.readings if each.sign == sign]

    def next_setting(self) -> Vector:
        asked = attempts[-1].asked if (attempts := self.attempts()) else None
        return self.plan.setting(self.unasked()[0]) if asked is None else asked

    def told(self, sign: int) -> Reading | None:
        return next((e for e in self.readings if e.sign == sign and e.status == "told"), None)

    def unasked(self) -> list[int]:
        """The signs that have neither a reading nor a request out."""
        asked = [each.sign for each in self.readings if each.status in ("pending", "told")]
        return [sign for sign in self.signs if sign not in asked]

    def is_complete(self) -> bool:
        told = {reading.sign for reading in self.readings if reading.status == "told"}
        return len(told) == len(self.signs)


class Ledger:
    """Appending is bookkeeping only, with no arithmetic and no decisions.

    It takes O(1), apart from a revision. A row that cannot follow the earlier ones raises
    `LookupError`.
    """

    def __init__(self, budget: int | None) -> None:
        self.facts: list[facts.Fact] = []
        self.budget = budget
        self.readings: dict[int, Reading] = {}
        self.finished: list[Reading] = []  # in the order that they came in
        self.pending: dict[int, Reading] = {}
        self.open_pairs: dict[int, OpenPair] = {}
        self.wanting: dict[int, OpenPair] = {}  # open pairs with a half to ask for
        self.due: dict[int, OpenPair] = {}  # complete pairs, in order, not yet applied
        self.confirming: dict[int, Vector] = {}  # by pair, the answer that it was to confirm
        self.given_up: set[int] = set()  # pairs of the latest confirmation, dropped unread
        self.revisions: list[Revision] = []
        self.result_names: list[str | None] = []  # of each revision
        self.reordered_at = 0  # the number of the latest revision that moved a column or an option
        self.last: Reading | None = None  # the latest request
        self.latest_values: Vector | None = None  # of each parameter, asked, told or added
        self.pairs = 0
        self.spent = 0
        self.failures_in_a_row = 0

    @property
    def next_id(self) -> int:
        return len(self.readings) + 1

    def append(self, fact: facts.Fact) -> None:
        match fact:
            case facts.Asked():
                self._ask(fact)
            case facts.Told() | facts.Failed():
                self._finish(fact)
            case facts.Planned():
                _expect(fact.pair == self.pairs)
                self.open_pairs[fact.pair] = self.wanting[fact.pair] = OpenPair(fact)
                if fact.minus is None:
                    self.confirming[fact.pair] = fact.plus
                    self.given_up.clear()
                self.pairs += 1
            case facts.Closed():
                self._close(fact)
            case facts.Noted():
                self.readings[fact.id].notes[fact.key] = fact.text
            case facts.Expired():
                self.pending.pop(fact.id).status = "expired"
                self._review(self.readings[fact.id])
            case facts.Added():
                self._add(fact)
            case facts.Corrected() | facts.Discarded():
                self._mend(fact)
            case facts.Extended():
                self.budget = fact.budget
            case facts.Resumed():
                self.failures_in_a_row = 0
            case facts.Revised():
                self._revise(fact)
        self.facts.append(fact)

    def _ask(self, fact: facts.Asked) -> None:
        pair = self.open_pairs[fact.pair]
        _expect(fact.id == self.next_id and fact.sign in pair.signs)
        plan = pair.plan
        self.latest_values = x = plan.setting(fact.sign) if fact.x is None else fact.x
        reading = Reading(fact.id, fact.pair, fact.sign, plan.seed, x, asked_at=fact.time)
        reading.asked, reading.revision, reading.batch = x, len(self.revisions), self.spent
        self.readings[fact.id] = self.pending[fact.id] = self.last = reading
        pair.readings.append(reading)
        self._review(reading)

    def _finish(self, fact: facts.Told | facts.Failed) -> None:
        reading = self.readings[fact.id]
        _expect(reading.status in ("pending", "expired"))
        if isinstance(fact, facts.Told):
            reading.status, reading.y, reading.stderr = "told", fact.y, fact.stderr
            reading.curves = fact.curves
            self.failures_in_a_row = 0
        else:
            reading.status, reading.reason = "failed", fact.reason
            self.failures_in_a_row += 1
        reading.was_reached = isinstance(fact, facts.Told) or fact.x is not None
        if fact.x is not None:
            assert self.latest_values is not None
            self.latest_values = np.where(fact.x == reading.x, self.latest_values, fact.x)
            reading.x = fact.x
        reading.outputs, reading.told_at = fact.outputs, fact.time
        self.pending.pop(fact.id, None)
        self.finished.append(reading)
        self.spent += 1
        self._review(reading)

    def _add(self, fact: facts.Added) -> None:
        _expect(fact.id == self.next_id)
        self.readings[fact.id] = reading = Reading(
            fact.id, None, 0, None, fact.x, "told", fact.y, fact.stderr, fact.outputs
        )
        reading.told_at, reading.curves = fact.time, fact.curves
        reading.revision, self.latest_values = len(self.revisions), fact.x
        if fact.reason is not None:
            reading.status, reading.reason = "failed", fact.reason
        self.finished.append(reading)

    def _mend(self, fact: facts.Corrected | facts.Discarded) -> None:
        reading = self.readings[fact.id]
        _expect(reading.status not in ("pending", "expired"))
        if isinstance(fact, facts.Corrected):
            self._correct(reading, fact)
        else:
            reading.status = "discarded"
        self._review(reading)

    def _correct(self, reading: Reading, fact: facts.Corrected) -> None:
        reading.keep_version()
        if fact.revives or fact.y != reading.y:
            reading.earlier = (*reading.earlier, reading.y)
        if fact.revives:
            reading.status, reading.reason = "told", ""
        reading.y = fact.y
        reading.was_reached |= fact.revives or fact.x is not None
        reading.outputs = reading.outputs | fact.outputs
        reading.curves = reading.curves | fact.curves
        reading.stderr = reading.stderr if fact.stderr is None else fact.stderr
        if fact.x is not None:
            assert self.latest_values is not None
            is_latest = self.latest_values == reading.x
            self.latest_values = np.where(is_latest, fact.x, self.latest_values)
            reading.x = fact.x

    def _revise(self, fact: facts.Revised) -> None:
        """Every stored setting moves to the new columns, and every result to the new goal."""
        columns, name = fact.columns, fact.result_name
        for number in fact.dropped:
            self._close(facts.Closed(number, applied=False))
        for id in fact.withdrawn:
            self.pending.pop(id).status = "expired"
            self._review(self.readings[id])
        for reading in self.readings.values():
            for each in (reading, *reading.versions):
                each.x = _carried(columns, each.x, each.outputs)
                if name is not None and each.y is not None:
                    each.outputs = {name: each.y} | each.outputs
            if reading.asked is not None:
                reading.asked = _carried(columns, reading.asked, {})
        if fact.results is not None:
            _expect(len(fact.results) == len(self.finished))
            for reading, y in zip(self.finished, fact.results, strict=True):
                reading.keep_version()
                # A told error belongs to the result that it was told with.
                errors = (each.stderr for each in reversed(reading.versions) if each.y == y)
                reading.y, reading.stderr = y, next(errors, None)
        for pair in self.open_pairs.values():
            plus, minus = (_carried(columns, pair.plan.setting(sign), {}) for sign in (1, -1))
            pinned = tuple(i for i, each in enumerate(columns) if each.source in pair.plan.pinned)
            ends = plus, None if pair.is_confirmation else minus
            pair.plan = facts.Planned(pair.plan.pair, pair.plan.seed, *ends, None, pinned)
        self.confirming = {pair: _carried(columns, x, {}) for pair, x in self.confirming.items()}
        if self.latest_values is not None:
            outputs = self.finished[-1].outputs if self.finished else {}
            self.latest_values = _carried(columns, self.latest_values, outputs)
        self.revisions.append(Revision(fact.changes, fact.withdrawn, fact.time, len(self.finished)))
        self.result_names.append(name)
        if not all(each.stays_at(place) for place, each in enumerate(columns)):
            self.reordered_at = len(self.revisions)

    def _close(self, fact: facts.Closed) -> None:
        pair = self.open_pairs.pop(fact.pair)
        self.wanting.pop(fact.pair, None)
        self.due.pop(fact.pair, None)
        if pair.is_confirmation and not pair.is_complete():
            self.given_up.add(fact.pair)
        for sign in pair.signs if fact.applied else ():
            if reading := pair.told(sign):
                reading.applied = True

    def _review(self, reading: Reading) -> None:
        if reading.pair is not None and reading.status == "told":
            self.given_up.discard(reading.pair)
        if reading.pair is None or (pair := self.open_pairs.get(reading.pair)) is None:
            return
        for index, belongs in ((self.wanting, pair.unasked()), (self.due, pair.is_complete())):
            if belongs:
                index[reading.pair] = pair
            else:
                index.pop(reading.pair, None)


def _carried(columns: Sequence[facts.Column], x: Vector, outputs: dict[str, float]) -> Vector:
    values = []
    for each in columns:
        if each.source is None:
            values.append(outputs.get(each.name, each.earlier))
        else:
            value = x[each.source]
            values.append(value if each.indices is None else each.indices[round(value)])
    return np.array(values, float)


def _expect(condition: bool) -> None:
    if not condition:
        raise LookupError("a ledger row does not follow from the rows before it")
