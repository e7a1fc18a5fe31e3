"""Parameters, constraints and objectives, checked against each other and ready to compute with."""

import copy
import math
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import cast

import attrs

from asktell_spsa.errors import InputError, excerpt
from asktell_spsa.problem.constraint import Constraint, Function, Limit
from asktell_spsa.problem.goal import Goal
from asktell_spsa.problem.logic import parse_rule
from asktell_spsa.problem.objective import Objective
from asktell_spsa.problem.parameter import AnyParameter, Choice, Parameter
from asktell_spsa.problem.plane import Plane
from asktell_spsa.problem.region import Region
from asktell_spsa.problem.rules import CallableRule, ConditionRule, FormulaRule, Rule
from asktell_spsa.problem.space import Former, Space
from asktell_spsa.problem.units import is_same_unit
from asktell_spsa.problem.values import Vector

MOST_PARAMETERS = 100_000
MOST_CONSTRAINTS = 10_000
LONGEST_LABEL = 200

AnyConstraint = Constraint | Limit | str | Function


@attrs.frozen
class LimitSide:
    """One end of a measured limit: it holds where sign * (output - bound) ≤ 0."""

    output: str
    sign: float
    bound: float
    row: int


def as_constraints(given: Iterable[AnyConstraint] | AnyConstraint) -> list[Constraint | Limit]:
    """Bare formulas and functions become hard constraints."""
    is_list = isinstance(given, Iterable) and not isinstance(given, str | dict)
    items = cast(Iterable[AnyConstraint], given if is_list else [given])
    return [each if isinstance(each, Constraint | Limit) else Constraint(each) for each in items]


