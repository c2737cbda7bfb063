"""A booking in the ledger. Each entry there has a confirmation, which the end of day compares."""

from datetime import date, time
from decimal import Decimal

from sqlalchemy import func, select

from settlement.domain import ledger
from settlement.domain.money import ZERO, Money
from settlement.service.engine.transaction import Work
from settlement.service.payments import receipts
from settlement.service.payments.bookings.booking import payment_of, value_date_of_deal
from settlement.service.payments.sources import DealBooked
from settlement.service.reference import versions
from settlement.store.tables import BookingRow, ConfirmationRow, PaymentRow


def to_suspense(work: Work, booking: BookingRow) -> None:
    payment = payment_of(work, booking)
    booking.in_suspense_on = day = payment.value_date if payment else work.today
    _post(work, booking, booking.subject, day, ledger.SUSPENSE, booking.signed)


def out_of_suspense(work: Work, booking: BookingRow) -> None:
    if day := booking.in_suspense_on:
        _post(work, booking, booking.subject, day, ledger.SUSPENSE, -booking.signed)
        booking.in_suspense_on = None


def to_payment(
    work: Work,
    booking: BookingRow,
    payment: PaymentRow,
    amount: Decimal,
    unreported: Decimal = ZERO,
) -> None:
    """A negative amount is taken back. `unreported` is what of it no bank had said was paid."""
    paid = amount + unreported
    signed = paid if payment.is_debit else -paid
    _confirm(work, booking, payment.reference, payment.value_date, signed)
    at = booking.booked_at
    if at and booking.value_date:
        at = max(at, versions.in_force(work).days.at(booking.value_date, time(0)))
    receipts.from_bank(work, payment, Money(amount, payment.currency), at, unreported)


def to_deal(work: Work, booking: BookingRow, signed: Decimal) -> None:
    _post(work, booking, booking.subject, _day(work, booking), ledger.MARKET, signed)
    work.emit(DealBooked(booking.subject, Money(signed, booking.currency)))


def as_sent_back(work: Work, booking: BookingRow, signed: Decimal) -> None:
    _post(work, booking, booking.subject, _day(work, booking), ledger.BY_HAND, signed)


def as_charge(work: Work, booking: BookingRow, charge: Decimal) -> None:
    """That of a deal stands apart from it, since the dealer has had nothing of it."""
    if charge:
        payment, money = payment_of(work, booking), Money(abs(charge), booking.currency)
        reference = payment.reference if payment else booking.reference
        _post(work, booking, reference, _day(work, booking), ledger.BANK_CHARGES, -charge)
        reason = f"the bank {'charges' if charge > 0 else 'refunds'} {money} ({booking.reference})"
        work.record(booking.subject, "bank.charge", reason, payment.member if payment else None)


def _day(work: Work, booking: BookingRow) -> date:
    if payment := payment_of(work, booking):
        return payment.value_date
    return value_date_of_deal(work, booking.subject) or work.today


def _post(
    work: Work, booking: BookingRow, reference: str, day: date, account: str, signed: Decimal
) -> None:
    _confirm(work, booking, reference, day, signed)
    work.post(reference, day, ledger.BANK, account, Money(signed, booking.currency))


def _confirm(work: Work, booking: BookingRow, reference: str, day: date, signed: Decimal) -> None:
    if signed:
        earlier = select(func.count()).where(ConfirmationRow.reference == reference)
        work.session.add(
            ConfirmationRow(
                id=f"{booking.reference}/{reference}/{work.session.scalar(earlier)}",
                source=ledger.BANK,
                reference=reference,
                value_date=day,
                currency=booking.currency,
                amount=signed,
                at=work.now,
            )
        )
