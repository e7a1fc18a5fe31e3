"""One run of a program in its own folder, which holds all that is needed to read it later."""

import contextlib
import json
import signal
from collections.abc import Callable
from pathlib import Path

import attrs

from asktell_spsa.errors import StorageError
from asktell_spsa.runners.outcome import Failure, Interrupted, Measured, Outcome
from asktell_spsa.runners.programs.launcher import Supervisor
from asktell_spsa.runners.programs.log_text import tail
from asktell_spsa.runners.programs.output import Reader
from asktell_spsa.runners.programs.supervisor import (
    COMMAND,
    NOT_STARTED,
    STATUS,
    STDERR,
    STDOUT,
    TIMED_OUT,
)
from asktell_spsa.storage.files import replace

REQUEST = "request.json"
LOGS_IN = "; logs in "


@attrs.frozen
class Job:
    folder: Path
    argv: list[str]
    cwd: Path
    inputs: dict[str, bytes]
    executables: frozenset[str]  # among the inputs
    timeout: float | None
    reader: Reader
    result_file: str

    @property
    def is_written(self) -> bool:
        """Whether the folder has all its inputs, and they are this request's."""
        try:
            written = json.loads((self.folder / REQUEST).read_bytes())
            ours = json.loads(self.inputs[REQUEST])
            # A revision may have added parameters since, or dropped some.
            common = ours["params"].keys() & written["params"].keys()
            for each in (ours, written):
                each["params"] = {name: each["params"][name] for name in common}
        except (OSError, ValueError, LookupError, TypeError, AttributeError):
            return False
        return bool(ours == written) and (self.folder / COMMAND).exists()

    def write_inputs(self) -> None:
        command = {"argv": self.argv, "cwd": str(self.cwd), "timeout": self.timeout}
        draft = self.folder / f"{COMMAND}.tmp"
        try:
            # A worker with a disk of its own may lack the folder, or have an old one of that name.
            self.folder.mkdir(parents=True, exist_ok=True)
            (self.folder / STATUS).unlink(missing_ok=True)
            for name, content in self.inputs.items():
                (self.folder / name).write_bytes(content)
            for path in (self.folder / name for name in self.executables):
                path.chmod(path.stat().st_mode | 0o100)
            draft.write_text(json.dumps(command) + "\n", "ascii")
            replace(draft, self.folder / COMMAND)
        except OSError as error:
            raise StorageError(
                f"Cannot write in {self.folder}: {error.strerror}. Check the disk, and run again."
            ) from error

    def run(self, is_wanted: Callable[[], bool], launch: Callable[[], Supervisor]) -> Outcome:
        """Run the program on this machine, for as long as `is_wanted()`."""
        self.write_inputs()
        complaint = launch().run(self.folder, is_wanted)
        if (outcome := self.collect()) is not None:
            return outcome
        if not is_wanted():
            return Interrupted()
        return Failure(f"the program was stopped from outside {complaint}".strip(), lost=True)

    def collect(self) -> Measured | Failure | None:
        """What the folder says of the run, or None if it has not ended."""
        try:
            status = (self.folder / STATUS).read_text("ascii", "replace").strip()
        except OSError:
            return None
        if status == NOT_STARTED:
            return self.failure("the program could not be started", lost=True)
        if status != "0":
            return self.failure(_describe(status)) if status else None
        try:
            outcome = self.reader.read_file(self.folder / self.result_file)
        except OSError as error:
            return self.failure(f"cannot read {self.result_file}: {error.strerror}")
        return self.failure(outcome.reason) if isinstance(outcome, Failure) else outcome

    def failure(
        self, cause: str, logs: tuple[str, ...] = (STDERR, STDOUT), lost: bool = False
    ) -> Failure:
        """The cause, with the end of the first log that holds anything."""
        reason = f"{cause}{LOGS_IN}{self.folder}"
        for name in logs:
            if lines := tail(self.folder / name):
                return Failure(f"{reason}; {name} ends:\n{lines}", lost)
        return Failure(reason, lost)


def _describe(status: str) -> str:
    if status == TIMED_OUT:
        return "the program timed out"
    if status.startswith("-"):
        with contextlib.suppress(ValueError):
            return f"the program was killed by {signal.Signals(-int(status)).name}"
    return f"the program exited with status {status}"
