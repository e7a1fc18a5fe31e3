import copy
import math
import runpy
from multiprocessing.reduction import ForkingPickler

import numpy as np
import pytest
from support.projects import INTEGRATIONS, need, run_project

from asktell_spsa import InputError, Limit, Objective, Optimizer, SwitchUpdating, adapters
from asktell_spsa.engine.machine import Machine

need("gest_api")

import gest_api  # noqa: E402
from gest_api.vocs import VOCS, ContextualVariable, ContinuousVariable  # noqa: E402


def generator(method=SwitchUpdating(), known=(), **fields):  # noqa: B008
    fields = {"variables": {"a": [-3, 3], "b": [-3, 3]}, "objectives": {"f": "MINIMIZE"}} | fields
    return adapters.gest.Generator(VOCS(**fields), constraints=known, method=method, seed=1)


def bowl(point):
    return (point["a"] - 1) ** 2 + (point["b"] - 2) ** 2


def column(made, name):
    return [row.get(name) for row in made.optimizer.history]


@pytest.mark.parametrize(("sense", "sign"), [("MINIMIZE", 1), ("MAXIMIZE", -1)])
def test_optimizes_in_odd_batches_that_return_in_any_order(sense, sign):
    made = generator(objectives={"f": sense})
    for _ in range(60):
        made.ingest([point | {"f": sign * bowl(point)} for point in made.suggest(3)[::-1]])
    made.finalize()
    assert isinstance(made, gest_api.Generator)
    assert made.result().x == pytest.approx([1, 2], abs=0.3)


@pytest.mark.parametrize("method", [SwitchUpdating(), None])
def test_suggests_exactly_as_many_as_asked(method):
    made = generator(method, known=["a + b <= 1"], constants={"mode": "fast"})
    batches = [made.suggest(count) for count in (1, 0, np.int64(7), None, 40)]
    assert [len(batch) for batch in batches] == [1, 0, 7, 2, 40]
    points = [point for batch in batches for point in batch]
    assert made.returns_id
    assert len({point["_id"] for point in points}) == 50
    assert all(point.keys() == {"a", "b", "mode", "_id"} for point in points)
    assert all(point["mode"] == "fast" and point["a"] + point["b"] <= 1 for point in points)
    with pytest.raises(ValueError, match="at least 0"):
        made.suggest(-1)


def test_an_interrupted_suggest_leaves_none_of_its_own_pending(monkeypatch):
    made, step = generator(), Machine.step
    (earlier,) = made.suggest(1)

    def interrupted(self, *arguments, **options):
        if len(self.ledger.pending) == 3:
            raise KeyboardInterrupt
        return step(self, *arguments, **options)

    monkeypatch.setattr(Machine, "step", interrupted)
    with pytest.raises(KeyboardInterrupt):
        made.suggest(5)
    assert [request.id for request in made.optimizer.pending] == [earlier["_id"]]


def test_constraints_are_measured_limits():
    constraints = {"sum": ["LESS_THAN", 2], "g": ["GREATER_THAN", -9], "h": ["BOUNDS", -8, 8]}
    made, random = generator(None, constraints=constraints), np.random.default_rng(0)
    limits = (Limit("sum", upper=2), Limit("g", lower=-9), Limit("h", lower=-8, upper=8))
    assert made.optimizer.constraints == limits
    for _ in range(15):
        for point in made.suggest(4):
            exact = {"f": bowl(point), "sum": point["a"] + point["b"], "g": point["a"], "h": 0}
            made.ingest([point | {name: random.normal(y, 0.02) for name, y in exact.items()}])
    result = made.result()
    assert result.feasible
    assert result.x == pytest.approx([0.5, 1.5], abs=0.25)
    assert result.limits["sum"].value == pytest.approx(result.x.sum(), abs=0.05)


def test_numeric_observables_and_the_setting_reached_are_recorded():
    made = generator(observables=["power", "image", "note"])
    (point,) = made.suggest(1)
    made.ingest(
        [point | {"a": 0.25, "f": 1, "power": np.float32(3), "image": np.eye(2), "note": "x"}]
    )
    (row,) = made.optimizer.history
    assert (row["a"], row["power"]) == (0.25, 3)
    assert not {"image", "note"} & row.keys()


@pytest.mark.parametrize(
    "values",
    [
        {1, 2, 3, 4},
        {-10, 0, 10},
        {0.1, 0.2, 0.3},
        {0.5, 1.5, 2.5},
        {0.0, 1 / 3, 2 / 3, 1.0},
        {0, 1},
    ],
)
def test_discrete_variables_take_only_their_own_values(values):
    made, seen = generator(variables={"n": values, "one": {"only"}}), []
    for _ in range(40):
        seen += (points := made.suggest(2))
        made.ingest([point | {"f": -point["n"]} for point in points])
    assert {(p["n"], type(p["n"])) for p in seen} <= {(each, type(each)) for each in values}
    assert {point["one"] for point in seen} == {"only"}
    assert made.result().params == {"n": max(values)}


