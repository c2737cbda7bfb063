"""Whom to call at each member. A fault here is only a warning, so that it stops no expiry."""

from pathlib import Path
from typing import Annotated

from pydantic import BaseModel

from settlement.domain.members import Contact
from settlement.intake.faults import Findings, Place
from settlement.intake.rows import Known, KnownMember, layout_of, read_as, unrepeated, valid_rows
from settlement.intake.tables import cells
from settlement.intake.tables.table import read_table


def _text(cell: cells.Cell) -> str:
    """On one line, and without control characters."""
    return cells.text(cells.name(cell))


_Text = Annotated[str, read_as(_text)]


class _ContactRow(BaseModel):
    member: KnownMember
    name: Annotated[str, read_as(lambda cell: cells.filled(_text(cell)))]
    role: _Text = ""
    phone: _Text = ""
    email: _Text = ""


def read_contacts(path: Path | None, known: Known, findings: Findings) -> list[Contact]:
    """None at all if the table has a fault."""
    own = Findings()
    rows = valid_rows(read_table(path, layout_of(_ContactRow), own), _ContactRow, known, own)
    distinct = unrepeated(rows, lambda row: (row.member, row.name), own)
    contacts = [Contact(**vars(row)) for _, row in distinct]
    for found in (*own.faults, *own.warnings):
        outcome = "" if own.clean else ". Until then, no contact is read"
        place = Place(found.file, found.line, found.column)
        findings.warn(place, found.problem, found.remedy + outcome)
    return contacts if own.clean else []
