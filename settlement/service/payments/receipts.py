"""Counting money that has moved, once, towards the payment that it is for."""

from datetime import datetime
from decimal import Decimal

from settlement.domain import ledger
from settlement.domain.money import ZERO, Money
from settlement.service.desk import holds
from settlement.service.desk.cases import resolve
from settlement.service.engine.transaction import Work
from settlement.service.payments import estate, rail
from settlement.service.payments.case_kinds import Kind
from settlement.service.payments.cases import open_payment_case
from settlement.service.payments.sources import batch_of, source_named
from settlement.store.tables import PaymentRow


def from_bank(
    work: Work, payment: PaymentRow, money: Money, booked_at: datetime | None, unreported: Decimal
) -> None:
    """The bank reports each amount as it moves. A negative one takes money back.

    It may take back what it has not yet said was paid. That much is `unreported`.
    """
    before = payment.reported
    payment.by_bank += money.amount + unreported
    if money.amount < 0:
        payment.by_hand = max(ZERO, payment.by_hand + money.amount)
    _post_and_count(work, payment, payment.reported - before, booked_at)


def by_hand(work: Work, payment: PaymentRow, total: Money) -> None:
    """An operator reports the total so far."""
    before = payment.reported
    payment.by_hand = total.amount + payment.returned + payment.kept
    _post_and_count(work, payment, payment.reported - before, None)


def _post_and_count(work: Work, payment: PaymentRow, moved: Decimal, at: datetime | None) -> None:
    _post(work, payment, ledger.BANK, ledger.SUSPENSE, moved)
    count_money(work, payment, at)


def count_money(work: Work, payment: PaymentRow, at: datetime | None = None) -> None:
    """Money that arrives while the source is covering the payment waits, lest it count twice."""
    if is_being_covered(work, payment):
        return
    if payment.excess.amount < 0 and payment.kept:
        _keep(work, payment, max(payment.excess.amount, -payment.kept))
    if payment.excess.amount < 0:
        _take_back(work, payment)
    elif payment.closed_at is None and (payment.is_debit or payment.sent_at):
        _count(work, payment, min(at or work.now, work.now))
    rail.close_if_met(work, payment)
    if payment.excess.amount > 0 and payment.is_debit and holds.in_default(work, payment.member):
        _keep(work, payment, payment.excess.amount)
    elif payment.excess.amount > 0:
        _open_excess_case(work, payment)
    else:
        resolve(work, Kind.late_money, payment.reference, "the money has been counted")
    work.emit(holds.Woken(payment.member))


def _count(work: Work, payment: PaymentRow, at: datetime) -> None:
    if not (amount := min(payment.excess.amount, payment.outstanding.amount)):
        return
    payment.paid += amount
    money, member = Money(amount, payment.currency), payment.member
    _post(work, payment, ledger.SUSPENSE, ledger.member(member), amount)
    rest = f"; {payment.outstanding} is open" if payment.outstanding.amount else ""
    told = f"{member} has paid {money}" if payment.is_debit else f"{money} has reached {member}"
    work.record(payment.reference, f"{payment.direction}.paid", told + rest, member)
    if not payment.outstanding.amount:
        payment.confirmed_at = at


def _take_back(work: Work, payment: PaymentRow) -> None:
    """The payment is open again, and its batch with it."""
    amount = min(-payment.excess.amount, payment.paid)
    payment.paid -= amount
    _post(work, payment, ledger.member(payment.member), ledger.SUSPENSE, amount)
    payment.closed_at = payment.confirmed_at = None
    batch = batch_of(work, payment)
    batch.closed_at, batch.outcome, batch.billed = None, None, False
    reason = f"the bank has taken money back: {payment.outstanding} is open again"
    work.record(payment.reference, f"{payment.direction}.reversed", reason, payment.member)


def _keep(work: Work, debit: PaymentRow, amount: Decimal) -> None:
    """Nothing goes back to a defaulter. A negative amount is one that the bank has taken back."""
    debit.kept += amount
    estate.add(work, debit, ledger.SUSPENSE, Money(amount, debit.currency))
    kept = Money(debit.kept, debit.currency)
    reason = f"{kept} that {debit.member} paid late or in excess is in its estate"
    work.record(debit.reference, "debit.kept", reason, debit.member)
    resolve(work, Kind.late_money, debit.reference, reason)
    open_payment_case(work, Kind.kept_money, debit, reason, kept)


def is_being_covered(work: Work, payment: PaymentRow) -> bool:
    return source_named(work, batch_of(work, payment).source).is_covering(work, payment)


def _open_excess_case(work: Work, payment: PaymentRow) -> None:
    if not payment.is_debit:
        why = f"the bank paid {payment.member} {payment.excess} that we did not release"
        holds.hold(work, payment.member, why)
    elif payment.covered:
        why = f"{payment.member} paid {payment.excess} after it was bought in"
    else:
        why = f"{payment.member} paid {payment.excess} more than it owed"
    open_payment_case(work, Kind.late_money, payment, why, payment.excess)


def note_return(work: Work, payment: PaymentRow) -> None:
    excess = payment.excess
    payment.returned += excess.amount
    _post(work, payment, ledger.SUSPENSE, ledger.BY_HAND, excess.amount)
    resolve(work, Kind.late_money, payment.reference, f"{excess} was sent back")


def _post(work: Work, payment: PaymentRow, debit: str, credit: str, amount: Decimal) -> None:
    """The accounts are named for a debit; a credit goes the other way."""
    money = Money(amount if payment.is_debit else -amount, payment.currency)
    work.post(payment.reference, payment.value_date, debit, credit, money)
