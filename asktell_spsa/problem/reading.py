"""What is known of one request."""

from typing import Literal

import attrs

from asktell_spsa.problem.values import Vector

Status = Literal["pending", "expired", "told", "failed", "discarded"]


@attrs.define(eq=False)
class Reading:
    """A request and its outcome. Only the ledger changes one.

    Earlier data has no pair. A confirmation has a pair of its own, and sign 0. With objectives,
    every number is in `outputs` or `curves`, and `y` is the goal's score of them: None if an
    output is missing.
    """

    id: int
    pair: int | None
    sign: int
    seed: int | None
    x: Vector  # the setting really reached, once told
    status: Status = "pending"
    y: float | None = None
    stderr: float | None = None
    outputs: dict[str, float] = attrs.Factory(dict)
    reason: str = ""
    earlier: tuple[float | None, ...] = ()  # values that corrections replaced; None for a failure
    notes: dict[str, str] = attrs.Factory(dict)
    asked_at: float | None = None
    told_at: float | None = None
    applied: bool = False  # whether its pair has been handed to the method
    curves: dict[str, Vector] = attrs.Factory(dict)  # with NaN for a missing point
    asked: Vector | None = None  # the setting as requested
    was_reached: bool = False  # `x` is known to have been applied: it was read, or stated
    revision: int = 0  # how many there had been when it was asked or added
    batch: int | None = None  # the same for requests that were asked with no reading in between
    versions: "tuple[Reading, ...]" = ()  # itself, as it was before each correction or new goal

    @property
    def is_confirmation(self) -> bool:
        return self.pair is not None and self.sign == 0

    def keep_version(self) -> None:
        self.versions = (*self.versions, attrs.evolve(self, versions=()))
