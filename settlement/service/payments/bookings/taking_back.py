"""Money that a bank takes back, of a debit or a credit, open or closed."""

from decimal import Decimal

from settlement.domain.money import ZERO, Money
from settlement.service.engine.transaction import Work
from settlement.service.payments.bookings import channels, postings, questions
from settlement.service.payments.bookings.booking import (
    ON_THE_ACCOUNT,
    Form,
    Mark,
    State,
    bookings_of,
    channel,
    copy_of,
    told,
)
from settlement.service.payments.case_kinds import Kind
from settlement.store.tables import BookingRow, PaymentRow


def take_back(work: Work, booking: BookingRow, payment: PaymentRow, by_hand: bool) -> None:
    is_refusal = channel(booking) == Form.REFUSAL
    if _cancels_waiting(work, booking, payment) and not is_refusal:
        if payment.by_bank and Mark.CANCELS not in booking.marks:
            why = f"{told(booking)}, which we take for the end of a booking that was cancelled"
            questions.alarm(work, payment, why, booking.money)
        return
    there = payment.by_bank - payment.returned
    if is_refusal and not payment.by_bank and payment.by_hand and not by_hand:
        _doubt_the_record(work, booking, payment)
        return
    if is_refusal:
        booking.amount, booking.charge = max(there, payment.by_hand if by_hand else ZERO), ZERO
    _mirror_charge(work, booking)
    if (known := [] if is_refusal else channels.known_of(work, booking, payment, by_hand)) is None:
        return
    amount = booking.payment - sum(part for _, part in known)
    # The bank's word that it is going back also says that it had been paid.
    is_word = channel(booking) != ON_THE_ACCOUNT and (payment.sent_at or payment.reported)
    most = payment.amount if is_word else payment.by_hand if not payment.by_bank else there
    if amount and _is_the_excess(work, booking, payment):
        channels.note_counted(work, booking, known, State.SENT_BACK)
        postings.as_sent_back(work, booking, amount.copy_sign(booking.signed))
    elif amount > max(there, most):
        questions.misfit(work, booking, payment)
    else:
        unreported = max(ZERO, amount - there)
        _note_unreported(work, booking, unreported)
        channels.note_counted(work, booking, known)
        if amount:
            postings.to_payment(work, booking, payment, -amount, unreported)
            why = f"{told(booking)}, which takes that money back"
            questions.alarm(work, payment, why, Money(amount, payment.currency))


def _doubt_the_record(work: Work, refusal: BookingRow, payment: PaymentRow) -> None:
    """It may have been paid in another way. The member is held only if that keeps money in."""
    reason = (
        f"{told(refusal)}, which an operator has recorded as paid. If it was paid in another way, "
        "record this as `unrelated`. If not, attach it to that payment, which is then open again"
    )
    questions.open_booking_case(work, Kind.booking_unclear, refusal, reason, payment)
    withheld = (
        PaymentRow.direction == "credit",
        PaymentRow.sent_at.is_(None),
        PaymentRow.closed_at.is_(None),
    )
    if payment.is_debit and work.all(PaymentRow, PaymentRow.member == payment.member, *withheld):
        questions.hold_for(work, refusal, payment.member)


def _cancels_waiting(work: Work, booking: BookingRow, payment: PaymentRow) -> bool:
    """A bank corrects a value date by reversing its booking, and booking the money again."""
    is_whole = channel(booking) == Form.REFUSAL
    is_elsewhere = payment.by_bank >= booking.payment
    waiting = [
        each
        for each in bookings_of(work, payment.reference, State.WAITING)
        if is_whole
        or (
            booking.amount in (each.amount, each.payment)
            and (booking.value_date == each.value_date or not is_elsewhere)
        )
    ]
    # Each channel may have reported the same money.
    for each in waiting if is_whole else {channel(each): each for each in waiting}.values():
        each.state = booking.state = State.VOID
        booking.marks = [*booking.marks, Mark.CANCELS]
        reason = f"{told(booking)}, which cancels {each.reference}"
        work.record(payment.reference, "bank.cancelled", reason, payment.member)
        questions.answered(work, each, reason)
    return bool(waiting) or _repeats_a_cancellation(work, booking)


def _repeats_a_cancellation(work: Work, booking: BookingRow) -> bool:
    for other in bookings_of(work, booking.subject, State.VOID):
        is_news_here = channel(booking) not in (channel(other), *other.matched)
        if Mark.CANCELS in other.marks and other.amount == booking.amount and is_news_here:
            other.matched = {**other.matched, channel(booking): f"{booking.amount:f}"}
            booking.state = State.VOID
            return True
    return False


def _mirror_charge(work: Work, booking: BookingRow) -> None:
    """What undoes a booking of the same amount also undoes the charge that was in it."""
    for earlier in bookings_of(work, booking.subject, State.COUNTED):
        if earlier.charge and earlier.payment and earlier.signed == -booking.signed:
            booking.charge = -earlier.charge


def _is_the_excess(work: Work, booking: BookingRow, payment: PaymentRow) -> bool:
    booked = sum(each.counted for each in bookings_of(work, payment.reference, State.SENT_BACK))
    return booking.payment == payment.returned - booked and Mark.REVERSAL not in booking.marks


def _note_unreported(work: Work, booking: BookingRow, amount: Decimal) -> None:
    """If its booking still comes, it must not be taken for a new payment."""
    if amount:
        other_way = "DBIT" if booking.direction == "CRDT" else "CRDT"
        implied = copy_of(booking, forms=[Form.STATUS], marks=[Mark.IMPLIED], ids=[], charge=ZERO)
        implied.state, implied.direction = State.COUNTED, other_way
        implied.amount = implied.counted = amount
        work.session.add(implied)
