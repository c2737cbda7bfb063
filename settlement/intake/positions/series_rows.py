"""The rows of a positions table, sorted into their series and held by column.

One series fits in the processor's cache, so its checks are far quicker than those of a whole file.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import compress, repeat
from operator import or_
from typing import Any, NamedTuple

from settlement.domain.fx.book import Position, Series
from settlement.intake.tables.cells import Cell


class Interest(NamedTuple):
    """One series, added up."""

    long: int
    short: int
    members: set[str | None]  # of the rows that are held
    complete: bool  # every row's contracts could be read


def is_held(long: int | None, short: int | None) -> bool:
    """Contracts that cannot be read are not known to be zero."""
    return long != 0 or short != 0


class SeriesRows(NamedTuple):
    """A cell at fault is None."""

    members: Sequence[str | None]
    accounts: Sequence[Cell | None]
    longs: Sequence[Any]
    shorts: Sequence[Any]

    def has_repeats(self) -> bool:
        return len(set(zip(self.members, self.accounts, strict=True))) < len(self.members)

    def interest(self) -> Interest:
        try:
            long, short = sum(self.longs), sum(self.shorts)
        except TypeError:
            return self._incomplete_interest()
        members = set(compress(self.members, map(or_, self.longs, self.shorts)))
        return Interest(long, short, members, complete=True)

    def _incomplete_interest(self) -> Interest:
        read = [row for row in zip(self.longs, self.shorts, strict=True) if None not in row]
        long, short = sum(long for long, _ in read), sum(short for _, short in read)
        members = set(compress(self.members, map(is_held, self.longs, self.shorts)))
        return Interest(long, short, members, complete=False)

    def positions(self, series: Series | None) -> list[Position]:
        """Only for rows without a fault."""
        columns = self.members, self.accounts, repeat(series), self.longs, self.shorts
        rows: Iterator[Any] = zip(*columns, strict=False)
        return list(map(tuple.__new__, repeat(Position), rows))  # Position() would run in Python


def by_number(numbers: Iterable[int], count: int, *columns: Iterable[object]) -> list[SeriesRows]:
    """Takes the number of each row's series, which is below `count`, and the rows' columns."""
    # A series has its cells in one flat list, which spares an object for each row.
    flat: list[list[Any]] = [[] for _ in range(count)]
    for cells, row in zip(map(flat.__getitem__, numbers), zip(*columns, strict=True), strict=True):
        cells += row
    grouped, width = [], len(columns)
    for cells in flat:
        grouped.append(SeriesRows(*(cells[at::width] for at in range(width))))
        cells.clear()
    return grouped
