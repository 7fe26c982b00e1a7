"""Finds a table's header among the first rows of a file, and the names and units in it."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

from apmode.errors import InputError, nearest
from apmode.io import text, units
from apmode.io.tables import Names, from_cell

HEADER_WITHIN = 50  # Lines.


@dataclass(frozen=True)
class Header:
    """`names` has known names in their known spelling. Of several candidates, the header has the highest `fit`."""

    line: int
    names: list[str]
    units: dict[str, str]
    missing: list[str]
    n_known: int

    @property
    def fit(self) -> tuple[int, ...]:
        return -len(self.missing), self.n_known, len(self.names), -self.line


class HeaderReader:
    def __init__(self, known: Iterable[str], required: Collection[str], unitless: Collection[str]) -> None:
        self._known, self._required, self._unitless = Names(known), required, unitless

    def read(self, line: int, cells: Sequence[str]) -> Header:
        matches = [self._known.match(cell) if cell else None for cell in cells]
        plain, found = set(matches), {}
        for at, cell in enumerate(cells):
            # Beside a column `mass`, the column `mass (dry)` is another thing.
            if matches[at] is None and (split := self._with_unit(cell)) and split[0] not in plain:
                matches[at], found[split[0]] = split
        names = [match or from_cell(cell.strip()) for match, cell in zip(matches, cells, strict=True)]
        present = set(names)
        missing = [name for name in self._required if name not in present]
        return Header(line, names, found, missing, sum(match is not None for match in matches))

    def check(self, header: Header, source: str, place: str) -> None:
        if header.missing:
            others = [text.legible(name) for name in header.names if name not in self._required]
            stems = {stem: name for name in others for stem, _ in [*units.splits(name), (name, "")]}
            match = nearest(header.missing[0], stems)
            needed = f"Its header needs the columns {', '.join(self._required)}."
            advice = f"Is {stems[match]!r} meant?" if match else needed
            raise InputError(f"{source} has no column {header.missing[0]!r}. {advice}")
        if twice := [name for name, count in Counter(header.names).items() if name and count > 1]:
            raise InputError(f"{place}: the column {twice[0]!r} appears twice. Remove or rename one.")

    def _with_unit(self, cell: str) -> tuple[str, str] | None:
        for stem, unit in units.splits(cell):
            is_ratio = cell.rstrip().endswith(f"/{unit}") and self._known.match(unit)  # As in lift/drag.
            if not is_ratio and (name := self._known.match(stem)) and name not in self._unitless:
                return name, unit
        return None
