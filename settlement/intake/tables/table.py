"""A table from CSV or a workbook, held by column so that each distinct cell is parsed once."""

import re
from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from pathlib import Path

from settlement.intake import limits
from settlement.intake.faults import Findings, Place, Unreadable, quoted
from settlement.intake.tables.archives import is_zip
from settlement.intake.tables.cells import Cell
from settlement.intake.tables.columns import AMOUNTS, COUNTS, DATES, RATES
from settlement.intake.tables.dates import Dates
from settlement.intake.tables.delimited import read_delimited
from settlement.intake.tables.grid import Coded, Grid
from settlement.intake.tables.headers import Header, Layout, Record
from settlement.intake.tables.numbers import Numbers
from settlement.intake.tables.text import read_bytes, warn_of_code_page
from settlement.intake.tables.totals import LABELS, Total, check_totals, is_total

_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_REMEMBERED_CELLS = 10_000


@dataclass
class Table:
    file: str
    lines: Sequence[int]
    columns: dict[str, list[Cell]]
    distinct: dict[str, dict[Cell, Cell]]  # of the whole file, also after `only`
    comma_separated: bool = False
    is_whole: bool = False  # it is known to have every row of its file

    def place(self, row: int, column: str = "") -> Place:
        return Place(self.file, self.lines[row], column)

    def column(self, name: str) -> list[Cell]:
        """An optional column that is not there is empty."""
        return self.columns[name] if name in self.columns else [""] * len(self.lines)

    def cells_in(self, name: str) -> Iterable[Cell]:
        """Each of a column's cells once, in the order of the rows."""
        if self.is_whole and name in self.distinct:
            return self.distinct[name]
        return dict.fromkeys(self.column(name))

    def only(self, wanted: Sequence[bool]) -> "Table":
        columns = {name: list(compress(cells, wanted)) for name, cells in self.columns.items()}
        lines = array("I", compress(self.lines, wanted))
        return Table(self.file, lines, columns, self.distinct, self.comma_separated)

    def _cells(self, *names: str) -> list[Cell]:
        return [cell for name in names for cell in self.distinct.get(name, ())]

    @cached_property
    def numbers(self) -> Numbers:
        return Numbers(
            rates=self._cells(*RATES, *filter(str.isupper, self.columns)),
            counts=self._cells(*COUNTS),
            amounts=self._cells(*AMOUNTS),
            comma_separated=self.comma_separated,
        )

    @cached_property
    def dates(self) -> Dates:
        return Dates(self._cells(*DATES))


def read_table(path: Path | None, layout: Layout, findings: Findings) -> Table | None:
    """None if there is no file, or if it cannot be read at all."""
    if path:
        with findings.at(Place(path.name)):
            return parse_table(path.name, read_bytes(path, limits.FILE_BYTES), layout, findings)
    return None


def parse_table(file: str, data: bytes, layout: Layout, findings: Findings) -> Table:
    """Goes by what the file holds, not by how its name ends."""
    if data.startswith(_OLD_OFFICE):
        problem = "this is an old .xls workbook, or one with a password"
        raise Unreadable(problem, "Save it as .xlsx without a password, or as CSV")
    if is_zip(data):
        from settlement.intake.tables.workbooks import read_workbook

        (header, batches), separator = read_workbook(data, layout, file, findings), ""
    else:
        header, batches, separator = read_delimited(data, layout)
        warn_of_code_page(file, data, findings)
    builder = _Builder(file, header, layout, separator, findings)
    for lines, rows in batches:
        builder.add(lines, rows)
    _refuse_long_cells(builder.table)
    if builder.totals:
        check_totals(builder.table, builder.totals, findings)
    return builder.table


