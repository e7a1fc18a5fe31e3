"""The append-only list of facts, and an index of where they leave each request and pair."""

import attrs

from asktell_spsa.engine import facts
from asktell_spsa.problem.reading import Reading


@attrs.define(eq=False)
class OpenPair:
    plan: facts.Planned
    readings: list[Reading] = attrs.Factory(list)

    @property
    def signs(self) -> tuple[int, ...]:
        return (0,) if self.plan.minus is None else (1, -1)

    def told(self, sign: int) -> Reading | None:
        return next((e for e in self.readings if e.sign == sign and e.status == "told"), None)

    def unasked(self) -> list[int]:
        """The signs that have neither a reading nor a request out."""
        asked = [each.sign for each in self.readings if each.status in ("pending", "told")]
        return [sign for sign in self.signs if sign not in asked]

    def is_complete(self) -> bool:
        return all(map(self.told, self.signs))


class Ledger:
    """Appending is bookkeeping only, with no arithmetic and no decisions, and takes O(1).

    A row that cannot follow the earlier ones raises `LookupError`.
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
        self.facts.append(fact)

    def _ask(self, fact: facts.Asked) -> None:
        pair = self.open_pairs[fact.pair]
        _expect(fact.id == self.next_id and fact.sign in pair.signs)
        plan = pair.plan
        x = plan.minus if fact.sign < 0 and plan.minus is not None else plan.plus
        reading = Reading(fact.id, fact.pair, fact.sign, plan.seed, x, asked_at=fact.time)
        self.readings[fact.id] = self.pending[fact.id] = reading
        pair.readings.append(reading)
        self._review(reading)

    def _finish(self, fact: facts.Told | facts.Failed) -> None:
        reading = self.readings[fact.id]
        _expect(reading.status in ("pending", "expired"))
        if isinstance(fact, facts.Told):
            reading.status, reading.y, reading.stderr = "told", fact.y, fact.stderr
            self.failures_in_a_row = 0
        else:
            reading.status, reading.reason = "failed", fact.reason
            self.failures_in_a_row += 1
        if fact.x is not None:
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
        reading.told_at = fact.time
        self.finished.append(reading)

    def _mend(self, fact: facts.Corrected | facts.Discarded) -> None:
        reading = self.readings[fact.id]
        _expect(reading.status not in ("pending", "expired"))
        if isinstance(fact, facts.Corrected):
            reading.earlier = (*reading.earlier, reading.y)
            reading.status, reading.y = "told", fact.y
            reading.outputs = reading.outputs | fact.outputs
        else:
            reading.status = "discarded"
        self._review(reading)

    def _close(self, fact: facts.Closed) -> None:
        pair = self.open_pairs.pop(fact.pair)
        self.wanting.pop(fact.pair, None)
        self.due.pop(fact.pair, None)
        for sign in pair.signs if fact.applied else ():
            if reading := pair.told(sign):
                reading.applied = True

    def _review(self, reading: Reading) -> None:
        if reading.pair is None or (pair := self.open_pairs.get(reading.pair)) is None:
            return
        for index, belongs in ((self.wanting, pair.unasked()), (self.due, pair.is_complete())):
            if belongs:
                index[reading.pair] = pair
            else:
                index.pop(reading.pair, None)


def _expect(condition: bool) -> None:
    if not condition:
        raise LookupError("a ledger row does not follow from the rows before it")
