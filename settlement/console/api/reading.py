"""What a viewer may ask."""

from fastapi import APIRouter

from settlement.console.api.models import (
    CaseInFull,
    InstructionInFull,
    Listing,
    MemberInFull,
    Paged,
    PageSize,
    extended,
)
from settlement.console.views import cases, instructions, members, queues, records, reference
from settlement.console.views.base import existing
from settlement.console.views.expiry import Expiry, Overview, current_month, overview
from settlement.console.visits import Filtering, Number, RowNumber, Viewing
from settlement.domain.fx.diagnosis import Diagnosis
from settlement.notices import Statement
from settlement.store.tables import CaseRow, ExpiryRow, InstructionRow, StatementRow

router = APIRouter()


@router.get("/expiries")
def list_expiries(visit: Viewing, paging: Paged) -> Listing[Expiry]:
    with visit.site.service.look() as work:
        return Listing[Expiry].of(paging.of(work.all(ExpiryRow)))


@router.get("/expiries/{month}")
def get_expiry(visit: Viewing, month: str) -> Overview:
    """States by member, the amounts at risk, the funding need and the timeline."""
    with visit.site.service.look() as work:
        return overview(work, month)


@router.get("/instructions")
def list_instructions(
    visit: Viewing, wanted: Filtering, paging: Paged
) -> Listing[instructions.Instruction]:
    """By reference. `q` takes parts of a reference, members, currencies and amounts."""
    with visit.site.service.look() as work:
        return Listing[instructions.Instruction].of(instructions.find(work.session, wanted, paging))


@router.get("/instructions/{reference}")
def get_instruction(visit: Viewing, reference: str) -> InstructionInFull:
    with visit.site.service.look() as work:
        row = existing(work.session, InstructionRow, reference, "instruction")
        return extended(
            InstructionInFull,
            instructions.Instruction.model_validate(row),
            positions=instructions.positions(work.session, reference),
            messages=records.messages(work, [reference]),
            history=records.history_of(work, row),
            payments=records.payments_of(work, row),
        )


@router.get("/cases")
def list_cases(
    visit: Viewing, paging: Paged, closed: bool = False, member: str = ""
) -> Listing[cases.Case]:
    """The open ones, most urgent first; or the closed ones, latest first."""
    with visit.site.service.look() as work:
        return Listing[cases.Case].of(paging.fetch(work.session, cases.listing(closed, member)))


@router.get("/cases/{id}")
def get_case(visit: Viewing, id: Number, paging: Paged) -> CaseInFull:
    with visit.site.service.look() as work:
        case = existing(work.session, CaseRow, id, "case")
        return extended(
            CaseInFull,
            cases.Case.model_validate(case),
            notes=cases.notes(work, [case])[case.reference],
            unmatched=map(_unmatched, cases.unmatched(work, case, paging).items),
        )


def _unmatched(found: Diagnosis) -> dict[str, object]:
    differences = [each._asdict() for each in found.differences]
    return {"reference": found.ours.reference, "problem": found.problem, "differences": differences}


@router.get("/queues")
def get_queues(visit: Viewing) -> queues.Machinery:
    service = visit.site.service
    with service.look() as work:
        return queues.machinery(work, visit.site.broker.reading, service.bus.prefix)


@router.get("/dead-letters")
def list_dead_letters(visit: Viewing, paging: Paged) -> Listing[queues.DeadLetter]:
    with visit.site.service.look() as work:
        return Listing[queues.DeadLetter].of(paging.fetch(work.session, queues.dead_letters()))


@router.get("/members")
def list_members(visit: Viewing, paging: Paged, expiry: str = "") -> Listing[members.Member]:
    with visit.site.service.look() as work:
        if month := expiry or current_month(work.session):
            existing(work.session, ExpiryRow, month, "expiry")
        return Listing[members.Member].of(members.of_expiry(work, month or "", paging))


@router.get("/members/{name}")
def get_member(visit: Viewing, name: str, expiry: str = "") -> MemberInFull:
    with visit.site.service.look() as work:
        member = members.one(work, name, expiry)
        return extended(
            MemberInFull,
            member,
            exposures=members.nights(work, member),
            statements=(row.reference for row in members.statements(work, member)),
            reports=members.reports(work, member),
        )


@router.get("/reference")
def list_reference_data(
    visit: Viewing, paging: Paged, member: str = "", history: bool = False
) -> Listing[reference.ReferenceRecord]:
    """Members, accounts, contacts and closing days. With `history`, also what held before."""
    with visit.site.service.look() as work:
        found = reference.records(work, member, history)
        return Listing[reference.ReferenceRecord].of(paging.of(found))


@router.get("/payments")
def list_payments(visit: Viewing, paging: Paged, member: str = "") -> Listing[records.Payment]:
    """Those outside CLS."""
    with visit.site.service.look() as work:
        return Listing[records.Payment].of(paging.fetch(work.session, records.payments(member)))


@router.get("/statements/{reference}")
def get_statement(visit: Viewing, reference: str) -> Statement:
    with visit.site.service.look() as work:
        row = existing(work.session, StatementRow, reference, "statement")
        return Statement.model_validate_json(row.body)


@router.get("/history")
def list_history(
    visit: Viewing, subject: str = "", before: RowNumber = None, per_page: PageSize = 100
) -> list[records.Entry]:
    """The latest first. Give the last row's id as `before` for the next ones."""
    with visit.site.service.look() as work:
        rows = records.trail(work, subject, before, per_page)
        return [records.Entry.model_validate(row) for row in rows]
