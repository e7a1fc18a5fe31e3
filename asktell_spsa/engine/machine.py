"""The transitions that run the method; `Recorder` has those that do not.

Telling only records a fact, so it cannot fail for numerical reasons. The method runs in the next
`step` or `ask`. Each transition works out its rows and its head first and commits them last, so
one that raises leaves the state as it was.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import attrs
import numpy as np

from asktell_spsa.engine import budget, facts, max_change
from asktell_spsa.engine.events import Done, Event, Measure, Restore, Wait
from asktell_spsa.engine.ledger import OpenPair
from asktell_spsa.engine.reach import Reach
from asktell_spsa.engine.recorder import ATTEMPTS, Recorder
from asktell_spsa.engine.state import Head
from asktell_spsa.engine.terms import NO_TERMS, Terms, context_under
from asktell_spsa.errors import InputError, RestorationError
from asktell_spsa.methods.base import Context, Move, Outcome, Probes
from asktell_spsa.methods.perturbations import pair_seed
from asktell_spsa.methods.rounding import feasible_start
from asktell_spsa.problem.values import Vector

MOST_FAILURES_IN_A_ROW = 12

Request = tuple[OpenPair | None, Vector]  # with no pair, a stop on the way to a confirmation


def quietly() -> np.errstate:
    """Methods test for NaN and overflow themselves, whatever the caller has set in NumPy."""
    return np.errstate(all="ignore")


class Machine(Recorder):
    @property
    def context(self) -> Context:
        return context_under(NO_TERMS, self.setup, self.ledger)

    def reach(self, terms: Terms) -> Reach | None:
        """None where every planned setting can be asked as it is."""
        terms.check(method := self.setup.method)
        if not (method.refits or terms.short):
            return None
        context = context_under(terms, self.setup, self.ledger)
        with quietly():
            origins = max_change.origins(context, self.ledger, terms.given)
            return Reach(context, origins, terms, method.refits)

    @property
    def stopped(self) -> bool:
        return self.ledger.failures_in_a_row >= MOST_FAILURES_IN_A_ROW

    @property
    def done(self) -> bool:
        return not self.ledger.pending and not self._can_ask()

    def check_start(self) -> None:
        """Refuse equalities that no setting meets, and a start from which none is in reach."""
        if self.setup.problem.space.limits_change:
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
        is_odd = budget.room(ledger) > 0
        spare = " The last is unused, because readings are taken in pairs." * is_odd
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
        for column in terms.given:
            self.given_so_far.add(problem.space.names[column])
        return self._issue(*request)

    def ask_batch(self, terms: Terms) -> list[Measure]:
        """Up to `terms.wanted` requests. The first settles the values that all share."""
        self.setup.complete()
        terms.check(self.setup.method)
        if self._can_ask():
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
        self._drop_futile_retries()
        for pair in budget.queue(self.ledger, self.setup.method.refits):
            if reach is None:
                return pair, pair.next_setting()
            with quietly():
                target = reach.target(pair)
                if target is None and pair.is_confirmation:
                    continue  # it waits for other terms
                if target is not None and (x := reach.setting_for(pair, target)) is not None:
                    return pair, x
                route = reach.route(target) if target is not None and pair.is_confirmation else None
            if route and not self._keeps_failing_at(route[0]):
                return None, route[0]
            self._commit([facts.Closed(pair.plan.pair, applied=False)])
        return None

    def _drop_futile_retries(self) -> None:
        probes = (pair for pair in self.ledger.wanting.values() if not pair.is_confirmation)
        retries = [(pair, e) for pair in probes for e in pair.attempts() if e.status == "failed"]
        if not retries:
            return
        with quietly():
            futile = self.setup.method.futile_retries(self.context, self.head.state)
        if dropped := [pair.plan.pair for pair, failure in retries if failure.id in futile]:
            self._commit([facts.Closed(number, applied=False) for number in dropped])
            self._drop_unasked_plans()

    def _keeps_failing_at(self, x: Vector) -> bool:
        latest = self.ledger.finished[-ATTEMPTS:]
        return sum(e.status == "failed" and np.array_equal(e.x, x) for e in latest) == ATTEMPTS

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
        context = context_under(terms, self.setup, self.ledger)
        state, restoration = self.head.state, self.head.restoration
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
        rows = self._lay_out([(x, None, None)] * readings)
        if ledger.budget is not None and (more := budget.shortfall(ledger, len(route) + readings)):
            rows.append(facts.Extended(ledger.budget + more))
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

    def _can_ask(self) -> bool:
        return not self.stopped and budget.can_ask(self.ledger, self.setup.method.refits)

    def _lay_out(
        self,
        pairs: Sequence[tuple[Vector, Vector | None, Vector | None]],
        pinned: tuple[int, ...] = (),
    ) -> list[facts.Fact]:
        return [
            facts.Planned(number, pair_seed(self.setup.seed, number), *pair, pinned)
            for number, pair in enumerate(pairs, self.ledger.pairs)
        ]
