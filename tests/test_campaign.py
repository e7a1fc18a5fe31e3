import errno
import os
import shutil
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import msgpack
import pytest
from support.campaigns import cli, loss, measure, new_optimizer, results

from asktell_spsa import Campaign, InputError, Optimizer, Parameter, StorageError, SwitchUpdating
from asktell_spsa.access import transaction
from asktell_spsa.storage import frames

FILE = Path("c")


def grown(readings):
    """A campaign's bytes, and its results and pending ids at the end of each record."""
    campaign = Campaign.create(FILE, new_optimizer())
    states = {}

    def remember():
        states[FILE.stat().st_size] = results(), [each.id for each in campaign.pending]

    remember()
    for _ in range(readings):
        request = campaign.ask()
        remember()
        campaign.tell(request.id, loss(request))
        remember()
    return FILE.read_bytes(), states


def test_reopening_for_every_call_gives_the_run_of_an_optimizer():
    plain = new_optimizer(budget=30)
    Campaign.create(FILE, plain)
    while not plain.done:
        event = plain.step()
        assert Campaign.open(FILE).step() == event
        if hasattr(event, "id"):
            plain.tell(event.id, loss(event))
            Campaign.open(FILE).tell(event.id, loss(event))
    assert Campaign.open(FILE).done
    assert Campaign.open(FILE).result() == plain.result()


def test_converts_to_and_from_a_checkpoint_in_mid_pair():
    optimizer = measure(new_optimizer(), 21)
    optimizer.ask()
    assert Campaign.create(FILE, optimizer).to_bytes() == optimizer.to_bytes()
    cli("export c --checkpoint saved")
    cli("init saved again")
    assert Optimizer.load("saved").ask() == Campaign.open("again").ask() == optimizer.ask()


def test_each_kind_of_file_points_to_its_own_opener():
    Campaign.create(FILE, new_optimizer()).save("saved")
    with pytest.raises(StorageError, match=r"Campaign\.open"):
        Optimizer.load(FILE)
    with pytest.raises(StorageError, match=r"Optimizer\.load"):
        Campaign.open("saved")


def test_a_checkpoint_is_never_saved_over_a_campaign():
    campaign = measure(Campaign.create(FILE, new_optimizer()), 1)
    with pytest.raises(StorageError, match="is a campaign"):
        campaign.save(campaign.path)
    assert len(results()) == 1


def test_callable_constraints_are_passed_again():
    rules = [lambda x: x[0] - 0.5]
    Campaign.create(FILE, Optimizer([Parameter("a", 0, 1)], rules, method=SwitchUpdating()))
    assert Campaign.open(FILE, constraints=iter(rules)).ask().x[0] <= 0.5
    with pytest.raises(InputError, match="callable"):
        Campaign.open(FILE)


def test_opening_and_telling_never_run_the_method(monkeypatch):
    request = measure(Campaign.create(FILE, new_optimizer()), 21).ask()
    for name in ("begin", "plan", "update", "estimate"):
        monkeypatch.setattr(SwitchUpdating, name, None)
    Campaign.open(FILE).tell(request.id, 1.0)
    assert len(results()) == 22


def test_any_msgpack_reader_can_follow_the_file():
    grown(2)
    with FILE.open("rb") as file:
        first, *records = msgpack.Unpacker(file)
    assert first == {"format": "asktell-spsa campaign", "version": 2}
    rows = [row for record in records for row in record[3]["ledger"]]
    assert {row[1]: row[2] for row in rows if row[0] == "told"} == results()


@pytest.mark.parametrize("has_links", [True, False])
def test_create_never_overwrites(has_links, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.EPERM, "no links here")

    if not has_links:
        monkeypatch.setattr(os, "link", unsupported)
    measure(Campaign.create(FILE, new_optimizer()), 1)
    with pytest.raises(StorageError, match="never overwritten"):
        Campaign.create(FILE, new_optimizer())
    assert len(results()) == 1
    assert not list(Path().glob("*.tmp"))


