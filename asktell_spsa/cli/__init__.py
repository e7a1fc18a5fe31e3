"""The `asktell-spsa` command. A command's module is imported only when it is used."""

import importlib
import io
import sys
import warnings

import click

from asktell_spsa.errors import AskTellError, suggestion

# Each module has a click command under the command's own name.
COMMANDS = {
    "example": "asktell_spsa.cli.starting",
    "init": "asktell_spsa.cli.starting",
    "ask": "asktell_spsa.cli.asking",
    "tell": "asktell_spsa.cli.telling",
    "fail": "asktell_spsa.cli.telling",
    "status": "asktell_spsa.cli.status",
    "predict": "asktell_spsa.cli.predicting",
    "pending": "asktell_spsa.cli.asking",
    "expire": "asktell_spsa.cli.asking",
    "add": "asktell_spsa.cli.telling",
    "correct": "asktell_spsa.cli.correcting",
    "discard": "asktell_spsa.cli.correcting",
    "spec": "asktell_spsa.cli.revising",
    "revise": "asktell_spsa.cli.revising",
    "extend": "asktell_spsa.cli.continuing",
    "resume": "asktell_spsa.cli.continuing",
    "confirm": "asktell_spsa.cli.continuing",
    "export": "asktell_spsa.cli.exporting",
    "salvage": "asktell_spsa.cli.exporting",
    "run": "asktell_spsa.cli.run",
    "report": "asktell_spsa.cli.report",
    "demo": "asktell_spsa.cli.demo",
    "paper": "asktell_spsa.cli.paper",
}


class LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            if (hint := suggestion(cmd_name, COMMANDS)) and not ctx.resilient_parsing:
                ctx.fail(f"No such command {cmd_name!r}.{hint}")
            return None
        command: click.Command = getattr(importlib.import_module(COMMANDS[cmd_name]), cmd_name)
        return command

    def invoke(self, ctx: click.Context) -> object:
        if isinstance(sys.stdout, io.TextIOWrapper):  # not every console can show µ or Ω
            sys.stdout.reconfigure(errors="backslashreplace")
        with warnings.catch_warnings():
            # They tell of rows passed over and the like, so PYTHONWARNINGS must not hide them.
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = _show_warning
            try:
                return super().invoke(ctx)
            except AskTellError as error:
                raise click.ClickException(str(error)) from error


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    click.echo(f"Warning: {message}", err=True)


@click.group(cls=LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="asktell-spsa")
def main() -> None:
    """Optimize expensive, noisy measurements within constraints.

    \b
      asktell-spsa example > spec.toml           then edit it
      asktell-spsa init spec.toml rig.campaign
      asktell-spsa ask rig.campaign              a setting to measure, with its id
      asktell-spsa tell rig.campaign 1 0.42      the reading for that id
      asktell-spsa status rig.campaign           the best setting so far

    Exit codes: 0 success, 1 error, 2 wrong usage, 3 wait for pending readings, 4 done.
    """
