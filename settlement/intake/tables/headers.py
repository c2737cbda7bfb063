"""Finding a table's header below its title rows, and its columns in the header."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from settlement.intake import limits
from settlement.intake.faults import Unreadable, closest, quoted
from settlement.intake.tables.cells import Cell, key

Record = tuple[int, Sequence[Cell]]  # the line on which a row starts, and its cells
Batch = tuple[Sequence[int], Sequence[Sequence[Cell]]]  # the same for several rows
BATCH_ROWS = 256  # few enough to stay in the processor's cache


@dataclass(frozen=True)
class Layout:
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    also: str = ""  # a pattern for further columns, of which there must be at least one
    max_rows: int = limits.TABLE_ROWS

    def column(self, heading: Cell) -> str | None:
        word = key(heading)
        for name in self.required + self.optional:
            if word == name.replace("_", ""):
                return name
        return word.upper() if self.also and re.fullmatch(self.also, word.upper()) else None


class Header(NamedTuple):
    line: int
    cells: Sequence[Cell]
    names: Sequence[str | None]  # the column that each cell names, if it is one of ours
    missing: Sequence[str]
    titles: Sequence[Record]

    @property
    def fit(self) -> tuple[bool, int]:
        return not self.missing, len(set(self.names) - {None})


def candidates(records: Iterable[Record], layout: Layout) -> Iterator[Header]:
    """Each of the first rows as a header, up to the first that has every column."""
    titles: list[Record] = []
    for line, cells in islice((r for r in records if any(r[1])), limits.TITLE_ROWS + 1):
        if any(cells[limits.COLUMNS :]):
            raise _too_wide(line)
        names = [layout.column(cell) if cell else None for cell in cells]
        missing = [name for name in layout.required if name not in names]
        if layout.also and not set(names) - {None, *layout.required}:
            missing.append("for any currency")
        yield Header(line, cells, names, missing, tuple(titles))
        if not missing:
            return
        titles.append((line, cells))


def in_batches(records: Iterator[Record]) -> Iterator[Batch]:
    while batch := list(islice(records, BATCH_ROWS)):
        yield [line for line, _ in batch], [cells for _, cells in batch]


def too_long(layout: Layout) -> Unreadable:
    problem = f"the table has more than the limit of {layout.max_rows:,} rows"
    return Unreadable(problem, "Leave out what is not needed")


def _too_wide(line: int) -> Unreadable:
    problem = f"the row has more than the limit of {limits.COLUMNS:,} columns"
    return Unreadable(problem, "Delete the columns that are not needed", line)


def confirmed(header: Header | None, layout: Layout) -> Header:
    """The best candidate, if the table can be read by it without a guess."""
    columns = ", ".join(layout.required + layout.optional) + (", USD, ..." if layout.also else "")
    if header is None:
        raise Unreadable("the file is empty", f"Give it at least the header: {columns}")
    if not any(header.names):
        problem = f"there is no header in the first {limits.TITLE_ROWS + 1} rows"
        raise Unreadable(problem, f"Start the table with: {columns}", header.line)
    if header.missing:
        problem = "the header has no column " + ", ".join(header.missing)
        raise Unreadable(problem, f"Name the columns: {columns}", header.line)
    _refuse_repeats(header)
    _refuse_near_misses(header, layout)
    _refuse_data_above(header, layout)
    return header


def _refuse_repeats(header: Header) -> None:
    for name in filter(None, header.names):
        if header.names.count(name) > 1:
            problem = f"the header has the column {name} more than once"
            raise Unreadable(problem, "Delete or rename all but one", header.line)


def _refuse_near_misses(header: Header, layout: Layout) -> None:
    """A misspelt optional column would otherwise be skipped as an extra one."""
    absent = {key(name): name for name in layout.optional if name not in header.names}
    for cell, name in zip(header.cells, header.names, strict=True):
        meant = closest(key(cell), absent) or next((a for a in absent if a in key(cell)), None)
        if meant and not name:
            raise Unreadable(
                f"the column {quoted(cell)} looks like {absent[meant]}, but would not be read",
                f"Name it {absent[meant]}, or something quite different",
                header.line,
            )


def _refuse_data_above(header: Header, layout: Layout) -> None:
    """Sorting a sheet can move the header down among the rows."""
    ours = [at for at, name in enumerate(header.names) if name]
    for line, cells in header.titles:
        used = sum(cells[at] not in ("", header.cells[at]) for at in ours if at < len(cells))
        if used >= max(3, len(layout.required) - 1) and re.search("[0-9]", str(cells)):
            raise Unreadable(
                f"this row looks like data, but stands above the header on line {header.line}",
                "Move the header to the top, or delete the row",
                line,
            )