def test_each_change_is_synced_after_it_is_written(monkeypatch):
    campaign, synced = Campaign.create(FILE, new_optimizer()), []
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.append(os.fstat(descriptor).st_size))
    request = campaign.ask()
    assert synced == [FILE.stat().st_size]
    campaign.tell(request.id, 1.0)
    assert synced[1:] == [FILE.stat().st_size]


def test_a_repeated_tell_is_synced_too(monkeypatch):
    """The first may have been killed between its write and its sync."""
    campaign, synced = Campaign.create(FILE, new_optimizer()), []
    campaign.tell(campaign.ask().id, 1.0)
    before = FILE.read_bytes()
    monkeypatch.setattr(os, "fsync", synced.append)
    campaign.tell(1, 1.0)
    assert synced
    assert FILE.read_bytes() == before


def test_requests_carry_times_and_notes_and_a_late_result_counts_once():
    campaign, start = Campaign.create(FILE, new_optimizer(budget=10)), time.time()
    first = campaign.ask(note="vial 3", worker="bench")
    assert Campaign.open(FILE).pending == [first]
    campaign.expire(first.id)
    again = campaign.ask()
    assert (again.params, again.id) == (first.params, 2)
    for id in (1, 2, 1):
        campaign.tell(id, 1.0)
    row, _ = Campaign.open(FILE).history
    assert (row["note"], row["worker"]) == ("vial 3", "bench")
    assert start <= row["asked_at"] <= row["told_at"] <= time.time()
    assert campaign.result().measurements == 2


def test_grouped_calls_are_kept_together_or_not_at_all():
    campaign = Campaign.create(FILE, new_optimizer())
    before = FILE.read_bytes()
    with pytest.raises(InputError), transaction(campaign):
        measure(campaign, 3).tell(99, 1.0)
    assert (FILE.read_bytes(), campaign.history) == (before, [])
    with transaction(campaign):
        measure(campaign, 3)
    assert len(results()) == 3
    FILE.write_bytes(FILE.read_bytes()[:-1])
    assert results() == {}


@pytest.mark.parametrize("error", [OSError(errno.EIO, "Input/output error"), KeyboardInterrupt()])
def test_a_failed_sync_leaves_file_and_memory_as_they_were(error, monkeypatch):
    def fail(descriptor):
        raise error

    campaign = Campaign.create(FILE, new_optimizer())
    request, before = campaign.ask(), FILE.read_bytes()
    with monkeypatch.context() as patch, pytest.raises((StorageError, KeyboardInterrupt)):
        patch.setattr(os, "fsync", fail)
        campaign.tell(request.id, 1.0)
    assert (FILE.read_bytes(), campaign.pending) == (before, [request])
    campaign.tell(request.id, 2.0)
    assert results() == {1: 2.0}


def test_running_out_of_space_in_mid_record_leaves_the_file_valid():
    resource = pytest.importorskip("resource")
    campaign = Campaign.create(FILE, new_optimizer())
    request, before = campaign.ask(), FILE.read_bytes()
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(before) + 20, usual[1]))
    try:
        with pytest.raises(StorageError, match="not recorded"):
            campaign.tell(request.id, 1.0)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert FILE.read_bytes() == before
    campaign.tell(request.id, 1.0)
    assert results() == {1: 1.0}


def test_an_open_campaign_notices_that_its_file_was_replaced():
    campaign = Campaign.create(FILE, new_optimizer())
    campaign.ask()
    shutil.copy(FILE, "backup")
    campaign.tell(1, 1.0)
    Campaign.open("backup").tell(1, 2.0)
    Path("backup").replace(FILE)
    assert campaign.history[0]["result"] == 2.0


@pytest.mark.usefixtures("without_syncing")
def test_a_file_cut_at_any_byte_of_its_last_records_opens_and_takes_new_records():
    data, states = grown(3)
    for size in range(sorted(states)[-4], len(data) + 1):
        FILE.write_bytes(data[:size])
        told, pending = states[max(end for end in states if end <= size)]
        campaign = Campaign.open(FILE)
        assert [each.id for each in campaign.pending] == pending
        campaign.tell(id := campaign.ask().id, -1.0)
        assert results() == told | {id: -1.0}


