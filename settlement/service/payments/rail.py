"""The payment rail: debits first, credits after."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import select, true

from settlement.bus.base import BANK
from settlement.domain import ledger
from settlement.domain.banking_hours import Due
from settlement.iso20022 import pacs009, pacs010
from settlement.service.desk import holds
from settlement.service.desk.cases import resolve
from settlement.service.engine import resending
from settlement.service.engine.outages import with_grace
from settlement.service.engine.transaction import Work
from settlement.service.payments import estate
from settlement.service.payments.bookings import references
from settlement.service.payments.case_kinds import Kind
from settlement.service.payments.cases import open_payment_case
from settlement.service.payments.sources import batch_of, plan_follow_up
from settlement.service.reference import versions
from settlement.store.tables import UNMET_DEBIT, OutboxRow, PaymentRow

_RELAY_TIME = timedelta(minutes=1)

Order = pacs009.Credit | pacs010.Debit


def message_type(payment: PaymentRow) -> str:
    return pacs010.TYPE if payment.is_debit else pacs009.TYPE


def send_debit(work: Work, debit: PaymentRow) -> None:
    if terms := _payment_terms(work, debit):
        terms["value_date"], debit.due_at = _, due = with_notice(work, debit, work.now)
        _send(work, debit, pacs010.Debit(**terms, due_at=due))
        reason = f"{debit.member} must pay {debit.outstanding} by {due:%a %H:%M %Z}"
        work.record(debit.reference, "debit.sent", reason, debit.member)


def unmet_debits(work: Work, member: str | None = None) -> Sequence[PaymentRow]:
    """On any value date, of any run."""
    return work.all(PaymentRow, PaymentRow.member == member if member else true(), UNMET_DEBIT)


def owes(work: Work, member: str) -> bool:
    return bool(unmet_debits(work, member))


def release_credit(work: Work, credit: PaymentRow) -> None:
    if credit.due_at > work.heard_until:
        plan_follow_up(work, credit, credit.due_at)
    elif not owes(work, credit.member) and (terms := _payment_terms(work, credit)):
        _send(work, credit, pacs009.Credit(**terms))
        reason = f"no debit is open: {credit.outstanding} goes to {credit.member}"
        work.record(credit.reference, "credit.released", reason, credit.member)


def keep_credit(work: Work, credit: PaymentRow) -> None:
    """A defaulter's credit is never released."""
    member, left = credit.member, credit.outstanding
    estate.add(work, credit, ledger.member(member), left)
    work.record(credit.reference, "credit.kept", f"{left} is kept: {member} is in default", member)
    _close(work, credit)


def route_of(work: Work, payment: PaymentRow) -> dict[str, Any]:
    """Where it goes by the reference data in force. Empty if the member has no such account."""
    reference = versions.in_force(work)
    account = reference.account(payment.member, payment.currency)
    if account is None or not (bic := reference.members[payment.member].bic):
        return {}
    ours: dict[str, Any] = {"ccp_bic": reference.settings.ccp_bic, "member_bic": bic}
    if (bank := reference.settings.bank).profile == "cbpr":
        ours["own_account"] = bank.accounts.get(payment.currency)
    return {**ours, "bank_bic": account.bank_bic, "account": account.account}


def _payment_terms(work: Work, payment: PaymentRow) -> dict[str, Any]:
    """Empty, with a case, if there is no route."""
    if not (route := route_of(work, payment)):
        lacking = f"{payment.currency} account"
        lacking = lacking if versions.in_force(work).members[payment.member].bic else "BIC"
        reason = f"{payment.member} has no {lacking} for its {payment.direction}"
        open_payment_case(work, Kind.no_account, payment, reason)
        return {}
    hours = versions.in_force(work).hours
    return {
        "reference": payment.reference,
        "created_at": work.now.astimezone(work.zone),
        "value_date": hours.value_date(payment.value_date, work.now, payment.currency),
        "amount": payment.outstanding,
        **route,
    }


def _send(work: Work, payment: PaymentRow, order: Order) -> None:
    payment.sent_at, payment.told_at = work.now, None
    to_the_bank(work, payment, order)
    resolve(work, Kind.no_account, payment.reference, f"{payment.reference} has been sent")


def to_the_bank(work: Work, payment: PaymentRow, order: Order, is_repeat: bool = False) -> None:
    bank = versions.in_force(work).settings.bank
    service = bank.debit_service if payment.is_debit else bank.credit_service
    cbpr = service if bank.profile == "cbpr" else ""
    body = (
        pacs010.write(order, cbpr)
        if isinstance(order, pacs010.Debit)
        else pacs009.write(order, cbpr)
    )
    body = resending.marked_as_repeat(message_type(payment), body) if is_repeat else body
    references.remember_payment(work, payment)
    cut_off = versions.in_force(work).hours.cut_off(order.value_date, payment.currency)
    expires_at = cut_off if cut_off > work.now else None  # then it is a copy of one that has gone
    work.send(BANK, message_type(payment), body, payment.reference, expires_at=expires_at)


def with_notice(work: Work, debit: PaymentRow, told: datetime) -> Due:
    """A member that owes it through no fault of its own has until the currency's cut-off."""
    reference, batch = versions.in_force(work), batch_of(work, debit)
    hours, settings = reference.hours, reference.settings
    if batch.at_fault == "ccp":
        notice = timedelta(minutes=settings.no_fault_notice_minutes)
        day, due = hours.due_at_cut_off(debit.value_date, told, notice, debit.currency)
    else:
        notice = timedelta(minutes=settings.notice_minutes)
        day, due = hours.due(batch.due_at, told, notice, debit.currency)
    return Due(day, due.astimezone(work.zone))


def _published_at(work: Work, payment: PaymentRow) -> datetime | None:
    """Of its last message. None while that is in the outbox."""
    work.flush()
    latest = select(OutboxRow.sent_at).where(OutboxRow.subject == payment.reference)
    return work.session.scalar(latest.order_by(OutboxRow.id.desc()).limit(1))


def note_answer(work: Work, payment: PaymentRow) -> None:
    """The bank has the payment, so a repeat of it gives the member no more time."""
    if payment.is_debit and payment.told_at is None:
        payment.told_at = _published_at(work, payment)


def is_overdue(work: Work, debit: PaymentRow) -> bool:
    """The member's time runs from when the debit reached the bank's queue. A default ends it."""
    if holds.in_default(work, debit.member):
        due = min(debit.due_at, batch_of(work, debit).due_at)
    elif debit.due_at > work.heard_until:
        due = debit.due_at
    elif told := debit.told_at or _published_at(work, debit):
        due = debit.due_at = max(debit.due_at, with_notice(work, debit, told).at)
    else:
        due = work.now + _RELAY_TIME
    if (due := with_grace(work, due)) > work.heard_until:
        plan_follow_up(work, debit, due)
    return due <= work.heard_until


def close_if_met(work: Work, payment: PaymentRow) -> None:
    if payment.closed_at is None and not payment.outstanding.amount:
        _close(work, payment)


def _close(work: Work, payment: PaymentRow) -> None:
    payment.closed_at = work.now
    resending.withdraw(work, payment.reference)  # what has been met must not be paid as well
    for kind in (Kind.no_account, Kind.payment_refused, Kind.debit_unpaid, Kind.credit_unconfirmed):
        resolve(work, kind, payment.reference, f"{payment.reference} is closed")