def test_dtype_and_default_value():
    made = generator(
        variables={"n": ContinuousVariable(domain=[0, 99], dtype=int, default_value=7)}
    )
    assert made.result().params == {"n": 7}
    assert all(type(point["n"]) is int for point in made.suggest(4))


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"objectives": {}}, "0 objectives"),
        ({"objectives": dict.fromkeys("fghij", "MINIMIZE")}, "at most 4"),
        ({"objectives": {"f": "EXPLORE"}}, "MINIMIZE or MAXIMIZE"),
        ({"variables": {}}, "at least one variable"),
        ({"variables": {"a": {"red", "blue"}}}, "Guided"),
        ({"variables": {"a": {"1", 1}}}, "twice"),
        ({"variables": {"a": "CONTEXTUAL"}}, "at least one variable"),
        ({"variables": {"a": ContinuousVariable(domain=[0, 1], dtype=(float, (3,)))}}, "array"),
        ({"constraints": {"c": ["LESS_THAN", 0]}}, "cannot handle the measured limit"),
    ],
)
def test_an_unsuitable_vocs_is_a_value_error(fields, message):
    with pytest.raises(ValueError, match=message):
        generator(**fields)


def test_points_from_elsewhere_inform_the_answer():
    made = generator(None, constants={"k": 0.1})
    points = [{"a": a, "b": b} for a, b in np.random.default_rng(0).uniform(-3, 3, (30, 2))]
    made.ingest([point | {"f": bowl(point), "k": np.float32(0.1)} for point in points])
    made.ingest([{"a": 0, "b": 0, "f": math.nan}, {"a": 0, "b": 0, "f": 5, "_id": math.nan}])
    assert column(made, "status")[29:] == ["told", "failed", "told"]
    assert bowl(made.result().params) < 0.5 * bowl({"a": 0, "b": 0})


def test_a_result_that_lost_its_id_answers_its_suggestion():
    made = generator()
    points = made.suggest(4)
    made.ingest([{"a": point["a"], "b": point["b"], "f": 1} for point in points])
    assert column(made, "id") == [point["_id"] for point in points]


def test_failures_are_asked_again_until_they_persist():
    made = generator()
    for nothing in (math.nan, None, math.inf) * 4:
        made.ingest([point | {"f": nothing} for point in made.suggest(1)])
    assert column(made, "status") == ["failed"] * 12
    with pytest.raises(ValueError, match="resume"):
        made.suggest(1)
    made.optimizer.resume()
    assert len(made.suggest(3)) == 3


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"_id": 99, "f": 1}, "no request 99"),
        ({"_id": 1, "f": 2}, "already told"),
        ({"_id": 2, "f": 2}, "Two different results"),
        ({"_id": 3}, "lacks the objective"),
        ({"_id": 3, "a": 0, "b": 0, "F": 1}, "lacks the objective 'f'"),
        ({"_id": 3, "f": "high"}, "one number"),
        ({"a": 0, "f": 1}, "lacks 'b'"),
        ({"f": 1}, "neither"),
        ({"a": 0, "b": 0, "k": 5, "f": 1}, "fixes at 4"),
        ("f", "list of dicts"),
    ],
)
def test_a_refused_batch_changes_nothing(bad, message):
    made = generator(constants={"k": 4})
    first, second, _ = (point | {"f": 1} for point in made.suggest(3))
    made.ingest([first])
    before = made.optimizer.to_bytes()
    with pytest.raises(InputError, match=message):
        made.ingest([second, bad])
    assert made.optimizer.to_bytes() == before
    made.ingest([first, second, second])
    assert column(made, "id") == [1, 2]


def test_a_result_without_its_objective_is_a_failure():
    made = generator()
    crashed, good = made.suggest(2)
    made.ingest([crashed, good | {"f": 1}])
    assert column(made, "status") == ["failed", "told"]


def test_a_constraint_that_never_arrives_is_pointed_out():
    made = generator(None, constraints={"heat": ["LESS_THAN", 1]})
    with pytest.warns(UserWarning, match="'heat'"):
        made.ingest([point | {"f": 1} for point in made.suggest(1)])


def test_a_batch_is_designed_together():
    twin = Optimizer.from_bytes((made := generator(None)).optimizer.to_bytes())
    assert made.suggest(8) == [each.params | {"_id": each.id} for each in twin.ask_batch(8)]


