"""What every method promises."""

import copy
import math

import numpy as np
import pytest
from support.optimizers import bowl, box, drive, every_method, make, noisy_bowl, settings_of

from asktell_spsa import Constraint, InputError, Limit, Parameter, RestorationError, Restore
from asktell_spsa.methods.registry import METHODS

pytestmark = [every_method, pytest.mark.filterwarnings("error")]

# Each has parameters, a rule, and the same rule in Python.
REGIONS = {
    "corner": (box("abc", start=0), "a + b + c <= 0.01", lambda a, b, c: a + b + c <= 0.01),
    "thin": (box(), "0 <= a - b <= 1e-7", lambda a, b: 0 <= a - b <= 1e-7),
    "strict": (box(), "a > b", lambda a, b: a > b),
    "kinked": (
        box(),
        "abs(a - 0.7) + abs(b - 0.7) <= 0.1",
        lambda a, b: abs(a - 0.7) + abs(b - 0.7) <= 0.1,
    ),
    "undefined": (
        box(start=0.1),
        lambda x: np.sqrt(x[0] - 0.4) + x[1] - 0.7,
        lambda a, b: math.sqrt(a - 0.4) + b - 0.7 <= 0,
    ),
    "flat": (box(), lambda x: 1 if x[0] < 0.6 else -1, lambda a, b: a >= 0.6),
    "ring": ([Parameter("a"), Parameter("b")], "a^2 + b^2 >= 1", lambda a, b: a**2 + b**2 >= 1),
    "log": (box("ab", 1e-6, 1e3, log=True), "a * b >= 5", lambda a, b: a * b >= 5),
    "steps": (box(step=0.1), "a + b >= 0.9", lambda a, b: a + b >= 0.9),
}


def pairs_differ(requests):
    halves = {(request.pair, *request.x) for request in requests if request.sign}
    return len(halves) == sum(request.sign != 0 for request in requests)


@pytest.mark.parametrize("region", REGIONS)
def test_no_request_or_answer_crosses_a_hard_limit(name, region):
    parameters, rule, holds = REGIONS[region]
    optimizer = make(parameters, [rule], name=name, budget=16)
    requests = drive(optimizer)
    assert len(requests) == 16
    assert pairs_differ(requests)
    for params in [*(request.params for request in requests), optimizer.result().params]:
        assert holds(**params)
        assert all(each.lower <= params[each.name] <= each.upper for each in parameters)


@pytest.mark.parametrize("step", [None, 0.05])
def test_a_mixture_stays_on_its_plane(name, step):
    optimizer = make(box("abc", step=step), ["a + b + c == 1", "a >= 0.5"], name=name, budget=20)
    requests = drive(optimizer)
    settings = np.vstack([settings_of(requests), optimizer.result().x])
    assert pairs_differ(requests)
    assert np.abs(settings.sum(axis=1) - 1).max() < 1e-12
    assert (settings >= [0.5, 0, 0]).all()


def test_steps_print_cleanly(name):
    parameters = [Parameter("a", -1, 1, step=0.1), Parameter("n", 1, 1000, step=1, log=True)]
    optimizer = make(parameters, name=name, budget=20)
    for params in [*(request.params for request in drive(optimizer)), optimizer.result().params]:
        assert repr(params["a"]) == f"{params['a']:.1f}" != "-0.0"
        assert type(params["n"]) is int


def test_maximizing_mirrors_minimizing(name):
    down = drive(make(name=name, budget=16))
    assert drive(make(name=name, budget=16, maximize=True), lambda x: -bowl(x)) == down


@pytest.mark.parametrize("scale", [1e-300, 1e308])
def test_readings_at_the_ends_of_the_float_range(name, scale):
    optimizer = make(box(start=0.8), name=name, budget=40)
    with np.errstate(all="raise"):
        drive(optimizer, lambda x: scale * bowl(x))
        assert bowl(optimizer.result().x) < 0.1
        assert name in str(optimizer.result())


def test_readings_whose_difference_overflows(name):
    optimizer = make(name=name, budget=16)
    requests = drive(optimizer, lambda x: math.copysign(1.7e308, x[0] - 0.5))
    assert np.isfinite([*settings_of(requests).ravel(), *optimizer.result().x]).all()


def test_a_flat_loss(name):
    optimizer = make(name=name, budget=20)
    drive(optimizer, lambda x: 3.0)
    result = optimizer.result()
    assert np.isfinite(result.x).all()
    assert result.gains is None or np.isfinite([*result.gains.a, *result.gains.c]).all()


