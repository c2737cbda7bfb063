"""The rows of a CSV file, whatever its separator."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from typing import TextIO

from settlement.intake import limits
from settlement.intake.faults import Unreadable
from settlement.intake.tables.grid import Grid, split_plain
from settlement.intake.tables.headers import (
    Batch,
    Header,
    Layout,
    Record,
    candidates,
    confirmed,
    in_batches,
    too_long,
)
from settlement.intake.tables.text import decode

_SEPARATORS = ",;\t|"
_BLOCK_CHARACTERS = 4_000  # few enough for their cells to stay in the processor's cache
LARGE_BYTES, _LARGE_BLOCK_CHARACTERS = 4_000_000, 1_000_000
_DECLARED = re.compile(rb'"?sep=([,;\t|:^~])"?[,;\t ]*[\r\n]', re.IGNORECASE)


def read_delimited(data: bytes, layout: Layout) -> tuple[Header, Iterator[Batch], str]:
    """The header, the rows from there on, and the separator: the one that splits the header."""
    if not data.isascii() or b"\0" in data or data.endswith(b"\x1a"):
        data = decode(data).encode()
    data = data.rstrip(b",; \t\r\n")  # a spreadsheet can save a million empty rows
    if max(data.count(b"\n"), data.count(b"\r")) > layout.max_rows:
        raise too_long(layout)
    declared = _DECLARED.match(data)
    found: list[tuple[Header, str]] = []
    for separator in declared[1].decode() if declared else _SEPARATORS:
        rows = _records(data, separator, strict=False)
        found += [(header, separator) for header in candidates(rows, layout)]
        if found and not found[-1][0].missing:
            break
    best, separator = max(found, key=lambda each: each[0].fit, default=(None, ","))
    header = confirmed(best, layout)
    return header, _batches(data, separator, header.line), separator


def _from_line(data: bytes, first: int) -> io.TextIOWrapper:
    stream = io.TextIOWrapper(io.BytesIO(data), "utf-8", newline="")
    for _ in range(first - 1):
        stream.readline()
    return stream


def _batches(data: bytes, separator: str, first: int) -> Iterator[Batch]:
    if b'"' in data or not _has_short_lines(data):
        yield from in_batches(_records(data, separator, first=first))
        return
    # Every line is one row and within the limit, so none needs looking at on its own.
    for rows in _blocks(_from_line(data, first), separator, len(data) >= LARGE_BYTES):
        yield range(first, first + len(rows)), rows
        first += len(rows)


def _blocks(stream: TextIO, separator: str, is_large: bool) -> Iterator[Sequence[Sequence[str]]]:
    """The header comes in a small block, since a block that has it is read row by row."""
    size = _BLOCK_CHARACTERS
    while block := stream.read(size) + stream.readline():
        if size == _BLOCK_CHARACTERS:
            yield split_plain(block, separator) or _rows_in(block, separator)
        elif grid := _split_large(block, separator):
            yield grid
        else:
            yield from _blocks(io.StringIO(block, newline=""), separator, is_large=False)
        size = _LARGE_BLOCK_CHARACTERS if is_large else size


def _split_large(block: str, separator: str) -> Grid | None:
    from settlement.intake.tables.large_blocks import split_large  # Arrow is slow to load

    return split_large(block, separator)


def _rows_in(block: str, separator: str) -> list[list[str]]:
    lines = io.StringIO(block, newline="")
    return list(csv.reader(lines, delimiter=separator, skipinitialspace=True))


def _has_short_lines(data: bytes) -> bool:
    step = limits.ROW_CHARACTERS // 2
    return all(data.find(b"\n", at, at + step) >= 0 for at in range(0, len(data) - step + 1, step))


def _records(data: bytes, separator: str, strict: bool = True, first: int = 1) -> Iterator[Record]:
    """Strict, because a quotation mark that is never closed would swallow the rows after it."""
    stream = _from_line(data, first)
    start, room = first, limits.ROW_CHARACTERS

    def lines() -> Iterator[str]:
        nonlocal room
        while line := stream.readline(room + 1):
            room -= len(line)
            if room < 0:
                raise Unreadable(
                    f"the row is longer than the limit of {limits.ROW_CHARACTERS:,} characters",
                    "Look for a quotation mark that is not closed, or shorten the row",
                    start,
                )
            yield line

    reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True, strict=strict)
    try:
        for cells in reader:
            yield start, cells
            start, room = first + reader.line_num, limits.ROW_CHARACTERS
    except csv.Error:
        raise Unreadable(
            "a quotation mark is not closed, or text follows the closing one",
            'Put the whole cell in quotation marks and double those inside: "a ""b"" c"',
            start,
        ) from None