@pytest.mark.parametrize(
    ("members", "best"),
    [
        ({100, 220, 470}, 470),
        ({"air", "argon", "helium"}, "helium"),
        ({True, False}, True),
        ({None, 2, (1, 3)}, (1, 3)),
    ],
)
def test_any_set_is_searched_and_its_members_come_back(members, best):
    made, seen = generator(None, variables={"kind": members}), []
    made.ingest([{"kind": each, "f": float(each != best)} for each in members])
    for _ in range(3):
        seen += (points := made.suggest(2))
        made.ingest([point | {"f": float(point["kind"] != best)} for point in points])
    assert {(p["kind"], type(p["kind"])) for p in seen} <= {(each, type(each)) for each in members}
    result = made.result()
    assert result.params == {"kind": best}
    assert all(each.params["kind"] in members for each in result.options.get("kind", ()))


@pytest.mark.parametrize("context", ["CONTEXTUAL", ContextualVariable(domain=[99_000, 103_000])])
def test_the_answer_follows_a_contextual_variable(context):
    made = generator(None, variables={"a": [-1, 1], "air": context})
    for air in np.random.default_rng(0).uniform(100_000, 102_000, 30):
        (point,) = made.suggest(1)
        assert point.keys() == {"a", "_id"}
        made.ingest([point | {"air": air, "f": (point["a"] - (air - 101_000) / 2000) ** 2}])
    assert made.result().params["air"] == air
    for air, best in ((100_200, -0.4), (101_800, 0.4)):
        assert made.result(given={"air": air}).params["a"] == pytest.approx(best, abs=0.15)


def test_a_contextual_variable_must_be_reported_or_given():
    made = generator(None, variables={"a": [-1, 1], "air": "CONTEXTUAL"})
    crashed, forgetful = made.suggest(2)
    made.ingest([crashed, {"a": 0.5, "f": None}])
    with pytest.raises(InputError, match="contextual variable 'air'"):
        made.ingest([forgetful | {"f": 1}])
    made.ingest([point | {"f": 1} for point in made.suggest(1, given={"air": 900})])
    made.ingest([forgetful | {"f": 1, "air": 950}])
    assert column(made, "air")[2:] == [900, 950]


def test_several_objectives_give_a_front():
    made = generator(None, variables={"a": [-1, 3]}, objectives={"f": "MINIMIZE", "g": "MAXIMIZE"})
    for _ in range(4):
        made.ingest([p | {"f": p["a"] ** 2, "g": -((p["a"] - 2) ** 2)} for p in made.suggest(4)])
    made.ingest([point | {"f": point["a"] ** 2} for point in made.suggest(1)])
    assert column(made, "status") == ["told"] * 17
    front = [each.params["a"] for each in made.result().front]
    assert -0.2 < min(front) < 0.6 and 1.4 < max(front) < 2.2


def test_a_target_replaces_the_objective_of_the_vocs():
    vocs = VOCS(variables={"a": [-3, 3]}, objectives={"f": "MINIMIZE"}, observables=["curve"])
    made = adapters.gest.Generator(vocs, objectives=[Objective("curve", target=[1, 2])], seed=1)
    for _ in range(5):
        made.ingest([p | {"curve": p["a"] * np.array([1, 2]), "f": 7} for p in made.suggest(4)])
    assert made.result().params["a"] == pytest.approx(1, abs=0.1)
    assert column(made, "f") == [7] * 20


def test_a_generator_whose_copy_got_the_results_says_so(recwarn):
    its = copy.deepcopy(mine := generator())
    with pytest.warns(UserWarning, match="was copied"):
        mine.result()
    mine.ingest([point | {"f": 1} for point in mine.suggest(2)])
    mine.result(), its.result()
    assert not recwarn


def test_goes_on_alike_after_being_sent_as_to_a_worker():
    made = generator(known=["sqrt(a * a + b * b) <= 2", np.sum])
    made.ingest([point | {"f": bowl(point)} for point in made.suggest(3)])
    assert ForkingPickler.loads(ForkingPickler.dumps(made)).suggest(4) == made.suggest(4)


def test_under_libensemble(tmp_path):
    need("libensemble")
    assert "Best setting after 80 readings" in run_project("libensemble", tmp_path)
    optimizer = Optimizer.load(tmp_path / "reactor.checkpoint")
    history = optimizer.history
    assert all(row["status"] == "told" and row["minutes"] % 5 == 0 for row in history)
    composition = runpy.run_path(str(INTEGRATIONS / "libensemble" / "reactor.py"))["composition"]
    for row in history:  # each reading belongs to its setting, to ten times the noise
        exact = composition(row["temp"], row["minutes"])
        assert row["result"] == pytest.approx(exact["product"], abs=5)
        assert row["unreacted"] == pytest.approx(exact["unreacted"], abs=5)
    # Noise and the workers' order vary, so this is loose. The start has 16% of impurity.
    answer = composition(**optimizer.result().params)
    assert answer["impurity"] < 11
    assert answer["product"] > 60
