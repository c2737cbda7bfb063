"""Payments that have left the rail: stopping one in the outbox, and sending one again."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import cast

from settlement import iso20022
from settlement.bus.base import BANK
from settlement.domain.calendar import EXCHANGE
from settlement.domain.changes import Change
from settlement.iso20022 import pacs010
from settlement.service.desk import holds
from settlement.service.desk.actions import Details, Refused
from settlement.service.desk.case_kinds import Kind as DeskKind
from settlement.service.desk.cases import resolve
from settlement.service.engine import resending
from settlement.service.engine.transaction import Work
from settlement.service.payments import rail
from settlement.service.payments.case_kinds import Kind
from settlement.service.payments.cases import open_payment_case
from settlement.service.payments.rail import Order
from settlement.service.payments.sources import plan_follow_up
from settlement.service.reference import versions
from settlement.service.reference.records import Name, Table
from settlement.service.reference.versions import Corrected
from settlement.store.tables import HistoryRow, OutboxRow, PaymentRow

_UNANSWERED = PaymentRow.sent_at.is_not(None), PaymentRow.closed_at.is_(None)


def withdraw_credits(work: Work, stopped: holds.PaymentsStopped) -> None:
    """A credit that is still in the outbox must not leave after we have said stop."""
    work.flush()
    mine = holds.concerning(stopped.member, PaymentRow.member)
    for credit in work.all(PaymentRow, mine, PaymentRow.direction == "credit", *_UNANSWERED):
        _withdraw(work, credit)


def _withdraw(work: Work, payment: PaymentRow) -> bool:
    """Whether any was waiting. Once tried, it may be at the bank, and is open until that says."""
    # A debit's notice runs from its last message, so one that was tried goes if none can follow.
    tried_too = not payment.is_debit or bool(rail.route_of(work, payment))
    if not resending.withdraw(work, payment.reference, tried_too):
        return False
    if not resending.may_have_arrived(work, payment.reference):
        payment.sent_at = None
    doubt = ", but an earlier attempt may have arrived" if payment.sent_at else ""
    reason = f"{payment.outstanding} is taken out of the outbox{doubt}"
    work.record(payment.reference, f"{payment.direction}.withdrawn", reason, payment.member)
    return True


def renew_expired(work: Work, payments: Sequence[PaymentRow]) -> None:
    """A payment that has missed its cut-off in the outbox is written anew, for the next day."""
    sent = {payment.reference: payment for payment in payments if payment.sent_at}
    for reference, expires_at in resending.expiring(work, list(sent)).items() if sent else ():
        if expires_at > work.now:
            plan_follow_up(work, sent[reference], expires_at)
        else:
            _write_anew(work, sent[reference])


def _write_anew(work: Work, payment: PaymentRow) -> None:
    """A credit that may have arrived is left to a person: a bank may not know it for a repeat."""
    if _withdraw(work, payment) and payment.sent_at and payment.is_debit:
        _repeat(work, payment, last_sent(work, payment))


def on_corrected(work: Work, corrected: Corrected) -> None:
    """What is still in the outbox is written anew. What may be at the bank needs a person."""
    for payment in work.all(PaymentRow, *_UNANSWERED):
        changes = _concerning(payment, corrected)
        sent = last_sent(work, payment) if changes else None
        if sent and _is_outdated(work, payment, sent):
            _write_anew(work, payment)
            if payment.sent_at:
                reason = (
                    f"the {payment.direction} of {sent.amount} may have gone to {sent.account} at "
                    f"{sent.bank_bic} for value {sent.value_date}, and is not confirmed. "
                    f"Corrected since: {'; '.join(map(str, changes))}"
                )
                open_payment_case(work, DeskKind.sent_before_correction, payment, reason)
    work.emit(holds.Woken(holds.EVERYBODY))


def _concerning(payment: PaymentRow, corrected: Corrected) -> list[Change]:
    used = (
        Name(Table.SETTINGS),
        Name(Table.MEMBER, payment.member),
        Name(Table.ACCOUNT, payment.member, payment.currency),
        *(Name(Table.CLOSING_DAYS, centre) for centre in (payment.currency, EXCHANGE)),
    )
    return [change for change in corrected.changes if Name.read(change.name) in used]


def _is_outdated(work: Work, payment: PaymentRow, sent: Order) -> bool:
    route = rail.route_of(work, payment)
    is_open = versions.in_force(work).days.is_open(sent.value_date, payment.currency)
    return not (route and is_open and replace(sent, **route) == sent)


def _up_to_date(work: Work, payment: PaymentRow, sent: Order) -> Order | None:
    """For the account now in force, and if it may, for an open day. None without an account."""
    if not (route := rail.route_of(work, payment)):
        return None
    order = replace(sent, **route)
    day = versions.in_force(work).hours.value_date(sent.value_date, work.now, payment.currency)
    if day == sent.value_date or not _may_change_its_day(work, payment, sent):
        return order
    if isinstance(order, pacs010.Debit):
        day, due = rail.with_notice(work, payment, work.now)
        return replace(order, value_date=day, due_at=due)
    return replace(order, value_date=day)


def _may_change_its_day(work: Work, payment: PaymentRow, sent: Order) -> bool:
    """A bank may take another value date for another payment, and pay both."""
    return not payment.reported and (
        (Kind.payment_refused.name, payment.reference) in work.open_cases
        or not versions.in_force(work).days.is_open(sent.value_date, payment.currency)
        or not _has_left(work, payment, sent)
    )


def _has_left(work: Work, payment: PaymentRow, sent: Order) -> bool:
    """With these terms: the broker has confirmed it, or the bank has answered since."""
    copies = [each for each in _messages(work, payment) if iso20022.read(each.body) == sent]
    its = HistoryRow.subject == payment.reference, HistoryRow.event == "bank.status"
    answers = work.all(HistoryRow, *its, HistoryRow.at > copies[0].created_at)
    return bool(answers) or any(map(resending.is_published, copies))


def _messages(work: Work, payment: PaymentRow) -> Sequence[OutboxRow]:
    its = OutboxRow.subject == payment.reference, OutboxRow.type == rail.message_type(payment)
    return work.all(OutboxRow, *its)


def last_sent(work: Work, payment: PaymentRow) -> Order | None:
    """None for a payment that was made by hand."""
    messages = _messages(work, payment)
    return cast(Order, iso20022.read(messages[-1].body)) if messages else None


def is_repeated(work: Work, payment: PaymentRow) -> bool:
    """More than one message for it may have reached the bank."""
    work.flush()
    return sum(each.attempts for each in _messages(work, payment)) > 1


def is_unchanged(work: Work, payment: PaymentRow) -> bool:
    return len({iso20022.read(each.body) for each in _messages(work, payment)}) == 1


def _repeat(work: Work, payment: PaymentRow, sent: Order | None) -> Order | None:
    """The reference stays whatever else is corrected, so that the bank acts on it only once."""
    if not (sent and (order := _up_to_date(work, payment, sent))):
        return None
    if _is_outdated(work, payment, sent) or (order != sent and payment.due_at > work.now):
        payment.told_at = None  # its notice runs anew, unless it was already late by its own fault
    if order.value_date != sent.value_date:
        resolve(work, Kind.payment_refused, payment.reference, f"sent for {order.value_date}")
    rail.to_the_bank(work, payment, order, is_repeat=True)
    plan_follow_up(work, payment)  # in case it misses its cut-off
    return order


def _may_resend(work: Work, payment: PaymentRow) -> bool:
    """If the bank never had the first, a repeat is a release, and a credit's rules apply anew."""
    if payment.is_debit:
        return not payment.covered
    member = payment.member
    return not (
        rail.owes(work, member) or holds.in_default(work, member) or holds.is_blocked(work, member)
    )


