"""A look through a workbook before calamine loads it.

Calamine allocates a sheet's whole rectangle and copies shared text into every cell, so a file
of a few kilobytes can exhaust memory. It also gives errors such as #REF! and formulas without
a saved result as empty cells, which would read as zero contracts, and it tells nothing of
number formats or of which cells are formulas.
"""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from itertools import product
from typing import NamedTuple
from zipfile import ZipFile

from settlement.intake import limits
from settlement.intake.faults import Unreadable
from settlement.intake.tables.archives import chunks, damaged
from settlement.intake.tables.cells import UNSAVED_FORMULA, Cell
from settlement.intake.tables.number_formats import text_format
from settlement.intake.tables.workbook_index import Index
from settlement.intake.tables.xml_scan import Scanner

_REFERENCE = re.compile(r"\$?([A-Za-z]{1,3})\$?([0-9]{1,7})")
_PLACEHOLDER = re.compile(r"0*\.?0*")  # what a program saves for a result that it does not know


class Span(NamedTuple):
    top: int
    left: int
    bottom: int
    right: int
    written: str

    def __str__(self) -> str:
        return self.written


@dataclass
class Notes:
    """What calamine does not tell of a sheet. Rows and columns are counted from 1."""

    errors: dict[int, dict[int, Cell]] = field(default_factory=dict)  # by row, then column
    merged: list[Span] = field(default_factory=list)
    # By column: the format of each row's cell, and the rows of results that may be out of date.
    formats: dict[int, list[str]] = field(default_factory=lambda: defaultdict(list))
    uncalculated: dict[int, list[int]] = field(default_factory=lambda: defaultdict(list))


def survey(archive: ZipFile) -> dict[str, Notes]:
    """By the name of the sheet. Refuses a workbook past the limits."""
    parts = {entry.filename.replace("\\", "/").lower(): entry for entry in archive.infolist()}
    if len(parts) != len(archive.infolist()):
        raise damaged()
    if "xl/workbook.xml" not in parts or {"content.xml", "xl/workbook.bin"} & parts.keys():
        raise Unreadable("this is not an .xlsx workbook", "Save it as .xlsx or CSV")
    index, texts = Index(), _SharedTexts()
    for name, entry in parts.items():
        if name.endswith("sharedstrings.xml"):
            texts.scan(chunks(archive, entry))
        elif name.endswith(("workbook.xml", ".rels", "styles.xml")):
            index.scan(chunks(archive, entry))
    sheets, notes = _Sheets(index, texts.lengths), {}
    for name, part in index.sheets():
        if part not in parts:
            raise damaged()
        sheets.begin()
        sheets.scan(chunks(archive, parts[part]))
        notes[name] = sheets.finish()
    return notes


class _SharedTexts(Scanner):
    def __init__(self) -> None:
        super().__init__()
        self.lengths = [0]  # the last is that of the text being read

    def opened(self, name: str, attributes: Mapping[str, str]) -> None:
        claimed = int(attributes.get("uniqueCount", 0)) if name == "sst" else 0
        if max(claimed, len(self.lengths)) > limits.SHEET_CELLS:
            raise damaged()

    def data(self, text: str) -> None:
        self.lengths[-1] += len(text)

    def closed(self, name: str) -> None:
        if name == "si":
            self.lengths.append(0)


@cache
def _column_number(letters: str) -> int:
    return sum((ord(c) - 64) * 26**power for power, c in enumerate(reversed(letters.upper())))


def _place(reference: str) -> tuple[int, int]:
    if not (match := _REFERENCE.fullmatch(reference)):
        raise damaged()
    return int(match[2]), _column_number(match[1])


