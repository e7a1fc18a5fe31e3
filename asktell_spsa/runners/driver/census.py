"""Whose the requests that are out are, and which of them a driver should take over."""

from collections.abc import Container

import attrs

from asktell_spsa.engine.events import Measure
from asktell_spsa.engine.machine import Machine
from asktell_spsa.runners.backend import DRIVER, SLURM_NAME
from asktell_spsa.runners.driver.claims import Claims


@attrs.frozen
class Claim:
    request: Measure
    notes: dict[str, str]


@attrs.define
class Census:
    """The requests without a reading that this driver was not working on."""

    orphans: list[Claim] = attrs.Factory(list)  # now claimed
    of_live_drivers: int = 0
    by_hand: list[int] = attrs.Factory(list)
    on_slurm: list[int] = attrs.Factory(list)  # orphans that only a Slurm driver can follow
    pending: frozenset[int] = frozenset()  # whoever's they are


def take_census(
    machine: Machine, claims: Claims, mine: Container[int], follows_slurm: bool
) -> Census:
    """A withdrawn request is an orphan too: its job may be queued, or have a reading by now."""
    census, alive = Census(pending=frozenset(machine.ledger.pending)), {claims.name: False}
    for id, reading in machine.ledger.readings.items():
        if reading.status not in ("pending", "expired") or id in mine:
            continue
        is_pending = id in census.pending
        if not (driver := reading.notes.get(DRIVER)):
            census.by_hand += [id] * is_pending
            continue
        if driver not in alive:
            alive[driver] = claims.is_alive(driver)
        if alive[driver]:
            census.of_live_drivers += is_pending
        elif reading.notes.get(SLURM_NAME) and not follows_slurm:
            census.on_slurm += [id] * is_pending
        else:
            if is_pending or reading.notes.get(SLURM_NAME):
                machine.note(id, DRIVER, claims.name)
            census.orphans.append(Claim(machine.request(reading), dict(reading.notes)))
    return census
