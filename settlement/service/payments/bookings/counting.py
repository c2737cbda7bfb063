"""Counting a booking towards its payment: for its own amount, on its value date, and once."""

from collections.abc import Sequence
from datetime import time
from decimal import Decimal

from settlement.domain.money import ZERO, Money
from settlement.service.engine.transaction import Work
from settlement.service.payments import rail, repeats
from settlement.service.payments.bookings import postings, questions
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
        _misfit(work, booking, payment)
    elif booking.payment == 0:
        booking.state = State.COUNTED
        postings.as_charge(work, booking, booking.charge)
    elif not goes_forwards(booking, payment):
        _take_back(work, booking, payment, by_hand)
    elif Mark.REVERSAL in booking.marks and not by_hand:
        _misfit(work, booking, payment)
    else:
        rail.note_answer(work, payment)
        _pay(work, booking, payment, by_hand)


def _count_deal(work: Work, booking: BookingRow) -> None:
    if booking.direction == "CRDT" and _is_early(work, booking):
        _wait(work, booking, None)
        return
    booking.state, booking.counted = State.COUNTED, booking.payment
    postings.as_charge(work, booking, booking.charge)
    postings.to_deal(work, booking, booking.signed + booking.charge)


def _pay(work: Work, booking: BookingRow, payment: PaymentRow, by_hand: bool) -> None:
    # A credit that the bank pays unasked must stop ours at once, whatever its value date.
    if _is_early(work, booking) and (payment.is_debit or payment.sent_at):
        _wait(work, booking, payment)
        return
    if booking.amount in (payment.amount, payment.outstanding.amount):
        booking.charge = ZERO  # it is whole as it is, so the charge will be booked apart
    if not (is_usual_charge(booking, payment) or by_hand):
        why = f"and declares {Money(booking.charge, booking.currency)} of it as a charge"
        doubt(work, booking, why, payment)
    elif (known := _known_of(work, booking, payment, by_hand)) is not None:
        _note_counted(work, booking, known)
        if booking.counted:
            postings.to_payment(work, booking, payment, booking.counted)


def is_usual_charge(booking: BookingRow, payment: PaymentRow) -> bool:
    return abs(booking.charge) <= max(_LARGE_CHARGE, payment.amount * _LARGE_SHARE)


def _is_early(work: Work, booking: BookingRow) -> bool:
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
    if not _is_early(work, booking):
        questions.answered(work, booking, "its value date has come")
    count(work, booking)


def _take_back(work: Work, booking: BookingRow, payment: PaymentRow, by_hand: bool) -> None:
    is_refusal = channel(booking) == Form.REFUSAL
    if _cancels_waiting(work, booking, payment) and not is_refusal:
        return
    there = payment.by_bank - payment.returned
    if is_refusal and not payment.by_bank and payment.by_hand and not by_hand:
        _doubt_the_record(work, booking, payment)
        return
    if is_refusal:
        booking.amount, booking.charge = max(there, payment.by_hand if by_hand else ZERO), ZERO
    _mirror_charge(work, booking)
    if (known := [] if is_refusal else _known_of(work, booking, payment, by_hand)) is None:
        return
    amount = booking.payment - sum(part for _, part in known)
    # The bank's word that it is going back also says that it had been paid.
    is_word = channel(booking) != ON_THE_ACCOUNT and (payment.sent_at or payment.reported)
    most = payment.amount if is_word else payment.by_hand if not payment.by_bank else there
    if amount and _is_the_excess(work, booking, payment):
        _note_counted(work, booking, known, State.SENT_BACK)
        postings.as_sent_back(work, booking, amount.copy_sign(booking.signed))
    elif amount > max(there, most):
        _misfit(work, booking, payment)
    else:
        unreported = max(ZERO, amount - there)
        _note_unreported(work, booking, unreported)
        _note_counted(work, booking, known)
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
    for each in waiting if is_whole else waiting[:1]:
        each.state = booking.state = State.VOID
        reason = f"{told(booking)}, which cancels {each.reference}"
        work.record(payment.reference, "bank.cancelled", reason, payment.member)
        questions.answered(work, each, reason)
    return bool(waiting)


