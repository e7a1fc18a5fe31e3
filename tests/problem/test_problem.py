"""Parameters, formulas, callables, steps and equalities."""

import math
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.optimizers import box, drive, make, settings_of

from asktell_spsa import Constraint, InputError, Parameter, RestorationError, SwitchUpdating
from asktell_spsa.problem.formula import FUNCTIONS
from asktell_spsa.problem.problem import Problem

A, B = 0.3, 0.7
VALUES = {
    "a + b * 2 - 1": A + B * 2 - 1,
    "a - b - 1": A - B - 1,
    "a / b / 2": A / B / 2,
    "-a^2": -(A**2),
    "a ** b ^ 2": A ** (B**2),
    "2^-a * +b": 2**-A * B,
    "(a - b)^3": (A - B) ** 3,
    "1.5e-1 * pi × a − .5": 0.15 * math.pi * A - 0.5,
    "min(b, a, 1) * max(a, b)": A * B,
    "abs(a - b) + ln(b)": B - A + math.log(B),
    "atan2(a, b)": math.atan2(A, B),
} | {
    f"{name}(a * b)": getattr(math, name)(A * B)
    for name in FUNCTIONS
    if name not in ("min", "max", "abs", "ln", "atan2")
}


def region_of(rule):
    return Problem([Parameter("a", 0, 1, start=A), Parameter("b", 0, 1, start=B)], [rule]).feasible


@pytest.mark.parametrize("expression", VALUES)
def test_a_formula_has_the_right_value_and_gradient(expression):
    region, start = region_of(f"{expression} <= 0"), np.zeros(2)
    assert region.values(start) == pytest.approx([VALUES[expression]], rel=1e-14)
    differences = [(region.values(h) - region.values(-h))[0] / 2e-6 for h in 1e-6 * np.eye(2)]
    assert region.gradient(start, 0) == pytest.approx(differences, rel=1e-6)


def test_a_chain_gives_one_row_for_each_comparison():
    region = region_of("1 >= b > a ≥ 0.5")
    assert region.names == ["1 >= b", "b > a", "a ≥ 0.5"]
    assert region.values(np.zeros(2)) == pytest.approx([-0.3, -0.4, 0.2])


@pytest.mark.parametrize(
    "expression", ["sqrt(-a)", "1 / (a - a)", "(-a)^b", "exp(1e4)", "min(0, 1e308*9*b*0)"]
)
def test_where_a_formula_is_undefined_it_does_not_hold(expression):
    assert not region_of(f"{expression} <= 1").contains(np.array([A, B]))


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("a + b", "compares nothing"),
        ("a = 1", "write <="),
        ("2a <= 1", "expected an operator"),
        ("a <= 1,5", "with a point"),
        ("a <= 1 and b <= 1", "of its own"),
        ("(a <= 1", r"expected \)"),
        ("sqr(a) <= 1", "Did you mean 'sqrt'"),
        ("A <= 1", "Did you mean 'a'"),
        ("sin(a, b) <= 1", "takes 1"),
        ("a.real <= 1", "goes wrong"),
        ("__import__('os') <= 1", "the functions are"),
        pytest.param("(" * 500 + "a" + ")" * 500 + " <= 1", "nested", id="deep"),
        (lambda x: x[0] <= 1, "at most zero"),
        (lambda x: x[5], "IndexError"),
        ({"type": "ineq"}, "a formula such as"),
    ],
)
def test_a_bad_rule_is_explained(rule, message):
    with pytest.raises(InputError, match=message):
        region_of(rule)


@given(st.lists(st.sampled_from([*"ab()+-*/^,.019e <>=", "<=", "min(", "log(", "pi"])).map("".join))
def test_any_text_is_a_formula_or_is_refused(text):
    try:
        region = region_of(f"{text} <= b")
    except InputError:
        return
    assert region.jacobian(np.zeros(2)).shape == (len(region.names), 2)


