"""Files written by released versions open whole, and go on. Never change or regenerate one."""

import io
import json
import shutil
from pathlib import Path

import msgpack
import numpy as np
import pytest

from asktell_spsa import Campaign, Optimizer
from asktell_spsa.access import view
from asktell_spsa.storage.codec import FORMAT_VERSION
from asktell_spsa.storage.salvage import copy_sound_records

HERE = Path(__file__).parent
FROZEN = {
    listing.parent / name: expected
    for listing in sorted(HERE.glob("v*/expected.json"))
    for name, expected in json.loads(listing.read_text("utf-8")).items()
}


def reach(x):
    return x[0] + x[3] - 9


def reading(run, x):
    loss = (x[0] - 7) ** 2
    with view(run) as machine:
        goal = machine.setup.problem.goal
    curves = {name: np.full(length, loss) for name, length in goal.curves.items()}
    return dict.fromkeys(goal.scalars, loss) | curves or loss


def test_the_current_format_has_frozen_files():
    current = {path.suffix for path in FROZEN if path.parent.name == f"v{FORMAT_VERSION}"}
    assert current == {".checkpoint", ".campaign"}


@pytest.mark.parametrize("path", FROZEN, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_frozen_file_opens_whole_and_continues(path, tmp_path):
    expected, copy = FROZEN[path], shutil.copyfile(path, tmp_path / path.name)
    if path.suffix == ".campaign":
        run = Campaign.open(copy)
    else:
        run = Optimizer.load(copy, constraints=[reach] if path.stem == expected["method"] else [])
    assert (type(run.method).__name__, run.budget) == (expected["method"], expected["budget"])
    assert [[each.id, each.params, each.seed] for each in run.pending] == expected["pending"]
    for row, stored in zip(run.history, expected["history"], strict=True):
        np.testing.assert_equal({column: row[column] for column in stored}, stored)
    assert [list(each.changes) for each in run.revisions] == expected.get("revisions", [])

    while request := next(iter(run.pending), None) or run.ask():
        run.tell(request.id, reading(run, request.x), outputs={"wall": request.x[:2].sum()})
    assert run.done
    assert run.result().measurements >= run.budget - 1


def test_a_campaign_of_format_1_is_marked_as_newer_by_its_first_change():
    original = (HERE / "v1" / "lab.campaign").read_bytes()
    (path := Path("c")).write_bytes(original)
    early, campaign = Campaign.open(path), Campaign.open(path)
    campaign.result()
    assert path.read_bytes() == original
    campaign.extend(2)
    changed = path.read_bytes()[: len(original)]
    assert [(a, b) for a, b in zip(original, changed, strict=True) if a != b] == [(1, 2)]
    assert next(msgpack.Unpacker(io.BytesIO(changed)))["version"] == 2
    early.extend(3)
    assert Campaign.open(path).to_bytes() == campaign.to_bytes() == early.to_bytes()
    assert copy_sound_records(path, "saved").lost_bytes == 0
    Path("killed").write_bytes(changed)  # between the mark and the record
    assert Campaign.open("killed").budget == campaign.budget - 2 - 3


def test_a_run_remembers_for_good_that_it_began_in_format_1():
    old = Campaign.open(shutil.copyfile(HERE / "v1" / "lab.campaign", "c"))
    converted = Campaign.create("converted", Optimizer.from_bytes(old.to_bytes()))
    new = Optimizer.from_bytes(Optimizer(old.parameters).to_bytes())
    for run, began_in_1 in ((old, True), (converted, True), (new, False)):
        with view(run) as machine:
            assert machine.context.from_format_1 == began_in_1
