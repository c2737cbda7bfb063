"""Whether money may move for a member: holds, stops and default."""

from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import ColumnElement, true
from sqlalchemy.orm import Mapped

from settlement.service.desk.case_kinds import Kind
from settlement.service.desk.cases import kind_of, open_case, resolve
from settlement.service.engine.transaction import Work
from settlement.store.tables import StandingRow

EVERYBODY = "*"
IN_DOUBT = " is in doubt"  # ends a reason that is lifted once the doubt is answered
_AND, _MORE, _MOST_REASONS = "; also, ", "there are more reasons in its cases", 20


@dataclass(frozen=True)
class PaymentsStopped:
    member: str  # or EVERYBODY


@dataclass(frozen=True)
class Woken:
    """What was waiting for this member, or for EVERYBODY, may be able to go on."""

    member: str


def concerning(member: str, column: Mapped[str]) -> ColumnElement[bool]:
    return true() if member == EVERYBODY else column == member


def standing_of(work: Work, member: str) -> StandingRow:
    """Add it to the session to keep a change."""
    return work.session.get(StandingRow, member) or StandingRow(member=member)


def in_default(work: Work, member: str) -> bool:
    return standing_of(work, member).defaulted_at is not None


def is_stopped(work: Work, member: str) -> bool:
    """It has a case that stops its payments, such as one of money that may have moved twice."""
    own = (case for case in work.open_cases.values() if case.member == member)
    return any(kind_of(work, case).value.stops_payments for case in own)


def is_blocked(work: Work, member: str) -> bool:
    held = work.all(
        StandingRow,
        StandingRow.member.in_((member, EVERYBODY)),
        StandingRow.hold_reason.is_not(None),
    )
    return bool(held) or is_stopped(work, member)


def defaulters(work: Work) -> dict[str, datetime]:
    """With the time of each default."""
    return {row.member: row.defaulted_at for row in work.all(StandingRow) if row.defaulted_at}


def hold(work: Work, member: str, reason: str, urgent: bool = True) -> None:
    """A new reason is added to those that there are, so that the end of one does not lift it."""
    standing = standing_of(work, member)
    reasons = _reasons(standing)
    if reason not in (standing.hold_reason or "") and _MORE not in reasons:
        reasons.append(reason if len(reasons) < _MOST_REASONS else _MORE)
    standing.hold_reason = _AND.join(reasons)
    work.session.add(standing)
    _open_case(work, standing, urgent)
    work.emit(PaymentsStopped(member))


def _reasons(standing: StandingRow) -> list[str]:
    return standing.hold_reason.split(_AND) if standing.hold_reason else []


def ends_by_itself(hold_reason: str) -> bool:
    return all(each.endswith(IN_DOUBT) for each in hold_reason.split(_AND))


def lift(work: Work, reason: str) -> list[str]:
    """That reason has gone. Returns the members that had no other, and are released."""
    released = []
    for standing in work.all(StandingRow, StandingRow.hold_reason.contains(reason)):
        if others := [each for each in _reasons(standing) if each != reason]:
            standing.hold_reason = _AND.join(others)
            _open_case(work, standing, urgent=True)
        else:
            release(work, standing.member)
            released.append(standing.member)
    return released


def escalate(work: Work, held: str, what: str, deadline: datetime | None) -> None:
    """A hold is urgent once it is in the way of something."""
    _open_case(work, standing_of(work, held), True, f"; it stops {what}", deadline)


def _open_case(
    work: Work, held: StandingRow, urgent: bool, more: str = "", deadline: datetime | None = None
) -> None:
    member = None if held.member == EVERYBODY else held.member
    reason = f"no payment or buy-in goes out for {member or 'anybody'}: {held.hold_reason}{more}"
    open_case(work, Kind.hold, held.member, reason, member=member, deadline=deadline, urgent=urgent)


def release(work: Work, member: str) -> None:
    standing_of(work, member).hold_reason = None
    resolve(work, Kind.hold, member, "released")
    work.emit(Woken(member))
