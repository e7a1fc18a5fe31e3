"""The public interface as plain data. At a release: `python listing.py > VERSION.json`."""

import importlib
import inspect
import json
import tempfile
from pathlib import Path

import attrs
from click.testing import CliRunner

import asktell_spsa
from asktell_spsa.cli import main

MODULES = ["", ".runners", ".report", ".adapters.scipy", ".adapters.qiskit", ".adapters.gest"]
NEVER_BUILT_BY_USERS = {"Campaign", "Result"}
# What a method has beside its options is for the engine.
METHODS = {"Guided", "Adaptive", "SwitchUpdating", "Penalty", "Projection"}


def listing():
    """By name, the arguments of each call and command, and None for a field or a property."""
    found = {}
    for suffix in MODULES:
        module = importlib.import_module(f"asktell_spsa{suffix}")
        for name in module.__all__:
            found |= _described(f"{suffix}.{name}".lstrip("."), getattr(module, name))
    return found | _fields_of_a_run() | _commands() | _json_keys()


def _described(name, thing):
    is_class = inspect.isclass(thing)
    if is_class and issubclass(thing, Exception):
        return {f"{name} < {base.__name__}": None for base in thing.__mro__[1:-2]}
    found = {name: None if name in NEVER_BUILT_BY_USERS else _arguments(thing)}
    members = [each.name for each in attrs.fields(thing)] if is_class and attrs.has(thing) else []
    if is_class and name not in METHODS:
        members += dir(thing)
    for member in members:
        if not member.startswith("_"):
            value = getattr(thing, member, None)
            found[f"{name}.{member}"] = _arguments(value) if inspect.isroutine(value) else None
    return found


def _arguments(call):
    """As in a signature: `name`, or `name=default`, with a `*` before those passed by name."""
    words = []
    for each in inspect.signature(call).parameters.values():
        if each.kind is each.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        if each.name != "self":
            words.append(str(each.replace(annotation=each.empty)))
    return words


def _fields_of_a_run():
    """Those of the parts of a result, and the keys of the history."""
    optimizer = asktell_spsa.Optimizer(
        [asktell_spsa.Parameter("flow", 0, 1)], [asktell_spsa.Limit("wall", upper=1)], seed=1
    )
    optimizer.confirm(1)
    optimizer.tell(optimizer.ask().id, 1.0, outputs={"wall": 0.0})
    spsa = asktell_spsa.Optimizer(optimizer.parameters, method=asktell_spsa.Projection(a=1, c=0.1))
    result = optimizer.result()
    parts = {
        "Result.confirmation": attrs.asdict(result.confirmation),
        "Result.limits": attrs.asdict(result.limits["wall"]),
        "Result.gains": attrs.asdict(spsa.result().gains),
        "history": optimizer.history[0],
    }
    return {f"{part}.{name}": None for part, names in parts.items() for name in names}


def _commands():
    found = {}
    for name in main.list_commands(None):
        parameters = main.get_command(None, name).params
        places = [each for each in parameters if each.param_type_name == "argument"]
        options = [each for each in parameters if each not in places]
        words = [f"{place}" + "=None" * (not each.required) for place, each in enumerate(places)]
        flags = [
            f"{flag}{'' if each.is_flag else ' VALUE'}" + "=None" * (not each.required)
            for each in options
            for flag in (*each.opts, *each.secondary_opts)
        ]
        found[f"asktell-spsa {name}"] = [*words, "*", *flags]
    return found


def _json_keys():
    found = {}
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "c"))
        optimizer = asktell_spsa.Optimizer([asktell_spsa.Parameter("flow", 0, 1)], seed=1)
        optimizer.tell(optimizer.ask().id, 1.0)
        asktell_spsa.Campaign.create(path, optimizer)
        for command in ("ask", "pending", "status", "export"):
            printed = CliRunner().invoke(main, [command, path, "--json"]).stdout
            found |= dict.fromkeys(_keys(json.loads(printed), f"{command} --json: "))
    return found


def _keys(data, prefix):
    if isinstance(data, list):
        for each in data:
            yield from _keys(each, f"{prefix}[]")
    elif isinstance(data, dict):
        for key, value in data.items():
            yield f"{prefix}.{key}"
            yield from _keys(value, f"{prefix}.{key}")


if __name__ == "__main__":
    lines = [f"{json.dumps(name)}: {json.dumps(words)}" for name, words in listing().items()]
    print("{\n" + ",\n".join(lines) + "\n}")
