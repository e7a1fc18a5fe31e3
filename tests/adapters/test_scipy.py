import math
import re

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import (
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    OptimizeResult,
    OptimizeWarning,
    basinhopping,
    minimize,
)
from support.projects import python, run_project

from asktell_spsa import Guided, InputError, Optimizer, SwitchUpdating, adapters

QUICK = SwitchUpdating(a=0.3, A=2, c=0.05)


class Bowl:
    """Lowest at (1, 2, 3). It keeps every setting at which it was called."""

    def __init__(self, noise=0.0):
        self.calls, self.noise, self.random = [], noise, np.random.default_rng(0)

    def __call__(self, x):
        self.calls.append(x.copy())
        return self.exact(x) + self.random.normal(0, self.noise)

    @staticmethod
    def exact(x):
        return np.sum((x - [1, 2, 3][: len(x)]) ** 2)


def solve(fun, x0=(0, 0), *, options=(), **keywords):
    options = {"budget": 60, "seed": 1, "method": QUICK} | dict(options)
    return minimize(fun, x0, method=adapters.scipy.method, options=options, **keywords)


def test_default_method_estimates_the_value_at_a_constrained_optimum():
    bowl, rule = Bowl(0.02), {"type": "ineq", "fun": lambda x: 2 - x.sum()}
    result = solve(bowl, bounds=[(-3, 3)] * 2, constraints=rule, options={"method": None})
    assert isinstance(result, OptimizeResult)
    assert (result.success, result.status, result.maxcv) == (True, 0, 0)
    assert (result.nfev, result.nit, len(bowl.calls)) == (60, 30, 60)
    assert result.x == pytest.approx([0.5, 1.5], abs=0.2)
    assert result.fun == pytest.approx(bowl.exact(result.x), abs=0.1)
    assert 0 < result.stderr < 0.1


@pytest.mark.parametrize("budget", [1, 2, 3, 10, 11])
@pytest.mark.parametrize("method", [QUICK, None])
def test_nfev_is_exact_and_fun_is_a_number_at_any_budget(budget, method):
    result = solve(bowl := Bowl(), options={"budget": budget, "method": method})
    assert budget - 1 <= result.nfev == len(bowl.calls) <= budget
    assert result.success
    if result.stderr is None:
        assert result.fun == pytest.approx(bowl.exact(result.x))


@pytest.mark.parametrize(
    ("options", "calls"),
    [
        ({}, 200),
        ({"maxfev": 14}, 14),
        ({"maxiter": 6}, 12),
        ({"budget": 1e1, "maxiter": 50, "maxfev": math.inf}, 10),
    ],
)
def test_the_smallest_cap_applies(options, calls):
    assert solve(Bowl(), options={"budget": None} | options).nfev == calls


def test_unused_options_warn_and_derivatives_are_never_called(capsys):
    with pytest.warns(OptimizeWarning) as caught:
        solve(Bowl(), tol=1, jac=pytest.fail, hess=pytest.fail, options={"bugdet": 3, "new": None})
    assert [str(each.message) for each in caught] == [
        "The option 'bugdet' is ignored. Did you mean 'budget'?",
        "The option 'tol' is ignored. Only the budget ends a run.",
    ]
    assert caught[0].filename == __file__
    assert not capsys.readouterr().out
    solve(Bowl(), options={"disp": True})
    assert "nfev: 60" in capsys.readouterr().out


def test_repeated_settings_are_measured_again_with_jac_true():
    bowl = Bowl()
    result = solve(lambda x: (bowl(x), x), jac=True)
    assert np.array_equal(*bowl.calls[-2:])
    assert result.nfev == len(bowl.calls)


@pytest.mark.parametrize("x0", [np.array([0, 9]), np.array([0.0, 9.0]), np.float32([0, 9])])
def test_args_seed_and_an_untouched_x0(x0):
    def scribbling(x, centre):
        value = np.sum((x - centre) ** 2, keepdims=True)
        x[:] = math.nan
        return value

    one, again, other = (
        solve(scribbling, x0, args=(0.5,), bounds=[(-2, 2)], options={"seed": s}) for s in (1, 1, 2)
    )
    assert x0.tolist() == [0, 9]
    assert one.x == pytest.approx([0.5, 0.5], abs=0.1)
    assert one.x.tolist() == again.x.tolist() != other.x.tolist()


def test_scale_sets_the_size_of_the_probes():
    solve(bowl := Bowl(), options={"scale": [1e-3, 1e3], "method": None, "budget": 4})
    small, large = np.abs(bowl.calls[0] - bowl.calls[1])
    assert small < 1e-2 < 1e2 < large


