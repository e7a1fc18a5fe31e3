"""Guided with its search replaced by chance, so that only the engine keeps requests in order."""

import numpy as np
import pytest

from asktell_spsa import Guided
from asktell_spsa.methods.base import Move, Probes, Stream
from asktell_spsa.methods.estimate import Estimate
from asktell_spsa.methods.rounding import answer_near, nearest_setting


def _plan(self, context, state, number):
    """Two pairs anywhere in the box, whatever the steps, the constraints and what is given."""
    space, rng = context.problem.space, context.random(Stream.DESIGN, number)
    ends = rng.uniform(space.lowest, space.highest, (2, 2, space.size))
    return Move(state, pairs=[Probes(*pair) for pair in ends])


def _estimate(self, context, state):
    """The answer is always as near the upper corner as it may be."""
    region = context.pinned.feasible
    x = nearest_setting(region, region.space.highest)
    return Estimate(answer_near(context, region, state.iterate) if x is None else x)


@pytest.fixture
def careless(monkeypatch):
    monkeypatch.setattr(Guided, "plan", _plan)
    monkeypatch.setattr(Guided, "estimate", _estimate)
    monkeypatch.setattr(Guided, "revised", lambda self, context, *_: self.begin(context).state)


def largest_jump(start, requests, name):
    return np.abs(np.diff([start, *(each.params[name] for each in requests)])).max()
