"""The payment rail: debits first, credits after. It takes obligations and knows nothing of FX."""

from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import select, true

from settlement.bus.base import BANK
from settlement.domain import ledger
from settlement.domain.fx.late_delivery import in_banking_hours
from settlement.domain.money import Money
from settlement.iso20022 import pacs009, pacs010
from settlement.service.delivery.expiry_terms import terms_of
from settlement.service.delivery.schedule import plan_follow_up
from settlement.service.desk.cases import CaseKind, open_case, resolve
from settlement.service.engine.transaction import Work
from settlement.service.payments.case_kinds import Kind
from settlement.service.reference import versions
from settlement.store.tables import BatchRow, OutboxRow, PaymentRow

_RELAY_TIME = timedelta(minutes=1)


def take(work: Work, batch: BatchRow, obligations: Iterable[Money]) -> list[PaymentRow]:
    """One for each currency; positive is owed to the member. Nothing is sent yet."""
    payments = [_payment(work, batch, money) for money in obligations]
    work.session.add_all(payments)
    work.session.flush()
    return payments


def _payment(work: Work, batch: BatchRow, money: Money) -> PaymentRow:
    deadlines = terms_of(work, batch.month).deadlines(batch.value_date)
    direction = "credit" if money.amount > 0 else "debit"
    return PaymentRow(
        reference=f"{batch.reference}-{direction[0].upper()}{money.currency}",
        batch=batch.reference,
        month=batch.month,
        member=batch.member,
        value_date=batch.value_date,
        direction=direction,
        currency=money.currency,
        amount=abs(money.amount),
        due_at=deadlines.cycle_starts if money.amount > 0 else deadlines.debits_due,
    )


def message_type(payment: PaymentRow) -> str:
    return pacs010.TYPE if payment.is_debit else pacs009.TYPE


def send_debit(work: Work, debit: PaymentRow) -> None:
    if terms := _payment_terms(work, debit):
        due = terms_of(work, debit.month).local(_with_notice(work, debit, work.now))
        terms["value_date"] = due.date()
        _send(work, debit, pacs010.write(pacs010.Debit(**terms, due_at=due)))
        debit.due_at = due
        reason = f"{debit.member} must pay {debit.outstanding} by {due:%a %H:%M %Z}"
        work.record(debit.reference, "debit.sent", reason, debit.member)


def unmet_debits(work: Work, member: str | None = None) -> Sequence[PaymentRow]:
    """On any value date, of any expiry."""
    unmet = PaymentRow.direction == "debit", PaymentRow.closed_at.is_(None)
    return work.all(PaymentRow, PaymentRow.member == member if member else true(), *unmet)


def owes(work: Work, member: str) -> bool:
    return bool(unmet_debits(work, member))


def release_credit(work: Work, credit: PaymentRow) -> None:
    if credit.due_at > work.heard_until:
        plan_follow_up(work, credit.month, credit.member, credit.due_at)
    elif not owes(work, credit.member) and (terms := _payment_terms(work, credit)):
        _send(work, credit, pacs009.write(pacs009.Credit(**terms)))
        reason = f"no debit is open: {credit.outstanding} goes to {credit.member}"
        work.record(credit.reference, "credit.released", reason, credit.member)


def keep_credit(work: Work, credit: PaymentRow) -> None:
    """A defaulter's credit is never released."""
    member, left = credit.member, credit.outstanding
    work.post(
        credit.reference, credit.value_date, ledger.member(member), ledger.estate(member), left
    )
    work.record(credit.reference, "credit.kept", f"{left} is kept: {member} is in default", member)
    _close(work, credit)


def _payment_terms(work: Work, payment: PaymentRow) -> dict[str, Any]:
    """Empty, with a case, if the member has no account in that currency."""
    terms = terms_of(work, payment.month)
    account = versions.in_force(work).account(payment.member, payment.currency)
    if account is None:
        reason = f"{payment.member} has no {payment.currency} account for its {payment.direction}"
        open_payment_case(work, Kind.no_account, payment, reason)
        return {}
    day = max(payment.value_date, terms.calendar.day_of(work.now))
    if not terms.calendar.is_open(day, payment.currency):
        day = terms.calendar.add_days(day, 1, payment.currency)
    return {
        "reference": payment.reference,
        "created_at": terms.local(work.now),
        "value_date": day,
        "amount": payment.outstanding,
        "ccp_bic": terms.settings.ccp.bic,
        "member_bic": terms.members[payment.member].bic,
        "bank_bic": account.bank_bic,
        "account": account.account,
    }


def _send(work: Work, payment: PaymentRow, body: bytes) -> None:
    payment.sent_at = work.now
    work.send(BANK, message_type(payment), body, payment.reference)


def _with_notice(work: Work, debit: PaymentRow, told_at: datetime) -> datetime:
    terms = terms_of(work, debit.month)
    due = max(debit.due_at, told_at + terms.notice_time)
    return in_banking_hours(terms.calendar, due, [debit.currency])


def is_overdue(work: Work, debit: PaymentRow) -> bool:
    """The member's time runs from when the debit really reached the bank's queue."""
    if debit.sent_at and debit.due_at <= work.heard_until:
        work.flush()
        latest = select(OutboxRow.sent_at).where(OutboxRow.subject == debit.reference)
        published = work.session.scalar(latest.order_by(OutboxRow.id.desc()).limit(1))
        if published is None:
            plan_follow_up(work, debit.month, debit.member, work.now + _RELAY_TIME)
            return False
        debit.due_at = _with_notice(work, debit, published)
    if debit.due_at > work.heard_until:
        plan_follow_up(work, debit.month, debit.member, debit.due_at)
    return debit.due_at <= work.heard_until


def close_if_met(work: Work, payment: PaymentRow) -> None:
    if payment.closed_at is None and not payment.outstanding.amount:
        _close(work, payment)


def _close(work: Work, payment: PaymentRow) -> None:
    payment.closed_at = work.now
    for kind in (Kind.no_account, Kind.payment_refused, Kind.credit_unconfirmed):
        resolve(work, kind, payment.reference, f"{payment.reference} is closed")


def open_payment_case(
    work: Work, kind: CaseKind, payment: PaymentRow, reason: str, amount: Money | None = None
) -> None:
    open_case(
        work,
        kind,
        payment.reference,
        reason,
        month=payment.month,
        member=payment.member,
        value_date=payment.value_date,
        amounts=[amount or payment.outstanding],
        deadline=payment.due_at if payment.due_at > work.now else None,
    )
