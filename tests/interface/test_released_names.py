"""Every call that fitted a released version still fits. Never change or regenerate a listing."""

import json
from pathlib import Path

import pytest

from interface.listing import listing

RELEASES = sorted(Path(__file__).parent.glob("*.json"))


def by_place(words):
    return words[: words.index("*")] if "*" in words else words


def breaks(then, now):
    """How a call that suited the arguments `then` could go wrong `now`."""
    names_then, names_now = ([word.partition("=")[0] for word in each] for each in (then, now))
    found = [
        f"{word} is gone, or has another default"
        for word in then
        if word not in (*now, "*") and word not in names_now
    ]
    found += [f"{word} is newly required" for word in now if "=" not in word and word not in then]
    if by_place(names_now)[: len(places := by_place(names_then))] != places:
        found.append(f"the order is no longer {places}")
    return [each for each in found if not each.startswith("* ")]


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_released_names_and_arguments_keep_working(release):
    released, present = json.loads(release.read_text("utf-8")), listing()
    assert released.keys() - present.keys() == set()
    broken = {name: breaks(then, present[name]) for name, then in released.items() if then}
    assert {name: why for name, why in broken.items() if why} == {}


@pytest.mark.parametrize(
    ("now", "is_broken"),
    [
        ("a b=1 * c=2", False),
        ("a=0 b=1 c=2 d=3", False),
        ("a b=1", True),
        ("a b=2 * c=2", True),
        ("a b * c=2", True),
        ("a * b=1 c=2", True),
        ("a d=3 b=1 * c=2", True),
        ("a b=1 * c=2 d", True),
    ],
)
def test_the_comparison_tells_an_addition_from_a_break(now, is_broken):
    assert bool(breaks(["a", "b=1", "*", "c=2"], now.split())) == is_broken
