"""Counting a booking towards its payment: for its own amount, on its value date, and once."""

from collections.abc import Sequence
from datetime import time
from decimal import Decimal

from settlement.domain.money import ZERO, Money
from settlement.service.engine.transaction import Work
from settlement.service.payments import rail, repeats
from settlement.service.payments.bookings import channels, postings, questions, taking_back
from settlement.service.payments.bookings.booking import (
    ON_THE_ACCOUNT,
    Form,
    Mark,
    State,
    bookings_of,
    channel,
    copy_of,
    goes_forwards,
    payment_of,
    told,
)
from settlement.service.payments.case_kinds import Kind
from settlement.service.payments.sources import Step
from settlement.service.reference import versions
from settlement.store.tables import BookingRow, PaymentRow, StepRow

# A charge above both is more likely a part of the payment that is missing.
_LARGE_CHARGE, _LARGE_SHARE = Decimal(10_000), Decimal("0.005")


def give_terms(work: Work, booking: BookingRow, payment: PaymentRow) -> None:
    """A status or a return goes with its payment or against it. With no amount, it is all of it."""
    if booking.direction:
        return
    is_settled = channel(booking) == Form.STATUS
    booking.direction = "CRDT" if is_settled == payment.is_debit else "DBIT"
    if not booking.currency:
        sent = repeats.last_sent(work, payment)
        booking.currency = payment.currency
        booking.amount = sent.amount.amount if sent else payment.amount - payment.covered
    if booking.direction == "DBIT":  # those on its way back have taken their charges, not ours
        booking.amount, booking.charge = booking.amount + booking.charge, ZERO


def count(work: Work, booking: BookingRow, by_hand: bool = False) -> None:
    """Its subject is a payment or an order. `by_hand`, operators have said that it is new."""
    payment = payment_of(work, booking)
    if payment is None:
        _count_deal(work, booking)
    elif booking.currency != payment.currency:
        questions.misfit(work, booking, payment)
    elif booking.payment == 0 and not (is_usual_charge(booking, payment) or by_hand):
        booking.charge = ZERO
        questions.misfit(work, booking, payment)
    elif booking.payment == 0:
        booking.state = State.COUNTED
        postings.as_charge(work, booking, booking.charge)
    elif not goes_forwards(booking, payment):
        taking_back.take_back(work, booking, payment, by_hand)
    elif Mark.REVERSAL in booking.marks and not by_hand:
        questions.misfit(work, booking, payment)
    else:
        rail.note_answer(work, payment)
        _pay(work, booking, payment, by_hand)


def _count_deal(work: Work, booking: BookingRow) -> None:
    if booking.direction == "CRDT" and is_early(work, booking):
        _wait(work, booking, None)
        return
    booking.state, booking.counted = State.COUNTED, booking.payment
    postings.as_charge(work, booking, booking.charge)
    postings.to_deal(work, booking, booking.signed + booking.charge)


def _pay(work: Work, booking: BookingRow, payment: PaymentRow, by_hand: bool) -> None:
    waiting = bookings_of(work, payment.reference, State.WAITING)
    if channel(booking) == Form.STATUS and not booking.value_date:
        days = (each.value_date for each in waiting if each.value_date)
        booking.value_date = max(days, default=None)  # the account knows better
    # A credit that the bank pays unasked must stop ours at once, whatever its value date.
    if is_early(work, booking) and (payment.is_debit or payment.sent_at):
        _withdraw_statuses(work, booking, payment)
        _wait(work, booking, payment)
        return
    if booking.amount in (payment.amount, payment.outstanding.amount):
        booking.charge = ZERO  # it is whole as it is, so the charge will be booked apart
    if not (is_usual_charge(booking, payment) or by_hand):
        why = f"and declares {Money(booking.charge, booking.currency)} of it as a charge"
        questions.doubt(work, booking, why, payment)
    elif (known := channels.known_of(work, booking, payment, by_hand)) is not None:
        channels.note_counted(work, booking, known)
        if booking.counted:
            postings.to_payment(work, booking, payment, booking.counted)
        _compare_statuses(work, payment)


