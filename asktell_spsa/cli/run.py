"""`run`."""

import contextlib
import signal
from collections.abc import Callable
from typing import Any

import click

from asktell_spsa import runners
from asktell_spsa.access import view
from asktell_spsa.campaign import Campaign
from asktell_spsa.cli import exits
from asktell_spsa.cli.arguments import (
    Decorated,
    campaign_argument,
    decimal_option,
    given_option,
    named_settings,
    seconds,
)
from asktell_spsa.cli.printing import emit, say
from asktell_spsa.cli.progress import next_step, standing
from asktell_spsa.errors import AskTellError
from asktell_spsa.runners.pools import dask_cluster

NEEDS = {"scheduler": "dask", "sbatch": "slurm", "poll": "slurm"}
OF_PROGRAM = ("templates", "stdin", "regex", "field", "result_file", "folder", "cwd", "decimal")
POINTS_SHOWN = 4


def _duration(context: click.Context, option: click.Parameter, text: str | None) -> float | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return seconds(str(text))


def _time_option(name: str, help: str) -> Callable[[Decorated], Decorated]:
    return click.option(name, metavar="TIME", callback=_duration, help=help)


@click.command()
@campaign_argument
@click.argument("command", nargs=-1, required=True, metavar="-- COMMAND...")
@click.option("--workers", type=click.IntRange(1), metavar="N", help="Readings to keep going.")
@click.option(
    "--on",
    type=click.Choice(["local", "slurm", "dask"]),
    default="local",
    help="Where the command runs: here, by default.",
)
@click.option(
    "--template",
    "templates",
    metavar="FILE",
    multiple=True,
    help="Fill in this file's placeholders, in each request's folder. May be repeated.",
)
@click.option("--stdin", metavar="json|FILE", help="Send the request as JSON, or a filled-in file.")
@click.option("--regex", metavar="PATTERN", help="The reading is the last match, or its group.")
@click.option("--field", metavar="NAME", help="The reading is this JSON field, such as fit.loss.")
@click.option("--result-file", metavar="NAME", help="Read this file, not standard output.")
@click.option(
    "--output",
    "outputs",
    metavar="NAME[=PATTERN]",
    multiple=True,
    help="Record this number too. Those that the spec names are found anyway. May be repeated.",
)
@decimal_option("The output's decimal mark. With it, thousands may be grouped, as in 1 234,5.")
@given_option
@click.option("--dry-run", is_flag=True, help="Run it once, show what was read, record nothing.")
@_time_option("--timeout", "Fail a reading that takes longer: 90s, 30m, 12h or 2d.")
@click.option(
    "--retries",
    type=click.IntRange(0),
    default=0,
    metavar="N",
    help="Repeat a failed reading up to N times, at no cost to the budget.",
)
@_time_option("--time-limit", "Stop after this long. On Slurm, 0 collects, submits and exits.")
@click.option("--no-resume", is_flag=True, help="Stay stopped after many failures, as under cron.")
@click.option("--folder", metavar="DIR", help="Put the requests' folders here, not CAMPAIGN.runs.")
@click.option("--cwd", metavar="DIR", help="Run the command here, not in the request's folder.")
@click.option("--scheduler", metavar="ADDRESS", help="Dask: use this cluster, not a local one.")
@click.option(
    "--sbatch", metavar="OPTIONS", multiple=True, help='Slurm: options such as "-p short --mem=4G".'
)
@_time_option("--poll", "Slurm: the time between looks at the queue (1s, growing to 30s).")
@click.option("--quiet", is_flag=True, help="Show no progress.")
def run(path: str, command: tuple[str, ...], **options: Any) -> None:
    """Take the readings by running a program.

    The command runs without a shell, in a new folder for each request. {NAME} stands for a
    parameter, and {seed}, {id} and {folder} for the request's own. The reading is the last line
    that it prints. Try it first with --dry-run. Stop with Ctrl-C at any time; running again
    continues.

    \b
      asktell-spsa run rig.campaign --workers 4 -- ./sim {flow} {temp} {seed}
      asktell-spsa run rig.campaign --template in.cir --regex "rms = (\\S+)" -- ngspice -b in.cir
      asktell-spsa run rig.campaign --on slurm --workers 50 -- ./sim {flow} {temp}

    It exits with 0 when the campaign is done or the time limit is reached, and with 3 when it
    waits for requests that are not its own to measure.
    """
    on, timeout = options["on"], options["timeout"]
    for name, place in NEEDS.items():
        if options[name] not in (None, ()) and on != place:
            raise click.UsageError(f"--{name} needs --on {place}.")
    campaign = Campaign.open(path)
    with view(campaign) as machine:
        given = named_settings(options["given"], machine.setup.problem.space)
    program = _program(command, options)
    with contextlib.ExitStack() as stack:
        if on == "slurm":
            on = runners.Slurm(" ".join(options["sbatch"]), poll=options["poll"])
        elif options["scheduler"]:
            on = stack.enter_context(dask_cluster.connect(options["scheduler"]))
        try:
            if options["dry_run"]:
                _show(runners.dry_run(campaign, program, on=on, timeout=timeout, given=given))
                return
            result = runners.run(
                campaign,
                program,
                on=on,
                given=given,
                workers=options["workers"],
                timeout=timeout,
                retries=options["retries"],
                time_limit=options["time_limit"],
                resume=not options["no_resume"],
                progress=not options["quiet"],
            )
        except (KeyboardInterrupt, SystemExit) as stop:
            with contextlib.suppress(OSError):  # the terminal may be gone
                say("Stopped. Every reading is kept; run the same command to continue.")
            raise SystemExit(getattr(stop, "code", 128 + signal.SIGINT)) from None
    emit(repr(result))
    with view(campaign) as machine:
        if machine.done:
            say(f"\n{next_step(machine, path)}")
            return
        say(f"\n{standing(machine)} Run the same command to continue.")
    if options["time_limit"] is None:
        raise SystemExit(exits.WAIT)


def _program(command: tuple[str, ...], options: dict[str, Any]) -> runners.Program:
    named = (each.partition("=") for each in options["outputs"])
    outputs = {name: pattern or None for name, _, pattern in named}
    return runners.Program(command, outputs=outputs, **{key: options[key] for key in OF_PROGRAM})


def _show(trial: dict[str, Any]) -> None:
    for heading, key in (("Setting", "params"), ("Read", "read")):
        emit("\n".join([f"{heading}:", *(f"  {k} = {_shown(v)}" for k, v in trial[key].items())]))
    say(f"\nNothing was recorded. The inputs and logs are in {trial['folder']}.")
    if missing := trial["missing"]:
        raise AskTellError(
            f"The output has no {', '.join(map(repr, missing))}. Have the program print a line "
            f"'{missing[0]} = NUMBER', or give a regex with --output \"{missing[0]}=PATTERN\"."
        )


def _shown(value: object) -> str:
    if not isinstance(value, list):
        return str(value)
    more = ", ..." * (len(value) > POINTS_SHOWN)
    return f"{', '.join(map(str, value[:POINTS_SHOWN]))}{more} ({len(value)} points)"
