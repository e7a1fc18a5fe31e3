"""This package on the field's tasks. A run gives its score, its cost, and a check of its claims."""

import math
import time

import numpy as np

from ..claims import Z95, check_value
from ..store import Record
from . import earlier_data
from .task import Task

PREDICTIONS = 3  # random settings at which `predict` is checked
HIDDEN_BY = 0.25  # of the range, between a wrong bound and the optimum
AMBIENT_EFFECT = 5  # its standard deviation, over the noise's
DISTURBANCE = 0.5  # of the span: a drift over the whole run, or the deviation of a pair's offset
BATCH_EFFECT = 0.25  # of the span: the deviation of a batch's offset
SLIP_RATE = 0.05
FAILING_SHARE = 0.3  # of the box
OUT_OF_REACH = 0.3  # of the span, between the best value and a target
POSITION_TOLERANCE = 1e-4  # to which a true optimum is known


def optimizer_for(task: Task, budget: int, seed: int, **options):
    return _optimizer(task, _parameters(task, task.start(seed)), budget, seed, **options)


def solve(
    task: Task, measure, budget: int, seed: int, batch=1, rows=earlier_data.none, **options
) -> dict[int, Record]:
    optimizer = optimizer_for(task, budget, seed, **options)
    for u, reading in rows(task, seed):
        optimizer.add(_setting(task, u), reading)
    began = time.process_time()
    _spend(optimizer, measure, batch)
    result = optimizer.result()
    seconds = time.process_time() - began - measure.seconds
    record = {"gap": task.gap(result.x), "ms": 1e3 * seconds / measure.calls}
    record |= check_value(result, task.loss(result.x), task.noise)
    record |= _check_position(task, result) | _check_predictions(task, optimizer, seed)
    return {budget: record | _check_options(task, result)}


def doubled(task: Task, measure, budget: int, seed: int) -> dict[int, Record]:
    """If the report says "levelled off", the share of the whole gain that as much again brings."""
    from asktell_spsa.access import view
    from asktell_spsa.report.analysis import analyse
    from asktell_spsa.report.page.verdict import judge

    start = task.start(seed)
    optimizer = _optimizer(task, _parameters(task, start), budget, seed)
    _spend(optimizer, measure)
    x = optimizer.result().x
    with view(optimizer) as machine:
        record = {"gap": task.gap(x), "levelled": judge(analyse(machine)).name == "settled"}
    if record["levelled"]:
        optimizer.extend(budget)
        _spend(optimizer, measure)
        final = task.loss(optimizer.result().x)
        late, whole = task.loss(x) - final, task.loss(start) - final
        record["late_gain"] = late / max(whole, late) if late > 0 else 0.0
    return {budget: record}


