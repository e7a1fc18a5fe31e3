"""What a transition reports."""

import attrs

from asktell_spsa.problem.space import Params
from asktell_spsa.problem.values import SAME_ARRAY, Vector


@attrs.frozen
class Measure:
    """Take a reading at `params`, and tell it under `id`.

    The two halves of a pair have signs +1 and -1, and share a `seed` for common random numbers.
    A reading that confirms the answer has sign 0. A campaign also gives `asked_at`, in seconds
    since 1970, and the `worker` and `note` that the request was asked with.
    """

    id: int
    x: Vector = attrs.field(eq=SAME_ARRAY, hash=False)
    params: Params = attrs.field(hash=False)
    pair: int
    sign: int
    seed: int
    asked_at: float | None = attrs.field(default=None, eq=False)
    worker: str = attrs.field(default="", eq=False)
    note: str = attrs.field(default="", eq=False)


@attrs.frozen
class Restore:
    """The iterate broke `constraint` by `violation`, and moved from `before` to `after`.

    `index` is the constraint's place in `Result.constraints`. Nothing is measured.
    """

    constraint: str
    index: int
    violation: float
    before: Vector = attrs.field(eq=SAME_ARRAY, hash=False)
    after: Vector = attrs.field(eq=SAME_ARRAY, hash=False)


@attrs.frozen
class Wait:
    """Nothing more can be asked until one of the `pending` ids is told."""

    pending: tuple[int, ...]


@attrs.frozen
class Done:
    """The run is over. If it `failed`, `resume()` continues it; otherwise `extend()` does."""

    reason: str
    failed: bool = False


@attrs.frozen
class Revision:
    """What `revise` did, `after` this many readings. `time` is a campaign's, in seconds since 1970.

    The `withdrawn` requests break the new rules and are no longer awaited, but can still be told.
    """

    changes: tuple[str, ...]
    withdrawn: tuple[int, ...]
    time: float | None
    after: int


Event = Measure | Restore | Wait | Done
