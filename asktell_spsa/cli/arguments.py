"""Arguments and options that several commands share."""

import functools
import re
from collections.abc import Callable, Collection, Iterable
from typing import Any, TypeVar

import click

from asktell_spsa.errors import InputError
from asktell_spsa.problem.space import Space
from asktell_spsa.sheets.numbers import read_number

Decorated = TypeVar("Decorated", bound=Callable[..., Any])

NEGATIVE = re.compile(r"-([.,]?\d.*|inf(inity)?|nan)", re.IGNORECASE)
SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400}
DECIMAL_MARKS = {"point": ".", "comma": ","}


def number(word: str) -> float:
    """A click type. Some releases of click would drop the message of a `ValueError`."""
    try:
        return read_number(word.strip()).value
    except InputError as error:
        raise click.BadParameter(str(error)) from None


def request_id(word: str) -> int:
    """A click type. Programs that know only floating point print an id as 7.000000."""
    if not (parts := re.fullmatch(r"(\d{1,19})(\.0*)?", word.strip())):
        hint = " For a sheet, use --from SHEET." * word.lower().endswith((".csv", ".xlsx"))
        raise click.BadParameter(f"{word.strip()!r} is not an id such as 7.{hint}")
    return int(parts[1])


class TakesNegatives(click.Command):
    """Reads -1.5e-3 as a number rather than as options, and still reports mistyped options."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        valued = {
            name
            for each in self.params
            if isinstance(each, click.Option) and not each.is_flag
            for name in each.opts
        }
        shielded = [
            f" {word}" if NEGATIVE.fullmatch(word) and before not in valued else word
            for before, word in zip(["", *args], args, strict=False)
        ]
        return super().parse_args(ctx, shielded)


def named_texts(words: Iterable[str], names: Collection[str], example: str) -> dict[str, str]:
    """NAME=TEXT, where either may hold an "=" if the name is one of `names`."""
    texts: dict[str, str] = {}
    for word in words:
        signs = [at for at, letter in enumerate(word) if letter == "="]
        known = [at for at in signs if word[:at].strip() in names]
        at = (known or signs or [0])[-1]
        if not (name := word[:at].strip()):
            raise click.UsageError(f"Expected NAME=VALUE, as in {example}, not {word!r}.")
        if name in texts:
            raise click.UsageError(f"{name!r} is given twice. Give it once.")
        texts[name] = word[at + 1 :].strip()
    return texts


def named_numbers(words: Iterable[str]) -> dict[str, float]:
    texts = named_texts(words, (), "flow=2.5")
    return {name: _number_for(name, word) for name, word in texts.items()}


def named_settings(words: Iterable[str], space: Space) -> dict[str, float | str]:
    """Parameters' values: a number, or for a choice the text, which the engine looks up."""
    return {
        name: word if space.column(name) in space.choices else _number_for(name, word)
        for name, word in named_texts(words, space.columns, "flow=2.5").items()
    }


def _number_for(name: str, word: str) -> float:
    try:
        return number(word)
    except click.BadParameter as error:
        raise click.UsageError(f"For {name!r}: {error}") from None


def seconds(text: str) -> float:
    if not (parts := re.fullmatch(r"(\d+\.?\d*) ?([smhd])", text)):
        raise click.UsageError(f"A time is a number and s, m, h or d, such as 12h, not {text!r}.")
    return float(parts[1]) * SECONDS[parts[2]]


def decimal_option(help: str) -> Callable[[Decorated], Decorated]:
    return click.option(
        "--decimal",
        type=click.Choice(list(DECIMAL_MARKS)),
        callback=lambda context, option, choice: DECIMAL_MARKS.get(choice),
        help=help,
    )


def repeated_option(
    flag: str, name: str, metavar: str, help: str
) -> Callable[[Decorated], Decorated]:
    return click.option(flag, name, metavar=metavar, multiple=True, help=f"{help} May be repeated.")


def together(*options: Callable[[Any], Any]) -> Callable[[Decorated], Decorated]:
    return lambda command: functools.reduce(lambda so_far, add: add(so_far), options[::-1], command)


campaign_argument = click.argument("path", metavar="CAMPAIGN")
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON, for a program.")
encoding_option = click.option(
    "--encoding", metavar="NAME", help="The file's code page, such as cp1251, if it is misjudged."
)
given_option = repeated_option(
    "--given", "given", "NAME=VALUE", "A value that is imposed, such as today's humidity."
)
layout_options = together(
    json_option,
    click.option("--csv", "as_csv", is_flag=True, help="Print a sheet, as CSV."),
    click.option("-o", "--out", metavar="FILE", help="Write a new sheet: .xlsx, or else CSV."),
    decimal_option("With comma, CSV has decimal commas and semicolons."),
    click.option(
        "--units/--no-units",
        default=None,
        help="Units in a sheet's headings. By default, only in a file of requests to fill in.",
    ),
)
