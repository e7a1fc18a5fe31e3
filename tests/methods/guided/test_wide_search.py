"""The search of the whole region, and how it is kept near the start."""

import numpy as np
import pytest
from support.method_runs import OPTIMUM, bowl, drive, noisy, solve, square

from asktell_spsa import Constraint, Guided, Limit, Optimizer, Parameter
from asktell_spsa.access import view
from asktell_spsa.methods.guided.schedule import Schedule
from asktell_spsa.methods.guided.scope import domain_of

NEAR, FAR = np.array([0.2, 0.25]), np.array([0.85, 0.8])


def wells(depth):
    """A well of depth one beside the start, and another far away."""

    def loss(x):
        near, far = (np.exp(-((x - at) ** 2).sum() / 0.03) for at in (NEAR, FAR))
        return -near - depth * far

    return loss


@pytest.mark.parametrize("seed", range(2))
def test_a_better_basin_far_away_is_found(seed):
    result = solve(Optimizer(square(start=0.2), budget=50, seed=seed), noisy(wells(2), 0.02, seed))
    assert result.x == pytest.approx(FAR, abs=0.05)
    assert not result.alternatives


@pytest.mark.parametrize("method", [Guided(local=True), Guided(cautious=True)])
def test_a_local_search_stays_in_its_basin(method):
    optimizer = Optimizer(square(start=0.2), budget=40, seed=1, method=method)
    assert np.abs(drive(optimizer, noisy(wells(2), 0.02)) - NEAR).max() < 0.45
    assert optimizer.result().x == pytest.approx(NEAR, abs=0.05)


def test_a_parameter_with_a_scale_is_searched_near_its_start():
    parameters = [Parameter("a", 0, 1), Parameter("b", -1000, 1000, start=0, scale=0.1)]
    settings = drive(Optimizer(parameters, budget=30, seed=1), noisy(bowl, 0.01))
    assert np.ptp(settings[:, 0]) > 0.8 and np.abs(settings[:, 1]).max() < 2


def test_a_second_optimum_that_is_as_good_is_named():
    result = solve(Optimizer(square(start=0.2), budget=60, seed=1), noisy(wells(1), 0.05))
    (other,) = result.alternatives
    assert np.array(sorted([result.x, other.x], key=sum)) == pytest.approx(
        np.array([NEAR, FAR]), abs=0.08
    )
    assert any("distant" in warning for warning in result.warnings)


def test_it_explores_again_after_the_budget_is_extended():
    optimizer, measure = Optimizer(square(start=0.2), budget=10, seed=1), noisy(wells(2), 0.02)
    drive(optimizer, measure)
    optimizer.extend(41)
    assert len(drive(optimizer, measure)) == 41
    assert optimizer.result().x == pytest.approx(FAR, abs=0.05)


def test_a_region_in_pieces_is_searched_without_leaving_it():
    def islands(x):
        return min(((x - NEAR) ** 2).sum(), ((x - FAR) ** 2).sum()) - 0.07**2

    optimizer = Optimizer(square(start=0.2), [Constraint(islands)], budget=30, seed=1)
    settings = drive(optimizer, noisy(lambda x: -x.sum(), 0.01))
    assert max(map(islands, settings)) <= 0
    assert optimizer.result().x == pytest.approx(FAR + 0.05, abs=0.02)


def test_a_thin_curved_region_is_followed():
    rule = "0.79 <= a^2 + b^2 <= 0.8"
    optimizer = Optimizer(square(start=0.05), [rule], budget=30, seed=1)
    radii2 = (drive(optimizer, noisy(lambda x: x[1] - x[0], 0.01)) ** 2).sum(axis=1)
    assert radii2.min() >= 0.79 - 1e-12 and radii2.max() <= 0.8 + 1e-12
    assert optimizer.result().x[1] < 0.03


def test_exploring_keeps_to_where_a_measured_limit_may_hold():
    optimizer = Optimizer(square(start=0.2), [Limit("heat", upper=0.8)], budget=50, seed=1)
    rng = np.random.default_rng(1)
    settings = drive(optimizer, lambda x: (bowl(x), {"heat": x.sum() + 0.02 * rng.normal()}))
    assert (settings.sum(axis=1) > 1.2).mean() < 0.1


def test_a_region_that_mostly_fails_does_not_stop_the_run():
    optimizer, measure = Optimizer(square(start=0.45), budget=60, seed=1), noisy(bowl, 0.002)
    settings = drive(optimizer, lambda x: measure(x) if np.abs(x - 0.5).max() < 0.2 else np.nan)
    assert len(settings) == 60
    assert bowl(optimizer.result().x) < bowl(np.full(2, 0.45)) / 2


def test_a_first_plate_is_spread_out_whether_asked_singly_or_at_once():
    dials = [Parameter("a", 30, 100, step=10), *(Parameter(n, 1, 5, step=1) for n in "bc")]
    singly, at_once = (Optimizer(dials, budget=192, seed=1) for _ in range(2))
    for requests in ([singly.ask() for _ in range(96)], at_once.ask_batch(96)):
        settings = np.array([request.x for request in requests])
        assert len(np.unique(settings, axis=0)) == 96
        assert np.unique(settings[:, 0], return_counts=True)[1].min() >= 8


def test_a_later_rack_holds_different_settings_and_the_whole_budget_is_used():
    optimizer, measure, racks = Optimizer(square(), budget=27, seed=1), noisy(bowl, 0.01), []
    while rack := optimizer.ask_batch(8):
        racks.append([request.x for request in rack])
        for request in rack:
            optimizer.tell(request.id, measure(request.x))
    assert [len(rack) for rack in racks] == [8, 8, 8, 3]
    assert sum(len(np.unique(rack, axis=0)) for rack in racks[1:]) >= 16  # of 19
    assert optimizer.result().x == pytest.approx(OPTIMUM, abs=0.06)


