"""Choices, uneven values, fixed parameters, and rules that name options."""

import itertools
import math

import numpy as np
import pytest
from support.optimizers import bowl, box, drive, every_method, make

from asktell_spsa import Choice, Constraint, InputError, Objective, Parameter
from asktell_spsa.methods.rounding import nearest_setting, round_into
from asktell_spsa.problem.formula import FUNCTIONS
from asktell_spsa.problem.problem import Problem

SOLVENTS, RESISTORS = ["THF", "2,2'-bipy", "water"], [1, 2.2, 4.7, 10, 47]
LAB = [Choice("solvent", SOLVENTS), Choice("stir", [True, False]), Parameter("temp", 0, 100)]


@pytest.mark.parametrize(
    ("rule", "holds"),
    [
        ('if solvent == "THF" then temp < 60', lambda s, stir, t: s != "THF" or t < 60),
        ("temp <= 60 if solvent == 'thf'", lambda s, stir, t: s != "THF" or t <= 60),
        ("if temp > 60 then solvent ≠ “THF”", lambda s, stir, t: s != "THF" or t <= 60),
        ("not (solvent == 'water' and stir)", lambda s, stir, t: not (s == "water" and stir)),
        ("if not stir then 10 <= temp <= 60", lambda s, stir, t: stir or 10 <= t <= 60),
        ("stir == false", lambda s, stir, t: not stir),
        ("solvent in ('THF', \"2,2'-bipy\") or stir", lambda s, stir, t: s != "water" or stir),
        ("solvent not in ['water']", lambda s, stir, t: s != "water"),
        ("stir or temp < 60 and temp > 0", lambda s, stir, t: stir or 0 < t < 60),
        ("(temp + 1) / 2 <= 10 or (not temp < 60)", lambda s, stir, t: t <= 19 or t >= 60),
        ("temp + 50 * (solvent == 'THF') <= 100", lambda s, stir, t: t <= 50 or s != "THF"),
        ("if stir then log(temp) <= 4.1", lambda s, stir, t: not stir or 0 < t <= 60),
    ],
)
def test_a_rule_means_what_it_says(rule, holds):
    region = Problem(LAB, [rule]).feasible
    for setting in itertools.product(SOLVENTS, [True, False], [0, 30, 60, 90]):
        assert region.contains(region.space.read(setting)) == holds(*setting), setting


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("solvent == THF", "in quotes"),
        ("if solvent == THF then temp <= 1", "in quotes"),
        ("solvent != 'watr'", "Did you mean 'water'"),
        ("solvnt != 'water'", "Did you mean 'solvent'"),
        ("solvent * temp <= 3", "as a number"),
        ("if temp then stir", "not a Choice"),
        ("if stir temp <= 3", "expected"),
        ("if stir then temp == 3", "compare numbers here"),
        ("solvent in 'THF'", "in brackets"),
        ("not " * 500 + "stir", "nested"),
        ("not " + "(" * 500 + "stir" + ")" * 500, "nested"),
    ],
)
def test_a_bad_rule_is_explained(rule, message):
    with pytest.raises(InputError, match=message):
        Problem(LAB, [rule])


def test_a_parameter_may_still_be_named_as_a_keyword():
    problem = Problem(box(["if", "in", "or", "true"]), ["if + in <= or", "in == true"])
    assert problem.feasible.contains(np.array([0.1, 0.2, 0.5, 0.2]))
    assert not problem.feasible.contains(np.array([0.1, 0.2, 0.5, 0.3]))


def test_rounding_moves_a_number_where_it_can_and_an_option_where_it_must():
    rules = ["if solvent == 'THF' then temp <= 60", "not (solvent == 'water' and stir)"]
    region = Problem(LAB, rules).feasible
    space = region.space
    assert round_into(region, space.to_point(space.read(["THF", True, 90]))) == pytest.approx(
        [0, 0, 60]
    )
    moved = nearest_setting(region, space.read(["water", True, 30]))
    assert region.admits(moved) and (moved[:2] != [2, 0]).sum() == 1
    assert moved[2] == pytest.approx(30)


