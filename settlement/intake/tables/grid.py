"""Plain lines of CSV, split all at once and straight into columns."""

from collections.abc import Iterator, Sequence
from typing import overload

_END = '"'  # marks the end of a line, as no plain text holds it


class Coded(Sequence[str]):
    """A column that has each distinct cell once, in the order in which they first come."""

    def __init__(self, distinct: Sequence[str], codes: Sequence[int]) -> None:
        self.distinct, self.codes = distinct, codes

    def __len__(self) -> int:
        return len(self.codes)

    def __iter__(self) -> Iterator[str]:
        return map(self.distinct.__getitem__, self.codes)

    @overload
    def __getitem__(self, row: int) -> str: ...
    @overload
    def __getitem__(self, row: slice) -> Sequence[str]: ...
    def __getitem__(self, row: int | slice) -> str | Sequence[str]:
        return list(self)[row] if isinstance(row, slice) else self.distinct[self.codes[row]]


class Grid(Sequence[Sequence[str]]):
    """Rows of one length, held by column."""

    def __init__(self, columns: Sequence[Sequence[str]]) -> None:
        self.columns = columns

    def __len__(self) -> int:
        return len(self.columns[0])

    def __iter__(self) -> Iterator[list[str]]:
        return map(list, zip(*self.columns, strict=True))

    @overload
    def __getitem__(self, row: int) -> Sequence[str]: ...
    @overload
    def __getitem__(self, row: slice) -> Sequence[Sequence[str]]: ...
    def __getitem__(self, row: int | slice) -> Sequence[str] | Sequence[Sequence[str]]:
        if isinstance(row, slice):
            return list(self)[row]
        return [column[row] for column in self.columns]


def split_plain(text: str, separator: str) -> Grid | None:
    """The cells that `csv` would find. None unless the lines are whole, plain and of one width."""
    width = text.partition("\n")[0].count(separator) + 1
    if width == 1 or _END in text or has_indented_cell(text, separator):
        return None
    marked = text.replace("\r\n" if "\r" in text else "\n", separator + _END + separator)
    if "\r" in marked or "\n" in marked or not text.endswith("\n"):
        return None
    # Each line's end is now a cell, so a row of another width puts the ends out of step.
    cells, step, rows = marked.split(separator), width + 1, marked.count(_END)
    cells.pop()  # nothing follows the last end
    if len(cells) != rows * step or cells[width::step] != [_END] * rows:
        return None
    return Grid([cells[at::step] for at in range(width)])


def has_indented_cell(text: str, separator: str) -> bool:
    """The reader skips the spaces with which a cell begins."""
    return " " in text and (text[0] == " " or "\n " in text or f"{separator} " in text)
