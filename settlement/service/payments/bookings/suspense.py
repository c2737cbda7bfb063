"""Looking again at money that counted towards nothing when it came."""

from datetime import timedelta

from settlement.domain.money import ZERO
from settlement.service.engine.transaction import Work
from settlement.service.payments.bookings import (
    identifying,
    questions,
    references,
    restating,
)
from settlement.service.payments.bookings.booking import (
    State,
    copy_of,
    payment_of,
)
from settlement.service.payments.bookings.taking import IN_SUSPENSE, Taking
from settlement.service.payments.case_kinds import Kind
from settlement.service.payments.sources import batch_of
from settlement.store.tables import BookingRow, PaymentRow

_LOOK_BACK = timedelta(days=10)


def look_for(work: Work, debit: PaymentRow) -> None:
    """Before a buy-in: money that meant nothing when it came may be just what is missing now."""
    its = BookingRow.currency == debit.currency, BookingRow.direction == "CRDT"
    recent = BookingRow.received_at >= batch_of(work, debit).opened_at
    strays = [
        each
        for each in work.all(BookingRow, *its, recent, IN_SUSPENSE)
        if not payment_of(work, each)
    ]
    fitting = [each for each in strays if identifying.is_nearly(each.payment, debit)]
    if strays and identifying.is_nearly(sum((each.payment for each in strays), ZERO), debit):
        fitting = strays
    for booking in fitting:
        if (Kind.booking_unclear.name, booking.reference) not in work.open_cases:
            questions.ask(work, booking, "which fits what is open of a debit", [debit])


def adopt_earlier(work: Work, payment: PaymentRow) -> None:
    """After a restore, the bank's word can be here before the payment that it is about."""
    references.remember_payment(work, payment)
    unclear = BookingRow.state == State.UNCLEAR, BookingRow.currency.in_((payment.currency, ""))
    for booking in work.all(
        BookingRow, *unclear, BookingRow.day >= payment.value_date - _LOOK_BACK
    ):
        if identifying.identify(work, booking).subject == payment.reference:
            restating.withdraw(work, booking, "its payment is known now")
            again, booking.ids = copy_of(booking), []
            Taking(work).take(again)
