"""A generator by the gest-api standard, which libEnsemble, Xopt and Optimas share."""

import copy
import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Self

import attrs

from asktell_spsa.access import transaction, view
from asktell_spsa.adapters.gest_results import Evaluation, read_results, unknown_rows
from asktell_spsa.adapters.gest_vocs import Translation
from asktell_spsa.engine.events import Measure
from asktell_spsa.engine.result import Result
from asktell_spsa.errors import InputError
from asktell_spsa.extras import require
from asktell_spsa.methods.base import Method
from asktell_spsa.optimizer import Optimizer
from asktell_spsa.problem.objective import Objective
from asktell_spsa.problem.problem import AnyConstraint, as_constraints
from asktell_spsa.problem.values import whole

if TYPE_CHECKING:
    Standard = object
else:
    Standard = require("gest_api", "gest").Generator

__all__ = ["Generator"]

Point = dict[str, Any]


class Generator(Standard):
    """Suggests points for a VOCS, until its consumer stops.

        generator = Generator(vocs, seed=1)
        for _ in range(50):
            generator.ingest([point | simulate(point) for point in generator.suggest(4)])
        print(generator.result())

    The VOCS's constraints are measured, so they become `Limit`s. `constraints` adds rules that are
    known beforehand. `objectives` replaces the VOCS's, which cannot state a target or a formula.
    These, `method` and `seed` are those of the `Optimizer` in `.optimizer`.
    """

    returns_id = True
    _is_left_behind = False  # a copy was made, and no result has come here since

    def __init__(
        self,
        vocs: Any,
        *,
        constraints: Iterable[AnyConstraint] = (),
        objectives: Iterable[Objective] | None = None,
        method: Method[Any] | None = None,
        seed: int | None = None,
    ) -> None:
        self._objectives = objectives
        self._validate_vocs(vocs)
        self.vocs, problem = vocs, self._problem
        self.optimizer = Optimizer(
            problem.parameters,
            [*problem.limits, *as_constraints(constraints)],
            objectives=problem.objectives,
            method=method,
            seed=seed,
            maximize=problem.maximize,
        )

    def _validate_vocs(self, vocs: Any) -> None:
        self._problem = Translation(vocs, self._objectives)

    def suggest(
        self, num_points: int | None = None, *, given: Mapping[str, object] | None = None
    ) -> list[Point]:
        """Exactly this many points, designed together; by default two. Any number may be out.

        `given` has the values of contextual variables, which are otherwise the latest ingested.
        """
        count = 2 if num_points is None else whole(num_points, "The number of points")
        out = {request.id for request in self.optimizer.pending}
        requests: list[Measure] = []
        self._fit_contexts([given] if isinstance(given, Mapping) else [])
        try:
            while wanted := count - len(requests):
                batch = self.optimizer.ask_batch(wanted, given=self._problem.terms(given))
                if not batch:
                    raise InputError(
                        f"Cannot suggest {count} point(s): too many results in a row failed. Fix "
                        "the cause, then call generator.optimizer.resume()."
                    )
                requests += batch
        except BaseException:
            for request in self.optimizer.pending:
                if request.id not in out:  # nobody has seen it, so it must be asked again
                    self.optimizer.expire(request.id)
            raise
        return [self._problem.point(each.params) | {"_id": each.id} for each in requests]

    def ingest(self, results: Iterable[Mapping[str, Any]]) -> None:
        """Take results in any order. If one is refused, none is taken.

        An objective that is NaN, infinite, None or left out is a failure. A result without `_id`
        answers a suggestion at the same setting, if one is out, or else is data from elsewhere.
        """
        with view(self.optimizer) as machine:
            evaluations = read_results(results, self._problem, machine)
        for each in evaluations:
            self._is_left_behind = False
            self._record(each)
        self._fit_contexts([each.setting for each in evaluations if each.setting])

    def result(self, *, given: Mapping[str, object] | None = None) -> Result:
        """The answer so far. With noise, it is a better choice than the best point ingested."""
        if self._is_left_behind:
            warnings.warn(
                "This generator was copied, and has had no results since. If its consumer runs "
                "the copy, as Xopt does, ask that one: X.generator.result().",
                stacklevel=2,
            )
        result, members = self.optimizer.result(given=self._problem.terms(given)), self._members
        return attrs.evolve(
            result,
            params=self._problem.members(result.params),
            alternatives=tuple(map(members, result.alternatives)),
            front=tuple(map(members, result.front)),
            options={name: tuple(map(members, each)) for name, each in result.options.items()},
            confirmation=result.confirmation and members(result.confirmation),
        )

    def generate(self, n_candidates: int) -> list[Point]:
        """`suggest`, under the name by which Xopt's asynchronous loop calls it."""
        return self.suggest(n_candidates)

    def add_data(self, new_data: Any) -> None:
        """Take the table of `Xopt(data=...)`, less the rows that this generator already holds."""
        if new_data is not None:
            with view(self.optimizer) as machine:
                rows = unknown_rows(new_data.to_dict("records"), self._problem, machine)
            self.ingest(rows)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Xopt runs a deep copy of the generator that it is given."""
        twin = memo[id(self)] = copy.copy(self)
        vars(twin).update(copy.deepcopy(vars(self), memo))
        self._is_left_behind = True
        return twin

    def _members(self, answer: Any) -> Any:
        return attrs.evolve(answer, params=self._problem.members(answer.params))

    def _record(self, each: Evaluation) -> None:
        if each.entry.failed:
            with transaction(self.optimizer) as machine:
                if each.id is None:
                    machine.add(each.entry, each.reason or "")
                else:
                    machine.tell(each.id, each.entry, each.reason)
        elif each.id is None:
            self.optimizer.add(each.setting or {}, each.y, outputs=each.outputs)
        else:
            self.optimizer.tell(each.id, each.y, x=each.setting, outputs=each.outputs)

    def _fit_contexts(self, settings: list[Mapping[str, Any]]) -> None:
        parameters = self.optimizer.parameters
        if (fitted := self._problem.contexts.fitted(parameters, settings)) != parameters:
            self.optimizer.revise(fitted)
