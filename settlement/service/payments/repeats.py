"""Payments that have left the rail: stopping one in the outbox, and sending one again."""

from collections.abc import Collection

from sqlalchemy import func, select, true, update

from settlement.bus.base import BANK
from settlement.domain.money import Money
from settlement.service.desk import holds
from settlement.service.desk.actions import Details, Refused
from settlement.service.engine.transaction import Work
from settlement.service.payments import rail
from settlement.store.tables import OutboxRow, PaymentRow

_WITHDRAWN = "withdrawn"  # in place of the queue, on a credit that was stopped in the outbox


def withdraw_credits(work: Work, stopped: holds.PaymentsStopped) -> None:
    """A credit that is still in the outbox must not leave after we have said stop."""
    work.flush()
    member = stopped.member
    mine = PaymentRow.member == member if member != holds.EVERYBODY else true()
    unconfirmed = PaymentRow.sent_at.is_not(None), PaymentRow.closed_at.is_(None)
    for credit in work.all(PaymentRow, mine, PaymentRow.direction == "credit", *unconfirmed):
        its = OutboxRow.subject == credit.reference
        waiting = update(OutboxRow).where(its, OutboxRow.sent_at.is_(None))
        if (
            work.session.connection()
            .execute(waiting.values(queue=_WITHDRAWN, sent_at=work.now))
            .rowcount
        ):
            # Once tried, it may be at the bank, and stays open until the bank says.
            if not work.session.scalar(select(func.max(OutboxRow.attempts)).where(its)):
                credit.sent_at = None
            doubt = ", but an earlier attempt may have arrived" if credit.sent_at else ""
            reason = f"{credit.outstanding} is taken out of the outbox{doubt}"
            work.record(credit.reference, "credit.withdrawn", reason, credit.member)


def _may_resend(work: Work, payment: PaymentRow) -> bool:
    """If the bank never had the first, a repeat is a release, and a credit's rules apply anew."""
    if payment.is_debit:
        return not payment.covered
    member = payment.member
    return not (
        rail.owes(work, member) or holds.in_default(work, member) or holds.is_blocked(work, member)
    )


def _repeat(work: Work, payment: PaymentRow) -> int:
    """A payment that was made by hand has no message to repeat."""
    type = rail.message_type(payment)
    sent = work.all(OutboxRow, OutboxRow.subject == payment.reference, OutboxRow.type == type)
    for latest in sent[-1:]:
        work.send(BANK, type, latest.body, payment.reference)
    return len(sent[-1:])


def repeat_unanswered(work: Work, queues: Collection[str]) -> int:
    unanswered = PaymentRow.sent_at.is_not(None), PaymentRow.closed_at.is_(None)
    payments = work.all(PaymentRow, *unanswered) if BANK in queues else ()
    return sum(_repeat(work, payment) for payment in payments if _may_resend(work, payment))


def resend(work: Work, reference: str, details: Details) -> str:
    payment = work.session.get_one(PaymentRow, reference)
    if payment.sent_at is None or payment.closed_at:
        raise Refused(f"{reference} is not waiting for the bank, so it is not sent again")
    if not _may_resend(work, payment):
        raise Refused(f"{reference} may not go out now: see {payment.member}'s cases")
    _repeat(work, payment)
    asked = Money(payment.amount - payment.covered, payment.currency)
    return f"send {reference} for {asked} again; {payment.outstanding} of it is open"
