"""Every transition of the optimizer.

Telling only records a fact, so it cannot fail for numerical reasons. The method runs in the next
`step` or `ask`. Each transition works out its rows and its head first and commits them last, so
one that raises leaves the state as it was.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from asktell_spsa.engine import facts
from asktell_spsa.engine.entries import Entry
from asktell_spsa.engine.events import Done, Event, Measure, Restore, Wait
from asktell_spsa.engine.ledger import Ledger, OpenPair
from asktell_spsa.engine.state import Head, Setup
from asktell_spsa.errors import InputError, RestorationError
from asktell_spsa.methods.base import Context, Move, Outcome, Probes
from asktell_spsa.methods.perturbations import pair_seed
from asktell_spsa.methods.rounding import feasible_start
from asktell_spsa.problem.reading import Reading
from asktell_spsa.problem.values import Vector, whole

ATTEMPTS = 2  # at one setting, before its pair is dropped
MOST_FAILURES_IN_A_ROW = 12


def quietly() -> np.errstate:
    """Methods test for NaN and overflow themselves, whatever the caller has set in NumPy."""
    return np.errstate(all="ignore")


class Machine:
    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.ledger = Ledger(setup.budget)
        self.head = Head()
        self.time: float | None = None  # the caller's stamp for new facts

    @property
    def context(self) -> Context:
        setup, ledger = self.setup, self.ledger
        sense = -1.0 if setup.maximize else 1.0
        pending = ledger.pending.values()
        return Context(setup.problem, setup.seed, ledger.budget, sense, ledger.finished, pending)

    @property
    def stopped(self) -> bool:
        return self.ledger.failures_in_a_row >= MOST_FAILURES_IN_A_ROW

    @property
    def done(self) -> bool:
        return not self.ledger.pending and not self._can_ask()

    def check_equalities(self) -> None:
        """Refuse equalities that no setting meets together with the steps and inequalities."""
        region = self.setup.problem.feasible
        if region.plane is not None:
            try:
                with quietly():
                    feasible_start(self.context)
            except RestorationError as error:
                raise InputError(
                    f"The equalities {region.plane.label} cannot be met. {error}"
                ) from None

    def idle_event(self) -> Wait | Done:
        """Why nothing can be asked."""
        ledger = self.ledger
        if ledger.pending:
            return Wait(tuple(ledger.pending))
        if self.stopped:
            last = next((each.reason for each in reversed(ledger.finished) if each.reason), "")
            reason = f"{ledger.failures_in_a_row} readings in a row failed"
            reason += f" (the last reason given: {last})" if last else ""
            return Done(f"{reason}. Fix the cause, then resume.", failed=True)
        spare = " The last is unused, because readings are taken in pairs." * (self._room() > 0)
        return Done(f"The budget is spent: {ledger.spent} of {ledger.budget} readings.{spare}")

    def step(self, show_restoration: bool = True) -> Event:
        ledger, can_ask = self.ledger, self._can_ask()
        is_showing = show_restoration and self.head.restoration
        if not is_showing and (self.head.state is None or ledger.due or not self._next_pair()):
            self._run_method(can_ask, show_restoration)
        if restoration := self.head.restoration:
            self.head = Head(self.head.state, restoration[1:] if show_restoration else ())
            if show_restoration:
                shown, problem = restoration[0], self.setup.problem
                with quietly():
                    ends = map(problem.space.to_setting, (shown.before, shown.after))
                    return Restore(problem.row_names[shown.row], shown.row, shown.violation, *ends)
        if not can_ask or (pair := self._next_pair()) is None:
            return self.idle_event()
        id = ledger.next_id
        ledger.append(facts.Asked(id, pair.plan.pair, pair.unasked()[0], self.time))
        return self.request(ledger.readings[id])

    def _run_method(self, can_ask: bool, show_restoration: bool) -> None:
        """Apply the complete pairs; then plan, unless there is something to ask or show first."""
        rows: list[facts.Fact] = []
        context, state, restoration = self.context, self.head.state, self.head.restoration
        with quietly():
            for number, move in self._catch_up(context):
                state, restoration = move.state, (*restoration, *move.restoration)
                rows += [] if number is None else [facts.Closed(number, applied=True)]
            if can_ask and not (restoration and show_restoration) and self._next_pair() is None:
                move = self.setup.method.plan(context, state, self.ledger.pairs)
                state, restoration = move.state, (*restoration, *move.restoration)
                rows += self._lay_out([(each.plus, each.minus, each.radii) for each in move.pairs])
        head = Head(state, restoration)
        self._commit(rows)
        self.head = head

    def latest_state(self) -> Any:
        """The method's state with every complete pair applied, or the last feasible one."""
        state = self.head.state
        try:
            for _, move in self._catch_up(self.context):
                state = move.state
        except RestorationError:
            pass  # the next step reports it
        return state

    def request(self, reading: Reading) -> Measure:
        assert reading.pair is not None and reading.seed is not None
        return Measure(
            reading.id,
            reading.x.copy(),
            self.setup.problem.space.params(reading.x),
            reading.pair,
            reading.sign,
            reading.seed,
            reading.asked_at,
            reading.notes.get("worker", ""),
            reading.notes.get("note", ""),
        )

    def reading(self, id: int) -> Reading:
        if (reading := self.ledger.readings.get(whole(id, "A request's id"))) is None:
            waiting = ", ".join(map(str, list(self.ledger.pending)[:20])) or "none"
            raise InputError(f"There is no request {id}. Use a pending id: {waiting}.")
        return reading

    def is_news(self, id: int, entry: Entry) -> bool:
        """False for a harmless repeat; an error for an entry that contradicts an earlier one."""
        reading = self.reading(id)
        if reading.status in ("pending", "expired"):
            return True
        if entry.repeats(reading):
            return False
        held = "has already failed" if reading.y is None else f"was already told as {reading.y!r}"
        raise InputError(
            f"Request {id} {held}, and this entry differs. Check the id; to change the reading, "
            "correct or discard it."
        )

    def tell(self, id: int, entry: Entry, reason: str | None = None) -> None:
        if not self.is_news(id, entry):
            return
        reading = self.reading(id)
        if math.isfinite(entry.y):
            told = facts.Told(reading.id, entry.y, entry.x, entry.stderr, entry.outputs, self.time)
            self._commit([told])
            return
        reason = f"the reading was {entry.y}" if reason is None else reason
        self._commit([facts.Failed(reading.id, reason, entry.x, entry.outputs, self.time)])
        pair = None if reading.pair is None else self.ledger.open_pairs.get(reading.pair)
        if pair and reading.sign in pair.unasked():
            failures = sum(e.sign == reading.sign and e.status == "failed" for e in pair.readings)
            if failures >= ATTEMPTS:
                self._commit([facts.Closed(pair.plan.pair, applied=False)])
                self._drop_unasked_plans()

    def expire(self, id: int) -> None:
        if (reading := self.reading(id)).status == "pending":
            self._commit([facts.Expired(reading.id, self.time)])

    def note(self, id: int, key: str, text: str) -> None:
        if (reading := self.reading(id)).notes.get(key, "") != text:
            self._commit([facts.Noted(reading.id, key, text)])

    def add(self, entry: Entry) -> int:
        if entry.x is None or not math.isfinite(entry.y):
            raise InputError(
                "Earlier data needs a setting and a finite reading. Leave out the rest."
            )
        id = self.ledger.next_id
        self._commit([facts.Added(id, entry.y, entry.x, entry.stderr, entry.outputs, self.time)])
        self._drop_unasked_plans()
        return id

    def correct(self, id: int, y: float, outputs: dict[str, float]) -> None:
        reading = self.reading(id)
        if (
            reading.status == "told"
            and reading.y == y
            and outputs.items() <= reading.outputs.items()
        ):
            return
        self._check_mendable(reading, changes_loss=reading.y != y)
        self._commit([facts.Corrected(reading.id, y, outputs, self.time)])
        self._drop_unasked_plans()

    def discard(self, id: int) -> None:
        if (reading := self.reading(id)).status != "discarded":
            self._check_mendable(reading, changes_loss=True)
            self._commit([facts.Discarded(reading.id, self.time)])
            self._drop_unasked_plans()

    def extend(self, readings: int) -> None:
        if self.ledger.budget is None:
            raise InputError("There is no budget to extend: this run goes on until you stop it.")
        self._commit([facts.Extended(whole(self.ledger.budget + readings, "The budget"))])

    def resume(self) -> None:
        """Lift a stop for failures, and pass over a pair whose step could not be restored."""
        rows: list[facts.Fact] = [facts.Resumed()] if self.ledger.failures_in_a_row else []
        waiting = list(self.ledger.due)
        try:
            with quietly():
                for number, _ in self._catch_up(self.context):
                    waiting = [each for each in waiting if each != number]
        except RestorationError:
            rows += [facts.Closed(number, applied=False) for number in waiting[:1]]
        self._commit(rows)

    def confirm(self, x: Vector, readings: int) -> None:
        """Queue readings at x, and enlarge the budget if they do not fit."""
        ledger = self.ledger
        self._drop_unasked_plans()
        promised = sum(len(pair.unasked()) for pair in ledger.wanting.values())
        shortfall = readings - self._room() + min(promised, max(self._room(), 0))
        rows = self._lay_out([(x, None, None)] * readings)
        if ledger.budget is not None and shortfall > 0:
            rows.append(facts.Extended(ledger.budget + int(shortfall)))
        self._commit(rows)

    def _catch_up(self, context: Context) -> Iterable[tuple[int | None, Move[Any]]]:
        """The method's moves that are owed, each with its pair's number. Nothing is changed."""
        method, state = self.setup.method, self.head.state
        if state is None:
            state = (move := method.begin(context)).state
            yield None, move
        for number, pair in self.ledger.due.items():
            plan, plus, minus = pair.plan, pair.told(1), pair.told(-1)
            move = Move(state)
            if plus and minus and plan.minus is not None:
                outcome = Outcome(number, Probes(plan.plus, plan.minus, plan.radii), plus, minus)
                state = (move := method.update(context, state, outcome)).state
            yield number, move

    def _room(self) -> float:
        ledger = self.ledger
        if ledger.budget is None:
            return math.inf
        return ledger.budget - ledger.spent - len(ledger.pending)

    def _can_ask(self) -> bool:
        """A pair is begun only if the budget can finish it."""
        return not self.stopped and (self._room() >= 2 or self._next_pair() is not None)

    def _next_pair(self) -> OpenPair | None:
        """Confirmations first, then the oldest pair that the budget can finish."""
        wanting, room = self.ledger.wanting.values(), self._room()
        fitting = [pair for pair in wanting if room >= 2 or len(pair.unasked()) <= room]
        return min(fitting, key=lambda pair: (len(pair.signs), pair.plan.pair), default=None)

    def _lay_out(
        self, pairs: list[tuple[Vector, Vector | None, Vector | None]]
    ) -> list[facts.Fact]:
        return [
            facts.Planned(number, pair_seed(self.setup.seed, number), *pair)
            for number, pair in enumerate(pairs, self.ledger.pairs)
        ]

    def _drop_unasked_plans(self) -> None:
        """Pairs planned before the news came are planned again."""
        wanting = self.ledger.wanting.values()
        stale = [pair.plan for pair in wanting if not pair.readings and pair.plan.minus is not None]
        self._commit([facts.Closed(plan.pair, applied=False) for plan in stale])

    def _check_mendable(self, reading: Reading, changes_loss: bool) -> None:
        if reading.status in ("pending", "expired"):
            raise InputError(f"Request {reading.id} has no reading yet. Tell it, or fail it.")
        if reading.applied and changes_loss and not self.setup.method.refits:
            raise InputError(
                f"{type(self.setup.method).__name__} has already stepped on reading {reading.id} "
                "and cannot undo it. Go on, since later steps outweigh it, or add the good "
                "readings to a new Guided optimizer."
            )

    def _commit(self, rows: list[facts.Fact]) -> None:
        for row in rows:
            self.ledger.append(row)
