"""The rows of an .xlsx workbook: those of the one visible sheet that has the table's header."""

import io
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from itertools import islice

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetVisibleEnum

from settlement.intake import limits
from settlement.intake.faults import Findings, Place, Unreadable, quoted
from settlement.intake.tables.archives import damaged, open_zip
from settlement.intake.tables.cells import UNSAVED_FORMULA, Cell, Doubt
from settlement.intake.tables.columns import DATES, holds_numbers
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
from settlement.intake.tables.merged_cells import Unmerger, Warn, headings
from settlement.intake.tables.number_formats import as_shown, disguises
from settlement.intake.tables.workbook_survey import Notes, survey


def read_workbook(
    data: bytes, layout: Layout, file: str = "", findings: Findings | None = None
) -> tuple[Header, Iterator[Batch]]:
    with open_zip(data, limits.FILE_BYTES) as archive:
        surveyed = survey(archive)
    found = [
        (header, sheet)
        for sheet in _visible_sheets(data, surveyed)
        for header in _headers(sheet, surveyed[sheet.name], layout)
    ]
    if len(names := [quoted(sheet.name) for header, sheet in found if not header.missing]) > 1:
        problem = f"the sheets {' and '.join(names)} each have the table's header"
        raise Unreadable(problem, "Keep one, and delete or hide the others")
    header = confirmed(max((h for h, _ in found), key=lambda h: h.fit, default=None), layout)
    sheet = next(sheet for candidate, sheet in found if candidate is header)
    if sheet.height > layout.max_rows + 1:
        raise too_long(layout)
    notes, warn = surveyed[sheet.name], _once_a_column(file, findings or Findings())
    _warn_of_formulas(header, layout, notes, warn)
    rows: Iterator[Record] = (row for row in _records(sheet, notes) if row[0] > header.line)
    rows = _formatted(rows, header, notes, warn)
    if notes.merged:
        rows = Unmerger(header, notes.merged, warn).rows(rows)
    return header, in_batches(rows)


def _headers(sheet: CalamineSheet, notes: Notes, layout: Layout) -> list[Header]:
    """The candidates. A header of two rows may name its optional columns in the lower one."""
    rows = headings(_records(sheet, notes), notes.merged)
    found = list(candidates(rows, layout))
    for lower in candidates(islice(rows, 1), layout) if found and notes.merged else ():
        if not lower.missing and lower.fit > found[-1].fit:
            found[-1] = lower._replace(titles=found[-1].titles)
    return found


def _once_a_column(file: str, findings: Findings) -> Warn:
    """A format or a layout is mostly that of a whole column, and one line says it all."""
    told: set[tuple[str, str]] = set()

    def warn(line: int, column: str, problem: str, remedy: str) -> None:
        if (column, remedy) not in told:
            told.add((column, remedy))
            findings.warn(Place(file, line, column), problem, remedy)

    return warn


def _warn_of_formulas(header: Header, layout: Layout, notes: Notes, warn: Warn) -> None:
    absent = [name for name in layout.optional if name not in header.names]
    if absent and UNSAVED_FORMULA in header.cells:
        problem = (
            f"a heading is an uncalculated formula, so it is not read as {' or '.join(absent)}"
        )
        warn(header.line, "", problem, UNSAVED_FORMULA.remedy)
    for column, name in enumerate(header.names, 1):
        lines = (line for line in notes.uncalculated.get(column, ()) if line > header.line)
        if name and (line := next(lines, None)):
            problem = (
                "the workbook was saved without being calculated, "
                "so the results of this column's formulas may be out of date"
            )
            warn(line, name, problem, UNSAVED_FORMULA.remedy)


def _formatted(
    records: Iterable[Record], header: Header, notes: Notes, warn: Warn
) -> Iterator[Record]:
    """A number is what its cell stores, and a code is what its cell shows."""
    columns = [
        (at, name, notes.formats[at + 1])
        for at, name in enumerate(header.names)
        if name and at + 1 in notes.formats
    ]
    for line, stored in records:
        cells = list(stored)
        for at, name, codes in columns:
            code = codes[line] if line < len(codes) and at < len(cells) else ""
            if not code or cells[at] == "" or isinstance(cells[at], Doubt):
                continue
            if holds_numbers(name):
                if disguises(cells[at], code):
                    remedy = "That number is used. Format the column as plain numbers"
                    warn(line, name, _shows_otherwise(cells[at], code), remedy)
            elif name not in DATES or isinstance(cells[at], Decimal):  # 2026.10 is not 2026.1
                cells[at] = as_shown(cells[at], code) or Doubt(
                    _shows_otherwise(cells[at], code),
                    "Format the column as text and enter the value again",
                )
        yield line, cells


def _shows_otherwise(cell: Cell, code: str) -> str:
    return f"the cell holds {quoted(cell)}, but its format {quoted(code)} shows something else"


@contextmanager
def _calamine() -> Iterator[None]:
    """A number far out of range in a date's cell overflows, or makes Rust panic."""
    try:
        yield
    except (CalamineError, OverflowError, ValueError):
        raise damaged() from None
    except BaseException as error:
        if type(error).__name__ == "PanicException":  # which cannot be imported
            raise damaged() from None
        raise


def _visible_sheets(data: bytes, surveyed: dict[str, Notes]) -> list[CalamineSheet]:
    with _calamine():
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        shown = [s.name for s in workbook.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        if len(set(workbook.sheet_names)) != len(workbook.sheet_names):
            raise damaged()
        return [workbook.get_sheet_by_name(name) for name in shown if name in surveyed]


def _records(sheet: CalamineSheet, notes: Notes) -> Iterator[Record]:
    errors = notes.errors
    if sheet.start is None:
        return
    margin: list[Cell] = [""] * sheet.start[1]  # rows start at the top, but not at the left
    line = 0
    with _calamine():
        for line, values in enumerate(sheet.iter_rows(), 1):
            cells = margin + [value if type(value) is str else _cell(value) for value in values]
            yield line, _with_errors(cells, errors[line]) if line in errors else cells
    for below in sorted(row for row in errors if row > line):
        yield below, _with_errors([], errors[below])


def _with_errors(cells: list[Cell], errors: dict[int, Cell]) -> list[Cell]:
    cells += [""] * (max(errors) - len(cells))
    return [errors.get(column, cell) for column, cell in enumerate(cells, 1)]


def _cell(value: object) -> Cell:
    if not isinstance(value, float) or not math.isfinite(value):
        return str(value)
    # A spreadsheet keeps 15 digits. What a float has beyond them is noise.
    written = f"{value + 0:.15g}"
    return written if written.isdigit() else Decimal(written)
