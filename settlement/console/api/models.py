"""What the API takes and gives, beyond the views themselves."""

from collections.abc import Iterable
from typing import Annotated, Any, Generic, Self, TypeVar

from fastapi import Depends, Query
from pydantic import BaseModel, ConfigDict, Field

from settlement.console.views.base import Paging, Sheet, View
from settlement.console.views.cases import Case
from settlement.console.views.clearing.days import Day
from settlement.console.views.instructions import ClearingMember, Instruction, Position
from settlement.console.views.members import Exposure, Member, Report
from settlement.console.views.records import Entry, Message, Payment
from settlement.console.visits import PageNumber
from settlement.notices import Unmatched

Shown = TypeVar("Shown", bound=View)
PageSize = Annotated[int, Query(ge=1, le=1000)]


async def _paging(number: PageNumber = 1, per_page: PageSize = 100) -> Paging:
    return Paging(number, per_page)


Paged = Annotated[Paging, Depends(_paging)]


class Listing(View, Generic[Shown]):
    items: list[Shown]
    total: int
    page: int
    pages: int

    @classmethod
    def of(cls, sheet: Sheet[Any]) -> Self:
        facts = {"total": sheet.total, "page": sheet.paging.page, "pages": sheet.pages}
        return cls.model_validate({"items": list(sheet.items), **facts})


def extended(model: type[Shown], base: View, **more: Iterable[object]) -> Shown:
    return model.model_validate({**dict(base), **{name: list(each) for name, each in more.items()}})


class InstructionInFull(Instruction):
    positions: list[Position]
    messages: list[Message]
    history: list[Entry]
    payments: list[Payment]


class CaseInFull(Case):
    notes: list[Entry]
    unmatched: list[Unmatched] = Field(description="Of an open `unmatched` case; paged.")


class MemberInFull(Member):
    exposures: list[Exposure]
    statements: list[str]
    reports: list[Report]


class DailyReport(Report):
    clearing_member: ClearingMember


class DayInFull(Day):
    reports: list[DailyReport] = Field(description="The daily statements that have been sent.")


class ActionDetail(View):
    name: str
    help: str
    choices: list[str]


class ActionOffered(View):
    name: str
    help: str
    subject: str
    details: list[ActionDetail]


class Why(BaseModel):
    model_config = ConfigDict(extra="forbid")

    reason: str


class Asking(Why):
    subject: str
    details: dict[str, str] = Field(default={}, description="Amounts are strings too.")
