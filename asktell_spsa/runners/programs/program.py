"""A program that takes readings, and the job that it makes of each request."""

import itertools
import json
import os
import re
import shutil
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from asktell_spsa.engine.events import Measure
from asktell_spsa.errors import InputError, StorageError, excerpt
from asktell_spsa.problem.problem import Problem
from asktell_spsa.problem.values import label
from asktell_spsa.runners.format_rounding import check_formats
from asktell_spsa.runners.outcome import Measured
from asktell_spsa.runners.placeholders import Placeholders
from asktell_spsa.runners.programs.job import REQUEST, Job
from asktell_spsa.runners.programs.output import Reader, encoding_of
from asktell_spsa.runners.programs.supervisor import COMMAND, STATUS, STDERR, STDIN, STDOUT
from asktell_spsa.storage.files import PathLike, read_whole


class Program:
    """A command that prints a reading, such as `Program(["./sim", "{flow}", "{seed}"])`.

    It runs without a shell, in a new folder under `folder` (or in `cwd`, if that is given).
    `templates` are files copied there with their placeholders filled in. `stdin` is "json" for
    the request as JSON, or a template's path.

    The reading is the last line of output, the last match of `regex`, or the JSON `field`. With
    `result_file` it comes from that file in the request's folder. `outputs` names further numbers
    to record, or maps each name to a regex; those of limits are looked for anyway.
    """

    def __init__(
        self,
        command: Sequence[PathLike],
        *,
        templates: Iterable[PathLike] = (),
        stdin: PathLike | None = None,
        regex: str | None = None,
        field: str | None = None,
        outputs: Iterable[str] | Mapping[str, str | None] = (),
        result_file: str | None = None,
        folder: PathLike | None = None,
        cwd: PathLike | None = None,
    ) -> None:
        if not command or not isinstance(command, list | tuple):
            raise InputError(
                'A command is a list of arguments, as in ["./sim", "{flow}"], not '
                f"{excerpt(repr(command))}."
            )
        if regex is not None and field is not None:
            raise InputError("Give a regex or a JSON field for the reading, not both.")
        if cwd is not None and not Path(cwd).is_dir():
            raise InputError(f"There is no folder {cwd} to run the program in. Check the path.")
        if result_file is not None and Path(result_file).is_absolute():
            raise InputError(
                f"Every request would share {result_file}. Name a file in the request's folder."
            )
        self._command = [str(each) for each in command]
        self._templates = _read_templates(templates, None if stdin == "json" else stdin)
        self._json_stdin = stdin == "json"
        if not isinstance(outputs, Mapping):
            outputs = dict.fromkeys([outputs] if isinstance(outputs, str) else outputs)
        self._outputs = {label(k, "An output's name"): _compile(v) for k, v in outputs.items()}
        self._regex, self._field, self._result_file = _compile(regex), field, result_file or STDOUT
        self._folder = None if folder is None else Path(folder).resolve()
        self._cwd = None if cwd is None else Path(cwd).resolve()


class Template:
    """A file that keeps its encoding and line ends when it is filled in."""

    def __init__(self, path: PathLike) -> None:
        self.path, content = Path(path).resolve(), read_whole(path)
        self.is_executable = os.access(path, os.X_OK)
        self._encoding = encoding_of(content)
        self._errors = "surrogateescape" if self._encoding == "utf-8" else "replace"
        self.text = content.decode(self._encoding, self._errors)

    def filled(self, placeholders: Placeholders, values: Mapping[str, object]) -> bytes:
        return placeholders.fill(self.text, values).encode(self._encoding, self._errors)


class Jobs:
    """Makes the job for each request, once the program is known to fit the problem."""

    def __init__(
        self, program: Program, problem: Problem, runs: Path, timeout: float | None
    ) -> None:
        self._program, self._timeout = program, timeout
        self._home, self._runs = runs.parent, program._folder or runs
        names = problem.space.names
        self._placeholders = Placeholders(dict.fromkeys([*names, "id", "seed", "folder"]))
        for argument in program._command:
            if not re.search(r"[\s'\"]", argument):  # otherwise it may be a script
                self._placeholders.refuse_unknown(argument)
        texts = [*program._command, *(each.text for each in program._templates.values())]
        check_formats(problem, self._placeholders.uses(texts))
        if not program._json_stdin:
            remedy = "in the command or in a template, or send the request to stdin as JSON"
            self._placeholders.require(names, texts, remedy)
        outputs = dict.fromkeys(each.name for each in problem.limits) | program._outputs
        self._reader = Reader(program._regex, program._field, outputs)
        self._arguments = [self._locate(each, at == 0) for at, each in enumerate(program._command)]
        start = problem.space.start
        trial = Measure(1, start, problem.space.params(start), 0, 1, 1)
        self._executable = self.job(trial, "").argv[0]  # this also checks the formats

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
            for number in itertools.count(1):
                folder = self._runs / (f"{id:04}" if number == 1 else f"{id:04}-{number}")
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

    def job(self, request: Measure, folder_name: str) -> Job:
        program, folder = self._program, self._home / folder_name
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
        return Job(folder, argv, cwd, inputs, executables, self._timeout, self._reader, result_file)

    def recover(self, request: Measure, folder_name: str) -> Measured | None:
        """A reading that was never told. A failure is not taken: its cause may be mended by now."""
        job = self.job(request, folder_name)
        outcome = job.collect() if job.is_written else None
        return outcome if isinstance(outcome, Measured) else None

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


def _read_templates(paths: Iterable[PathLike], stdin: PathLike | None) -> dict[str, Template]:
    templates = {} if stdin is None else {STDIN: Template(stdin)}
    for path in [paths] if isinstance(paths, str | os.PathLike) else paths:
        name = Path(path).name
        if name in (*templates, COMMAND, REQUEST, STATUS, STDIN, STDOUT, STDERR):
            raise InputError(f"A request's folder already has a file {name}. Rename {path}.")
        templates[name] = Template(path)
    return templates


def _compile(regex: str | None) -> re.Pattern[str] | None:
    if regex is None:
        return None
    try:
        pattern = re.compile(regex, re.MULTILINE)
    except re.error as error:
        raise InputError(f"The regex {regex} is not valid: {error}.") from None
    if pattern.groups > 1:
        raise InputError(
            f"The regex {regex} has {pattern.groups} groups. Keep one, round the number, and "
            "write the others as (?:...)."
        )
    return pattern
