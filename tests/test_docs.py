"""The manual's examples run, its links resolve, and it names all that is public."""

import importlib
import inspect
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

import asktell_spsa
from asktell_spsa.cli import COMMANDS, main
from asktell_spsa.engine.answer import Confirmation
from asktell_spsa.methods.base import Method
from asktell_spsa.methods.estimate import Gains, LimitEstimate
from asktell_spsa.problem.formula import FUNCTIONS

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"
MANUAL = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
BLOCK = re.compile(r"^```([^\n]*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
PUBLIC_MODULES = [
    "",
    ".runners",
    ".report",
    ".adapters.scipy",
    ".adapters.qiskit",
    ".adapters.gest",
]


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def prose(page):
    return BLOCK.sub("", page.read_text("utf-8"))


def code_spans(page):
    return re.findall(r"`([^`]+)`", prose(page))


def run_command(line):
    program, *words = shlex.split(line)
    words, target = (words[:-2], words[-1]) if ">" in words else (words, None)
    if program == "asktell-spsa":  # in this process, which has imported everything already
        ended = CliRunner().invoke(main, words, catch_exceptions=False)
        assert ended.exit_code == 0, f"{line}\n{ended.output}"
        printed = ended.stdout_bytes
    else:
        printed = subprocess.check_output([program, *words], timeout=600)
    if target:
        Path(target).write_bytes(printed)


@pytest.mark.parametrize("page", MANUAL, ids=name_of)
def test_examples_run(page, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    text, namespace = page.read_text("utf-8"), {"__name__": "__main__"}
    blocks = list(BLOCK.finditer(text))
    assert 2 * len(blocks) == text.count("```"), "a block is indented or not closed"
    for block in blocks:
        info, body = block.groups()
        if title := re.search(r'title="(.+)"', info):
            Path(title[1]).write_text(body, "utf-8")
        elif info == "python":
            lines_above = "\n" * text.count("\n", 0, block.start(2))  # for tracebacks
            exec(compile(lines_above + body, page, "exec"), namespace)
        elif info == "console":
            for line in re.findall(r"^\$ (.+)", body, re.MULTILINE):
                run_command(line)


def links(page):
    return re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page))


def anchors(page):
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


def resolves(page, link):
    path, _, anchor = link.partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or anchor in anchors(target))


@pytest.mark.parametrize("page", [*MANUAL, *sorted(ROOT.glob("integrations/*/*.md"))], ids=name_of)
def test_links_resolve(page):
    assert [link for link in links(page) if not resolves(page, link)] == []


def test_the_readme_leads_to_every_page_and_integration():
    projects = [each.parent for each in ROOT.glob("integrations/*/README.md")]
    assert set(map(name_of, [*MANUAL[1:], *projects])) <= set(links(MANUAL[0]))


def test_ci_runs_the_readmes_test_command():
    for path in ("README.md", ".ci/run"):
        assert '\npip install ".[test]" && pytest' in (ROOT / path).read_text("utf-8")


def public_things():
    """Each exported name, and each call, property and field of an exported class."""
    modules = [importlib.import_module(f"asktell_spsa{name}") for name in PUBLIC_MODULES]
    exported = [(name, getattr(module, name)) for module in modules for name in module.__all__]
    yield from exported
    for kind in [thing for _, thing in exported] + [Confirmation, Gains, LimitEstimate]:
        if inspect.isclass(kind) and not issubclass(kind, Method):
            ours = [each for each in kind.__mro__ if each.__module__.startswith("asktell_spsa")]
            names = {name for each in ours for name in vars(each) if not name.startswith("_")}
            yield from ((name, getattr(kind, name)) for name in sorted(names))


def test_the_reference_names_all_that_is_public():
    words = set(re.findall(r"\w+", " ".join(code_spans(DOCS / "reference.md"))))
    optimizer = asktell_spsa.Optimizer([asktell_spsa.Parameter("flow")], budget=2)
    optimizer.tell(optimizer.ask().id, 1.0)
    assert {name for name, _ in public_things()} | set(optimizer.history[0]) <= words | {"flow"}


def test_the_reference_has_every_argument_in_order():
    written = {
        (call[1], *re.findall(r"(?:^|, )\**(\w+)", call[2]))
        for span in code_spans(DOCS / "reference.md")
        if (call := re.fullmatch(r"(?:\w+\.)?(\w+)\((.*)\)", span))
    }
    never_built_by_users = {"Campaign", "Done", "Measure", "Restore", "Result", "Wait"}
    calls = {
        (name, *(each for each in inspect.signature(thing).parameters if each != "self"))
        for name, thing in public_things()
        if callable(thing) and name not in never_built_by_users and not name.endswith("Error")
    }
    assert calls - written == set()


def test_every_command_and_option_is_described():
    manual = " ".join(page.read_text("utf-8") for page in MANUAL)
    listed = {span.split()[0] for span in code_spans(DOCS / "command-line.md")}
    assert set(COMMANDS) <= listed
    options = {
        option
        for name in COMMANDS
        for parameter in main.get_command(None, name).params
        for option in parameter.opts
        if option.startswith("-")
    }
    assert options <= set(re.findall(r"-[\w-]+", manual))


def test_every_function_of_a_formula_is_listed():
    assert set(FUNCTIONS) <= set(code_spans(DOCS / "constraints.md"))
