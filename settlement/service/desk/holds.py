"""Whether money may move for a member: holds, stops and default."""

from sqlalchemy import func, select, true, union, update

from settlement.domain.fx.lifecycle import State
from settlement.service.desk.case_kinds import Kind
from settlement.service.desk.cases import open_case, resolve
from settlement.service.engine.transaction import WITHDRAWN, Work
from settlement.store.tables import (
    BatchRow,
    InstructionRow,
    MarginRow,
    OutboxRow,
    PaymentRow,
    StandingRow,
)

EVERYBODY = "*"


def standing_of(work: Work, member: str) -> StandingRow:
    """Add it to the session to keep a change."""
    return work.session.get(StandingRow, member) or StandingRow(member=member)


def in_default(work: Work, member: str) -> bool:
    return standing_of(work, member).defaulted_at is not None


def is_stopped(work: Work, member: str) -> bool:
    """It has an instruction that may have settled twice."""
    stops = (case for case in work.open_cases.values() if case.kind == Kind.stopped.name)
    return any(case.member == member for case in stops)


def is_blocked(work: Work, member: str) -> bool:
    held = work.all(
        StandingRow,
        StandingRow.member.in_((member, EVERYBODY)),
        StandingRow.hold_reason.is_not(None),
    )
    return bool(held) or is_stopped(work, member)


def hold(work: Work, member: str, reason: str, urgent: bool = True) -> None:
    standing = standing_of(work, member)
    standing.hold_reason = reason
    work.session.add(standing)
    withdraw_credits(work, member)
    everybody = member == EVERYBODY
    open_case(
        work,
        Kind.hold,
        member,
        f"no payment or buy-in goes out for {'anybody' if everybody else member}: {reason}",
        member=None if everybody else member,
        urgent=urgent,
    )


def withdraw_credits(work: Work, member: str) -> None:
    """A credit that is still in the outbox must not leave after we have said stop."""
    work.flush()
    mine = PaymentRow.member == member if member != EVERYBODY else true()
    unconfirmed = PaymentRow.sent_at.is_not(None), PaymentRow.closed_at.is_(None)
    for credit in work.all(PaymentRow, mine, PaymentRow.direction == "credit", *unconfirmed):
        its = OutboxRow.subject == credit.reference
        waiting = update(OutboxRow).where(its, OutboxRow.sent_at.is_(None))
        if (
            work.session.connection()
            .execute(waiting.values(queue=WITHDRAWN, sent_at=work.now))
            .rowcount
        ):
            # Once tried, it may be at the bank, and stays open until the bank says.
            if not work.session.scalar(select(func.max(OutboxRow.attempts)).where(its)):
                credit.sent_at = None
            doubt = ", but an earlier attempt may have arrived" if credit.sent_at else ""
            reason = f"{credit.outstanding} is taken out of the outbox{doubt}"
            work.record(credit.reference, "credit.withdrawn", reason, credit.member)


def release(work: Work, member: str) -> None:
    standing_of(work, member).hold_reason = None
    resolve(work, Kind.hold, member, "released")
    wake(work, member)


def wake(work: Work, member: str) -> None:
    """Follow up every expiry in which the member has margin held or anything outside CLS."""
    unfinished = (
        (MarginRow, MarginRow.released_at.is_(None)),
        (BatchRow, ~BatchRow.billed),
        (InstructionRow, InstructionRow.state == State.LEFT_CLS),
    )
    each = (
        select(table.month, table.member).where(
            condition, table.member == member if member != EVERYBODY else true()
        )
        for table, condition in unfinished
    )
    for month, owner in work.session.execute(union(*each)):
        work.follow_up(month, owner)
