"""What came of one try at a request."""

from typing import Any

import attrs


@attrs.frozen
class Measured:
    """`value` is the reading if it has no name. Named objectives are among the `outputs`."""

    value: float | None
    stderr: float | None = None
    outputs: dict[str, float] = attrs.Factory(dict)
    params: dict[str, Any] = attrs.Factory(dict)  # the settings that were read back
    curves: dict[str, list[float]] = attrs.Factory(dict)
    remarks: tuple[str, ...] = attrs.field(default=(), eq=False)  # each follows "Request 7"

    @property
    def names(self) -> set[str]:
        return {*self.outputs, *self.params, *self.curves}


@attrs.frozen
class Failure:
    """The reason has the form `CAUSE; logs in FOLDER; NAME ends:\\nTAIL`, or is the cause alone.

    `lost` means that the setting is not to blame: the job was cancelled, or its machine died.
    A `routine` loss, such as preemption, is no sign of a fault however often it comes.
    """

    reason: str
    lost: bool = False
    routine: bool = False


@attrs.frozen
class Interrupted:
    """The try was given up on purpose. The request stays pending, at no cost."""


Outcome = Measured | Failure | Interrupted
