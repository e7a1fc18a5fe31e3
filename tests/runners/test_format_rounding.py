"""A placeholder's format may round a setting, but never past a bound or a hard constraint."""

import sys
from unittest.mock import Mock

import pytest

from asktell_spsa import Constraint, InputError, Optimizer, Parameter, SwitchUpdating
from asktell_spsa.runners import Instrument, Program, run

ECHO = [sys.executable, "-S", "-c", "import sys; print(sys.argv[1])"]


def optimizer(a, constraints=()):
    return Optimizer([a, Parameter("b", 0, 1)], constraints, budget=2, method=SwitchUpdating())


@pytest.mark.parametrize(
    ("a", "constraints", "crossed"),
    [
        (Parameter("a", 0, 0.326), [], r"its bounds, to 0\.33"),
        (Parameter("a", 1e-4, 1, log=True), [], "its bounds, to 0"),
        (Parameter("a", 0, 1), ["a + b <= 1.5"], "a hard constraint"),
        (Parameter("a", 0, 1, step=0.005), ["a + b <= 1.5"], "a hard constraint"),
        (Parameter("a"), [Constraint("a + b == 1", hard=False)], "a hard constraint"),
        (Parameter("a", 0, 1), [lambda x: x.sum() - 1.5], "a hard constraint"),
    ],
)
def test_a_format_that_could_cross_is_refused_before_any_request(a, constraints, crossed):
    campaign, source = optimizer(a, constraints), Mock()
    rig = Instrument(source, set=["A {a:.2f}", "B {b}"], read="READ?", safe=[])
    for measure in (Program([*ECHO, "{a:.2f}", "{b}"]), rig):
        with pytest.raises(InputError, match=f"could round 'a' past {crossed}"):
            run(campaign, measure, progress=False)
    assert not campaign.pending and not campaign.history and not source.write.called


@pytest.mark.parametrize(
    ("a", "constraints", "placeholder"),
    [
        (Parameter("a", 0, 1), ["b <= 0.8", Constraint("a + b <= 1.5", hard=False)], "{a:.2f}"),
        (Parameter("a", 0, 1, step=0.05), ["a + b <= 1.5"], "{a:8.2f}"),
        (Parameter("a", 0, step=1), ["a + b <= 9"], "{a:03d}"),
        (Parameter("a", 0, 0.326), ["a + b <= 1"], "{a:.17g}"),
    ],
)
def test_a_harmless_format_is_used(a, constraints, placeholder):
    campaign = optimizer(a, constraints)
    run(campaign, Program([*ECHO, placeholder, "{b}"]), progress=False)
    shown = [float(placeholder.format(a=row["a"])) for row in campaign.history]
    assert len(shown) == 2 and [row["result"] for row in campaign.history] == shown
