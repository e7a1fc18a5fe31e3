"""Calls in any order, on two optimizers: one is never reloaded, and the other at any moment."""

import math

import attrs
import numpy as np
import pytest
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
from support.careless import careless  # noqa: F401
from support.optimizers import every_method, make, noisy_bowl

from asktell_spsa import Choice, Done, InputError, Measure, Optimizer, Parameter, Wait

pytestmark = pytest.mark.filterwarnings("ignore:Reading .* It is recorded")

PARAMETERS = [Parameter("a", 0, 1, start=0), Parameter("b", 0, 1, start=0.1, step=0.05)]
KINDS = [
    Parameter("c", 0, 1, start=0.2, max_change=0.1),
    Parameter("r", values=[1, 2.2, 4.7], log=True),
    Parameter("humidity", 0, 100, ambient=True),
    Choice("solvent", ["THF", "DMF"]),
]
places = st.integers(0, 50)


class AnyOrder(RuleBasedStateMachine):
    parameters, constraints = PARAMETERS, ("a + b >= 0.9",)

    def __init__(self, name):
        super().__init__()
        self.name = name
        self.out, self.expired, self.finished = [], [], []
        self.highest = 1

    @initialize(budget=st.sampled_from([30, 5, 13]), seed=st.integers(0, 3))
    def begin(self, budget, seed):
        self.steady, self.reloaded = (
            make(self.parameters, self.constraints, name=self.name, budget=budget, seed=seed)
            for _ in range(2)
        )

    def both(self, call):
        outcome = call(self.steady)
        assert call(self.reloaded) == outcome
        return outcome

    def note(self, event):
        if isinstance(event, Measure):
            assert event.id not in [each.id for each in self.out + self.expired + self.finished]
            a, b = event.x[:2]
            assert a + b >= 0.9 and 0 <= a <= self.highest and 0 <= b <= 1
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

    @rule(highest=st.sampled_from([0.3, 1, 2]))
    def revise(self, highest):
        a, *others = self.steady.parameters
        revision = self.both(lambda each: each.revise([attrs.evolve(a, upper=highest), *others]))
        self.highest = highest
        assert {each.id for each in self.out if each.x[0] > highest} <= {*revision.withdrawn}
        self.withdraw(revision)

    def withdraw(self, revision):
        self.expired += [each for each in self.out if each.id in revision.withdrawn]
        self.out = [each for each in self.out if each.id not in revision.withdrawn]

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
        pending = self.both(lambda optimizer: optimizer.pending)
        assert [(e.id, e.params) for e in pending] == [(e.id, e.params) for e in self.out]
        assert [row["id"] for row in self.reloaded.history] == [e.id for e in self.finished]


class EveryKind(AnyOrder):
    parameters = PARAMETERS + KINDS
    constraints = (*AnyOrder.constraints, "if solvent == 'THF' then r <= 3")

    def __init__(self):
        super().__init__("Guided")
        self.humidity, self.solvents = 50, ["THF", "DMF"]
        self.requests = []

    def places(self):
        """The values that c may have: a request without a reading may not have been applied."""
        sure = {each.id for each in self.out}
        sure |= {row["id"] for row in self.steady.history if row["result"] is not None}
        places = [0.2]
        for each in self.requests:
            places = [*places * (each.id not in sure), each.params["c"]]
        return places

    def both(self, call):
        """Where the place is unknown, the user looks, and finds the last request carried out."""
        try:
            return super().both(call)
        except InputError as error:
            assert "Look where it stands" in str(error)
        places = self.places()
        assert np.ptp(places) > 0.19
        self.note(super().both(lambda each: each.ask(given={"c": places[-1]})), places[-1:])
        return super().both(call)

    def note(self, event, places=None):
        if isinstance(event, Measure):
            params = event.params
            assert all(abs(params["c"] - each) <= 0.1 for each in places or self.places())
            assert params["r"] in ([1, 2.2] if params["solvent"] == "THF" else [1, 2.2, 4.7])
            assert params["solvent"] in self.solvents and params["humidity"] == self.humidity
            self.requests.append(event)
        super().note(event)

    @rule(count=st.integers(1, 5), humidity=st.sampled_from([20, 80]), pins=st.booleans())
    def ask_for_a_plate(self, count, humidity, pins):
        given = {"humidity": humidity} | ({"r": 2.2} if pins else {})
        plate = self.both(lambda each: each.ask_batch(count, shared=["b"], given=given))
        self.humidity = humidity if plate else self.humidity
        assert len({each.params["b"] for each in plate}) <= 1
        for request in plate:
            assert given.items() <= request.params.items()
            self.note(request)

    @rule(solvents=st.sampled_from([["DMF", "water", "THF"], ["THF"], ["THF", "DMF"]]))
    def change_the_options(self, solvents):
        parameters = [*self.steady.parameters[:-1], Choice("solvent", solvents)]
        self.withdraw(self.both(lambda optimizer: optimizer.revise(parameters)))
        self.solvents = solvents
        assert all(each.params["solvent"] in solvents for each in self.out)


@pytest.mark.usefixtures("careless")
def test_the_engine_alone_keeps_every_kind_of_parameter_in_order():
    run_state_machine_as_test(EveryKind, settings=settings(max_examples=12, stateful_step_count=30))


def test_guided_takes_every_kind_of_parameter_in_any_order():
    run_state_machine_as_test(EveryKind, settings=settings(max_examples=3, stateful_step_count=20))


@every_method
def test_calls_in_any_order(name):
    examples = 8 if make(name=name).method.refits else 25
    run_state_machine_as_test(
        lambda: AnyOrder(name), settings=settings(max_examples=examples, stateful_step_count=30)
    )