class _Builder:
    def __init__(
        self, file: str, header: Header, layout: Layout, separator: str, findings: Findings
    ) -> None:
        self._header, self._separator, self._findings = header, separator, findings
        self._ours = {name: at for at, name in enumerate(header.names) if name}
        self._first = min(self._ours.values())
        self._width = max(at for at, cell in enumerate(header.cells) if str(cell).strip()) + 1
        self._unusual = {"", str(header.cells[self._first]).strip(), *LABELS}
        self._usual: set[Cell] = set()
        # A row of totals leaves one of these empty. Only contracts can be added up.
        has_counts = not self._ours.keys().isdisjoint(COUNTS)
        self._needed = {name for name in layout.required if has_counts and name not in COUNTS}
        price = self._ours.get("price", self._width) if separator == "," else self._width
        is_exposed = price + 1 < self._width and not header.names[price + 1]
        self._exposed_price = price if is_exposed else None  # an unread column follows it
        self._lines = array("I")
        self.table = Table(
            file,
            self._lines,
            columns={name: [] for name in self._ours},
            distinct={name: {} for name in self._ours},
            comma_separated=separator == ",",
            is_whole=True,
        )
        self.totals: list[Total] = []
        for line, title in header.titles:
            self._is_total(line, self._padded(title), 0)

    def add(self, lines: Sequence[int], rows: Sequence[Sequence[Cell]]) -> None:
        columns = self._if_all_usual(rows)
        if self._exposed_price is not None:
            self._refuse_split_prices(lines, rows, self._exposed_price)
        if columns is None:
            kept = self._data(lines, rows)
            lines = [line for line, _ in kept]
            columns = list(zip(*(row for _, row in kept), strict=True))
        self._lines.extend(lines)
        for name, at in self._ours.items() if lines else ():
            self.table.columns[name] += _shared(columns[at], self.table.distinct[name])

    def _if_all_usual(self, rows: Sequence[Sequence[Cell]]) -> Sequence[Sequence[Cell]] | None:
        """The columns, unless some row needs a closer look."""
        try:
            columns = rows.columns if isinstance(rows, Grid) else list(zip(*rows, strict=True))
        except ValueError:
            return None
        seen = [column.distinct if isinstance(column, Coded) else column for column in columns]
        if len(seen) < self._width or any(map(any, seen[self._width :])):
            return None
        if not all(all(seen[self._ours[name]]) for name in self._needed):
            return None
        return columns if self._start_as_usual(seen[self._first]) else None

    def _start_as_usual(self, firsts: Sequence[Cell]) -> bool:
        if self._usual.issuperset(firsts):
            return True
        if not self._unusual.isdisjoint(map(str.strip, map(str, firsts))):
            return False
        if len(self._usual) < _REMEMBERED_CELLS:
            self._usual.update(firsts)
        return True

    def _fits(self, line: int, row: Sequence[Cell]) -> bool:
        """In CSV, a cell too many means that the others may have shifted: `FCEU,1,0968`."""
        if self._separator and (spilled := "".join(map(str, row[self._width :])).strip()):
            self._findings.fault(
                Place(self.table.file, line),
                f"the row has more cells than the header: {quoted(spilled)} is in no column",
                f"Put a cell that holds {self._separator!r} in quotation marks, or name the column",
            )
            return False
        return True

    def _refuse_split_prices(
        self, lines: Sequence[int], rows: Sequence[Sequence[Cell]], at: int
    ) -> None:
        """`FCEU,1,0968` fits the header `product,price,note`, and 1 is a plausible price."""
        for line, row in zip(lines, rows, strict=True):
            written = ",".join(map(str, row[at : at + 2]))
            if re.fullmatch("[0-9]+,[0-9]+", written):
                self._findings.fault(
                    Place(self.table.file, line, "price"),
                    f"{quoted(written)} is ambiguous: it can be one price or two cells",
                    "Write the price with a decimal point",
                )

    def _padded(self, row: Sequence[Cell]) -> list[Cell]:
        return [*row[: self._width], *[""] * (self._width - len(row))]

    def _data(self, lines: Sequence[int], rows: Sequence[Sequence[Cell]]) -> list[Record]:
        kept: list[Record] = []
        for line, written in zip(lines, rows, strict=True):
            if self._fits(line, written) and not self._is_filler(row := self._padded(written)):
                complete = all(str(row[self._ours[name]]).strip() for name in self._needed)
                if complete or not self._is_total(line, row, len(self._lines) + len(kept)):
                    kept.append((line, row))
        return kept

    def _is_filler(self, row: Sequence[Cell]) -> bool:
        """Empty, or the header, which joined files repeat."""
        if str(row[self._first]).strip() not in self._unusual:
            return False
        ours = self._ours.values()
        empty = not any(str(row[at]).strip() for at in ours)
        return empty or all(row[at] == self._header.cells[at] for at in ours)

    def _is_total(self, line: int, row: Sequence[Cell], rows_above: int) -> bool:
        """Keeps it, to be checked when all rows are read."""
        cells = {name: row[at] for name, at in self._ours.items() if str(row[at]).strip()}
        if found := is_total(cells, row):
            self.totals.append(Total(line, rows_above, cells))
        return found


def _shared(cells: Sequence[Cell], distinct: dict[Cell, Cell]) -> Iterable[Cell]:
    """Each cell as the first that is equal to it, so that a million need the memory of a few."""
    if isinstance(cells, Coded):
        shared = list(map(distinct.setdefault, cells.distinct, cells.distinct))
        return shared if len(shared) == len(cells) else map(shared.__getitem__, cells.codes)
    first = cells[0]
    if first == cells[-1] and cells.count(first) == len(cells):
        return [distinct.setdefault(first, first)] * len(cells)
    return map(distinct.setdefault, cells, cells)


def _refuse_long_cells(table: Table) -> None:
    for name, cells in table.distinct.items():
        longest = max(map(str, cells), key=len, default="")
        if len(longest) > limits.CELL_CHARACTERS:
            raise Unreadable(
                f"the {name} is longer than the limit of {limits.CELL_CHARACTERS:,} characters",
                "Shorten it, or look for a stray quotation mark",
                table.lines[table.columns[name].index(longest)],
            )
