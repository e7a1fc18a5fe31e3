"""Which row of which grid is a table's header, and what each of its headings stands for."""

import warnings
from collections.abc import Iterable, Mapping

from asktell_spsa.errors import InputError, excerpt, suggestion
from asktell_spsa.sheets.cells import Grid, as_text
from asktell_spsa.sheets.columns import Columns, fold, split_unit
from asktell_spsa.sheets.numbers import is_numeric
from asktell_spsa.sheets.units import is_known_unit, same_unit

LAST_HEADER_ROW = 200
ROWS_SAMPLED = 20
MOST_OFFERED = 200  # headings that are weighed as a suggestion
OTHER_WORDS_FOR_NOTE = ("notes", "comment", "comments", "remark", "remarks")


class Header:
    """`mapped` has the user's own heading for a column, by the column's name."""

    def __init__(self, grid: Grid, row: int, columns: Columns, mapped: Mapping[str, str]) -> None:
        self.grid, self.row, self._columns, self._mapped = grid, row, columns, mapped
        self.headings = [as_text(cell) for cell in grid.rows[row]]
        self.claims: dict[str, list[tuple[int, str]]] = {}  # each column's places, with their units
        for name, wanted in mapped.items():
            for place in self._spelt(wanted):
                unit = next((unit for _, unit in split_unit(self.headings[place])), "")
                self.claims.setdefault(name, []).append((place, unit))
        taken = {place for claims in self.claims.values() for place, _ in claims}
        for place, heading in enumerate(self.headings):
            found = heading and place not in taken and columns.recognise(heading)
            if found and found[0] not in mapped:
                self.claims.setdefault(found[0], []).append((place, found[1]))
        self.has_result = not self.claims.keys().isdisjoint(columns.results)

    def locate(self) -> tuple[dict[str, int], dict[str, str]]:
        """Each column's place and unit: the campaign's, or else the one that its heading gives."""
        places, units = {}, dict(self._columns.units)
        for name, wanted in self._mapped.items():
            if name not in self.claims:
                raise InputError(
                    f"{self.grid.where} has no heading {wanted!r}, only {self.listed()}."
                    + suggestion(wanted, self.headings)
                )
        for name, claims in self.claims.items():
            places[name], unit = self._settle(name, claims)
            units[name] = units.get(name) or unit
        for place in self.unclaimed(places):
            if fold(self.headings[place]) in OTHER_WORDS_FOR_NOTE:
                places.setdefault(self._columns.note, place)
        return places, units

    def unclaimed(self, places: Mapping[str, int]) -> list[int]:
        taken = set(places.values())
        return [place for place, each in enumerate(self.headings) if each and place not in taken]

    def has_numbers(self, place: int) -> bool:
        below = self.grid.rows[self.row + 1 : self.row + 1 + ROWS_SAMPLED]
        return any(is_numeric(row[place]) for row in below if place < len(row))

    def listed(self) -> str:
        return excerpt(", ".join(filter(None, self.headings)), 400)

    def offer(self, name: str) -> str:
        """The option that would give a missing column, with the likeliest heading filled in."""
        spare = self.unclaimed({each: claims[0][0] for each, claims in self.claims.items()})
        del spare[MOST_OFFERED:]
        numeric = [self.headings[place] for place in spare if self.has_numbers(place)]
        title = fold(self._columns.title(name))
        alike = [each for each in numeric if title[:3] in fold(each) or suggestion(title, [each])]
        last = numeric[-1:] * (name in self._columns.results)  # results follow their settings
        return f'--column "{self._columns.title(name)}={next(iter(alike + last), "HEADING")}"'

    def _spelt(self, wanted: str) -> list[int]:
        """The places with this heading, by the strictest comparison that finds one."""
        for spellings in (
            lambda heading: [heading],
            lambda heading: [fold(heading)],
            lambda heading: [fold(name) for name, _ in split_unit(heading)],
        ):
            target = wanted if wanted in self.headings else fold(wanted)
            if places := [at for at, each in enumerate(self.headings) if target in spellings(each)]:
                return places
        return []

    def _settle(self, name: str, claims: list[tuple[int, str]]) -> tuple[int, str]:
        own = self._columns.units.get(name, "")
        fitting = [(at, unit) for at, unit in claims if not own or not unit or same_unit(own, unit)]
        if len(fitting or claims) > 1 and name in self._columns.read:
            (first, _), (second, _), *_ = fitting or claims
            raise InputError(
                f"{self.grid.where}: columns {first + 1} and {second + 1} both stand for {name!r}. "
                f'Rename one, or choose with --column "{name}={self.headings[first]}".'
            )
        place, unit = (fitting or claims)[-1]
        if not fitting:
            self._question_unit(name, self.headings[place], unit, own)
        return place, unit

    def _question_unit(self, name: str, heading: str, unit: str, own: str) -> None:
        differs = f"the column {heading!r} is in {unit}, but the campaign has {name!r} in {own}"
        if is_known_unit(unit) and is_known_unit(own):
            raise InputError(
                f"{self.grid.where}: {differs}. Convert its numbers, and head it "
                f"{self._columns.heading(name)!r}."
            )
        if name not in self._mapped:
            raise InputError(
                f"{self.grid.where}: {differs}. Convert its numbers, or if they are in {own} "
                f'already, add --column "{name}={heading}".'
            )
        warnings.warn(f"The column {heading!r} was taken to be in {own}.", stacklevel=2)


