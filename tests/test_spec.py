import re
from pathlib import Path

import pytest
from support.campaigns import cli, write

from asktell_spsa import Choice, Constraint, InputError, Limit, Parameter, Penalty, SwitchUpdating
from asktell_spsa.spec.reading import LARGEST_SPEC, read_spec

FLOW = '[parameters.flow]\nlower = 0\nupper = 10\nunit = "µL"\n'


def read(text):
    return read_spec(text.encode(), "spec.toml")


def test_keys_are_the_keywords_of_the_classes():
    optimizer = read(
        f'budget = 1e2\nmaximize = true\n{FLOW}[[constraints]]\nrule = "flow <= 8"\nhard = false\n'
        '[method]\nname = "Penalty"\nkind = "quadratic"\nr = 2'
    )
    assert optimizer.parameters == (Parameter("flow", 0, 10, unit="µL"),)
    assert optimizer.constraints == (Constraint("flow <= 8", hard=False),)
    assert (optimizer.budget, optimizer.method) == (100, Penalty("quadratic", r=2))
    assert optimizer._machine.setup.maximize


def test_short_forms():
    optimizer = read(f'method =\u00a0"switch-updating"\nconstraints = ["flow <= 8"]\n{FLOW}')
    assert optimizer.method == SwitchUpdating()
    assert optimizer.constraints == (Constraint("flow <= 8"),)


def test_the_example_is_valid_with_its_options_switched_on():
    optimizer = read(re.sub(r"(?m)^# (?=\[|\w+ = )", "", cli("example").stdout))
    assert Limit("impurity", upper=2, unit="%") in optimizer.constraints
    assert optimizer.method.local and optimizer.method.cautious
    assert Choice("solvent", ["THF", "water"]) in optimizer.parameters


@pytest.mark.filterwarnings("ignore:.*is not UTF-8")
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_ends(encoding, line_end):
    optimizer = read_spec(FLOW.replace("\n", line_end).encode(encoding), "spec.toml")
    assert optimizer.parameters[0].unit == "µL"


@pytest.mark.parametrize("unit", ["表", "能力ソ"])
def test_a_code_page_whose_letters_end_in_a_backslash(unit):
    saved = FLOW.replace("µL", unit).encode("cp932")
    with pytest.warns(UserWarning, match="read as cp932"):
        assert read_spec(saved, "spec.toml").parameters[0].unit == unit
    with pytest.warns(UserWarning), pytest.raises(InputError, match="encoding may be the cause"):
        read_spec(saved + b"start = 0,5", "spec.toml")


def test_a_stray_byte_does_not_garble_the_rest():
    saved = FLOW.replace("µL", "µΩ·m").encode() + b"# caf\xe9"
    with pytest.warns(UserWarning, match="stray bytes"):
        assert read_spec(saved, "spec.toml").parameters[0].unit == "µΩ·m"


def test_a_guessed_code_page_is_reported_and_can_be_named():
    Path("spec.toml").write_bytes(FLOW.replace("µL", "мл").encode("cp1251"))
    assert "--encoding" in cli("init spec.toml guessed").stderr
    cli("init spec.toml c --encoding cp1251")
    assert "flow (мл)" in cli("ask c").stdout


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"budgit = 5\n{FLOW}", "Did you mean 'budget'"),
        (f"{FLOW}strat = 1", r"in \[parameters.flow\]. Did you mean 'start'"),
        ("[parameters.flow]\nmin = 0", "Did you mean 'lower'"),
        (f"{FLOW}budget = 5", "Move it to the top"),
        (f"{FLOW}start = 0,5", "line 5(.|\n)*start = 0,5"),
        (f"{FLOW}start = 11", "outside its bounds"),
        (f'{FLOW}[[constraints]]\nname = "a"', "'rule' is missing"),
        (f'{FLOW}[[constraints]]\nname = "t"\nupper = 1', r"\[limits.NAME\]"),
        (f'method = "Penalti"\n{FLOW}', "Did you mean 'Penalty'"),
        (f'{FLOW}[method]\nname = "SwitchUpdating"\nalfa = 1', "Did you mean 'alpha'"),
        (f'method = "SwitchUpdating"\n{FLOW}[limits.t]\nupper = 1', "cannot handle"),
        ("[parameters]\nflow = [0, 10]", "lower and upper"),
        (f'{FLOW}options = ["a", "b"]', "Unknown key 'lower'.*which has options"),
        ('[parameters.cat]\nchoices = ["a", "b"]', "Did you mean 'options'"),
        ("[parameters.cat]\noptions = [1, 2]", "values="),
        (f"{FLOW}[objectives.peak]\ntraget = 5", "Did you mean 'target'"),
        ("", "no parameters"),
        pytest.param("a." * 50_000 + "a = 1", "too many dots", id="long key"),
        pytest.param("a = " + "[" * 50_000, "not valid TOML", id="deep array"),
        pytest.param(f'constraints = ["{"flow+" * 60_000}1<2"]\n{FLOW}', "250,000", id="formula"),
    ],
)
def test_mistakes_are_explained(text, message):
    with pytest.raises(InputError, match=f"^spec.toml: .*{message}"):
        read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        pytest.param(f'constraints = ["flow >= 20"]\n{FLOW}', "flow >= 20", id="infeasible"),
        pytest.param(FLOW + " " * LARGEST_SPEC, "too large", id="large"),
    ],
)
def test_init_leaves_no_file_for_a_hopeless_spec(text, message):
    write("spec.toml", text)
    assert message in cli("init spec.toml c", code=1).stderr
    assert not Path("c").exists()


def test_a_direction_at_the_top_is_sent_to_its_objectives_table():
    with pytest.raises(InputError, match=r"maximize = true .* \[objectives.NAME\]"):
        read_spec(b"maximize = true\nparameters.a = {}\nobjectives.made = {}", "spec.toml")


@pytest.mark.filterwarnings("ignore")
def test_the_command_line_warns_whatever_python_is_told():
    Path("spec.toml").write_bytes(FLOW.encode() + b"# caf\xe9")
    assert "Warning" in cli("init spec.toml c").stderr
