"""The rows of the ledger. A row is never changed or removed; its fields are the file format.

`time` is seconds since 1970 in a campaign, and None in a plain optimizer. The fields with
defaults came with format 2.
"""

import attrs

from asktell_spsa.problem.values import Vector


@attrs.frozen(eq=False)
class Planned:
    """A pair was laid out. A confirmation has only `plus`."""

    pair: int
    seed: int
    plus: Vector
    minus: Vector | None
    radii: Vector | None
    pinned: tuple[int, ...] = ()  # the columns that were given or shared, and are not ambient

    def setting(self, sign: int) -> Vector:
        return self.minus if sign < 0 and self.minus is not None else self.plus


@attrs.frozen(eq=False)
class Asked:
    id: int
    pair: int
    sign: int
    time: float | None
    x: Vector | None = None  # if it is not as planned


@attrs.frozen(eq=False)
class Told:
    id: int
    y: float | None
    x: Vector | None
    stderr: float | None
    outputs: dict[str, float]
    time: float | None
    curves: dict[str, Vector] = attrs.Factory(dict)


@attrs.frozen(eq=False)
class Failed:
    id: int
    reason: str
    x: Vector | None
    outputs: dict[str, float]
    time: float | None


@attrs.frozen
class Expired:
    """The request is no longer awaited, though a late result is still taken."""

    id: int
    time: float | None


@attrs.frozen(eq=False)
class Added:
    """A reading that was never asked for."""

    id: int
    y: float | None
    x: Vector
    stderr: float | None
    outputs: dict[str, float]
    time: float | None
    curves: dict[str, Vector] = attrs.Factory(dict)
    reason: str | None = None  # of a failure


@attrs.frozen(eq=False)
class Corrected:
    id: int
    y: float | None
    outputs: dict[str, float]
    time: float | None
    x: Vector | None = None
    stderr: float | None = None
    curves: dict[str, Vector] = attrs.Factory(dict)
    revives: bool = True  # a reading that had failed or was discarded


@attrs.frozen
class Discarded:
    id: int
    time: float | None


@attrs.frozen
class Noted:
    id: int
    key: str
    text: str


@attrs.frozen
class Closed:
    """A pair was applied by the method, or dropped."""

    pair: int
    applied: bool


@attrs.frozen
class Extended:
    budget: int


@attrs.frozen
class Resumed:
    """The count of failures in a row starts again."""


@attrs.frozen
class Column:
    """Where a parameter of a revised problem finds its value in a setting from before."""

    name: str
    source: int | None
    earlier: float | None = None  # for a new one, unless a reading has an output of its name
    indices: tuple[int, ...] | None = None  # for a choice: each old option's new index

    def stays_at(self, place: int) -> bool:
        """Whether an entry of x at this place means what it did."""
        keeps_indices = all(old == new for old, new in enumerate(self.indices or ()))
        return self.source in (None, place) and keeps_indices


@attrs.frozen
class Revised:
    """The problem or the method was replaced. Later rows have settings in the new `columns`."""

    changes: tuple[str, ...]
    columns: tuple[Column, ...]
    result_name: str | None  # the output under which plain results so far are known
    results: tuple[float | None, ...] | None  # of each finished reading, for new objectives
    withdrawn: tuple[int, ...]  # requests
    dropped: tuple[int, ...]  # pairs
    time: float | None


Fact = (
    Planned
    | Asked
    | Told
    | Failed
    | Expired
    | Added
    | Corrected
    | Discarded
    | Noted
    | Closed
    | Extended
    | Resumed
    | Revised
)
