"""A Choice's option stays one piece of text: it never becomes a flag, or a second command."""

import re
from collections.abc import Iterator, Sequence
from pathlib import PurePath

from asktell_spsa.errors import InputError, excerpt
from asktell_spsa.problem.problem import Problem
from asktell_spsa.runners.numbers import read_number
from asktell_spsa.runners.placeholders import Placeholders

RUNS_NEXT_ARGUMENT = re.compile(r"-[ilxeu]*c|-e|--eval|-r|-batch|/[ck]|-command", re.IGNORECASE)
INTERPRETER = re.compile(
    r"(ba|da|z|k|t?c|fi)?sh|cmd|powershell|pwsh|python[\d.]*|perl|ruby|node|julia|rscript|octave"
    r"|matlab",
    re.IGNORECASE,
)
THROUGH_A_SHELL = re.compile(r"ssh(\.exe)?|.*\.(bat|cmd)", re.IGNORECASE)
SCRIPT_SUFFIXES = (".sh", ".bash", ".bat", ".cmd", ".ps1", ".py", ".pl", ".jl", ".r", ".m", ".tcl")
PLAIN_WORD = re.compile(r"[\w+./:,@][-\w+./:,@=]*")
SAFE_IN_QUOTES = re.compile(r"""[^"'`$\\%!]*""")
SAFE_IN_SCPI = re.compile(r"""[ !#-&(-:<->@-~]*""")  # ASCII, less quotes, ";" and "?"


class OptionGuard:
    """Refuses a command or a template into which some option could not go as plain text."""

    def __init__(self, problem: Problem, placeholders: Placeholders) -> None:
        names, self._placeholders = problem.space.names, placeholders
        self._texts = {
            names[column]: [each for each in options if isinstance(each, str)]
            for column, options in problem.space.choices.items()
        }

    def check_command(self, command: Sequence[str], program: str) -> None:
        """`program` is the file that the first argument names, with its suffix."""
        is_shell = THROUGH_A_SHELL.fullmatch(PurePath(program).name)
        for place, argument in enumerate(command[1:], 1):
            earlier = command[:place]
            if is_shell or _runs_next_argument(earlier):
                self.check_script(argument, repr(excerpt(argument)))
            for match, option in self._uses(argument):
                is_flag = option.startswith("-") and read_number(option) is None
                if is_flag and match.start() == 0 and "--" not in earlier:
                    raise InputError(
                        f"The option {option!r} of {match['name']!r} would be taken for a flag. "
                        f"To pass it as text, write --NAME={match[0]} or put -- before it; to "
                        f"make a flag, write -{match[0]} and leave the dash out of the option."
                    )

    def check_template(self, path: PurePath, text: str, is_unicode: bool) -> None:
        if text.startswith("#!") or path.suffix.lower() in SCRIPT_SUFFIXES:
            self.check_script(text, path.name)
        for match, option in () if is_unicode else self._uses(text):
            if not option.isascii():
                raise InputError(
                    f"{path.name} is in an unknown encoding, so the option {option!r} of "
                    f"{match['name']!r} cannot be written into it. Save it as UTF-8."
                )

    def check_script(self, text: str, where: str) -> None:
        for match, option in self._uses(text):
            around = text[max(match.start() - 1, 0) : match.start()] + text[match.end() :][:1]
            allowed = SAFE_IN_QUOTES if around in ('""', "''") else PLAIN_WORD
            if not allowed.fullmatch(option) and read_number(option) is None:
                raise InputError(
                    f"The option {option!r} of {match['name']!r} could be read as code in {where}. "
                    "Pass it to the script as an argument, or rename it. Between quotes, an "
                    "option may hold spaces and brackets."
                )

    def check_instrument_command(self, command: str) -> None:
        for match, option in self._uses(command):
            if not SAFE_IN_SCPI.fullmatch(option):
                raise InputError(
                    f"The option {option!r} of {match['name']!r} cannot go into {command}: it "
                    'must be ASCII, without quotes, ";" or "?". Rename the option.'
                )

    def _uses(self, text: str) -> Iterator[tuple[re.Match[str], str]]:
        for match in self._placeholders.matches(text):
            for option in self._texts.get(match["name"], ()):
                yield match, option


def _runs_next_argument(earlier: Sequence[str]) -> bool:
    """As after `bash -o pipefail -c`, but not `python sim.py -c`, where the flag is sim.py's."""
    if RUNS_NEXT_ARGUMENT.fullmatch(earlier[-1]):
        for each in map(PurePath, reversed(earlier[:-1])):
            if each.suffix.lower() in SCRIPT_SUFFIXES:
                break
            if INTERPRETER.fullmatch(each.stem):
                return True
    return False
