"""The transitions that run the method; `Recorder` has those that do not.

Telling only records a fact, so it cannot fail for numerical reasons. The method runs in the next
`step` or `ask`. Each transition works out its rows and its head first and commits them last, so
one that raises leaves the state as it was.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import attrs
import numpy as np

from asktell_spsa.engine import facts
from asktell_spsa.engine.events import Done, Event, Measure, Restore, Wait
from asktell_spsa.engine.ledger import OpenPair
from asktell_spsa.engine.reach import Reach, Terms
from asktell_spsa.engine.recorder import Recorder
from asktell_spsa.engine.state import Head
from asktell_spsa.errors import InputError, RestorationError
from asktell_spsa.methods.base import Context, Move, Outcome, Probes
from asktell_spsa.methods.perturbations import pair_seed
from asktell_spsa.methods.rounding import feasible_start
from asktell_spsa.problem.values import Vector

MOST_FAILURES_IN_A_ROW = 12
NO_TERMS = Terms()

Request = tuple[OpenPair | None, Vector]  # with no pair, a stop on the way to a confirmation


def quietly() -> np.errstate:
    """Methods test for NaN and overflow themselves, whatever the caller has set in NumPy."""
    return np.errstate(all="ignore")


class Machine(Recorder):
    @property
    def context(self) -> Context:
        return self.context_for(NO_TERMS)

    def context_for(self, terms: Terms) -> Context:
        setup, ledger, space = self.setup, self.ledger, self.setup.problem.space
        latest = space.start if ledger.latest_values is None else ledger.latest_values
        room = self._room()
        return Context(
            setup.problem,
            setup.seed,
            ledger.budget,
            -1.0 if setup.maximize else 1.0,
            ledger.finished,
            ledger.pending.values(),
            {column: float(latest[column]) for column in space.ambient} | dict(terms.given),
            terms.shared,
            int(max(min(terms.wanted, room), 1)),
            room,
            space.start if ledger.last is None else ledger.last.asked,
            setup.from_format_1,
        )

    def check_terms(self, terms: Terms) -> None:
        method = self.setup.method
        if not method.refits and (terms.given or terms.shared):
            raise InputError(
                f"{type(method).__name__} chooses every parameter of every request, so it takes "
                "neither given nor shared. Use Guided(), or hold a parameter with equal bounds."
            )

    def reach(self, terms: Terms) -> Reach | None:
        """None where every planned setting can be asked as it is."""
        self.check_terms(terms)
        method = self.setup.method
        if not (method.refits or terms.short):
            return None
        with quietly():
            return Reach(self.context_for(terms), self.ledger, terms, method.refits)

    @property
    def stopped(self) -> bool:
        return self.ledger.failures_in_a_row >= MOST_FAILURES_IN_A_ROW

    @property
    def done(self) -> bool:
        return not self.ledger.pending and not self._can_ask()

    def check_start(self) -> None:
        """Refuse equalities that no setting meets, and a start from which none is in reach."""
        if np.isfinite(self.setup.problem.space.max_change).any():
            self.reach(NO_TERMS)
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

    def step(self, show_restoration: bool = True, terms: Terms = NO_TERMS) -> Event:
        problem, can_ask = self.setup.complete().problem, self._can_ask()
        reach = self.reach(terms) if can_ask else None
        request = self._next_request(reach) if can_ask else None
        is_showing = show_restoration and self.head.restoration
        if not is_showing and (self.head.state is None or self.ledger.due or request is None):
            self._run_method(can_ask and request is None, show_restoration, terms, reach)
        if restoration := self.head.restoration:
            self.head = Head(self.head.state, restoration[1:] if show_restoration else ())
            if show_restoration:
                shown = restoration[0]
                with quietly():
                    ends = map(problem.space.to_setting, (shown.before, shown.after))
                    return Restore(problem.row_names[shown.row], shown.row, shown.violation, *ends)
        if not can_ask or (request := request or self._next_request(reach)) is None:
            return self.idle_event()
        self.given_so_far.update(problem.space.names[column] for column in terms.given)
        return self._issue(*request)

    def ask_batch(self, terms: Terms) -> list[Measure]:
        """Up to `terms.wanted` requests. The first settles the values that all share."""
        self.setup.complete()
        self.reach(terms)  # terms that cannot be met are refused before any plan is dropped
        if self.setup.method.refits and (terms.wanted > 1 or terms.shared):
            self._drop_unasked_plans(begun_too=bool(terms.shared))
        requests: list[Measure] = []
        for wanted in range(terms.wanted, 0, -1):
            try:
                event = self.step(False, attrs.evolve(terms, wanted=wanted))
            except RestorationError:
                if not requests:
                    raise
                break  # those that are out must reach the caller; the next call reports it
            if not isinstance(event, Measure):
                break
            requests.append(event)
            settled = {column: float(event.x[column]) for column in terms.shared}
            terms = attrs.evolve(terms, given={**terms.given, **settled}, shared=())
        return requests

    def _next_request(self, reach: Reach | None) -> Request | None:
        """What is planned and may be asked now. Pairs that have gone stale are dropped."""
        for pair in self._queue():
            if reach is None:
                return pair, pair.next_setting()
            with quietly():
                if (target := reach.target(pair)) is None and pair.is_confirmation:
                    continue  # it waits for other terms
                if target is not None and (x := reach.setting_for(pair, target)) is not None:
                    return pair, x
                if target is not None and pair.is_confirmation and (route := reach.route(target)):
                    return None, route[0]
            self._commit([facts.Closed(pair.plan.pair, applied=False)])
        return None

    def _issue(self, pair: OpenPair | None, x: Vector) -> Measure:
        id, number = self.ledger.next_id, self.ledger.pairs
        if pair is None:
            asked = facts.Asked(id, number, 1, self.time)
            self._commit([*self._lay_out([(x, x, None)]), asked, facts.Closed(number, False)])
        else:
            sign = pair.unasked()[0]
            planned = pair.plan.setting(sign)
            moved = None if x is planned or np.array_equal(x, planned) else x
            self._commit([facts.Asked(id, pair.plan.pair, sign, self.time, moved)])
        return self.request(self.ledger.readings[id])

    def _run_method(
        self, needs_plan: bool, show_restoration: bool, terms: Terms, reach: Reach | None
    ) -> None:
        """Apply the complete pairs; then plan, unless there is a restoration to show first."""
        rows: list[facts.Fact] = []
        context, state = self.context_for(terms), self.head.state
        restoration = self.head.restoration
        with quietly():
            for number, move in self._catch_up(context):
                state, restoration = move.state, (*restoration, *move.restoration)
                rows += [] if number is None else [facts.Closed(number, applied=True)]
            if needs_plan and not (restoration and show_restoration):
                move = self.setup.method.plan(context, state, self.ledger.pairs)
                state, restoration = move.state, (*restoration, *move.restoration)
                pairs = move.pairs if reach is None else reach.lay_out(move.pairs)
                ends = [(each.plus, each.minus, each.radii) for each in pairs]
                rows += self._lay_out(ends, reach.pins if reach else ())
        head = Head(state, restoration)
        self._commit(rows)
        self.head = head

    def latest_state(self) -> Any:
        """The method's state with every complete pair applied, or the last feasible one."""
        self.setup.complete()
        state = self.head.state
        try:
            for _, move in self._catch_up(self.context):
                state = move.state
        except RestorationError:
            pass  # the next step reports it
        return state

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

    def confirm(self, x: Vector, readings: int, terms: Terms = NO_TERMS) -> None:
        """Queue readings at x, and enlarge the budget if they and the way there do not fit."""
        ledger, reach = self.ledger, self.reach(terms)
        with quietly():
            route = reach.route(x) if reach else []
        if route is None:
            raise InputError(
                "No way to the answer was found that keeps to max_change and the hard constraints. "
                "Lead the run there with given, or allow a larger max_change."
            )
        self._drop_unasked_plans()
        promised = sum(len(pair.unasked()) for pair in ledger.wanting.values())
        shortfall = len(route) + readings - self._room() + min(promised, max(self._room(), 0))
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
            if plus and minus and plan.minus is not None and None not in (plus.y, minus.y):
                outcome = Outcome(number, Probes(plan.plus, plan.minus, plan.radii), plus, minus)
                state = (move := method.update(context, state, outcome)).state
            yield number, move

    def _room(self) -> float:
        ledger = self.ledger
        if ledger.budget is None:
            return math.inf
        return ledger.budget - ledger.spent - len(ledger.pending)

    def _can_ask(self) -> bool:
        """A method that needs both halves begins a pair only if the budget can finish it."""
        least = 1 if self.setup.method.refits else 2
        return not self.stopped and (self._room() >= least or bool(self._queue()))

    def _queue(self) -> list[OpenPair]:
        """The pairs that the budget has room for: confirmations first, then the oldest."""
        room, refits = self._room(), self.setup.method.refits
        fitting = [
            pair
            for pair in self.ledger.wanting.values()
            if room >= 2 or room >= (1 if refits else len(pair.unasked()))
        ]
        return sorted(fitting, key=lambda pair: (len(pair.signs), pair.plan.pair))

    def _lay_out(
        self,
        pairs: Sequence[tuple[Vector, Vector | None, Vector | None]],
        pinned: tuple[int, ...] = (),
    ) -> list[facts.Fact]:
        return [
            facts.Planned(number, pair_seed(self.setup.seed, number), *pair, pinned)
            for number, pair in enumerate(pairs, self.ledger.pairs)
        ]
