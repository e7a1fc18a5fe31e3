"""Small runs with known answers, and a reader for the page."""

import functools
import re
from html.parser import HTMLParser

import numpy as np

from asktell_spsa import Constraint, Limit, Optimizer, Parameter
from asktell_spsa.access import view
from asktell_spsa.report.analysis import analyse
from asktell_spsa.report.page import render

NOISE = 0.05
HOSTILE = [
    "<script>document.title = 'taken'</script>",
    r"$\frac{a$ & {{ 7 * 7 }}",
    "温度 \u202e\uffff",
    "W" * 200,
    '"><img src=x>',
]


def bowl(x, id=None):
    """13 at the start, and 0 at (1, 2)."""
    return (x[0] - 1) ** 2 + (x[1] - 2) ** 2


def square(constraints=(), budget=60, **options):
    parameters = [Parameter("a", -5, 5, start=-1, unit="mm"), Parameter("b", -5, 5, start=-1)]
    return Optimizer(parameters, constraints, budget=budget, seed=1, **options)


def measure(optimizer, loss=bowl, readings=10**9, noise=NOISE, outputs=None):
    rng = np.random.default_rng(0)
    while readings and (request := optimizer.ask()):
        y = loss(request.x, request.id) + noise * rng.normal()
        others = outputs(request.x) if outputs else {}
        noisy = {name: value + noise * rng.normal() for name, value in others.items()}
        optimizer.tell(request.id, y, outputs=noisy)
        readings -= 1
    return optimizer


@functools.cache
def _healthy():
    return measure(square()).to_bytes()


def healthy():
    """A finished run in which nothing is amiss."""
    return Optimizer.from_bytes(_healthy())


def wide(parameters, readings, method):
    names = [Parameter(f"x{number}", -2, 2, start=-1) for number in range(parameters)]
    optimizer = Optimizer(names, budget=readings or None, method=method, seed=1)
    return measure(optimizer, lambda x, id: x @ x, readings)


def hostile():
    parameters = [Parameter(name, 0, 1, unit="</td>\0\x1b$^$") for name in HOSTILE]
    rules = [Constraint(lambda x: x[0] - 0.6, name="<b>rule"), Limit("<i>$_$", upper=9, unit="]]>")]
    optimizer = Optimizer(parameters, rules, budget=30, seed=1)
    measure(optimizer, readings=20, outputs=lambda x: {"<i>$_$": x.sum()})
    optimizer.fail(optimizer.ask().id, "</table>\n<h1>" + "z" * 5000)
    return optimizer


def analysis_of(optimizer):
    with view(optimizer) as machine:
        return analyse(machine)


def page_of(optimizer):
    """Without plots, which take most of the time."""
    return Page(render(analysis_of(optimizer), "Test", {}, ""))


def number(text):
    return float(re.search(r"-?\d+(\.\d+)?(e[-+]\d+)?", text)[0])


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.text, self.flags, self.verdict, self.tables, self.tags = "", set(), None, {}, []
        self._table = self._cell = None
        self.flag_count = source.count("data-flag=")
        self.feed(source[source.index("<body>") :])
        self.text = " ".join(self.text.split())

    def after(self, label):
        return number(self.text.partition(label)[2])

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.tags.append(tag)
        self.text += " "
        self.flags |= {attributes.get("data-flag")} - {None}
        self.verdict = attributes.get("data-verdict", self.verdict)
        if attributes.get("class") == "table":
            self._table = self.tables[attributes["id"]] = []
        elif tag == "tr":
            self._table.append([])
        elif tag in ("td", "th"):
            self._cell = ""

    def handle_endtag(self, tag):
        if tag in ("td", "th"):
            self._table[-1].append(self._cell)
            self._cell = None

    def handle_data(self, data):
        self.text += data
        if self._cell is not None:
            self._cell += data

    def rows(self, table):
        """Each row by its first cell, as a dict by the header."""
        header, *rows = self.tables[table]
        return {row[0]: dict(zip(header, row, strict=True)) for row in rows}