def widened(task: Task, measure, budget: int, seed: int) -> dict[int, Record]:
    """Until halfway, a bound hides the optimum in the parameter where that costs most."""
    optimum = task.optimum
    walls = optimum + np.where(optimum < 0.5, HIDDEN_BY, -HIDDEN_BY)
    columns = np.arange(task.size)
    costs = [task.loss(np.where(columns == column, walls, optimum)) for column in columns]
    column = int(np.argmax(costs))
    lower, upper = (walls[column], 1) if optimum[column] < 0.5 else (0, walls[column])
    start = task.start(seed)
    start[column] = lower + start[column] * (upper - lower)
    narrow = _parameters(task, start, {column: (lower, upper)})
    optimizer = _optimizer(task, narrow, budget, seed)
    _spend(optimizer, measure, most=budget // 2)
    optimizer.revise(_parameters(task, start))
    _spend(optimizer, measure)
    return {budget: {"gap": task.gap(optimizer.result().x)}}


def in_weather(task: Task, measure, budget: int, seed: int, declared: bool) -> dict[int, Record]:
    """Each reading has a humidity of its own, uniform in [0, 1], which adds to the loss."""
    from asktell_spsa import Parameter

    humidity = [Parameter("humidity", 0, 1, ambient=True)] if declared else []
    optimizer = _optimizer(task, _parameters(task, task.start(seed)) + humidity, budget, seed)
    slope = AMBIENT_EFFECT * task.noise * math.sqrt(12)
    for now in np.random.default_rng([seed, 81]).random(budget).tolist():
        if request := optimizer.ask(given={"humidity": now}) if declared else optimizer.ask():
            optimizer.tell(request.id, measure(request.x[: task.size]) + slope * (now - 0.5))
    result = optimizer.result(given={"humidity": 0.5}) if declared else optimizer.result()
    return {budget: {"gap": task.gap(result.x[: task.size])}}


def disturbed(task: Task, measure, budget: int, seed: int, drifts: bool) -> dict[int, Record]:
    """Readings drift up or down, or else have an offset that depends on their request's seed."""
    optimizer, size = optimizer_for(task, budget, seed), DISTURBANCE * task.span
    drift = drifts * size * (-1) ** seed
    while request := optimizer.ask():
        offset = (not drifts) * size * np.random.default_rng(request.seed).normal()
        optimizer.tell(request.id, measure(request.x) + offset + drift * measure.calls / budget)
    return {budget: _outcome(task, optimizer, drift)}


def slipping(task: Task, measure, budget: int, seed: int) -> dict[int, Record]:
    """Some readings are too good or too poor, by one to three spans."""
    optimizer, rng = optimizer_for(task, budget, seed), np.random.default_rng([seed, 84])
    while request := optimizer.ask():
        slip = (rng.random() < SLIP_RATE) * rng.choice([-1, 1]) * rng.uniform(1, 3) * task.span
        optimizer.tell(request.id, measure(request.x) + slip)
    return {budget: _outcome(task, optimizer)}


def uneven(task: Task, measure, budget: int, seed: int, batch: int) -> dict[int, Record]:
    """Each batch has an offset of its own."""
    optimizer, rng = optimizer_for(task, budget, seed), np.random.default_rng([seed, 83])
    while requests := optimizer.ask_batch(batch):
        offset = BATCH_EFFECT * task.span * rng.normal()
        for request in requests:
            optimizer.tell(request.id, measure(request.x) + offset)
    return {budget: _outcome(task, optimizer)}


def failing(task: Task, measure, budget: int, seed: int) -> dict[int, Record]:
    """Two plates, with no readings beyond a random plane. An answer there has a gap of one."""
    optimizer, rng = optimizer_for(task, budget, seed), np.random.default_rng([seed, 85])
    normal = rng.normal(size=task.size)
    normal *= np.sign(normal @ (0.5 - task.optimum)) or 1  # so that the optimum works
    edge = np.quantile(rng.random((1_000, task.size)) @ normal, 1 - FAILING_SHARE)
    while requests := optimizer.ask_batch(budget // 2):
        for request in requests:
            reading = measure(request.x)
            optimizer.tell(request.id, reading if request.x @ normal < edge else math.nan)
    result = optimizer.result()
    record = check_value(result, task.loss(result.x), task.noise)
    return {budget: record | {"gap": task.gap(result.x) if result.x @ normal < edge else 1.0}}


def value_only(task: Task, measure, budget: int, seed: int, batch: int = 1) -> dict[int, Record]:
    """A plain run, in which only the value is checked."""
    optimizer = optimizer_for(task, budget, seed)
    _spend(optimizer, measure, batch)
    return {budget: _outcome(task, optimizer)}


def as_formula(task: Task, measure, budget: int, seed: int) -> dict[int, Record]:
    """The same loss, as a formula of one output."""
    from asktell_spsa import Objective

    parameters, objectives = _parameters(task, task.start(seed)), [Objective("loss", rule="1 * y")]
    optimizer = _optimizer(task, parameters, budget, seed, objectives)
    while request := optimizer.ask():
        optimizer.tell(request.id, {"y": measure(request.x)})
    return {budget: _outcome(task, optimizer)}


def toward_target(task: Task, measure, budget: int, seed: int) -> dict[int, Record]:
    """The same loss, as an output with a target that is out of reach. Its estimate is checked."""
    from asktell_spsa import Objective

    objectives = [Objective("y", target=task.best - OUT_OF_REACH * task.span)]
    optimizer = _optimizer(task, _parameters(task, task.start(seed)), budget, seed, objectives)
    while request := optimizer.ask():
        optimizer.tell(request.id, {"y": measure(request.x)})
    result = optimizer.result()
    output = result.objectives["y"]
    is_covered = abs(output.value - task.loss(result.x)) <= Z95 * output.stderr
    return {budget: {"gap": task.gap(result.x), "covered": is_covered}}


def _outcome(task: Task, optimizer, drift: float = 0.0) -> Record:
    result = optimizer.result()
    record = check_value(result, task.loss(result.x) + drift, task.noise)
    return record | {"gap": task.gap(result.x)}


def _setting(task: Task, u: np.ndarray) -> dict:
    held = len(task.options)
    return {f"x{i}": f"L{v:.0f}" if i < held else v for i, v in enumerate(u.tolist())}


def _parameters(task: Task, start: np.ndarray, bounds: dict | None = None) -> list:
    import asktell_spsa

    return [
        asktell_spsa.Choice(name, [f"L{k}" for k in range(task.options[i])], start=first)
        if i < len(task.options)
        else asktell_spsa.Parameter(name, *(bounds or {}).get(i, (0, 1)), start=first)
        for i, (name, first) in enumerate(_setting(task, start).items())
    ]


def _optimizer(task: Task, parameters: list, budget: int, seed: int, objectives=(), **options):
    from asktell_spsa import Guided, Optimizer

    rules = [" + ".join(each.name for each in parameters[: task.size]) + " == 1"] * task.mixture
    run = {"budget": budget, "seed": seed, "method": Guided(**options)}
    return Optimizer(parameters, rules, objectives=objectives, **run)


def _spend(optimizer, measure, batch: int = 1, most: float = math.inf) -> None:
    while measure.calls < most:
        requests = optimizer.ask_batch(batch) if batch > 1 else [optimizer.ask()]
        if not any(requests):
            return
        for request in requests:
            optimizer.tell(request.id, measure(request.x))


def _check_position(task: Task, result) -> Record:
    """The share of the numbers whose interval holds the optimum of the answer's own basin."""
    if len(task.options) == task.size or not result.params_interval:
        return {}
    optimum = task.optimum_near(result.x)[len(task.options) :]
    names = list(result.params)[len(task.options) :]
    low, high = np.transpose([result.params_interval[name] for name in names])
    holds = (low - POSITION_TOLERANCE <= optimum) & (optimum <= high + POSITION_TOLERANCE)
    return {"located": holds.mean(), "breadth": np.median(high - low)}


def _check_options(task: Task, result) -> Record:
    """How many other options there are, how many are ruled out, and how many of those wrongly."""
    if not task.options:
        return {}
    found = task.loss(result.x)
    others = [
        (each.ruled_out, task.option_bests[column][round(each.x[column])] < found)
        for column, ranked in enumerate(result.options.values())
        for each in ranked[1:]
    ]
    dismissed = [is_better for ruled_out, is_better in others if ruled_out]
    return {"options": len(others), "dismissed": len(dismissed), "wrongly": sum(dismissed)}


def _check_predictions(task: Task, optimizer, seed: int) -> Record:
    rng = np.random.default_rng([seed, 82])
    settings = [task.draw(rng) for _ in range(PREDICTIONS)]
    said = [(optimizer.predict(_setting(task, u)), task.loss(u)) for u in settings]
    return {"predicted": np.mean([abs(each.value - y) <= Z95 * each.stderr for each, y in said])}
