import os
import subprocess
import sys
import zlib

import msgpack
import pytest
from support.optimizers import bowl, box, drive, every_method, make, noisy_bowl

from asktell_spsa import (
    AskTellError,
    Constraint,
    Done,
    InputError,
    Measure,
    Optimizer,
    Restore,
    StorageError,
    SwitchUpdating,
    minimize,
)
from asktell_spsa.methods.registry import METHODS

# Where fork exists, each transition has a process of its own that has never held an optimizer,
# without paying for the imports again. Elsewhere one new process takes them all.
ONE_TRANSITION_A_PROCESS = """
import os, sys
import scipy.optimize
from asktell_spsa import Done, Optimizer

def transition(path):
    optimizer, has_ended = Optimizer.load(path), False
    if optimizer.pending:
        request = optimizer.pending[0]
        optimizer.tell(request.id, sum((value - 0.3) ** 2 for value in request.x.tolist()))
    else:
        has_ended = isinstance(optimizer.step(), Done)
    optimizer.save(path)
    return 7 if has_ended else 0

def in_new_process(path):
    if sys.platform != "linux":
        return transition(path)
    if os.fork() == 0:
        os._exit(transition(path))
    return os.waitstatus_to_exitcode(os.wait()[1])

for path in sys.argv[1:]:
    while (status := in_new_process(path)) != 7:
        assert status == 0
"""


def constrained(name, budget):
    return make(box(start=0.1), ["a^2 + b^2 >= 0.5", "a <= 0.7"], name=name, budget=budget)


@every_method
def test_reloading_after_every_transition_changes_no_bit(name):
    steady, reloaded, kinds = constrained(name, 24), constrained(name, 24), set()
    while Done not in kinds:
        event = steady.step()
        assert reloaded.step() == event
        kinds.add(type(event))
        reloaded = Optimizer.from_bytes(reloaded.to_bytes())
        if isinstance(event, Measure):
            for optimizer in steady, reloaded:
                optimizer.tell(event.id, noisy_bowl(event))
            reloaded = Optimizer.from_bytes(reloaded.to_bytes())
    assert kinds == {Measure, Restore, Done}
    assert reloaded.to_bytes() == steady.to_bytes()
    assert reloaded.result() == steady.result()


def test_reloading_in_new_processes_changes_no_bit(tmp_path):
    paths = [tmp_path / name for name in METHODS]
    for path in paths:
        constrained(path.name, 12).save(path)
    subprocess.run([sys.executable, "-c", ONE_TRANSITION_A_PROCESS, *paths], check=True)
    for path in paths:
        drive(steady := constrained(path.name, 12))
        assert path.read_bytes() == steady.to_bytes(), path.name


@pytest.fixture
def saved():
    optimizer = constrained("SwitchUpdating", 20)
    drive(optimizer, readings=5)
    return optimizer.to_bytes()


def resealed(document):
    body = msgpack.packb(document)[:-4]
    return body + zlib.crc32(body).to_bytes(4, "big")


def test_a_checkpoint_is_plain_msgpack(saved):
    document = msgpack.unpackb(saved, ext_hook=lambda *_: pytest.fail("an extension type"))
    assert document["version"] == 2
    assert sum(row[0] == "told" for row in document["ledger"]) == 5
    assert resealed(document) == saved


def test_every_truncation_and_every_changed_byte_is_refused(saved):
    for place in range(len(saved)):
        changed = saved[:place] + bytes([saved[place] ^ 0x10]) + saved[place + 1 :]
        for data in saved[:place], changed:
            with pytest.raises(StorageError):
                Optimizer.from_bytes(data)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 99}, "Upgrade"),
        ({"format": "another program's"}, "not an asktell-spsa checkpoint"),
        ({"ledger": [["told", 1, 0.0, None, None, {}, None]]}, "damaged"),
        ({"head": {"state": {}, "restoration": []}}, "damaged"),
        ({"setup": None}, "damaged"),
    ],
)
def test_well_formed_but_unusable_files_are_refused(saved, change, message):
    with pytest.raises(StorageError, match=message):
        Optimizer.from_bytes(resealed(msgpack.unpackb(saved) | change))


