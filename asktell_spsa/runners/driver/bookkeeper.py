"""A driver's dealings with the campaign: claiming requests, and recording what came of them."""

from collections.abc import Callable, Container

import attrs

from asktell_spsa.access import transaction, view
from asktell_spsa.ask_tell import AskTell
from asktell_spsa.engine.events import Measure
from asktell_spsa.engine.machine import MOST_FAILURES_IN_A_ROW
from asktell_spsa.errors import InputError, StorageError
from asktell_spsa.runners.backend import DRIVER, SLURM_JOB, SLURM_NAME, Notes
from asktell_spsa.runners.driver.claims import Claims
from asktell_spsa.runners.outcome import Failure, Measured

# A run with no success yet stops after this many failures. They span three settings, since the
# engine tries each twice.
FEW_TRIES = 5
NO_JOB = {SLURM_NAME: "", SLURM_JOB: ""}


@attrs.frozen
class Claim:
    request: Measure
    notes: dict[str, str]


@attrs.define
class Census:
    """The pending requests that this driver was not working on."""

    orphans: list[Claim] = attrs.Factory(list)  # now claimed
    of_live_drivers: int = 0
    by_hand: list[int] = attrs.Factory(list)
    on_slurm: list[int] = attrs.Factory(list)  # orphans that only a Slurm driver can follow


class Bookkeeper:
    def __init__(
        self, campaign: AskTell, claims: Claims, say: Callable[[str], None], resume: bool
    ) -> None:
        self._campaign, self._claims, self._say = campaign, claims, say
        self._held: dict[int, Failure] = {}
        self._successes = 0
        with transaction(campaign) as machine:
            ledger = machine.ledger
            # A short streak is kept, or brief runs from cron would never add up to a stop.
            if resume and not 0 < ledger.failures_in_a_row < FEW_TRIES:
                machine.resume()
            has_worked = any(
                each.y is not None and each.pair is not None for each in ledger.finished
            )
            self._streak = 0 if has_worked else ledger.failures_in_a_row
            self._stopped = machine.stopped
            self._reason = next((e.reason for e in reversed(ledger.finished) if e.reason), "")
            self._unseen = {each.name for each in machine.setup.problem.limits}
            self._unseen -= {name for each in ledger.finished for name in each.outputs}

    @property
    def fault(self) -> str | None:
        """Why no more should be started. A success that is still to land can lift it."""
        if self._is_failing:
            return (
                "Stopped, because the readings keep failing. Fix the cause, then run again. The "
                f"last failure: {self._reason}"
            )
        if self._unseen and self._successes >= FEW_TRIES:
            name = min(self._unseen)
            return (
                f"Stopped, because no reading has reported {name!r}, which has a limit. Have the "
                f"program print a line '{name} = NUMBER', or the function return "
                f"(value, {{{name!r}: number}}), then run again."
            )
        return None

    @property
    def _is_failing(self) -> bool:
        most = MOST_FAILURES_IN_A_ROW if self._successes else FEW_TRIES
        return self._stopped or self._streak >= most

    def take_census(self, mine: Container[int], follows_slurm: bool) -> Census:
        census, alive = Census(), {self._claims.name: False}
        with transaction(self._campaign) as machine:
            for id, reading in machine.ledger.pending.items():
                if id in mine or id in self._held:
                    continue
                if not (driver := reading.notes.get(DRIVER)):
                    census.by_hand.append(id)
                    continue
                if driver not in alive:
                    alive[driver] = self._claims.is_alive(driver)
                if alive[driver]:
                    census.of_live_drivers += 1
                elif reading.notes.get(SLURM_NAME) and not follows_slurm:
                    census.on_slurm.append(id)
                else:
                    machine.note(id, DRIVER, self._claims.name)
                    census.orphans.append(Claim(machine.request(reading), dict(reading.notes)))
        return census

    def claim(self, again: Measure | None, prepare: Callable[[Measure], Notes]) -> Claim | None:
        """Ask, or take up `again` unless someone has settled it, and note the try: one record."""
        with transaction(self._campaign) as machine:
            request = again or self._campaign.ask()
            self._stopped = machine.stopped
            if request is None or request.id not in machine.ledger.pending:
                return None
            self.note(request.id, {DRIVER: self._claims.name})
            self.note(request.id, {**NO_JOB, **prepare(request)})
            return Claim(request, dict(machine.reading(request.id).notes))

    def note(self, id: int, notes: Notes) -> None:
        with transaction(self._campaign) as machine:
            for key, text in notes.items():
                machine.note(id, key, text)

    def fail(self, id: int, failure: Failure) -> None:
        """Once the setup looks broken, further failures are held back and cost no budget."""
        self._reason = failure.reason
        if self._is_failing:
            self._held[id] = failure
            self.note(id, NO_JOB)
            return
        self._streak += 1
        self._say(f"Request {id} failed: {failure.reason}")
        self._record_failure(id, failure)

    def tell(self, request: Measure, reading: Measured) -> None:
        outputs = {k: v for k, v in reading.outputs.items() if k not in request.params}
        try:
            while self._held:  # the setup works after all, so their settings were to blame
                self._record_failure(*self._held.popitem())
            x = self._setting_reached(request, reading)
            self._campaign.tell(
                request.id, reading.value, x=x, stderr=reading.stderr, outputs=outputs
            )
        except (InputError, StorageError) as error:
            self._say(
                f"Request {request.id} read {reading.value!r}, which is not recorded: {error}"
            )
            if isinstance(error, StorageError):
                raise
        self._successes, self._streak, self._stopped = self._successes + 1, 0, False
        self._unseen -= outputs.keys()

    def _setting_reached(self, request: Measure, reading: Measured) -> dict[str, float] | None:
        if not reading.params:
            return None
        setting = request.params | reading.params
        with view(self._campaign) as machine:
            try:
                machine.setup.problem.space.read(setting)
            except InputError as error:
                self._say(f"Request {request.id} keeps the setting that was asked for: {error}")
                return None
        return setting

    def _record_failure(self, id: int, failure: Failure) -> None:
        with transaction(self._campaign) as machine:
            if machine.reading(id).status in ("pending", "expired"):
                self._campaign.fail(id, failure.reason)
            self._stopped = machine.stopped