class Problem:
    """Probes stay in the region `allowed`; iterates and the answer stay in `feasible`.

    `row_names` has an entry for each comparison of a formula, value of a callable and end of a
    limit, in the order given. Multipliers and `Restore.index` follow it.
    """

    def __init__(
        self,
        parameters: Iterable[AnyParameter],
        constraints: Iterable[AnyConstraint],
        objectives: Iterable[Objective] = (),
        former: Former | None = None,
    ) -> None:
        self.parameters = tuple(parameters) if isinstance(parameters, Iterable) else (parameters,)
        self.constraints = tuple(as_constraints(constraints))
        is_list = isinstance(objectives, Iterable) and not isinstance(objectives, str)
        self.objectives = tuple(objectives) if is_list else (cast(Objective, objectives),)
        self.former = former or Former()
        self.limits = [each for each in self.constraints if isinstance(each, Limit)]
        self._check()
        self.space = Space(self.parameters, self.former)
        self.goal = Goal(self.objectives, self.space)
        self._check_goal()
        self.constrained_names: set[str] = set()  # the parameters that hard constraints depend on
        self.row_names: list[str] = []
        self.sides: list[LimitSide] = []
        self.equality_rows: list[int] = []
        self.callables: list[CallableRule] = []
        self._equalities: list[FormulaRule] = []
        self._inequalities: list[tuple[Rule, range, bool]] = []
        for number, constraint in enumerate(self.constraints, 1):
            if isinstance(constraint, Limit):
                self._add_limit(constraint)
            else:
                self._add_known(constraint, number)
        plane = Plane(self._equalities, self.space) if self._equalities else None
        self.feasible = self._region(plane, with_soft=True)
        self.allowed = self._region(plane, with_soft=False)

    def narrowed(self, lowest: Vector, highest: Vector) -> "Problem":
        """This problem with other bounds, and the same map to points."""
        problem = copy.copy(self)
        problem.feasible = self.feasible.narrowed(lowest, highest)
        problem.allowed = self.allowed.narrowed(lowest, highest)
        problem.space = problem.allowed.space
        return problem

    def meets_limits(self, outputs: Mapping[str, float]) -> bool:
        """Whether one reading's outputs are within every limit. A missing output is not."""
        return all(e.sign * (outputs.get(e.output, math.nan) - e.bound) <= 0 for e in self.sides)

    @property
    def units(self) -> dict[str, str]:
        """Of the parameters, limits and objectives that have one."""
        named: list[AnyParameter | Limit | Objective] = [*self.parameters, *self.limits]
        named += self.objectives
        return {each.name: each.unit for each in named if each.unit}

    def _check(self) -> None:
        if not 1 <= len(self.parameters) <= MOST_PARAMETERS:
            raise InputError(
                f"Give from 1 to {MOST_PARAMETERS:,} parameters, not {len(self.parameters):,}."
            )
        if len(self.constraints) > MOST_CONSTRAINTS:
            raise InputError(
                f"Give at most {MOST_CONSTRAINTS:,} constraints, or one function for many."
            )
        for each in self.parameters:
            if not isinstance(each, Parameter | Choice):
                raise InputError(
                    f'Expected a list such as [Parameter("flow", 0, 10)], but it holds '
                    f"{excerpt(repr(each))}."
                )
        for objective in self.objectives:
            if not isinstance(objective, Objective):
                raise InputError(
                    f'objectives is a list such as [Objective("yield", maximize=True)], but it '
                    f"holds {excerpt(repr(objective))}."
                )
        for kind, others in (("limits", self.limits), ("objectives", self.objectives)):
            names = Counter([each.name for each in self.parameters] + [e.name for e in others])
            name, count = names.most_common(1)[0]
            if count > 1:
                raise InputError(
                    f"{name!r} is the name of {count} parameters or {kind}. Give each its own."
                )

    def _check_goal(self) -> None:
        goal, units = self.goal, self.units
        if len({*self.space.fixed, *self.space.ambient}) == self.space.size:
            raise InputError(
                "Every parameter is fixed or ambient, so nothing is left to optimize. Free one."
            )
        if goal.formulas and not goal.names and not self.limits:
            raise InputError(
                "The objectives' rules name no measured output, and there is no limit, so there is "
                "nothing to measure. Name an output in a rule."
            )
        for limit in self.limits:
            if limit.name in goal.curves or limit.name in goal.formulas:
                raise InputError(
                    f"The limit {limit.name!r} has the name of a curve or a rule. A limit is on "
                    "one measured number: tell that under a name of its own."
                )
            if limit.unit and not is_same_unit(limit.unit, units[limit.name]):
                raise InputError(
                    f"{limit.name!r} has one unit as a limit, and another as an objective. Use one."
                )

    def _add_limit(self, limit: Limit) -> None:
        for sign, relation, bound in ((-1.0, ">=", limit.lower), (1.0, "<=", limit.upper)):
            if bound is not None:
                self.sides.append(LimitSide(limit.name, sign, bound, len(self.row_names)))
                self.row_names.append(f"{limit.name} {relation} {bound:.15g}")

    def _add_known(self, constraint: Constraint, number: int) -> None:
        if not isinstance(constraint.rule, str):
            name = constraint.name or f"constraint {number}"
            rule = CallableRule(name, constraint.rule, constraint.gradient, self.space)
            self.callables.append(rule)
            self._add_inequality(rule, constraint.hard)
            return
        comparisons = parse_rule(constraint.rule, self.space.columns)
        if not isinstance(comparisons, list):
            name = constraint.name or excerpt(" ".join(constraint.rule.split()), LONGEST_LABEL)
            self._add_inequality(ConditionRule(name, comparisons, self.space), constraint.hard)
            return
        for comparison in comparisons:
            name = excerpt(comparison.text, LONGEST_LABEL)
            if constraint.name:
                name = constraint.name if len(comparisons) == 1 else f"{constraint.name}: {name}"
            formula = FormulaRule(name, comparison, self.space)
            if comparison.relation == "==":
                self._equalities.append(formula)
                self.constrained_names |= formula.used
                self.equality_rows.append(len(self.row_names))
                self.row_names.append(name)
            else:
                self._add_inequality(formula, constraint.hard)

    def _add_inequality(self, rule: FormulaRule | ConditionRule | CallableRule, hard: bool) -> None:
        if hard:
            self.constrained_names |= rule.used
        first = len(self.row_names)
        self.row_names += rule.names
        self._inequalities.append((rule, range(first, len(self.row_names)), hard))

    def _region(self, plane: Plane | None, with_soft: bool) -> Region:
        chosen = [(rule, rows) for rule, rows, hard in self._inequalities if hard or with_soft]
        all_rows = [row for _, rows in chosen for row in rows]
        return Region(self.space, plane, [rule for rule, _ in chosen], all_rows)
