"""One HTML page that needs no script and no other file."""

import base64
import functools
from importlib import metadata

import jinja2

from asktell_spsa.report.analysis import Analysis
from asktell_spsa.report.page import sentences, tables
from asktell_spsa.report.page.flags import all_flags
from asktell_spsa.report.page.trust import on_trust
from asktell_spsa.report.page.verdict import judge
from asktell_spsa.report.words import printable

SIGNATURE = "<!doctype html><!--asktell report-->"  # by which a report may replace a report


def render(analysis: Analysis, title: str, plots: dict[str, bytes], no_plots: str) -> str:
    """`plots` holds SVG images; `no_plots` says why there are none, if they cannot be drawn."""
    return SIGNATURE + _template().render(
        analysis=analysis,
        title=title,
        flags=all_flags(analysis),
        verdict=judge(analysis),
        facts=on_trust(analysis),
        sentences=sentences,
        tables=tables,
        plots={name: base64.b64encode(image).decode() for name, image in plots.items()},
        no_plots=no_plots,
        version=metadata.version("asktell-spsa"),
    )


@functools.cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("asktell_spsa.report.page"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        # Exactly str: what a macro returns is markup, whose own values have been through here.
        finalize=lambda value: printable(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("page.html")