class _Sheets(Scanner):
    """Adds up the cells and the text of one sheet after another, and takes notes."""

    def __init__(self, index: Index, text_lengths: list[int]) -> None:
        super().__init__()
        self._text_lengths, self._calculated = text_lengths, index.calculated
        self._formats = {str(style): code for style, code in enumerate(index.formats) if code}
        self._earlier_cells = self._height = self._width = self._characters = self._cells = 0
        self._spanned = 0
        self._kind = self._value = self._style = self._array = ""
        self._formula = self._in_value = self._used = False
        self.begin()

    def begin(self) -> None:
        self._earlier_cells += self._height * self._width
        self._height = self._width = self._column = 0
        self._row = 1
        self._notes, self._unsaved_arrays = Notes(), list[Span]()

    def finish(self) -> Notes:
        """Only the first cell of an array formula is marked as a formula."""
        for span in self._unsaved_arrays:
            rows = range(span.top, min(span.bottom, self._height) + 1)
            for row, column in product(rows, range(span.left, span.right + 1)):
                self._notes.errors.setdefault(row, {})[column] = UNSAVED_FORMULA
        return self._notes

    def opened(self, name: str, attributes: Mapping[str, str]) -> None:
        if name == "c":
            self._open_cell(attributes)
        elif name in ("v", "is"):
            self._used, self._in_value = True, name == "v"
        elif name == "f":
            self._formula = True
            self._array = attributes.get("ref", "") if attributes.get("t") == "array" else ""
        elif name == "row":
            self._row = int(attributes.get("r", self._row))
        elif name == "mergeCell":
            self._notes.merged.append(self._span(attributes.get("ref", "")))

    def _open_cell(self, attributes: Mapping[str, str]) -> None:
        self._kind, self._style = attributes.get("t", "n"), attributes.get("s", "0")
        self._value, self._formula, self._used = "", False, False
        if (reference := attributes.get("r")) is None:
            self._cell_row, self._column = self._row, self._column + 1
        else:
            self._cell_row, self._column = _place(reference)

    def _span(self, written: str) -> Span:
        first, _, last = written.partition(":")
        rows, columns = map(sorted, zip(_place(first), _place(last or first), strict=True))
        self._spanned += (rows[1] - rows[0] + 1) * (columns[1] - columns[0] + 1)
        if self._spanned > limits.MERGED_CELLS:
            raise Unreadable(
                f"with {written}, merged cells and array formulas span more than "
                f"the limit of {limits.MERGED_CELLS:,} cells",
                "Unmerge them, or save the table as CSV",
            )
        return Span(rows[0], columns[0], rows[1], columns[1], written)

    def data(self, text: str) -> None:
        if self._in_value and len(self._value) < 100:
            self._value += text

    def closed(self, name: str) -> None:
        self._in_value = False
        if name == "c" and (self._used or self._formula):
            self._close_cell()
        elif name == "row":
            self._row, self._column = self._row + 1, 0

    def _close_cell(self) -> None:
        self._cells += 1
        if self._cell_row > self._height or self._column > self._width:
            self._height = max(self._height, self._cell_row)
            self._width = max(self._width, self._column)
        if max(self._cells, self._earlier_cells + self._height * self._width) > limits.SHEET_CELLS:
            raise Unreadable(
                f"the workbook spans more than the limit of {limits.SHEET_CELLS:,} cells: "
                f"a sheet reaches row {self._height:,} and column {self._width:,}",
                "Delete stray cells far from the table, or save it as CSV",
            )
        if self._kind == "s":
            self._count_text(int(self._value or 0))
        elif self._kind == "e":
            self._mark(self._value if self._value.endswith(("!", "?")) else "#N/A")
        if self._formula and self._kind != "e":
            self._note_formula()
        if self._style in self._formats:
            self._note_format(self._formats[self._style])

    def _note_formula(self) -> None:
        is_text = self._kind in ("str", "inlineStr")
        saved = self._used if is_text else bool(self._value)
        stand_in = self._kind not in ("s", "inlineStr") and _PLACEHOLDER.fullmatch(self._value)
        if not saved or (stand_in and not self._calculated):
            self._mark(UNSAVED_FORMULA)
            if self._array:
                self._unsaved_arrays.append(self._span(self._array))
        elif not self._calculated:
            self._notes.uncalculated[self._column].append(self._cell_row)

    def _note_format(self, code: str) -> None:
        if code := code if self._kind in ("n", "d") else text_format(code):
            codes = self._notes.formats[self._column]
            codes += [""] * (self._cell_row + 1 - len(codes))
            codes[self._cell_row] = code

    def _count_text(self, index: int) -> None:
        if not 0 <= index < len(self._text_lengths):
            raise damaged()
        self._characters += self._text_lengths[index]
        if self._characters > limits.FILE_BYTES:
            problem = f"the workbook's text unpacks past the limit of {limits.FILE_BYTES:,} bytes"
            raise Unreadable(problem, "Save the table alone, as CSV")

    def _mark(self, error: Cell) -> None:
        self._notes.errors.setdefault(self._cell_row, {})[self._column] = error
