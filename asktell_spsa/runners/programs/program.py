"""A program that takes readings, as the user describes it."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from asktell_spsa.errors import InputError, excerpt
from asktell_spsa.problem.values import label
from asktell_spsa.runners.placeholders import Placeholders
from asktell_spsa.runners.programs.job import REQUEST
from asktell_spsa.runners.programs.log_text import wide_encoding
from asktell_spsa.runners.programs.patterns import Pattern
from asktell_spsa.runners.programs.supervisor import COMMAND, STATUS, STDERR, STDIN, STDOUT
from asktell_spsa.storage.files import PathLike, read_whole


class Program:
    """A command that prints a reading, such as `Program(["./sim", "{flow}", "{seed}"])`.

    It runs without a shell, in a new folder under `folder` (or in `cwd`, if that is given).
    `templates` are files copied there with their placeholders filled in. `stdin` is "json" for
    the request as JSON, or a template's path.

    The reading is the last line of output, the last match of `regex`, or the JSON `field`. With
    `result_file` it comes from that file in the request's folder. `outputs` names further numbers
    to record, or maps each name to a regex; those of objectives, limits and ambient parameters
    are looked for anyway. `decimal` is the output's decimal mark, "." or ","; once it is named,
    thousands may be grouped, as in 1 234,5.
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
        decimal: str | None = None,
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
        if decimal not in (None, ".", ","):
            raise InputError(f'The decimal mark is "." or ",", not {excerpt(repr(decimal))}.')
        self._decimal = decimal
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
        self._encoding = wide_encoding(content) or "utf-8"
        self._errors = "surrogateescape" if self._encoding == "utf-8" else "replace"
        self.text = content.decode(self._encoding, self._errors)
        self.is_unicode = not re.search("[\udc80-\udcff]", self.text)

    def filled(self, placeholders: Placeholders, values: Mapping[str, object]) -> bytes:
        return placeholders.fill(self.text, values).encode(self._encoding, self._errors)


def _read_templates(paths: Iterable[PathLike], stdin: PathLike | None) -> dict[str, Template]:
    templates = {} if stdin is None else {STDIN: Template(stdin)}
    for path in [paths] if isinstance(paths, str | os.PathLike) else paths:
        name = Path(path).name
        if name in (*templates, COMMAND, REQUEST, STATUS, STDIN, STDOUT, STDERR):
            raise InputError(f"A request's folder already has a file {name}. Rename {path}.")
        templates[name] = Template(path)
    return templates


def _compile(regex: str | None) -> Pattern | None:
    return None if regex is None else Pattern(regex)