@pytest.mark.parametrize(
    ("bounds", "best"),
    [
        ([(None, 0.5), (None, None)], [0.5, 2]),
        (np.array([[-np.inf, 0.5], [2.5, 4]]), [0.5, 2.5]),
        (Bounds(-1, 1.5), [1, 1.5]),
        (Bounds([1.5, -1], np.inf, keep_feasible=True), [1.5, 2]),
        (Bounds(ub=[0.5, 1]), [0.5, 1]),
        ([(0.3, 0.3), (0, 5)], [0.3, 2]),
    ],
)
def test_every_form_of_bounds(bounds, best):
    result = solve(bowl := Bowl(), bounds=bounds, options={"budget": 200})
    ends = (bounds.lb, bounds.ub) if isinstance(bounds, Bounds) else np.array(bounds, float).T
    assert not (np.less(bowl.calls, ends[0]) | np.greater(bowl.calls, ends[1])).any()
    assert result.x == pytest.approx(best, abs=0.15)


def test_bounds_that_fix_everything():
    result = solve(Bowl(), bounds=Bounds(1, 1))
    assert (result.x.tolist(), result.fun, result.nfev, result.success) == ([1, 1], 1, 1, True)
    result = solve(pytest.fail, bounds=Bounds(1, 1), constraints=LinearConstraint([1, 1], 5, 5))
    assert (result.success, result.status, result.nfev, result.maxcv) == (False, 2, 0, 3)


SUM_AT_MOST_2 = [
    {"type": "ineq", "fun": lambda x: 2 - x[0] - x[1]},
    [{"type": "INEQ", "fun": lambda x, c: c - x.sum(), "jac": lambda x, c: [-1, -1], "args": (2,)}],
    ({"type": "ineq", "fun": lambda x: [2 - x.sum(), 9 - x @ x]},),
    LinearConstraint([1, 1], ub=2),
    [LinearConstraint([1, 1], ub=2), LinearConstraint(np.zeros((0, 2)), [], [])],
    LinearConstraint([[-1, -1], [1, 0], [0, 1]], [-2, -5, -np.inf], [7, 5, np.inf]),
    LinearConstraint(sparse.csr_array([[1, 1]]), -1, 2),
    NonlinearConstraint(np.sum, -1, 2),
    NonlinearConstraint(
        lambda x: [-x.sum(), x[0]], -2, 9, lambda x: sparse.csr_matrix([[-1, -1], [1, 0]])
    ),
    [NonlinearConstraint(lambda x: x.sum() ** 3, -np.inf, 8), LinearConstraint([1, 0], -4)],
]


@pytest.mark.parametrize("constraints", SUM_AT_MOST_2)
def test_every_form_of_inequality(constraints):
    result = solve(bowl := Bowl(), (2, 1), constraints=constraints, options={"budget": 200})
    assert np.sum(bowl.calls, axis=1).max() <= 2 + 1e-12
    assert result.success
    assert result.x == pytest.approx([0.5, 1.5], abs=0.3)


@pytest.mark.parametrize(
    "constraints",
    [
        LinearConstraint([1, 1, 1], 3, 3),
        LinearConstraint(sparse.csr_array([[1e-7, 1e-7, 1e-7], [1, 0, 0]]), [3e-7, -9], [3e-7, 9]),
        {"type": "eq", "fun": lambda x, total: 0.1 * (total - x.sum()), "args": [3]},
        NonlinearConstraint(lambda x: [x.sum(), x @ x], [3, 0], [3, 50]),
    ],
)
@pytest.mark.parametrize(("last", "best"), [((0, None), [0, 1, 2]), ((1, 1), [0.5, 1.5, 1])])
def test_linear_equalities_hold_in_every_call(constraints, last, best):
    bowl, bounds = Bowl(), [(None, None), (-4, 4), last]
    result = solve(bowl, (0, 0, 0), bounds=bounds, constraints=constraints)
    assert np.sum(bowl.calls, axis=1) == pytest.approx(3, abs=1e-11)
    assert result.success
    assert result.x == pytest.approx(best, abs=0.2)


def test_a_constraint_s_jac_is_used_and_sees_fixed_variables():
    seen = []
    rule = NonlinearConstraint(np.sum, -np.inf, 2, lambda x: seen.append(x[0]) or [1, 1])
    result = solve(Bowl(), (0, 5), bounds=[(0.5, 0.5), (None, None)], constraints=rule)
    assert set(seen) == {0.5}
    assert result.x == pytest.approx([0.5, 1.5], abs=0.1)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"constraints": {"type": "eq", "fun": lambda x: x @ x - 1}}, "not linear"),
        ({"constraints": {"type": "eq", "fun": lambda x: 1e-15 * x[0] * x[1]}}, "not linear"),
        ({"constraints": {"type": "eq", "fun": lambda x: math.log(x[0] + 1)}}, "not linear"),
        ({"constraints": NonlinearConstraint(lambda x: abs(x[0] - 9), 1, 1)}, "not linear"),
        ({"constraints": LinearConstraint([0, 0], 1, 1)}, "no free variable"),
        ({"constraints": LinearConstraint([1, 1, 1], 0, 1)}, "one column for each"),
        ({"constraints": NonlinearConstraint(np.sum, 2, 1)}, "runs from 2 to 1"),
        ({"constraints": NonlinearConstraint(np.sum, [0, 0], 1)}, "2 entries"),
        ({"constraints": NonlinearConstraint(np.sum, 1, 2, lambda x: [1, 1, 1])}, "has shape"),
        ({"constraints": {"type": "ineq", "fun": lambda x: x[0] > 0}}, "Return numbers"),
        ({"constraints": {"fun": np.sum}}, "needs a 'type'"),
        ({"constraints": "x0 <= 1"}, "asktell_spsa.minimize"),
        ({"bounds": [(0, 1)] * 3}, "3 entries in bounds"),
        ({"bounds": (0, 1)}, "pairs"),
        ({"bounds": [(1, 0), (0, 1)]}, "Entry 0 of bounds"),
        ({"x0": [0, math.nan]}, "x0 must be a finite"),
        ({"callback": 3}, "callback must be"),
        ({"options": {"maxfev": 0}}, "'maxfev' must be at least 1"),
    ],
)
def test_bad_input_is_refused_before_any_call(keywords, message):
    with pytest.raises(InputError, match=message):
        solve(pytest.fail, **keywords)


