"""The optimizer that lives in memory."""

import os
import secrets
from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext
from typing import Any, Self

from asktell_spsa.ask_tell import AskTell
from asktell_spsa.engine.machine import Machine
from asktell_spsa.engine.state import Setup
from asktell_spsa.errors import InputError
from asktell_spsa.methods.base import Method
from asktell_spsa.methods.registry import check_method, default_method
from asktell_spsa.problem.objective import Objective
from asktell_spsa.problem.parameter import AnyParameter
from asktell_spsa.problem.problem import AnyConstraint, Problem
from asktell_spsa.problem.values import flag, whole
from asktell_spsa.storage.checkpoint import CheckpointWriter, read_checkpoint
from asktell_spsa.storage.files import PathLike, read_whole
from asktell_spsa.storage.setup_codec import Constraints


class Optimizer(AskTell):
    """Asks for readings, is told their results, and keeps within the constraints.

        optimizer = Optimizer([Parameter("flow", 0, 10)], [Constraint("flow <= 8")], budget=200)
        while not optimizer.done:
            request = optimizer.ask()
            optimizer.tell(request.id, run_experiment(**request.params))
        print(optimizer.result())

    `budget` counts every reading told, calibration and failures included. Without a `method`,
    one that needs no tuning is chosen. `objectives` names the readings, or sets targets, formulas
    and trade-offs. An optimizer belongs to one thread; share a `Campaign`.
    """

    def __init__(
        self,
        parameters: Iterable[AnyParameter],
        constraints: Iterable[AnyConstraint] = (),
        *,
        budget: int | None = None,
        method: Method[Any] | None = None,
        seed: int | None = None,
        maximize: bool = False,
        objectives: Iterable[Objective] = (),
    ) -> None:
        rules = () if constraints is None else constraints
        problem = Problem(parameters, rules, () if objectives is None else objectives)
        budget = None if budget is None else whole(budget, "The budget", least=1)
        method = check_method(default_method(problem) if method is None else method, problem)
        seed = secrets.randbits(53) if seed is None else whole(seed, "The seed")
        maximize = flag(maximize, "maximize")
        if problem.objectives:
            if maximize and not all(each.maximize for each in problem.objectives):
                raise InputError(
                    "With objectives, each has its own direction. Move maximize=True into the "
                    "Objective that it is meant for."
                )
            maximize = problem.goal.maximize
        self._adopt(Machine(Setup(problem, method, budget, seed, maximize)))
        self._machine.check_start()

    @classmethod
    def from_bytes(cls, data: bytes, *, constraints: Constraints = None) -> Self:
        """Continue from `to_bytes()`. Pass any callable constraints again, in their order."""
        if not isinstance(data, bytes | bytearray | memoryview):
            raise InputError("from_bytes takes what to_bytes returned. For a path, use load.")
        return cls._around(read_checkpoint(bytes(data), constraints))

    @classmethod
    def load(cls, path: PathLike, *, constraints: Constraints = None) -> Self:
        """Continue from `save(path)`. Pass any callable constraints again, in their order."""
        if not isinstance(path, str | os.PathLike):
            raise InputError("load takes a path. For what to_bytes returned, use from_bytes.")
        return cls._around(read_checkpoint(read_whole(path), constraints, str(path)))

    def to_bytes(self) -> bytes:
        """The whole state, as plain msgpack."""
        return self._writer.to_bytes()

    def __getstate__(self) -> tuple[bytes, Constraints]:
        """A copy, or one sent to another process, travels as a checkpoint."""
        return self.to_bytes(), self.constraints

    def __setstate__(self, state: tuple[bytes, Constraints]) -> None:
        self._adopt(read_checkpoint(*state))

    def __repr__(self) -> str:
        setup, ledger = self._machine.setup, self._machine.ledger
        return (
            f"<Optimizer: {setup.problem.space.size} parameter(s), {type(setup.method).__name__}, "
            f"{ledger.spent} told, {len(ledger.pending)} pending, budget {ledger.budget}>"
        )

    @classmethod
    def _around(cls, machine: Machine) -> Self:
        optimizer = cls.__new__(cls)
        optimizer._adopt(machine)
        return optimizer

    def _adopt(self, machine: Machine) -> None:
        self._machine, self._writer = machine, CheckpointWriter(machine)

    def _changing(self) -> AbstractContextManager[Machine]:
        return nullcontext(self._machine)

    _viewing = _changing
