"""The rows of an .xlsx workbook: those of the one visible sheet that has the table's header."""

import io
import math
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetVisibleEnum

from settlement.intake import limits
from settlement.intake.faults import Unreadable, quoted
from settlement.intake.tables.archives import damaged, open_zip
from settlement.intake.tables.cells import Cell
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
from settlement.intake.tables.workbook_survey import Errors, survey


def read_workbook(data: bytes, layout: Layout) -> tuple[Header, Iterator[Batch]]:
    with open_zip(data, limits.FILE_BYTES) as archive:
        errors = survey(archive)
    found = [
        (header, sheet)
        for sheet in _visible_sheets(data, errors)
        for header in candidates(_records(sheet, errors[sheet.name]), layout)
    ]
    if len(names := [quoted(sheet.name) for header, sheet in found if not header.missing]) > 1:
        problem = f"the sheets {' and '.join(names)} each have the table's header"
        raise Unreadable(problem, "Keep one, and delete or hide the others")
    header = confirmed(max((h for h, _ in found), key=lambda h: h.fit, default=None), layout)
    sheet = next(sheet for candidate, sheet in found if candidate is header)
    if sheet.height > layout.max_rows + 1:
        raise too_long(layout)
    rows = _records(sheet, errors[sheet.name])
    return header, in_batches(row for row in rows if row[0] >= header.line)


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


def _visible_sheets(data: bytes, surveyed: dict[str, Errors]) -> list[CalamineSheet]:
    with _calamine():
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        shown = [s.name for s in workbook.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        if len(set(workbook.sheet_names)) != len(workbook.sheet_names):
            raise damaged()
        return [workbook.get_sheet_by_name(name) for name in shown if name in surveyed]


def _records(sheet: CalamineSheet, errors: Errors) -> Iterator[Record]:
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


def _with_errors(cells: list[Cell], errors: dict[int, str]) -> list[Cell]:
    cells += [""] * (max(errors) - len(cells))
    return [errors.get(column, cell) for column, cell in enumerate(cells, 1)]


def _cell(value: object) -> Cell:
    if not isinstance(value, float) or not math.isfinite(value):
        return str(value)
    # A spreadsheet keeps 15 digits. What a float has beyond them is noise.
    written = f"{value + 0:.15g}"
    return written if written.isdigit() else Decimal(written)
