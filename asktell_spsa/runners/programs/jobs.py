"""The job that a program makes of each request."""

import contextlib
import itertools
import json
import os
import re
import shutil
import stat
from pathlib import Path

from asktell_spsa.engine.events import Measure
from asktell_spsa.errors import InputError, StorageError, excerpt
from asktell_spsa.problem.problem import Problem
from asktell_spsa.runners.format_rounding import check_formats
from asktell_spsa.runners.option_text import OptionGuard
from asktell_spsa.runners.outcome import Measured
from asktell_spsa.runners.placeholders import Placeholders
from asktell_spsa.runners.programs.job import REQUEST, Job
from asktell_spsa.runners.programs.output import Reader
from asktell_spsa.runners.programs.program import Program
from asktell_spsa.runners.programs.supervisor import STDIN
from asktell_spsa.runners.wanted import Wanted, chosen


class Jobs:
    """Makes the job for each request, once the program is known to fit the problem."""

    def __init__(
        self, program: Program, problem: Problem, campaign: Path | None, timeout: float | None
    ) -> None:
        self._program, self._timeout = program, timeout
        runs = campaign.with_name(f"{campaign.name}.runs") if campaign else Path.cwd() / "runs"
        self._home, self._runs, self._campaign = runs.parent, program._folder or runs, campaign
        self._arguments = [self._locate(each, at == 0) for at, each in enumerate(program._command)]
        self.is_dry_run = False
        self.fit(problem)

    def fit(self, problem: Problem) -> None:
        """Refuse a problem that the command, the templates or the options do not suit."""
        program, space, wanted = self._program, problem.space, Wanted.of(problem)
        placeholders = Placeholders(dict.fromkeys([*space.names, "id", "seed", "folder"]))
        for argument in program._command:
            if not re.search(r"[\s'\"]", argument):  # otherwise it may be a script
                placeholders.refuse_unknown(argument)
        texts = [*program._command, *(each.text for each in program._templates.values())]
        check_formats(problem, placeholders.uses(texts))
        if not program._json_stdin:
            remedy = "in the command or in a template, or send the request to stdin as JSON"
            placeholders.require(chosen(problem), texts, remedy)
        guard, typed = OptionGuard(problem, placeholders), program._command[0]
        guard.check_command(program._command, shutil.which(typed) or typed)
        for each in program._templates.values():
            guard.check_template(each.path, each.text, each.is_unicode)
        if (program._regex or program._field) and wanted.main is None:
            raise InputError(
                f"A reading has several outputs here ({excerpt(', '.join(wanted.objectives))}), so "
                "no one regex or field is the reading. Each is found by its name, or by a regex "
                "of its own, as with --output NAME=PATTERN."
            )
        trial = {"id": 1, "seed": 1, "folder": "", **space.params(space.start)}
        for text in texts:  # this checks the formats
            placeholders.fill(text, trial)
        first = self._arguments[0]
        self._executable = placeholders.fill(first, trial) if isinstance(first, str) else ""
        self._placeholders = placeholders
        self.reader = Reader(
            program._regex, program._field, program._outputs, wanted, program._decimal
        )

    def check_program_exists(self, runs_here: bool) -> None:
        """Other machines may have programs that this one lacks, but not in the current folder."""
        name, typed = self._arguments[0], self._program._command[0]
        if name == typed and not runs_here:
            return
        if isinstance(name, str) and not shutil.which(self._executable):
            if Path(typed).is_file():
                remedy = "Give its path, make it executable, or put its interpreter first"
                raise InputError(f"Cannot run {typed}. {remedy}, as in: python {typed}")
            raise InputError(
                f"Cannot find the program {excerpt(typed)!r}. Check its name and PATH. There is "
                "no shell, so each argument must come separately."
            )

    def new_folder(self, id: int) -> str:
        """A folder never used before, named from the campaign's own so that both can be moved."""
        try:
            self._runs.mkdir(parents=True, exist_ok=True)
            self._share_runs()
            name = "dry-run" if self.is_dry_run else f"{id:04}"
            for number in itertools.count(1):
                folder = self._runs / (name if number == 1 else f"{name}-{number}")
                try:
                    folder.mkdir()
                    break
                except FileExistsError:
                    continue
        except OSError as error:
            raise StorageError(
                f"Cannot make a folder in {self._runs}: {error.strerror}. Check the path and disk."
            ) from error
        is_near = folder.is_relative_to(self._home)
        return (folder.relative_to(self._home) if is_near else folder).as_posix()

    def folder(self, name: str) -> Path:
        return self._home / name

    def job(self, request: Measure, folder_name: str) -> Job:
        program, folder = self._program, self.folder(folder_name)
        values = {"id": request.id, "seed": request.seed, "folder": str(folder), **request.params}
        argv = [
            str(folder / each) if isinstance(each, Path) else self._placeholders.fill(each, values)
            for each in self._arguments
        ]
        as_json = json.dumps({"id": request.id, "params": request.params, "seed": request.seed})
        inputs = {REQUEST: f"{as_json}\n".encode()}
        inputs[STDIN] = inputs[REQUEST] if program._json_stdin else b""
        for name, template in program._templates.items():
            inputs[name] = template.filled(self._placeholders, values)
        executables = frozenset(k for k, v in program._templates.items() if v.is_executable)
        cwd, result_file = program._cwd or folder, program._result_file
        return Job(folder, argv, cwd, inputs, executables, self._timeout, self.reader, result_file)

    def recover(self, request: Measure, folder_name: str) -> Measured | None:
        """A reading that was never told. A failure is not taken: its cause may be mended by now."""
        job = self.job(request, folder_name)
        outcome = job.collect() if job.is_written else None
        return outcome if isinstance(outcome, Measured) else None

    def _share_runs(self) -> None:
        """Whoever may write the campaign may add a folder. Only the owner can see to that."""
        if self._campaign is None or self._program._folder or not hasattr(os, "chown"):
            return
        with contextlib.suppress(OSError):
            campaign, runs = self._campaign.stat(), self._runs.stat()
            group, others = campaign.st_mode & stat.S_IWGRP, campaign.st_mode & stat.S_IWOTH
            if group and runs.st_gid != campaign.st_gid:
                os.chown(self._runs, -1, campaign.st_gid)
            rights = (stat.S_IRWXG | stat.S_ISGID) * bool(group) | stat.S_IRWXO * bool(others)
            if rights & ~runs.st_mode:
                self._runs.chmod(stat.S_IMODE(runs.st_mode) | rights)

    def _locate(self, argument: str, is_program: bool) -> str | Path:
        """Keep a file's name meaning that file in another folder. A Path is a template's copy."""
        program = self._program
        option, path = ("", argument)
        if match := re.fullmatch(r"(--?[\w-]+=)(.+)", argument):
            option, path = match.groups()
        has_folder = "/" in path or os.sep in path
        try:
            exists = Path(path).exists() if has_folder else Path(path).is_file()
        except (OSError, ValueError):  # too long for a name
            return argument
        for name, template in program._templates.items() if exists else ():
            if template.path == Path(path).resolve():
                return f"{option}{{folder}}{os.sep}{name}" if option else Path(name)
        if is_program:
            # On Windows the current folder is searched too, and the extension may be left out.
            found = shutil.which(path)
            is_local = found is not None and not Path(found).is_absolute()
            return str(Path(found or path).absolute()) if is_local or has_folder else argument
        if not exists or program._cwd or Path(path).is_absolute():
            return argument
        return f"{option}{Path.cwd()}{os.sep}{path}"