def test_batches_from_the_first_reading_on_make_progress(name):
    optimizer = make(box(start=0.9), name=name, budget=96)
    while not optimizer.done:
        for request in reversed([each for _ in range(24) if (each := optimizer.ask())]):
            optimizer.tell(request.id, noisy_bowl(request))
    assert len(optimizer.history) == 96
    assert bowl(optimizer.result().x) < 0.36  # half of that at the start


@pytest.mark.parametrize("budget", [1, 2, 3, 7])
def test_small_and_odd_budgets_end_cleanly(name, budget):
    optimizer = make(name=name, budget=budget)
    spare = 0 if optimizer.method.refits else budget % 2
    assert len(drive(optimizer)) == budget - spare
    assert optimizer.done
    assert optimizer.result().feasible
    assert ("pairs" in optimizer.step().reason) == bool(spare)


def test_an_infeasible_start_is_restored_before_anything_is_measured(name):
    optimizer = make(box(start=0.1), [Constraint("a + b >= 1", name="sum")], name=name)
    event = optimizer.step()
    assert isinstance(event, Restore)
    assert (event.constraint, event.violation) == ("sum", pytest.approx(0.8))
    assert event.before.tolist() == [0.1, 0.1]
    assert event.after.sum() > 0.2


@pytest.mark.parametrize("size", [2, 2000])
def test_an_empty_region_is_reported(name, size):
    size = min(size, 40) if METHODS[name].refits else size  # a model is for few parameters
    parameters = box([f"x{index}" for index in range(size)])
    with pytest.raises(RestorationError, match=r"x0 \+ x1.*relax one"):
        make(parameters, ["x0 + x1 >= 1.5", "x0 + x1 <= 1"], name=name).ask()


def test_an_interrupt_inside_a_constraint_changes_nothing(name):
    fuse = math.inf

    def rule(x):
        nonlocal fuse
        if (fuse := fuse - 1) == 0:
            raise KeyboardInterrupt
        return 1 - x.sum()

    expected = drive(make(box(start=0.2), [rule], name=name, budget=12))
    optimizer, requests, interrupts = make(box(start=0.2), [rule], name=name, budget=12), [], 0
    while not optimizer.done:
        before = optimizer.to_bytes()
        fuse = 1 + len(requests) % 5
        try:
            request = optimizer.ask()
        except KeyboardInterrupt:
            interrupts += 1
            assert optimizer.to_bytes() == before
            request = optimizer.ask()
        fuse = math.inf
        optimizer.tell(request.id, bowl(request.x))
        requests.append(request)
    assert interrupts
    assert requests == expected


def test_a_deep_copy_goes_its_own_way(name):
    optimizer = make(box(), ["a + b >= 1"], name=name, budget=16)
    drive(optimizer, readings=9)
    before = optimizer.to_bytes()
    twin = copy.deepcopy(optimizer)
    requests = drive(twin)
    assert optimizer.to_bytes() == before
    assert drive(optimizer) == requests
    assert optimizer.to_bytes() == twin.to_bytes()


def test_a_limit_is_handled_or_refused_at_construction(name):
    if METHODS[name].refits:
        assert "temp" in make(box(), [Limit("temp", upper=1)], name=name).result().limits
    else:
        with pytest.raises(InputError, match="'temp'"):
            make(box(), [Limit("temp", upper=1)], name=name)


def test_a_start_is_restored_into_a_sharp_corner(name):
    """Problem 104 of Hock and Schittkowski, whose nearest feasible point is on four constraints."""
    starts = zip("abcdefgh", [6, 3, 0.4, 0.2, 6, 6, 1, 0.5], strict=True)
    rules = [
        "0.0588*e*g + 0.1*a <= 1",
        "0.0588*f*h + 0.1*a + 0.1*b <= 1",
        "4*c/e + 2/(c^0.71*e) + 0.0588*g/c^1.3 <= 1",
        "4*d/f + 2/(d^0.71*f) + 0.0588*h/d^1.3 <= 1",
        "1 <= 0.4*(a/g)^0.67 + 0.4*(b/h)^0.67 + 10 - a - b <= 4.2",
    ]
    optimizer = make([Parameter(n, 0.1, 10, start=s) for n, s in starts], rules, name=name)
    region = optimizer._machine.setup.problem.allowed
    assert all(region.admits(each.x) for each in optimizer.ask_batch(2))
    assert optimizer.result().feasible