def _has_come_back(work: Work, payment: PaymentRow) -> bool:
    """In whole or in part."""
    its = (
        HistoryRow.subject == payment.reference,
        HistoryRow.event == f"{payment.direction}.reversed",
    )
    return bool(work.all(HistoryRow, *its))


def repeat_unanswered(work: Work, queues: Collection[str]) -> int:
    payments = work.all(PaymentRow, *_UNANSWERED) if BANK in queues else ()
    unanswered = (each for each in payments if not _has_come_back(work, each))
    allowed = ((each, last_sent(work, each)) for each in unanswered if _may_resend(work, each))
    # Only a person gives a credit another value date.
    return sum(
        bool(_repeat(work, payment, sent))
        for payment, sent in allowed
        if sent and (payment.is_debit or _keeps_its_day(work, payment, sent))
    )


def _keeps_its_day(work: Work, payment: PaymentRow, sent: Order) -> bool:
    return (_up_to_date(work, payment, sent) or sent).value_date == sent.value_date


def resend(work: Work, reference: str, details: Details) -> str:
    payment = work.session.get_one(PaymentRow, reference)
    if payment.sent_at is None or payment.closed_at:
        raise Refused(f"{reference} is not waiting for the bank, so it is not sent again")
    if not _may_resend(work, payment):
        raise Refused(f"{reference} may not go out now: see {payment.member}'s cases")
    if payment.paid and _has_come_back(work, payment):
        raise Refused(
            f"only {payment.outstanding} of {reference} has come back, and a repeat is for all of "
            "it: settle that by hand, and record it as paid"
        )
    sent = last_sent(work, payment)
    if not (order := _repeat(work, payment, sent)):
        raise Refused(f"{reference} has no message to repeat, or no account to send it to")
    now = f", now to {order.account} at {order.bank_bic} for value {order.value_date}"
    return (
        f"send {reference} for {order.amount} again{'' if order == sent else now}; "
        f"{payment.outstanding} of it is open"
    )
