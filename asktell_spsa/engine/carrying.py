"""How stored readings carry over to a revised problem, unless their meaning would change."""

from collections.abc import Mapping, Sequence

from asktell_spsa.engine.facts import Column
from asktell_spsa.engine.ledger import Ledger
from asktell_spsa.errors import InputError, excerpt
from asktell_spsa.problem.parameter import AnyParameter, Choice, Parameter
from asktell_spsa.problem.problem import Problem
from asktell_spsa.problem.space import Former, by_name
from asktell_spsa.problem.units import is_same_unit

UNNAMED = "result"  # the output under which a revision keeps results that had no name


def former(old: Problem, parameters: Sequence[AnyParameter], has_begun: bool) -> Former:
    space, options, widths, starts = old.space, {}, {}, {}
    begun_at = space.params(space.start)
    for each in parameters:
        if not isinstance(each, Parameter | Choice) or each.name not in space.columns:
            continue
        column = space.columns[each.name]
        start = begun_at[each.name]
        if isinstance(each, Choice):
            if column in space.choices and start in each.options:
                starts[each.name] = float(each.options.index(start))
            known = space.labels.get(column, ())
            options[each.name] = tuple(option for option in known if option not in each.options)
        elif column not in space.choices:
            if each.lower <= start <= each.upper:
                starts[each.name] = float(start)
            if each.lower == each.upper and each.log == old.parameters[column].log:
                widths[each.name] = float(space.width[column])
    return Former(options, widths, old.former.units | old.units, starts if has_begun else {})


def columns(
    old: Problem, new: Problem, ledger: Ledger, earlier: Mapping[str, object] | None
) -> tuple[Column, ...]:
    """Where each of the new parameters finds its value in a stored setting."""
    if (named := {} if earlier is None else by_name(earlier)) is None:
        raise InputError(
            f'earlier maps names to values, as in {{"ph": 7}}, not {excerpt(repr(earlier))}.'
        )
    values = new.space.read_some(named)
    for name in named.keys() & old.space.columns.keys():
        raise InputError(
            f"{name!r} is not new, and its settings are stored. Leave it out of earlier."
        )
    for name in old.space.columns.keys() - new.space.columns.keys():
        if len({each.x[old.space.columns[name]] for each in ledger.readings.values()}) > 1:
            raise InputError(
                f"The readings were taken at different settings of {name!r}, so it cannot be "
                "dropped or renamed. Keep it, and hold it fixed with equal bounds or one option."
            )
    return tuple(
        _kept(old, new, ledger, column)
        if name in old.space.columns
        else _added(new, ledger, column, values.get(column))
        for column, name in enumerate(new.space.names)
    )


def _kept(old: Problem, new: Problem, ledger: Ledger, column: int) -> Column:
    parameter, readings = new.parameters[column], ledger.readings.values()
    name, source = parameter.name, old.space.columns[parameter.name]
    if type(parameter) is not type(old.parameters[source]):
        if not readings:
            return _added(new, ledger, column, None)
        raise InputError(
            f"{name!r} cannot turn from a number into a choice or back, since stored settings "
            "would lose their meaning. Hold it fixed, and add a parameter under another name."
        )
    if readings:
        _check_unit(new, name)
    if parameter.log and any(each.x[source] < 0 for each in readings):
        raise InputError(f"{name!r} has stored settings below zero. Leave out log=True.")
    if column not in new.space.labels:
        return Column(name, source)
    indices = tuple(map(new.space.labels[column].index, old.space.labels[source]))
    return Column(name, source, indices=indices)


def _added(new: Problem, ledger: Ledger, column: int, earlier: float | None) -> Column:
    name = new.space.names[column]
    recorded = [name in each.outputs for each in ledger.finished]
    if any(recorded) and column in new.space.choices:
        raise InputError(f"{name!r} is an output of stored readings. Give the choice another name.")
    if earlier is None and ledger.readings and not (recorded and all(recorded)):
        raise InputError(
            f"{name!r} is new, so say which value it had in the readings so far: "
            f"earlier={{{name!r}: ...}}."
        )
    return Column(name, None, float(new.space.start[column]) if earlier is None else earlier)


def _check_unit(new: Problem, name: str) -> None:
    before = new.former.units.get(name)
    if before and not is_same_unit(before, unit := new.units.get(name, before)):
        raise InputError(
            f"The stored readings have {name!r} in {before}, and would not be converted to "
            f"{unit}. Keep the unit."
        )


def check_same_layout(old: Problem, new: Problem) -> None:
    """A function knows parameters by their place in x, and options by their index."""
    before, after = old.space, new.space
    is_same = after.names[: before.size] == before.names and all(
        after.labels.get(column, ())[: len(options)] == options
        for column, options in before.choices.items()
    )
    if not is_same:
        raise InputError(
            "The revision moves a parameter or an option in x, which a constraint's function "
            "reads. Add new ones last, or pass the constraints again, written for the new order."
        )


def check_outputs(new: Problem, ledger: Ledger) -> None:
    numbers = {name for each in ledger.finished for name in each.outputs}
    lengths = {name: len(curve) for each in ledger.finished for name, curve in each.curves.items()}
    for name in (*new.goal.names, *(limit.name for limit in new.limits)):
        if name in numbers or name in lengths:
            _check_unit(new, name)
            if (length := lengths.get(name)) != new.goal.curves.get(name):
                stored = "one number" if length is None else f"a curve of {length:,} points"
                raise InputError(
                    f"The stored readings have {name!r} as {stored}. Keep it so, or give the new "
                    "output another name."
                )


def result_name(old: Problem, new: Problem, ledger: Ledger) -> str | None:
    """The output under which the results so far are known, if they were plain numbers."""
    seen = {name for each in ledger.finished for name in (*each.outputs, *each.curves)}
    needed, limits = new.goal.names, [limit.name for limit in new.limits]
    has_results = any(each.status == "told" for each in ledger.finished)
    if old.objectives:
        is_used = seen & {*needed} or seen & {*limits} & {*old.goal.names, *(needed or limits)}
        if has_results and not (is_used if new.objectives else old.goal.is_plain):
            raise InputError(
                f"The stored readings, of {excerpt(', '.join(old.goal.names))}, say nothing about "
                "the new objectives. Keep a stored output, under its name, in an objective or a "
                "limit; or start a new run."
            )
        return old.goal.names[0] if old.goal.is_plain else None
    if not new.objectives:
        return None
    old_limits = {limit.name for limit in old.limits}
    unseen = [name for name in (*needed, *limits) if name not in seen and name not in old_limits]
    if len(needed) == 1 and {*unseen} == {*needed} and not new.goal.curves:
        return needed[0]
    if has_results and UNNAMED not in (*needed, *limits) and not {*needed} <= seen:
        raise InputError(
            "The results so far have no name, so it is not known which output they are. First "
            "revise to one plain objective, which names them and their direction, and then to "
            "these."
        )
    return UNNAMED