def test_impossible_constraints_are_a_failure_without_a_call():
    result = solve(pytest.fail, bounds=Bounds(0, 1), constraints=LinearConstraint([1, 1], 5))
    assert (result.success, result.status, result.nfev) == (False, 2, 0)
    assert result.maxcv >= 3


def test_failed_calls_count_and_end_a_run_only_when_they_persist():
    bowl = Bowl()
    result = solve(lambda x: bowl(x) + (0 if len(bowl.calls) % 7 else math.nan))
    assert result.success
    assert result.nfev == len(bowl.calls) <= 60
    assert result.x == pytest.approx([1, 2], abs=0.2)
    for budget in (4, 60):
        result = solve(lambda x: math.inf, options={"budget": budget})
        assert (result.success, result.status) == (False, 1)
        assert result.nfev < 20


def test_both_callbacks_follow_each_iteration():
    settings, reports = [], []
    plain = solve(Bowl())
    result = solve(Bowl(), callback=settings.append)
    solve(Bowl(), callback=lambda intermediate_result: reports.append(intermediate_result))
    assert np.array_equal(result.x, plain.x)
    assert np.array_equal(settings[-1], result.x)
    assert np.array_equal(settings, [each.x for each in reports])
    assert [(e.nit, e.nfev) for e in reports] == [(n, 2 * n) for n in range(1, result.nit + 1)]
    assert reports[-1].fun < reports[0].fun


def test_a_callback_seldom_costs_a_fit(monkeypatch):
    fits, settings, fit = [], [], Optimizer.result
    monkeypatch.setattr(Optimizer, "result", lambda self: fits.append(1) or fit(self))
    options = {"method": None, "budget": 80}
    result = solve(Bowl(0.1), [0], bounds=[(-3, 3)], callback=settings.append, options=options)
    assert len(settings) == result.nit == 40
    assert len(fits) < 20
    assert np.array_equal(settings[-1], result.x)


def test_stop_iteration_ends_the_run_at_once():
    def stop(intermediate_result):
        if intermediate_result.nit == 4:
            raise StopIteration

    result = solve(bowl := Bowl(), callback=stop)
    assert (result.success, result.status, result.nfev, len(bowl.calls)) == (False, 99, 8, 8)
    assert result.fun < bowl.exact(np.zeros(2))


def test_as_basinhopping_s_local_method():
    local = {"method": adapters.scipy.method, "options": {"budget": 40, "method": QUICK, "seed": 1}}
    result = basinhopping(bowl := Bowl(), [0, 0], niter=2, minimizer_kwargs=local, seed=1)
    assert result.nfev == len(bowl.calls) == 120
    assert result.x == pytest.approx([1, 2], abs=0.1)


def test_each_adapter_needs_only_its_own_library():
    output = python(
        "-c",
        "import sys; sys.modules.update(gest_api=None, qiskit=None, qiskit_algorithms=None)\n"
        "from asktell_spsa import AskTellError, adapters\n"
        "adapters.scipy.method, adapters.qiskit.Minimizer\n"
        "try: adapters.gest\n"
        "except AskTellError as error: print(error)",
    )
    assert 'pip install ".[gest]"' in output


def test_the_integration_nears_the_known_optimum(tmp_path):
    output = run_project("scipy", tmp_path)
    speeds = np.array(re.search(r" x: \[(.*)\]", output)[1].split(), float)
    work = np.array([0.5, 1, 2])
    # Each station is an M/M/1 queue. The start takes 3.33 minutes, and the optimum 2.78.
    assert np.sum(work / (speeds - work)) < 3.0
    assert speeds.sum() == pytest.approx(7, abs=0.01)


def test_it_searches_near_x0_unless_asked():
    def calls(method):
        bowl = Bowl()
        solve(bowl, bounds=[(-50, 50)] * 2, options={"method": method, "budget": 8})
        return np.array(bowl.calls)

    near = calls(Guided(local=True))
    assert np.array_equal(calls(None), near)
    assert np.array_equal(calls(Guided()), near)
    assert abs(calls(Guided(local=False))).max() > 1.5 * abs(near).max()
