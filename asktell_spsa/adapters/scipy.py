"""A `method=` for `scipy.optimize.minimize`."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any

import attrs
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult, OptimizeWarning

from asktell_spsa.adapters.scipy_constraints import Function, read_constraints
from asktell_spsa.adapters.scipy_search import PAIR, Callback, Search
from asktell_spsa.adapters.scipy_variables import Variables
from asktell_spsa.errors import InputError, excerpt, suggestion
from asktell_spsa.methods.base import Method
from asktell_spsa.methods.guided import Guided
from asktell_spsa.methods.registry import default_method
from asktell_spsa.optimizer import Optimizer
from asktell_spsa.problem.problem import Problem
from asktell_spsa.problem.values import whole

__all__ = ["method"]

OPTIONS = ("budget", "seed", "method", "scale", "maxfev", "maxiter", "disp")
LEAST_DEFAULT_BUDGET = 200
DEFAULT_CALLS_PER_VARIABLE = 20


def method(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: tuple[Any, ...] = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., object] | None = None,
    budget: int | None = None,
    seed: int | None = None,
    method: Method[Any] | None = None,
    scale: ArrayLike | None = None,
    maxfev: int | None = None,
    maxiter: int | None = None,
    disp: bool = False,
    **others: Any,
) -> OptimizeResult:
    """Minimise a noisy function, which is never called outside its bounds or constraints.

        minimize(fun, x0, method=adapters.scipy.method, options={"budget": 200, "seed": 1})

    `budget` is the most calls of `fun`; `maxfev` means the same, and `maxiter` counts pairs of
    calls. With none of them it is 20 for each variable, and at least 200. `method` and `seed` are
    `Optimizer`'s. `scale` is a typical change, for all variables or for each. Derivatives of `fun`
    are not used. Any other option, such as `tol`, is ignored with an `OptimizeWarning`.

    Like SciPy's own methods it improves on `x0`, unless `method` is `Guided(local=False)`.
    The result's `fun` estimates the noise-free value at `x`, with the standard error `stderr`.
    """
    objective = _objective(fun, args)
    _warn_of_unused(others)
    variables = Variables(x0, bounds, scale)
    bands = read_constraints(constraints, variables)
    calls = _most_calls(budget, maxfev, maxiter, len(variables.free))
    search, on_iteration = Search(objective, variables, bands), _either_signature(callback)
    if variables.parameters:
        rules = [rule for band in bands for rule in band.constraints()]
        if method is None:
            method = default_method(Problem(variables.parameters, ()))
        method = _local(method)
        optimizer = Optimizer(variables.parameters, rules, budget=calls, method=method, seed=seed)
        result = search.run(optimizer, calls, on_iteration)
    else:
        result = search.measure_start()
    if disp:
        print(result)
    return result


def _local(method: Method[Any]) -> Method[Any]:
    """Callers of `minimize`, such as `basinhopping`, expect a search that begins at x0."""
    if isinstance(method, Guided) and method.local is None:
        return attrs.evolve(method, local=True)
    return method


def _objective(fun: Callable[..., Any], args: tuple[Any, ...]) -> Function:
    # For jac=True SciPy wraps fun in a cache, which would answer a repeated setting unmeasured.
    if type(fun).__name__ == "MemoizeJac":
        return lambda x: fun.fun(x, *args)[0]  # type: ignore[attr-defined]
    return lambda x: fun(x, *args)


def _warn_of_unused(others: dict[str, Any]) -> None:
    for name, value in others.items():
        if value is not None and name not in ("jac", "hess", "hessp"):
            hint = " Only the budget ends a run." if "tol" in name else suggestion(name, OPTIONS)
            warnings.warn(f"The option {name!r} is ignored.{hint}", OptimizeWarning, stacklevel=4)


def _most_calls(budget: int | None, maxfev: int | None, maxiter: int | None, size: int) -> int:
    given = (("budget", budget, 1), ("maxfev", maxfev, 1), ("maxiter", maxiter, PAIR))
    caps = [
        calls * whole(count, f"The option {name!r}", least=1)
        for name, count, calls in given
        if count is not None and count != float("inf")
    ]
    return min(caps, default=max(LEAST_DEFAULT_BUDGET, DEFAULT_CALLS_PER_VARIABLE * size))


def _either_signature(callback: Callable[..., object] | None) -> Callback | None:
    """SciPy tells its two kinds of callback apart by the name of the parameter."""
    if callback is None:
        return None
    if not callable(callback):
        raise InputError(f"callback must be a function, not {excerpt(repr(callback))}.")
    try:
        names = set(inspect.signature(callback).parameters)
    except ValueError:  # some built-in functions have no signature
        names = set()
    if names == {"intermediate_result"}:
        return lambda result: callback(intermediate_result=result)
    return lambda result: callback(result.x)
