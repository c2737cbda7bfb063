"""What two operators can say of a booking: which payment it is for, or that it is for none."""

from settlement.iso20022.entries import Account
from settlement.service.desk import holds
from settlement.service.desk.actions import Details, Refused
from settlement.service.desk.details import what_happened
from settlement.service.engine.transaction import Work
from settlement.service.payments.bookings import (
    accounts,
    channels,
    counting,
    duplicates,
    postings,
    questions,
    restating,
)
from settlement.service.payments.bookings.booking import (
    ON_THE_ACCOUNT,
    Form,
    Mark,
    State,
    bookings_of,
    channel,
    goes_forwards,
    payment_of,
    value_date_of_deal,
)
from settlement.service.payments.case_kinds import Kind
from settlement.store.tables import BookingRow, PaymentRow
from settlement.wording import listed

CHOICES = "unrelated", "not_booked", "booked"


def find(work: Work, reference: str) -> BookingRow | None:
    return work.numbered(BookingRow, "booking", reference)


def attach(work: Work, reference: str, details: Details) -> str:
    if not (booking := find(work, reference)):
        raise Refused(f"there is no booking {reference!r}: they are named like booking-1")
    if booking.state not in (State.UNCLEAR, State.UNRELATED):
        raise Refused(f"{reference} is {booking.state.replace('_', ' ')} for {booking.subject}")
    subject = details.get("payment", "").upper()
    payment = work.session.get(PaymentRow, subject)
    if not (payment or (channel(booking) == ON_THE_ACCOUNT and value_date_of_deal(work, subject))):
        raise Refused("give as `payment` the reference of a payment or a buy-in order of ours")
    if payment and booking.currency not in ("", payment.currency):
        raise Refused(f"{reference} is in {booking.currency}, and {subject} in {payment.currency}")
    released = restating.withdraw(work, booking, f"attached to {subject}")
    booking.subject = subject
    duplicates.remember_ids(work, booking)
    if payment:
        counting.give_terms(work, booking, payment)
    counting.count(work, booking, by_hand=True)
    if booking.state == State.UNCLEAR:
        raise Refused(f"{reference} would take back more than has been paid on {subject}")
    return _effect(booking, payment) + _twins(work, booking) + _releasing(work, released)


def _effect(booking: BookingRow, payment: PaymentRow | None) -> str:
    what = f"{booking.money} of {booking.reference}"
    if booking.state == State.WAITING:
        return f"count {what} towards {booking.subject} from {booking.value_date}"
    if payment is None:
        return f"count {what} towards {booking.subject}"
    done = f"count {what} towards" if goes_forwards(booking, payment) else f"take {what} back from"
    return f"{done} {payment.reference}{_leaving(payment)}"


def _twins(work: Work, booking: BookingRow) -> str:
    """Whoever approves must see that it may be the same money."""
    counted = bookings_of(work, booking.subject, State.COUNTED)
    twins = [b.reference for b in counted if b is not booking and b.signed == booking.signed]
    return f", on top of the same amount in {listed(twins)}" if twins and booking.counted else ""


def _leaving(payment: PaymentRow) -> str:
    excess = f" and {payment.excess} too much" if payment.excess.amount > 0 else ""
    return f", which leaves {payment.outstanding} open{excess}"


def _releasing(work: Work, members: list[str]) -> str:
    free = [each for each in members if not holds.standing_of(work, each).hold_reason]
    return f"; release the hold on {listed(free)}" if free else ""


def record(work: Work, reference: str, details: Details) -> str:
    booking = find(work, reference)
    assert booking
    what = what_happened(details, reference, *CHOICES)
    if booking.state == State.VOID:
        raise Refused(f"{reference} does not count, and nothing is open about it")
    if what == "not_booked":
        done = _undo(work, booking)
    elif what == "unrelated" and booking.state == State.UNCLEAR:
        booking.state = State.UNRELATED
        is_ours = (
            accounts.owner_of(work, Account(booking.account), booking.currency)
            == accounts.Owner.CCP
        )
        if is_ours and channel(booking) == ON_THE_ACCOUNT and not booking.in_suspense_on:
            postings.to_suspense(work, booking)
        done = f"count {reference} towards no payment"
    elif what == "booked" and booking.state == State.COUNTED:
        if (Kind.not_on_statement.name, reference) in work.open_cases:
            booking.forms = [*booking.forms, Form.STATEMENT]  # the operators' word stands for it
        done = f"go on counting {booking.money} of {reference} for {booking.subject}"
    else:
        raise Refused(f"{reference} is {booking.state}, so it cannot be recorded as {what}")
    return done + _releasing(work, questions.answered(work, booking, done))


def _undo(work: Work, booking: BookingRow) -> str:
    """It was a repeat, or the bank's mistake."""
    done, payment = f"count {booking.reference} as never booked", payment_of(work, booking)
    state, booking.state = booking.state, State.VOID
    booking.marks = [*booking.marks, Mark.STRUCK]
    postings.out_of_suspense(work, booking)
    if state not in (State.COUNTED, State.SENT_BACK):
        return done
    gone = channels.uncount(work, booking)
    signed = -gone.copy_sign(booking.signed)
    postings.as_charge(work, booking, -booking.charge)
    if state == State.SENT_BACK:
        postings.as_sent_back(work, booking, signed)
    elif payment is None and signed:
        postings.to_deal(work, booking, signed)
    elif payment:
        amount = -gone if goes_forwards(booking, payment) else gone
        if payment.by_bank - payment.returned + amount < 0:
            raise Refused(f"{booking.money} of {booking.reference} has gone back already")
        postings.to_payment(work, booking, payment, amount)
        work.emit(holds.PaymentsStopped(payment.member))
        done += f" for {payment.reference}{_leaving(payment)}"
    return done
