import errno
import multiprocessing
import os
import random
import select
import shutil
import signal
import struct
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from support.campaigns import cli, measure, new_optimizer, results

from asktell_spsa import Campaign, Parameter, StorageError
from asktell_spsa.access import transaction

needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork and SIGKILL")
pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")

KILLS, WRITERS, PATIENCE = 210, 3, 120
MOST_READINGS = 20  # of one writer, or the file would grow for as long as a busy machine dawdles
REPORT = struct.Struct("?q")  # told or only asked, and the id


def forked(target, *arguments):
    process = multiprocessing.get_context("fork").Process(target=target, args=arguments)
    process.start()
    return process


def kill(process):
    process.kill()
    process.join()
    assert process.exitcode == -signal.SIGKILL


def write_until_killed(campaign, pipe):
    for _ in range(MOST_READINGS):
        id = campaign.ask().id
        os.write(pipe, REPORT.pack(False, id))
        campaign.tell(id, id % 7)
        os.write(pipe, REPORT.pack(True, id))
    time.sleep(PATIENCE)


@needs_fork
def test_killing_concurrent_writers_loses_no_acknowledged_reading():
    campaign, chance = Campaign.create("c", new_optimizer()), random.Random(0)
    writers, reports = {}, []

    def start():
        readable, writable = os.pipe()
        writers[readable] = forked(write_until_killed, campaign, writable)
        os.close(writable)

    def end(readable):
        kill(writers.pop(readable))
        with os.fdopen(readable, "rb") as pipe:
            reports.extend(REPORT.iter_unpack(pipe.read()))

    try:
        for number in range(KILLS):
            while len(writers) < WRITERS:
                start()
            # One that has reported is at work, and most likely holds the lock.
            working, _, _ = select.select(list(writers), [], [], PATIENCE)
            time.sleep(chance.uniform(0, 0.005))
            shutil.copy("c", f"copy-{number % 5}")
            end(chance.choice(working))
            assert not campaign.done  # and, having caught up, it spares the next writer that
    finally:
        for readable in list(writers):
            end(readable)
    for copy in Path().glob("copy-*"):
        assert results(copy).items() <= results().items()
    asked = [id for is_told, id in reports if not is_told]
    told = {id: id % 7 for is_told, id in reports if is_told}
    assert len(asked) == len(set(asked)) >= KILLS
    assert told and told.items() <= results().items()
    assert set(asked) <= results().keys() | {each.id for each in Campaign.open("c").pending}


def hold_the_lock(pipe):
    with transaction(Campaign.open("c")):
        os.write(pipe, b"!")
        time.sleep(PATIENCE)


@needs_fork
def test_a_lock_holds_up_writers_only_and_dies_with_its_holder():
    measure(Campaign.create("c", new_optimizer()), 2)
    Path("alias").symlink_to("c")
    readable, writable = os.pipe()
    holder = forked(hold_the_lock, writable)
    os.close(writable)
    try:
        assert os.read(readable, 1) == b"!"
        with pytest.raises(StorageError, match=r"locked for 0\.1 s"):
            Campaign.open("alias", timeout=0.1).ask()
        assert "Readings taken: 2" in cli("status c").stdout
    finally:
        kill(holder)
        os.close(readable)
    assert Campaign.open("c", timeout=0).ask().id == 3


@pytest.mark.parametrize("shared", [True, False])
def test_threads_never_repeat_an_id_or_lose_a_tell(shared):
    campaign = Campaign.create("c", new_optimizer())
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: measure(campaign if shared else Campaign.open("c"), 10), range(4)))
    assert sorted(results()) == list(range(1, 41))


def test_a_file_system_without_locks_is_refused(monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    campaign = Campaign.create("c", new_optimizer())
    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", unsupported)
    with pytest.raises(StorageError, match="supports locks"):
        campaign.ask()


def test_reading_needs_no_right_to_write():
    measure(Campaign.create("c", new_optimizer()), 2).ask()
    Path("shelf").mkdir()
    copy = Path("shelf/c")
    copy.write_bytes(torn := Path("c").read_bytes()[:-3])
    copy.chmod(0o444)
    for command in ("status", "pending", "export"):
        cli(f"{command} shelf/c")
    assert (list(Path("shelf").iterdir()), copy.read_bytes()) == ([copy], torn)


def revise_until_killed(campaign, pipe):
    for _ in range(MOST_READINGS):
        size = len(campaign.parameters)
        parameters = [Parameter(f"p{size}", 0, 1), *campaign.parameters]
        campaign.revise(parameters, [f"p{size} >= 0.75"], earlier={f"p{size}": 0.5})
        campaign.tell(id := campaign.ask().id, id % 7)
        os.write(pipe, REPORT.pack(True, id))
    time.sleep(PATIENCE)


@needs_fork
def test_a_kill_leaves_a_revision_whole_or_undone():
    campaign, chance = measure(Campaign.create("c", new_optimizer()), 3), random.Random(0)
    told = {}
    for _ in range(15):
        readable, writable = os.pipe()
        writer = forked(revise_until_killed, campaign, writable)
        os.close(writable)
        select.select([readable], [], [], PATIENCE)
        time.sleep(chance.uniform(0, 0.01))
        kill(writer)
        with os.fdopen(readable, "rb") as pipe:
            told |= {id: id % 7 for _, id in REPORT.iter_unpack(pipe.read())}
        fresh = Campaign.open("c")
        assert len(fresh.parameters) == 2 + len(fresh.revisions)
        assert fresh.ask().x[0] >= 0.75
        assert fresh.to_bytes() == campaign.to_bytes()
    assert len(told) >= 15 and told.items() <= results().items()


def test_a_file_cut_anywhere_in_a_revision_opens_as_it_was_before():
    campaign = measure(Campaign.create("c", new_optimizer()), 3)
    campaign.ask()
    before, size = campaign.to_bytes(), Path("c").stat().st_size
    assert campaign.revise(constraints=["flow >= 9"]).withdrawn
    whole = Path("c").read_bytes()
    for end in range(size, len(whole), 37):
        Path("cut").write_bytes(whole[:end])
        assert Campaign.open("cut").to_bytes() == before