def _mirror_charge(work: Work, booking: BookingRow) -> None:
    """What undoes a booking of the same amount also undoes the charge that was in it."""
    for earlier in bookings_of(work, booking.subject, State.COUNTED):
        if earlier.charge and earlier.payment and earlier.signed == -booking.signed:
            booking.charge = -earlier.charge


def _is_the_excess(work: Work, booking: BookingRow, payment: PaymentRow) -> bool:
    booked = sum(each.counted for each in bookings_of(work, payment.reference, State.SENT_BACK))
    return booking.payment == payment.returned - booked and Mark.REVERSAL not in booking.marks


Known = Sequence[tuple[BookingRow, Decimal]]


def _known_of(work: Work, booking: BookingRow, payment: PaymentRow, by_hand: bool) -> Known | None:
    """The parts of it that other channels have reported before. None if an operator must say."""
    earlier = bookings_of(work, payment.reference, State.COUNTED, State.SENT_BACK)
    # A payment that only its return has told of comes before that return.
    earlier.sort(key=lambda each: (each.received_at, Mark.IMPLIED not in each.marks))
    left, known = booking.payment, []
    for place, other in enumerate(earlier):
        unmatched = other.counted - Decimal(other.matched.get(channel(booking), 0))
        is_alike = other.direction == booking.direction and channel(other) != channel(booking)
        if not (is_alike and (part := min(left, unmatched))):
            continue
        is_overtaken = any(b.counted and b.direction != other.direction for b in earlier[place:])
        if is_overtaken and by_hand:
            continue
        if is_overtaken and booking.forms[0] != Form.STATEMENT:
            why = f"which is either {other.reference} again, or what has moved since"
            doubt(work, booking, why, payment)
            return None
        if other.charge and booking.amount == other.amount:
            booking.charge, left, part = other.charge, other.payment, unmatched
        known.append((other, part))
        left -= part
    return known


def _note_counted(
    work: Work, booking: BookingRow, known: Known, state: State = State.COUNTED
) -> None:
    for other, part in known:
        before = Decimal(other.matched.get(channel(booking), 0))
        other.matched = {**other.matched, channel(booking): f"{before + part:f}"}
        is_missed = (Kind.not_on_statement.name, other.reference) in work.open_cases
        if is_missed and booking.forms[0] == Form.STATEMENT and before + part == other.counted:
            questions.answered(work, other, "it is on a statement after all")
    booking.state, booking.counted = state, booking.payment - sum(part for _, part in known)
    if not any(other.charge for other, _ in known):
        postings.as_charge(work, booking, booking.charge)


def _note_unreported(work: Work, booking: BookingRow, amount: Decimal) -> None:
    """If its booking still comes, it must not be taken for a new payment."""
    if amount:
        other_way = "DBIT" if booking.direction == "CRDT" else "CRDT"
        implied = copy_of(booking, forms=[Form.STATUS], marks=[Mark.IMPLIED], ids=[], charge=ZERO)
        implied.state, implied.direction = State.COUNTED, other_way
        implied.amount = implied.counted = amount
        work.session.add(implied)


def doubt(work: Work, booking: BookingRow, why: str, payment: PaymentRow | None) -> None:
    booking.state = State.UNCLEAR
    questions.ask(work, booking, f"{why}. It is not counted", [payment] if payment else [])


def _misfit(work: Work, booking: BookingRow, payment: PaymentRow) -> None:
    booking.state = State.UNCLEAR
    if channel(booking) == ON_THE_ACCOUNT:
        postings.to_suspense(work, booking)
    why = f"{told(booking)}, which does not fit that {payment.direction} ({booking.reference})"
    questions.alarm(work, payment, why, booking.money)
