"""This package, in the problem's own units and with no settings."""


def parameters(lower, upper, start, max_change=None) -> list:
    """`max_change` is a share of each range."""
    import asktell_spsa

    return [
        asktell_spsa.Parameter(
            f"x{i}",
            float(low),
            float(high),
            start=float(first),
            **({"max_change": max_change * float(high - low)} if max_change else {}),
        )
        for i, (low, high, first) in enumerate(zip(lower, upper, start, strict=True))
    ]


def optimizer(problem, budget, seed, method=None, hard=True, max_change=None):
    import asktell_spsa

    constraints = [asktell_spsa.Constraint(problem.constraints, hard=hard)]
    return asktell_spsa.Optimizer(
        parameters(problem.lower, problem.upper, problem.start, max_change),
        constraints if problem.constrained else [],
        budget=budget,
        method=getattr(asktell_spsa, method)() if isinstance(method, str) else method,
        seed=seed,
    )


def solve(problem, measure, budget, seed, *, method=None, hard=True):
    run = optimizer(problem, budget, seed, method, hard)
    while (request := run.ask()) is not None:
        run.tell(request.id, measure(request.x))
    return {budget: run.result().x}