def test_finite_differences_stay_inside_the_bounds():
    def rule(x):
        assert ((x >= 0) & (x <= 1)).all()
        return [x[0] ** 2 + 3 * x[1], -x[0]]

    region = Problem([Parameter("a", 0, 1, start=1), Parameter("b", 0, 1, start=0)], rule).feasible
    np.testing.assert_allclose(region.jacobian(np.zeros(2)), [[2, 3], [-1, 0]], atol=1e-5)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Parameter("a", 2, 1), "lower less than upper"),
        (lambda: Parameter("a", math.nan, 1), "lower less than upper"),
        (lambda: Parameter("a", 0, 1, start=2), "outside its bounds"),
        (lambda: Parameter("a", 0, 1, log=True), "above zero"),
        (lambda: Parameter("a", 0, 1, step=2), "at most one setting"),
        (lambda: Parameter("", 0, 1), "one line"),
        (lambda: Constraint("a <= 1", gradient=abs), "exact gradient"),
        (lambda: make(box("aa")), "Give each its own"),
        (lambda: make([Parameter("a", 0, 1e308)]), "other units"),
        (lambda: make(budget=0), "at least 1"),
        (lambda: make(method=SwitchUpdating), "an instance"),
    ],
)
def test_a_bad_problem_is_explained(build, message):
    with pytest.raises(InputError, match=message):
        build()


@pytest.mark.parametrize(
    ("rules", "step", "message"),
    [
        (["a * b == 1"], None, "not linear"),
        (["a + b == 1", "2*a + 2*b == 1"], None, "contradict"),
        (["a + b + c == 4"], None, "inside the bounds"),
        (["a == 1", "b == 0", "c == a"], None, "nothing is left"),
        (["a + b + c == 1", "a + b >= 1.2"], None, "cannot be met"),
        (["a + b + c == 1"], 0.3, "finer steps"),
    ],
)
def test_equalities_that_cannot_be_met_are_refused_at_construction(rules, step, message):
    with pytest.raises(InputError, match=message):
        make(box("abc", step=step), rules)


def test_a_region_with_one_setting_is_reported():
    with pytest.raises(RestorationError, match="no room"):
        make(box(step=1), ["a + b <= 0.5"]).ask()


def test_a_start_next_to_zero_does_not_shrink_the_range():
    optimizer = make([Parameter("a", 0, 1, start=1e-30)], budget=60)
    drive(optimizer)
    assert optimizer.result().x == pytest.approx([0.3], abs=0.05)


def test_a_step_of_a_third_reaches_the_end():
    optimizer = make([Parameter("a", 0, 1, step=1 / 3)], budget=40)
    drive(optimizer, lambda x: -x[0])
    assert optimizer.result().params == {"a": 1.0}


def test_a_log_scale_is_searched_by_factors():
    optimizer = make([Parameter("a", 1e-9, 1e3, log=True)], budget=100)
    drive(optimizer, lambda x: math.log(x[0] / 1e-7) ** 2)
    assert optimizer.result().x == pytest.approx([1e-7], rel=0.2)


def test_a_log_scale_without_an_upper_bound_never_asks_for_infinity():
    optimizer = make([Parameter("a", 1, log=True)], method=SwitchUpdating(1, 1, 0.1), budget=30)
    assert np.isfinite(settings_of(drive(optimizer, lambda x: -x[0]))).all()


SPARSE_LATTICE = """
from asktell_spsa import *
steps = {"a": (5, 0.25), "b": (100, 1), "c": (1, 0.01), "d": (100, 0.25)}
parameters = [Parameter(name, 0, upper, step=step) for name, (upper, step) in steps.items()]
rules = ["3*a + 4*b - c + 7*d == 431.5", "b - 2*d <= 1"]
optimizer = Optimizer(parameters, rules, budget=40, method=SwitchUpdating(), seed=1)
while request := optimizer.ask():
    assert abs(request.x @ [3, 4, -1, 7] - 431.5) < 1e-9
    optimizer.tell(request.id, request.x @ request.x)
"""


def test_the_integer_solver_prints_nothing():
    """In another process, because C's buffered output appears only at exit."""
    finished = subprocess.run([sys.executable, "-c", SPARSE_LATTICE], capture_output=True)
    assert (finished.returncode, finished.stdout, finished.stderr) == (0, b"", b"")
