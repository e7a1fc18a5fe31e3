"""The filter project, in the real ngspice, by the commands in its README."""

import shutil

from support.runs import (
    copy_project,
    execute,
    finish,
    need,
    started,
    statuses,
    wait_until,
)

from asktell_spsa import Campaign


def test_a_killed_run_reaches_the_same_answer_as_an_uninterrupted_one():
    need(None if shutil.which("ngspice") else "ngspice")
    for folder in ("whole", "killed"):
        init, go = copy_project("ngspice", folder)
        execute(init, cwd=folder)
    whole, killed = (Campaign.open(f"{each}/filter.campaign") for each in ("whole", "killed"))
    with started(go, cwd="whole") as uninterrupted:
        for readings in (7, 24):
            with started(go, cwd="killed") as process:
                wait_until(lambda readings=readings: len(killed.history) >= readings)
                process.kill()
            assert not killed.done
        execute(go, cwd="killed")
        finish(uninterrupted)

    def readings(campaign):
        columns = ("id", "r1", "r2", "c1", "c2", "result", "load")
        return [[row[name] for name in columns] for row in campaign.history]

    assert readings(killed) == readings(whole)
    assert (result := whole.result()) == killed.result()
    assert statuses(whole) == ["told"] * whole.budget
    assert all(row["c1"] + row["c2"] <= 8 for row in whole.history)

    whole.confirm(4)
    execute(go, cwd="whole")
    # By the transfer function, the start has an error of 0.48 and a load of 109, and the best
    # design within the limits an error of 0.29.
    assert result.feasible and sum(row["load"] for row in whole.history[-4:]) / 4 < 63
    assert whole.result().confirmation.value < 0.34