def find_header(
    grids: Iterable[Grid], columns: Columns, mapped: Mapping[str, str], read_hidden: bool
) -> Header:
    """The row that names the result and the most other columns, or failing that, the likeliest."""

    def merit(header: Header) -> tuple[bool, bool, int, int]:
        is_shown = read_hidden or not header.grid.is_hidden
        words = 0 if header.has_result else sum(map(_is_word, header.headings))
        return header.has_result, is_shown, len(header.claims), words

    best, flaws, where = [], [], "The workbook"
    for grid in grids:
        where = grid.where
        flaws += [grid.flaw] if grid.flaw else []
        rows = range(min(len(grid.rows), LAST_HEADER_ROW))
        if rows:
            best.append(max((Header(grid, row, columns, mapped) for row in rows), key=merit))
    header = max(best, key=merit, default=None)
    if header is None or not header.has_result:
        raise InputError(" ".join([_no_header(header, where, columns, mapped), *flaws[:1]]))
    if header.grid.flaw:
        raise InputError(header.grid.flaw)
    if header.grid.is_hidden and not read_hidden:
        raise InputError(f"{header.grid.where} is hidden. Show it, or add --hidden read.")
    for other in best:
        is_rival = merit(other) == merit(header) and len(header.claims) > 1
        if is_rival and other.grid.where != header.grid.where:
            raise InputError(
                f"Both {header.grid.where} and {other.grid.where} hold readings. Hide the one that "
                "you do not mean, or save the other as a file of its own."
            )
    return header


def _is_word(heading: str) -> bool:
    return heading != "" and not is_numeric(heading)


def _no_header(
    likeliest: Header | None, where: str, columns: Columns, mapped: Mapping[str, str]
) -> str:
    if likeliest is None or not any(likeliest.headings):
        return f"{where} has no header row: it is empty, or begins below row {LAST_HEADER_ROW}."
    wanted = mapped.get(first := columns.results[0], columns.title(first))
    message = (
        f"{likeliest.grid.where} has no header row with a column {wanted!r}. Row "
        f"{likeliest.row + 1} has: {likeliest.listed()}. If one of these holds the readings, name "
        f"it, as in {likeliest.offer(first)}."
    )
    if len(likeliest.grid.rows) > LAST_HEADER_ROW and not likeliest.claims:
        message += f" The header must be within the first {LAST_HEADER_ROW} rows."
    return message