def test_a_start_is_found_among_many_forbidden_options():
    choices = [Choice(f"c{number}", list("abcdefgh")) for number in range(6)]
    optimizer = make([*choices, *box("t")], [f"{e.name} == 'g'" for e in choices], name="Guided")
    assert list(optimizer.result().params.values())[:6] == ["g"] * 6


def test_a_function_gets_whole_indices():
    hottest = {0: 60, 1: 80, 2: 100}
    region = Problem(LAB, [lambda x: x[2] - hottest[x[0]]]).feasible
    assert nearest_setting(region, np.array([0.3, 0, 90])) == pytest.approx([0, 0, 60])


def test_options_are_read_as_people_write_them():
    space = Problem([Choice("gas", ["CO", "Co", "dry air"]), LAB[1]], []).space
    assert space.params(space.read({"gas": " DRY  Air", "stir": "no"})) == {
        "gas": "dry air",
        "stir": False,
    }
    assert space.read(["Co", np.True_]).tolist() == space.read([1.0, 0]).tolist() == [1, 0]
    for setting in ({"gas": "co", "stir": True}, {"gas": 1, "stir": True}, [3, 0], [0.5, 0]):
        with pytest.raises(InputError, match="has no option"):
            space.read(setting)


@every_method
def test_every_method_keeps_to_uneven_values_and_fixed_parameters(name):
    parameters = [Parameter("r", values=RESISTORS, log=True), Parameter("n", values=[8, 1, 3])]
    parameters += [*box(), Parameter("held", 0.25, 0.25), Choice("only", ["one"])]
    optimizer = make(parameters, ["r * n <= 30", "a + b + held == 1"], name=name, budget=24)
    requests = drive(optimizer, lambda x: math.log(x[0] / 4.7) ** 2 + bowl(x[2:3]))
    for params in [*(each.params for each in requests), optimizer.result().params]:
        assert params["r"] in RESISTORS and repr(params["n"]) in "138"
        assert params["r"] * params["n"] <= 30 and (params["held"], params["only"]) == (0.25, "one")
        assert params["a"] + params["b"] == pytest.approx(0.75)
    assert len({each.params["r"] for each in requests}) > 1


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Parameter("r", values=[]), "from 1 to"),
        (lambda: Parameter("r", values="123"), "must be a list"),
        (lambda: Parameter("r", values=[1, math.nan]), "finite"),
        (lambda: Parameter("r", values=[1, 2], step=1), "both values and a step"),
        (lambda: Parameter("r", 0, 1, values=[1, 2]), "outside its bounds"),
        (lambda: Parameter("r", values=[1, 2], start=1.5), "one of its values"),
        (lambda: Parameter("r", values=[1, 2, 9], max_change=2), "7 apart"),
        (lambda: Parameter("r", 0, 9, step=1, max_change=0.5), "1 apart"),
        (lambda: Parameter("r", 0, 1, max_change=0.1, ambient=True), "never moved"),
        (lambda: Parameter("r", math.inf, math.inf), "lower less than upper"),
        (lambda: Choice("c", "abc"), "must be a list"),
        (lambda: Choice("c", [1, 2]), "values="),
        (lambda: Choice("c", ["a", "a"]), "twice"),
        (lambda: Choice("c", ["a", "b\n"]), "one line"),
        (lambda: Choice("c", ["a", "b"], start="c"), "no option 'c'"),
        (lambda: make(box(upper=0)), "nothing is left"),
        (lambda: make([*box(), Parameter("c", 1, 1)], [Constraint("c == 2")]), "fixed parameter"),
    ],
)
def test_a_bad_parameter_is_explained(build, message):
    with pytest.raises(InputError, match=message):
        build()


@pytest.mark.parametrize("function", FUNCTIONS)
def test_a_formula_gives_the_same_on_rows_as_one_by_one(function):
    arguments = "y, -a" if function in ("min", "max", "atan2") else "y"
    rule = f"{function}({arguments}) * pi / a - 2^a + (solvent == 'water')"
    goal = Problem([*box("a"), LAB[0]], [], [Objective("f", rule=rule)]).goal
    rows = np.array(list(itertools.product([0.5, 2], [0, 2], [-0.5, 0.3, 3])))
    formula = goal.formulas["f"]
    np.testing.assert_allclose(formula.values(rows), [formula.value(row) for row in rows.tolist()])
