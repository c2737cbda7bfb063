"""Members, accounts, contacts and closing days, each with the time from which it holds."""

from datetime import datetime

from pydantic import Field

from settlement.console.views.base import View
from settlement.domain.changes import in_words
from settlement.service.engine.transaction import Work
from settlement.service.reference import versions


class ReferenceRecord(View):
    name: str = Field(examples=["account BIRLO EUR"])
    fields: dict[str, str] = Field(description="Empty once the record is withdrawn.")
    valid_from: datetime
    loaded_by: str
    approved_by: str | None

    @property
    def summary(self) -> str:
        return in_words(self.fields)


def records(work: Work, member: str = "", history: bool = False) -> list[ReferenceRecord]:
    rows = versions.rows(work, member, history)
    return [ReferenceRecord.model_validate(row) for row in rows if history or row.fields]
