"""The transitions that only record a fact. They run no method, so no arithmetic can fail them."""

from asktell_spsa.engine import facts
from asktell_spsa.engine.corrections import read_correction, replaced_values
from asktell_spsa.engine.entries import Entry, Measured, Outputs, name_late_number, read_entry
from asktell_spsa.engine.events import Measure
from asktell_spsa.engine.ledger import Ledger
from asktell_spsa.engine.state import Head, Setup
from asktell_spsa.errors import InputError
from asktell_spsa.problem.reading import Reading
from asktell_spsa.problem.space import Setting, by_name
from asktell_spsa.problem.values import whole

ATTEMPTS = 2  # at one setting, before its pair is dropped


class Recorder:
    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.ledger = Ledger(setup.budget)
        self.head = Head()
        self.time: float | None = None  # the caller's stamp for new facts
        self.given_so_far: set[str] = set()  # in this process; it only spares a warning

    def request(self, reading: Reading) -> Measure:
        assert reading.pair is not None and reading.seed is not None
        return Measure(
            reading.id,
            reading.x.copy(),
            self.setup.problem.space.params(reading.x),
            reading.pair,
            reading.sign,
            reading.seed,
            reading.asked_at,
            reading.notes.get("worker", ""),
            reading.notes.get("note", ""),
        )

    def reading(self, id: int) -> Reading:
        if (reading := self.ledger.readings.get(whole(id, "A request's id"))) is None:
            waiting = ", ".join(map(str, list(self.ledger.pending)[:20])) or "none"
            raise InputError(f"There is no request {id}. Use a pending id: {waiting}.")
        return reading

    def entry(
        self,
        id: int | None,
        y: Measured,
        x: Setting | None = None,
        stderr: float | None = None,
        outputs: Outputs | None = None,
    ) -> Entry:
        """The user's values, checked: for this request, or for earlier data if `id` is None."""
        problem, request = self.setup.problem, None if id is None else self.reading(id)
        is_reordered = request is not None and request.revision < self.ledger.reordered_at
        if is_reordered and x is not None and by_name(x) is None:
            raise InputError(
                f"A revision has reordered parameters or options since request {id} was made, so "
                "a setting in order could be read two ways. Give x by name."
            )
        names = self.ledger.result_names[request.revision :] if request else []
        if (earlier_name := next(filter(None, names), None)) and problem.objectives:
            y = name_late_number(problem.goal, earlier_name, y, outputs)
        return read_entry(problem, y, x, stderr, outputs, request, is_outdated=bool(names))

    def is_news(self, id: int, entry: Entry) -> bool:
        """False for a harmless repeat; an error for an entry that contradicts an earlier one."""
        reading = self.reading(id)
        if reading.status in ("pending", "expired"):
            return True
        if entry.repeats(reading):
            return False
        held = "was already told" + f" as {reading.y!r}" * (reading.y is not None)
        held = "has already failed" if reading.status == "failed" else held
        raise InputError(
            f"Request {id} {held}, and this entry differs. Check the id; to change the reading, "
            "correct or discard it."
        )

    def tell(self, id: int, entry: Entry, reason: str | None = None) -> bool:
        """Whether this was news."""
        if not self.is_news(id, entry):
            return False
        reading = self.reading(id)
        if entry.failed:
            self._fail(reading, entry, reason)
        else:
            cells = entry.x, entry.stderr, entry.outputs, self.time, entry.curves
            self._commit([facts.Told(reading.id, entry.score, *cells)])
        return True

    def _fail(self, reading: Reading, entry: Entry, reason: str | None) -> None:
        reason = f"the reading was {entry.y}" if reason is None else reason
        self._commit([facts.Failed(reading.id, reason, entry.x, entry.outputs, self.time)])
        pair = None if reading.pair is None else self.ledger.open_pairs.get(reading.pair)
        if pair and reading.sign in pair.unasked():
            failures = sum(e.sign == reading.sign and e.status == "failed" for e in pair.readings)
            if failures >= ATTEMPTS:
                self._commit([facts.Closed(pair.plan.pair, applied=False)])
                self._drop_unasked_plans()

    def expire(self, id: int) -> None:
        if (reading := self.reading(id)).status == "pending":
            self._commit([facts.Expired(reading.id, self.time)])

    def note(self, id: int, key: str, text: str) -> None:
        if (reading := self.reading(id)).notes.get(key, "") != text:
            self._commit([facts.Noted(reading.id, key, text)])

    def add(self, entry: Entry, reason: str = "") -> int:
        if entry.x is None:
            raise InputError("Earlier data needs its setting.")
        if reason and not entry.failed:
            raise InputError("A reason is for a failure. Add it with NaN for the reading.")
        id, why = self.ledger.next_id, reason if entry.failed else None
        cells = entry.x, entry.stderr, entry.outputs, self.time, entry.curves, why
        self._commit([facts.Added(id, entry.score, *cells)])
        self._drop_unasked_plans()
        return id

    def correct(
        self,
        id: int,
        y: Measured | None = None,
        outputs: Outputs | None = None,
        x: Setting | None = None,
        stderr: float | None = None,
    ) -> bool:
        """Whether this changed anything."""
        problem, reading = self.setup.problem, self.reading(id)
        self._check_mendable(reading, changes_loss=False)
        if not (fact := read_correction(problem, reading, y, outputs, x, stderr, self.time)):
            return False
        self._check_mendable(reading, changes_loss=reading.y != fact.y or fact.x is not None)
        replaced = replaced_values(problem, reading, fact)
        self._commit([fact])
        self.note(reading.id, "corrected", replaced)
        self._drop_unasked_plans()
        return True

    def discard(self, id: int) -> None:
        if (reading := self.reading(id)).status != "discarded":
            self._check_mendable(reading, changes_loss=True)
            self._commit([facts.Discarded(reading.id, self.time)])
            self._drop_unasked_plans()

    def extend(self, readings: int) -> None:
        if self.ledger.budget is None:
            raise InputError("There is no budget to extend: this run goes on until you stop it.")
        self._commit([facts.Extended(whole(self.ledger.budget + readings, "The budget"))])

    def revise(self, fact: facts.Revised, setup: Setup, head: Head) -> None:
        """Commit what `engine/revision.py` has worked out."""
        self._commit([fact])
        self.setup, self.head = setup, head

    def _drop_unasked_plans(self, begun_too: bool = False) -> None:
        """Pairs planned before the news came are planned again."""
        probes = [pair for pair in self.ledger.wanting.values() if not pair.is_confirmation]
        stale = [pair.plan for pair in probes if begun_too or not pair.readings]
        self._commit([facts.Closed(plan.pair, applied=False) for plan in stale])

    def _check_mendable(self, reading: Reading, changes_loss: bool) -> None:
        if reading.status in ("pending", "expired"):
            raise InputError(f"Request {reading.id} has no reading yet. Tell it, or fail it.")
        if reading.applied and changes_loss and not self.setup.method.refits:
            raise InputError(
                f"{type(self.setup.method).__name__} has already stepped on reading {reading.id} "
                "and cannot undo it. Go on, since later steps outweigh it, or add the good "
                "readings to a new Guided optimizer."
            )

    def _commit(self, rows: list[facts.Fact]) -> None:
        for row in rows:
            self.ledger.append(row)
