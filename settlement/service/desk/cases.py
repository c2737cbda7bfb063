"""Cases: whatever needs a person."""

from collections.abc import Iterable
from datetime import date, datetime, timedelta
from enum import Enum
from typing import NamedTuple

from sqlalchemy import Select, select

from settlement.domain.money import Money
from settlement.service.engine.transaction import WEBHOOK, Work, storable
from settlement.store import meta
from settlement.store.tables import CaseRow

_USUAL_TIME = timedelta(hours=1)


class About(NamedTuple):
    title: str
    next_step: str
    urgent: bool = False
    # A case that mirrors a state closes when that state ends, and nobody can close it sooner.
    closed_by_hand: bool = False
    stops_payments: bool = False  # of its member, while it is open


class CaseKind(Enum):
    """Each area lists its own kinds in a subclass. A name is unique among all areas."""

    value: About


def kind_of(work: Work, case: CaseRow) -> CaseKind:
    return next(kind for kind in work.registry.all(CaseKind) if kind.name == case.kind)


def most_urgent_first() -> Select[CaseRow]:
    order = CaseRow.urgent.desc(), CaseRow.deadline, CaseRow.id
    return select(CaseRow).where(CaseRow.closed_at.is_(None)).order_by(*order)


def open_case(
    work: Work,
    kind: CaseKind,
    subject: str,
    reason: str,
    *,
    run: str | None = None,
    member: str | None = None,
    value_date: date | None = None,
    amounts: Iterable[Money] = (),
    deadline: datetime | None = None,
    urgent: bool = False,
    page_again: bool = False,
) -> None:
    """A kind has one open case for a subject. Opening it again brings it up to date."""
    subject, reason, urgent = storable(subject), storable(reason), urgent or kind.value.urgent
    stored_amounts = [[money.currency, money.plain] for money in amounts]
    case = work.open_cases.get((kind.name, subject))
    if case and (case.reason, case.amounts, case.urgent) == (reason, stored_amounts, urgent):
        return
    event = "case.updated" if case else "case.opened"
    page = urgent and (page_again or not (case and case.urgent))
    if case is None:
        case = work.open_cases[kind.name, subject] = CaseRow(
            kind=kind.name,
            subject=subject,
            run=run,
            member=member,
            deadline=work.now + _USUAL_TIME,
            next_step=kind.value.next_step,
            opened_at=work.now,
        )
    case.reason, case.amounts, case.urgent = reason, stored_amounts, urgent
    case.deadline, case.value_date = deadline or case.deadline, value_date
    work.session.add(case)
    work.session.flush()
    _tell(work, case, event, f"{kind.value.title}: {reason}", page=page)


def resolve(work: Work, kind: CaseKind, subject: str, resolution: str) -> None:
    """Nothing happens if there is no such open case."""
    if case := work.open_cases.pop((kind.name, subject), None):
        case.closed_at, case.resolution = work.now, storable(resolution)
        _tell(work, case, "case.closed", f"{kind.value.title}: {resolution}")


def _tell(work: Work, case: CaseRow, event: str, reason: str, page: bool = False) -> None:
    work.record(case.reference, event, reason, case.member)
    facts = {
        "kind": case.kind,
        "about": case.subject,
        "member": case.member,
        "urgent": case.urgent,
        "reason": case.reason,
        "amounts": case.money,
        "deadline": case.deadline,
        "next_step": case.next_step,
        "resolution": case.resolution,
    }
    work.announce(event, case.reference, **facts)
    if page and meta.get(work.session, meta.WEBHOOK):
        work.announce(event, case.reference, WEBHOOK, **facts)
