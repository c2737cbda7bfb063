"""A look through a workbook before calamine loads it.

Calamine allocates a sheet's whole rectangle and copies shared text into every cell, so a file
of a few kilobytes can exhaust memory. It also gives errors such as #REF! and formulas without
a saved result as empty cells, which would read as zero contracts.
"""

import re
from collections.abc import Mapping
from functools import cache
from pathlib import PurePosixPath
from zipfile import ZipFile

from settlement.intake import limits
from settlement.intake.faults import Unreadable
from settlement.intake.tables.archives import chunks, damaged
from settlement.intake.tables.cells import UNSAVED_FORMULA
from settlement.intake.tables.xml_scan import Scanner

Errors = dict[int, dict[int, str]]  # by row and column, both counted from 1
_REFERENCE = re.compile("([A-Za-z]{1,3})([0-9]{1,7})")


def survey(archive: ZipFile) -> dict[str, Errors]:
    """The cells in error, by the name of their sheet. Refuses a workbook past the limits."""
    parts = {entry.filename.replace("\\", "/").lower(): entry for entry in archive.infolist()}
    if len(parts) != len(archive.infolist()):
        raise damaged()
    if "xl/workbook.xml" not in parts or {"content.xml", "xl/workbook.bin"} & parts.keys():
        raise Unreadable("this is not an .xlsx workbook", "Save it as .xlsx or CSV")
    index, texts = _Index(), _SharedTexts()
    for name, entry in parts.items():
        if name.endswith("sharedstrings.xml"):
            texts.scan(chunks(archive, entry))
        elif name.endswith(("workbook.xml", ".rels", "styles.xml")):
            index.scan(chunks(archive, entry))
    sheets, errors = _Sheets(texts.lengths), {}
    for name, part in index.sheets():
        if part not in parts:
            raise damaged()
        sheets.begin()
        sheets.scan(chunks(archive, parts[part]))
        errors[name] = sheets.errors
    return errors


class _Index(Scanner):
    def __init__(self) -> None:
        super().__init__()
        self._ids: dict[str, str] = {}
        self._targets: list[tuple[str, str]] = []

    def opened(self, name: str, attributes: Mapping[str, str]) -> None:
        if name == "sheet":
            ids = [value for key, value in attributes.items() if key.endswith("}id")]
            self._ids[ids[0] if ids else ""] = attributes.get("name", "")
        elif name == "Relationship" and attributes.get("Type", "").endswith("/worksheet"):
            self._targets.append((attributes.get("Id", ""), attributes.get("Target", "")))
        if len(self._targets) > limits.ZIP_ENTRIES:
            raise damaged()

    def sheets(self) -> list[tuple[str, str]]:
        return [
            (self._ids[id_], str(PurePosixPath("/xl", target.removeprefix("xl/")))[1:].lower())
            for id_, target in self._targets
            if id_ in self._ids
        ]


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


class _Sheets(Scanner):
    """Adds up the cells and the text of one sheet after another."""

    def __init__(self, text_lengths: list[int]) -> None:
        super().__init__()
        self._text_lengths = text_lengths
        self._earlier_cells = self._height = self._width = self._characters = self._cells = 0
        self._kind = self._value = ""
        self._formula = self._in_value = self._used = False
        self.begin()

    def begin(self) -> None:
        self._earlier_cells += self._height * self._width
        self._height = self._width = self._column = 0
        self._row = 1
        self.errors: Errors = {}

    def opened(self, name: str, attributes: Mapping[str, str]) -> None:
        if name == "c":
            self._open_cell(attributes.get("r"), attributes.get("t", "n"))
        elif name in ("v", "is"):
            self._used, self._in_value = True, name == "v"
        elif name == "f":
            self._formula = True
        elif name == "row":
            self._row = int(attributes.get("r", self._row))

    def _open_cell(self, reference: str | None, kind: str) -> None:
        self._kind, self._value, self._formula, self._used = kind, "", False, False
        self._column += 1
        self._cell_row = self._row
        if reference is not None:
            if not (match := _REFERENCE.fullmatch(reference)):
                raise damaged()
            self._column, self._cell_row = _column_number(match[1]), int(match[2])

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
        elif self._formula and not self._value and self._kind not in ("str", "inlineStr"):
            self._mark(UNSAVED_FORMULA)

    def _count_text(self, index: int) -> None:
        if not 0 <= index < len(self._text_lengths):
            raise damaged()
        self._characters += self._text_lengths[index]
        if self._characters > limits.FILE_BYTES:
            problem = f"the workbook's text unpacks past the limit of {limits.FILE_BYTES:,} bytes"
            raise Unreadable(problem, "Save the table alone, as CSV")

    def _mark(self, error: str) -> None:
        self.errors.setdefault(self._cell_row, {})[self._column] = error
