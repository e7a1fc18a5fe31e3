"""Calls in any order, on two optimizers: one is never reloaded, and the other at any moment."""

import math

import numpy as np
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from support.optimizers import every_method, make, noisy_bowl

from asktell_spsa import Done, InputError, Measure, Optimizer, Parameter, Wait

PARAMETERS = [Parameter("a", 0, 1, start=0), Parameter("b", 0, 1, start=0.1, step=0.05)]
places = st.integers(0, 50)


class AnyOrder(RuleBasedStateMachine):
    def __init__(self, name):
        super().__init__()
        self.name = name
        self.out, self.expired, self.finished = [], [], []

    @initialize(budget=st.sampled_from([30, 5, 13]), seed=st.integers(0, 3))
    def begin(self, budget, seed):
        self.steady, self.reloaded = (
            make(PARAMETERS, ["a + b >= 0.9"], name=self.name, budget=budget, seed=seed)
            for _ in range(2)
        )

    def both(self, call):
        outcome = call(self.steady)
        assert call(self.reloaded) == outcome
        return outcome

    def note(self, event):
        if isinstance(event, Measure):
            assert event.id not in [each.id for each in self.out + self.expired + self.finished]
            assert event.x.sum() >= 0.9 and event.x.min() >= 0 and event.x.max() <= 1
            self.out.append(event)
            assert len(self.out) + len(self.finished) <= self.steady.budget

    @rule(count=st.integers(1, 4))
    def ask(self, count):
        for _ in range(count):
            self.note(request := self.both(Optimizer.ask))
            assert request or self.out or self.steady.done

    @rule()
    def step(self):
        self.note(event := self.both(Optimizer.step))
        if isinstance(event, Wait | Done):
            assert isinstance(event, Done) == self.steady.done == (not self.out)

    def finish(self, requests, place, reading):
        request = requests.pop(place % len(requests))
        self.both(lambda optimizer: optimizer.tell(request.id, reading(request)))
        self.finished.append(request)

    @precondition(lambda self: self.out)
    @rule(chosen=st.lists(places, min_size=1, max_size=4))
    def tell(self, chosen):
        for place in chosen[: len(self.out)]:
            self.finish(self.out, place, noisy_bowl)

    @rule()
    def measure_a_few(self):
        for _ in range(4):
            self.ask(1)
            self.tell([-1])

    @precondition(lambda self: self.out)
    @rule(place=places)
    def fail(self, place):
        request = self.out.pop(place % len(self.out))
        self.both(lambda optimizer: optimizer.fail(request.id, "no beam"))
        self.finished.append(request)

    @precondition(lambda self: self.out)
    @rule(place=places)
    def expire(self, place):
        self.expired.append(self.out.pop(place % len(self.out)))
        self.both(lambda optimizer: optimizer.expire(self.expired[-1].id))

    @precondition(lambda self: self.expired)
    @rule(place=places, reading=st.sampled_from([noisy_bowl, lambda request: math.nan]))
    def tell_late(self, place, reading):
        self.finish(self.expired, place, reading)

    @precondition(lambda self: self.finished)
    @rule(place=places, discard=st.booleans())
    def mend(self, place, discard):
        id = self.finished[place % len(self.finished)].id

        def attempt(optimizer):
            before = optimizer.to_bytes()
            try:
                return optimizer.discard(id) if discard else optimizer.correct(id, 0.25)
            except InputError as error:
                assert optimizer.to_bytes() == before
                return str(error)

        assert "cannot undo" in (self.both(attempt) or "cannot undo")

    @rule(call=st.sampled_from([Optimizer.extend, Optimizer.confirm]), readings=st.integers(1, 3))
    def enlarge(self, call, readings):
        self.both(lambda optimizer: call(optimizer, readings))

    @rule()
    def reload(self):
        self.reloaded = Optimizer.from_bytes(self.reloaded.to_bytes())

    @rule()
    def look_at_one_only(self):
        result = self.reloaded.result()
        assert result.feasible and np.isfinite(result.x).all()
        assert result.measurements == len(self.finished)

    @invariant()
    def the_two_agree_with_each_other_and_with_the_calls_made(self):
        self.both(Optimizer.to_bytes)
        assert self.both(lambda optimizer: optimizer.pending) == self.out
        assert [row["id"] for row in self.reloaded.history] == [e.id for e in self.finished]


@every_method
def test_calls_in_any_order(name):
    examples = 8 if make(name=name).method.refits else 25
    run_state_machine_as_test(
        lambda: AnyOrder(name), settings=settings(max_examples=examples, stateful_step_count=30)
    )