def test_a_state_from_before_a_field_was_added_still_opens():
    drive(optimizer := make(name="Adaptive"), readings=5)
    document = msgpack.unpackb(optimizer.to_bytes())
    del document["head"]["state"]["surprise"]
    loaded = Optimizer.from_bytes(resealed(document))
    assert loaded.history == optimizer.history
    assert len(drive(loaded, readings=4)) == 4


def test_paths_that_cannot_be_loaded(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(2**30 + 1)
    for name, message in ("huge", "too large"), ("absent", "Cannot read"), (".", "regular file"):
        with pytest.raises(StorageError, match=message):
            Optimizer.load(tmp_path / name)


def test_a_failed_save_leaves_the_old_file_and_no_litter(tmp_path, monkeypatch):
    def disk_full(descriptor):
        raise OSError(28, "No space left on device")

    optimizer, path = make(), tmp_path / "run"
    optimizer.save(path)
    before = path.read_bytes()
    drive(optimizer, readings=2)
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(StorageError, match="No space"):
        optimizer.save(path)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == before


def test_callables_are_passed_again_and_checked():
    data = make(box(), [lambda x: x[0] - 0.7, "b <= 0.9"]).to_bytes()
    assert Optimizer.from_bytes(data, constraints=[lambda x: x[0] - 0.7]).ask()
    with pytest.raises(InputError, match="pass the same"):
        Optimizer.from_bytes(data)
    with pytest.raises(InputError, match="other values"):
        Optimizer.from_bytes(data, constraints=[lambda x: x[0] - 0.6])


CALL = {
    "x0": [0.9, 0.9],
    "bounds": [(0, 1), (0, None)],
    "constraints": ["x0 + x1 >= 0.8"],
    "budget": 20,
    "method": SwitchUpdating(),
    "seed": 1,
}


def test_minimize_resumes_without_repeating_a_reading(tmp_path):
    calls = []

    def fun(x):
        calls.append(x)
        if len(calls) == 8:
            raise KeyboardInterrupt
        return bowl(x)

    with pytest.raises(KeyboardInterrupt):
        minimize(fun, **CALL, checkpoint=tmp_path / "run")
    for _ in range(2):
        assert minimize(fun, **CALL, checkpoint=tmp_path / "run") == minimize(bowl, **CALL)
    assert len(calls) == 21
    assert minimize(fun, **CALL | {"budget": 26}, checkpoint=tmp_path / "run").measurements == 26


@pytest.mark.parametrize(
    "change",
    [
        {"x0": [0.9, 0.8]},
        {"bounds": None},
        {"constraints": []},
        {"constraints": ["x0 + x1 >= 0.7"]},
        {"constraints": [Constraint("x0 + x1 >= 0.8", hard=False)]},
        {"method": SwitchUpdating(c=0.1)},
        {"seed": 2},
        {"budget": 10},
    ],
)
def test_minimize_refuses_the_checkpoint_of_another_problem(tmp_path, change):
    minimize(bowl, **CALL, checkpoint=(path := tmp_path / "run"))
    before = path.read_bytes()
    with pytest.raises(InputError, match="another path"):
        minimize(pytest.fail, **CALL | change, checkpoint=path)
    assert path.read_bytes() == before


def test_minimize_finds_an_unusable_path_before_it_measures(tmp_path):
    with pytest.raises(StorageError, match="Cannot write"):
        minimize(pytest.fail, **CALL, checkpoint=tmp_path / "absent" / "run")


def test_minimize_shows_a_reading_that_it_cannot_save(tmp_path):
    (folder := tmp_path / "share").mkdir()

    def fun(x):
        folder.rename(tmp_path / "gone")
        return 0.4217

    with pytest.raises(StorageError, match=r"request 1, which read 0\.4217 at x = \["):
        minimize(fun, **CALL, checkpoint=folder / "run")


def test_minimize_stops_on_many_failures_and_goes_on_when_called_again(tmp_path):
    with pytest.raises(AskTellError, match="in a row failed"):
        minimize(lambda x: float("nan"), **CALL, checkpoint=tmp_path / "run")
    assert minimize(bowl, **CALL, checkpoint=tmp_path / "run").measurements == 20
