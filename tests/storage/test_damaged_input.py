"""Whatever the bytes, a reader raises only the package's own errors."""

import contextlib
import copy
import math
from pathlib import Path

import msgpack
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support.campaigns import measure, new_optimizer
from support.readers import READERS, checkpoint, feed

from asktell_spsa import Campaign, StorageError

SEEDED = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=200,
    suppress_health_check=list(HealthCheck),
)
EDITS = st.lists(
    st.tuples(st.integers(0, 2**16), st.integers(0, 3), st.binary(max_size=3)),
    min_size=1,
    max_size=3,
)
ODD_VALUES = [None, True, -1, 2**63, math.nan, 1e308, "", b"x", [], [[1]], {}, {"a": 1}]


def damaged(data, edits):
    for place, length, replacement in edits:
        place %= len(data)
        data = data[:place] + replacement + data[place + length :]
    return data


@pytest.mark.parametrize("name", READERS)
def test_the_samples_are_valid(name):
    read, sample = READERS[name]
    read(sample)


@pytest.mark.parametrize("name", READERS)
@SEEDED
@given(edits=EDITS)
def test_damaged_bytes(name, edits):
    feed(name, damaged(READERS[name][1], edits))


def test_a_damaged_campaign_gives_an_error_or_an_earlier_state():
    history = measure(Campaign.create("c", new_optimizer()), 6).history
    data = Path("c").read_bytes()

    @SEEDED
    @given(edits=EDITS)
    def check(edits):
        Path("c").write_bytes(damaged(data, edits))
        with contextlib.suppress(StorageError):
            found = Campaign.open("c").history
            assert found in (history, history[:-1])

    check()


def with_one_value_replaced(data):
    yield from ODD_VALUES
    if isinstance(data, dict | list):
        for key in data if isinstance(data, dict) else range(len(data)):
            for value in with_one_value_replaced(data[key]):
                changed = copy.copy(data)
                changed[key] = value
                yield changed


def test_any_stored_value_of_the_wrong_kind():
    for document in with_one_value_replaced(msgpack.unpackb(checkpoint())):
        feed("checkpoint", msgpack.packb(document)[:-4])