def test_the_answer_of_a_local_search_is_no_worse_than_its_best_reading():
    def loss(x):
        return -np.exp(-((x[0] + 3) ** 2)) - 2 * np.exp(-((x[0] - 3) ** 2))

    parameters = [Parameter("x", -5, 5, start=-3.3)]
    optimizer = Optimizer(parameters, budget=24, seed=1, method=Guided(local=True))
    best = min(map(loss, drive(optimizer, loss)))
    assert loss(optimizer.result().x) < best + 0.05


@pytest.mark.parametrize(("turn", "expected"), [(0.02, 0.0), (0.12, 0.12)])
def test_a_bound_is_the_answer_unless_the_readings_show_a_turn_short_of_it(turn, expected):
    optimizer, measure = Optimizer(square(1), seed=1), noisy(lambda x: (x[0] - turn) ** 2, 0.003)
    for x in np.linspace(0, 1, 21):
        optimizer.add([x], measure([x]))
    assert optimizer.result().x[0] == pytest.approx(expected, rel=0.2)


@pytest.mark.parametrize("seed", range(3))
def test_the_answer_is_not_moved_onto_a_bound_that_has_only_poor_readings(seed):
    def loss(x):  # the wall is lost in the size of the two readings that touch it
        return np.exp(12 * ((x[1:] - 0.5) ** 2).sum()) + x[0] + 5 * (x[0] == 0)

    rng = np.random.default_rng(seed)
    rows = np.maximum(0.04 + 0.96 * rng.random((40, 3)), [0.1, 0, 0])
    rows[:20, 1:] = 0.5 + (rows[:20, 1:] - 0.5) / 3
    rows[-2:] = rng.integers(2, size=(2, 3)) * [0, 1, 1]
    optimizer = Optimizer(square(3), seed=1)
    for x in rows:
        optimizer.add(x, loss(x) + 0.05 * rng.normal())
    assert loss(optimizer.result().x) < 1.3


def schedule_for(measure, size, budget):
    parameters = [Parameter(f"x{i}", 0, 1) for i in range(size)]
    optimizer = Optimizer(parameters, budget=budget, seed=1)
    for x in np.random.default_rng(1).random((60, size)):
        optimizer.add(x, measure(x))
    optimizer.ask()
    with view(optimizer) as machine:
        context, state = machine.context, machine.latest_state()
    domain = domain_of(context, state, np.random.default_rng(1))
    return Schedule(context, state.fit(context, 6).loss, domain)


@pytest.mark.parametrize(
    ("loss", "noise", "least", "most"),
    [
        (wells(2), 0.02, 0.75, 1),
        (lambda x: bowl(x) ** 2, 0.0001, 0.57, 0.7),
        (lambda x: bowl(x) ** 2, 0.02, 0, 0.55),
    ],
    ids=["peaks", "quiet valley", "noisy valley"],
)
def test_the_share_for_exploring_follows_the_landscape_and_the_noise(loss, noise, least, most):
    assert least < schedule_for(noisy(loss, noise), 2, budget=100).share < most


@pytest.mark.parametrize("budget", [None, 400])
@pytest.mark.parametrize(("size", "kept"), [(20, 1), (60, 1 / 3)])
def test_exploring_thins_out_with_very_many_parameters(size, kept, budget):
    schedule = schedule_for(noisy(lambda x: x @ x, 0.1), size, budget)
    turns = np.mean([schedule.may_explore(pair, 2 * pair) for pair in range(200)])
    assert turns == pytest.approx(kept * schedule.share, abs=0.05)


def last_gap(noise, budget, size, seed):
    """Between the settings of the budget's last pair."""
    optimizer = Optimizer(square(size), budget=budget, seed=seed)
    settings = drive(optimizer, noisy(lambda x: np.sin(5 * x).sum(), noise, seed))
    return np.abs(settings[-1] - settings[-2]).max()


def test_the_last_pair_reads_the_answer_only_if_its_value_is_in_doubt():
    assert all(0 < last_gap(0.01, 20, 4, seed) < 0.01 for seed in range(3))
    assert np.median([last_gap(0.3, 60, 2, seed) for seed in range(3)]) > 0.01


@pytest.mark.parametrize(
    ("size", "budget", "opening"),
    [(4, 30, 6), (4, 40, 8), (4, 100, 12), (4, None, 12), (7, 30, 10)],
)
def test_a_short_budget_follows_the_readings_sooner(size, budget, opening):
    rising, falling = (
        drive(Optimizer(square(size), budget=budget, seed=1), loss, opening + 2)
        for loss in (np.sum, lambda x: -x.sum())
    )
    assert (rising != falling).any(axis=1).argmax() == opening


def test_a_short_budget_explores_nearer_to_the_best_readings():
    def distances(budget, seed):
        optimizer, measure = Optimizer(square(), budget=budget, seed=seed), noisy(bowl, 0.005, seed)
        for x in np.random.default_rng(seed).random((12, 2)):
            optimizer.add(x, measure(x))
        return np.linalg.norm(optimizer.ask().x - OPTIMUM)

    short, rack, long = (
        np.mean([distances(budget, seed) for seed in range(6)]) for budget in (30, 96, 200)
    )
    assert short < long / 2
    assert rack == pytest.approx(long, rel=0.05)
