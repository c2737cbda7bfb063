"""The cases, and one case."""

from fastapi import APIRouter, Response

from settlement.console.rendering import page
from settlement.console.views import cases, records
from settlement.console.views.base import Paging, existing
from settlement.console.views.lookup import page_of
from settlement.console.visits import Number, PageNumber, Viewing
from settlement.service.delivery.case_kinds import Kind as Delivery
from settlement.service.desk.case_kinds import Kind
from settlement.store.tables import CaseRow

router = APIRouter()

_UNMATCHED_SHOWN = 24
_WORKED_AT = {
    Delivery.provider_silent.name: "/instructions?state=open",
    Delivery.funding.name: "/",
    Delivery.late_exercise.name: "/requests",
    **dict.fromkeys((Kind.dead_letter.name, Kind.wrong_sender.name), "/queues"),
    **dict.fromkeys((Kind.queue_lost.name, Kind.overdue.name, Kind.step_failed.name), "/queues"),
}


@router.get("/cases")
def listing(visit: Viewing, closed: bool = False, number: PageNumber = 1) -> Response:
    with visit.site.service.look() as work:
        sheet = Paging(number, 25).fetch(work.session, cases.listing(closed))
        notes = cases.notes(work, sheet.items)
        return page(visit, work, "cases.html", sheet=sheet, notes=notes, closed=closed)


@router.get("/cases/{id}")
def one(visit: Viewing, id: Number, number: PageNumber = 1) -> Response:
    with visit.site.service.look() as work:
        case = existing(work.session, CaseRow, id, "case")
        return page(
            visit,
            work,
            "case.html",
            case=case,
            about=_WORKED_AT.get(case.kind) or page_of(work, case.subject),
            unmatched=cases.unmatched(work, case, Paging(number, _UNMATCHED_SHOWN)),
            notes=cases.notes(work, [case])[case.reference],
            history=records.trail(work, case.reference, None, 50),
        )