def test_a_file_cut_in_its_first_record_is_not_taken_for_a_new_campaign():
    Campaign.create(FILE, measure(new_optimizer(), 2))
    data = FILE.read_bytes()
    for size in range(0, len(data), 7):
        FILE.write_bytes(data[:size])
        with pytest.raises(StorageError, match="earlier copy"):
            Campaign.open(FILE)


@pytest.mark.parametrize("from_a_sector", [False, True])
def test_zeros_that_a_power_cut_leaves_are_a_torn_record(from_a_sector):
    campaign = measure(Campaign.create(FILE, new_optimizer()), 2)
    start = FILE.stat().st_size
    campaign.ask(note="x" * 2000)
    data = FILE.read_bytes()
    written = (start // frames.SECTOR + 2) * frames.SECTOR if from_a_sector else start
    FILE.write_bytes(data[:written].ljust(len(data), b"\0"))
    assert Campaign.open(FILE).pending == []
    measure(Campaign.open(FILE), 1)
    assert list(results()) == [1, 2, 3]


def test_a_changed_byte_is_always_noticed_with_its_record():
    data, states = grown(2)
    for place, byte in enumerate(data):
        for other in {byte ^ 1, byte ^ 0xFF, 0} - {byte}:
            with FILE.open("r+b") as file:
                file.write(data[:place] + bytes([other]) + data[place + 1 :])
            with pytest.raises(StorageError) as caught:
                Campaign.open(FILE)
            if starts := [end for end in states if end <= place]:
                assert f"at byte {max(starts)}." in str(caught.value)


def test_a_changed_or_cut_checkpoint_is_always_noticed():
    data = measure(new_optimizer(), 2).to_bytes()
    for place, byte in enumerate(data):
        for damaged in (data[:place], data[:place] + bytes([byte ^ 1]) + data[place + 1 :]):
            with pytest.raises(StorageError):
                Optimizer.from_bytes(damaged)


def test_a_missing_record_is_noticed():
    data, states = grown(2)
    ends = sorted(states)
    FILE.write_bytes(data[: ends[1]] + data[ends[2] :])
    with pytest.raises(StorageError, match=f"at byte {ends[1]}"):
        Campaign.open(FILE)


def test_salvage_saves_what_precedes_the_damage():
    data, states = grown(4)
    start = sorted(states)[5]
    damaged = data[: start + 20] + b"??" + data[start + 22 :]
    FILE.write_bytes(damaged)
    assert "asktell-spsa salvage c" in cli("tell c 4 1", code=1).stderr
    assert f"{len(data) - start:,} bytes after" in cli("salvage c new").stderr
    assert FILE.read_bytes() == damaged
    assert results("new") == states[start][0]
    assert len(measure(Campaign.open("new"), 1).history) == 3
    assert "never overwritten" in cli("salvage c new", code=1).stderr


def test_a_newer_format_asks_for_an_upgrade():
    FILE.write_bytes(msgpack.packb({"format": "asktell-spsa campaign", "version": 3}))
    with pytest.raises(StorageError, match="Upgrade"):
        Campaign.open(FILE)


def test_an_oversized_file_is_refused_unread():
    Campaign.create(FILE, new_optimizer())
    os.truncate(FILE, 2**30 + 1)
    with pytest.raises(StorageError, match="too large"):
        Campaign.open(FILE)
    FILE.unlink()


def test_a_worker_finds_its_own_requests_after_a_restart():
    before = time.time()
    asked = Campaign.create("c", new_optimizer()).ask(worker="bench-2", note="new catalyst")
    for request in (asked, *Campaign.open("c").pending):
        assert (request.worker, request.note) == ("bench-2", "new catalyst")
        assert before <= request.asked_at <= time.time()


def test_a_campaign_sent_to_another_process_is_the_same_file():
    campaign = Campaign.create("c", new_optimizer())
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        request = pool.submit(campaign.ask).result()
    assert campaign.pending == [request]
