"""Progress on stderr: a bar on a terminal, and a line now and then in a log."""

import contextlib
import math
import shutil
import sys
import time

from asktell_spsa.access import view
from asktell_spsa.ask_tell import AskTell
from asktell_spsa.engine.display import with_error
from asktell_spsa.engine.machine import Machine

BAR_SECONDS, LINE_SECONDS, ESTIMATE_SECONDS = 0.25, 30.0, 10.0
ESTIMATE_SHARE = 0.01  # of the driver's time, at most, goes to result()
METER = "{n_fmt}/{total_fmt} readings |{bar:8}| {remaining} left{postfix}"
OPEN_METER = "{n_fmt} readings, {elapsed} so far{postfix}"


class Progress:
    def __init__(self, campaign: AskTell, shown: bool) -> None:
        self._campaign, self._shown = campaign, shown
        self._is_terminal = sys.stderr is not None and sys.stderr.isatty()
        self._began = time.monotonic()
        self._next_draw, self._next_estimate = 0.0, self._began + ESTIMATE_SECONDS
        self._seen = self._failed = self._estimated_at = self._width = self._revisions = 0
        self._best = math.inf  # with the sign of a loss
        self._estimate = ""
        with view(campaign) as machine:
            self._spent_before = machine.ledger.spent

    def say(self, message: str) -> None:
        """Shown even without progress: these are things that the user must know."""
        self._write(f"\r{' ' * self._width}\r" * bool(self._width) + message + "\n")
        self._width = 0

    def refresh(self, out: int) -> None:
        if self._shown and time.monotonic() >= self._next_draw:
            self._update_estimate()
            self._draw(out)

    def close(self) -> None:
        if self._shown:
            self._estimate = ""  # the result that follows is newer
            self._draw(0)
            self._write("\n" * self._is_terminal)
            self._width = 0

    def _update_estimate(self) -> None:
        if (now := time.monotonic()) < self._next_estimate or self._seen == self._estimated_at:
            return
        result, self._estimated_at = self._campaign.result(), self._seen
        self._estimate = "" if result.value is None else with_error(result.value, result.stderr)
        cost = time.monotonic() - now
        self._next_estimate = now + max(ESTIMATE_SECONDS, cost / ESTIMATE_SHARE)

    def _draw(self, out: int) -> None:
        from tqdm import tqdm

        with view(self._campaign) as machine:
            sense, ledger = machine.context.sense, machine.ledger
            spent, budget = ledger.spent, ledger.budget
            self._catch_up(machine, sense)
            has_best = math.isfinite(self._best) and not machine.setup.problem.goal.is_trade_off
        parts = [
            f"best reading {sense * self._best:.5g}" * has_best,
            f"estimate {self._estimate}" * bool(self._estimate),
            f"{self._failed} failed" * bool(self._failed),
            f"{out} out" * bool(out),
        ]
        line = tqdm.format_meter(
            spent,
            budget,
            time.monotonic() - self._began,
            ascii=True,
            bar_format=METER if budget else OPEN_METER,
            postfix=", ".join(filter(None, parts)),
            initial=self._spent_before,
        )
        if self._is_terminal:
            line = line[: shutil.get_terminal_size().columns - 1]
            self._write(f"\r{line.ljust(self._width)}")
            self._width = len(line)
        else:
            self._write(line + "\n")
        self._next_draw = time.monotonic() + (BAR_SECONDS if self._is_terminal else LINE_SECONDS)

    def _catch_up(self, machine: Machine, sense: float) -> None:
        """A reading that broke a measured limit is not the best, however good."""
        if (revisions := len(machine.ledger.revisions)) != self._revisions:  # the goal may be new
            self._revisions, self._seen, self._failed, self._best = revisions, 0, 0, math.inf
        problem = machine.setup.problem
        for reading in machine.ledger.finished[self._seen :]:
            self._failed += reading.status == "failed"
            is_within = problem.meets_limits(reading.outputs)
            if reading.status == "told" and reading.y is not None and is_within:
                self._best = min(self._best, sense * reading.y)
        self._seen = len(machine.ledger.finished)

    def _write(self, text: str) -> None:
        with contextlib.suppress(OSError, ValueError):  # a closed terminal must not cost a reading
            print(text, end="", file=sys.stderr, flush=True)