def _unbooked_statuses(work: Work, payment: PaymentRow) -> list[BookingRow]:
    counted = bookings_of(work, payment.reference, State.COUNTED)
    statuses = (b for b in counted if channel(b) == Form.STATUS and Mark.IMPLIED not in b.marks)
    return [each for each in statuses if channels.unmatched(each, ON_THE_ACCOUNT)]


def _withdraw_statuses(work: Work, booking: BookingRow, payment: PaymentRow) -> None:
    """A status has said that it is paid, and now its booking has a later value date."""
    for status in _unbooked_statuses(work, payment) if channel(booking) == ON_THE_ACCOUNT else ():
        there = payment.by_bank - payment.returned
        if amount := min(channels.unmatched(status, ON_THE_ACCOUNT), booking.payment, there):
            status.counted -= amount
            postings.to_payment(work, booking, payment, -amount)
            why = f"{told(booking)}, for value {booking.value_date}, after calling it settled"
            questions.alarm(work, payment, why, Money(amount, payment.currency))


def _compare_statuses(work: Work, payment: PaymentRow) -> None:
    """A status that settles all of a debit is in doubt while the account shows only a part."""
    counted = bookings_of(work, payment.reference, State.COUNTED)
    is_booked = any(channel(each) == ON_THE_ACCOUNT and each.payment for each in counted)
    for status in (each for each in counted if channel(each) == Form.STATUS):
        missing = channels.unmatched(status, ON_THE_ACCOUNT)
        is_asked = (Kind.booking_unclear.name, status.reference) in work.open_cases
        if missing <= _LARGE_CHARGE and is_asked:
            questions.answered(work, status, "the rest has been booked")
        elif missing > _LARGE_CHARGE and is_booked and _is_all_that_moved(counted, status):
            why = f"but {Money(missing, payment.currency)} of that is not booked on the account. "
            why += "It is counted: record it as `booked` if the rest is there, or else `not_booked`"
            questions.ask(work, status, why, [payment])
            if payment.is_debit:
                questions.hold_for(work, status, payment.member)


def _is_all_that_moved(counted: Sequence[BookingRow], status: BookingRow) -> bool:
    """After money has gone back, a status may well be of a payment that is not booked yet."""
    return all(each.direction == status.direction for each in counted if each.payment)


def add_declared(work: Work, booking: BookingRow, payment: PaymentRow, more: Decimal) -> None:
    """It turns out to be for more than it seemed, as the bank has now declared a charge."""
    part = copy_of(booking, amount=more, charge=ZERO, forms=[Form.STATEMENT])
    news = channels.note_matched(work, part, channels.known_of(work, part, payment, True) or ())
    booking.counted += news
    postings.to_payment(work, booking, payment, news)


def is_usual_charge(booking: BookingRow, payment: PaymentRow) -> bool:
    return abs(booking.charge) <= max(_LARGE_CHARGE, payment.amount * _LARGE_SHARE)


def is_early(work: Work, booking: BookingRow) -> bool:
    return bool(booking.value_date and booking.value_date > work.today)


def _wait(work: Work, booking: BookingRow, payment: PaymentRow | None) -> None:
    booking.state, day = State.WAITING, booking.value_date or work.today
    run, member = (payment.run, payment.member) if payment else ("", None)
    begins = versions.in_force(work).days.at(day, time(0))
    work.schedule(Step.VALUE_DATE, run, day, begins, booking.reference)
    reason = f"{told(booking)}, for value {day}. It does not count until then"
    work.record(booking.subject, "bank.waiting", reason, member)
    sent = payment and repeats.last_sent(work, payment)
    if not payment or day > (sent or payment).value_date:
        questions.open_booking_case(work, Kind.valued_later, booking, reason, payment)


def on_value_date(work: Work, step: StepRow) -> None:
    booking = work.session.get_one(BookingRow, int(step.subject.rpartition("-")[2]))
    if booking.state == State.WAITING:
        count_waiting(work, booking)


def count_waiting(work: Work, booking: BookingRow) -> None:
    if not is_early(work, booking):
        questions.answered(work, booking, "its value date has come")
    count(work, booking)
