"""What a file holds, before any of it is given a meaning."""

import attrs


@attrs.frozen
class Quantity:
    """A workbook's number that is shown with a unit, as 71.3% is."""

    value: float  # as shown
    unit: str
    is_scaled: bool = False  # whether the workbook stores another number: 0.713

    def __str__(self) -> str:
        return f"{self.value:.15g}{self.unit if self.unit == '%' else f' {self.unit}'}"


@attrs.frozen
class Unreadable:
    """A workbook's cell that does not hold what a person sees. It is refused only if it is used."""

    text: str
    why: str  # with the remedy

    def __str__(self) -> str:
        return self.text


@attrs.frozen
class Merged:
    """A place that a cell of an earlier row extends over."""

    above: "Cell"

    def __str__(self) -> str:
        return ""


Cell = str | float | Quantity | Unreadable | Merged


@attrs.frozen
class Grid:
    """A worksheet, or a text file as one delimiter splits it. Rows and columns count from 0."""

    where: str
    rows: list[list[Cell]]
    delimiter: str = ""
    flaw: str = ""  # why the rows end early
    is_hidden: bool = False
    hidden_rows: frozenset[int] = frozenset()
    hidden_columns: frozenset[int] = frozenset()


def as_text(cell: Cell) -> str:
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)
