"""The optimizer that lives in memory."""

import os
import secrets
from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext
from typing import Any, Self

from asktell_spsa.ask_tell import AskTell
from asktell_spsa.engine.machine import Machine
from asktell_spsa.engine.state import Setup
from asktell_spsa.errors import InputError, excerpt
from asktell_spsa.methods.base import Method
from asktell_spsa.methods.registry import METHODS, default_method
from asktell_spsa.problem.parameter import Parameter
from asktell_spsa.problem.problem import AnyConstraint, Problem
from asktell_spsa.problem.values import flag, whole
from asktell_spsa.storage.checkpoint import CheckpointWriter, read_checkpoint
from asktell_spsa.storage.codec import Constraints
from asktell_spsa.storage.files import PathLike, read_whole


class Optimizer(AskTell):
    """Asks for readings, is told their results, and keeps within the constraints.

        optimizer = Optimizer([Parameter("flow", 0, 10)], [Constraint("flow <= 8")], budget=200)
        while not optimizer.done:
            request = optimizer.ask()
            optimizer.tell(request.id, run_experiment(**request.params))
        print(optimizer.result())

    `budget` counts every reading told, calibration and failures included. Without a `method`,
    one that needs no tuning is chosen. An optimizer belongs to one thread; share a `Campaign`.
    """

    def __init__(
        self,
        parameters: Iterable[Parameter],
        constraints: Iterable[AnyConstraint] = (),
        *,
        budget: int | None = None,
        method: Method[Any] | None = None,
        seed: int | None = None,
        maximize: bool = False,
    ) -> None:
        problem = Problem(parameters, () if constraints is None else constraints)
        budget = None if budget is None else whole(budget, "The budget", least=1)
        if method is None:
            method = default_method(problem)
        elif type(method) not in METHODS.values():
            raise InputError(
                f"method must be an instance of {', '.join(METHODS)}, as in method=Guided(), "
                f"not {excerpt(repr(method))}."
            )
        method.check(problem)
        seed = secrets.randbits(53) if seed is None else whole(seed, "The seed")
        self._adopt(Machine(Setup(problem, method, budget, seed, flag(maximize, "maximize"))))
        self._machine.check_equalities()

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
