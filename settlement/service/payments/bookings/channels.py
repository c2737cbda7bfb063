"""The same money can come as a status, as a return and on the account. It counts once."""

from collections.abc import Sequence
from decimal import Decimal

from settlement.domain.money import ZERO
from settlement.service.engine.transaction import Work
from settlement.service.payments.bookings import postings, questions
from settlement.service.payments.bookings.booking import (
    ON_THE_ACCOUNT,
    Form,
    Mark,
    State,
    bookings_of,
    channel,
)
from settlement.service.payments.case_kinds import Kind
from settlement.store.tables import BookingRow, PaymentRow

Known = Sequence[tuple[BookingRow, Decimal]]  # earlier bookings, and how much of each


def unmatched(booking: BookingRow, by: str) -> Decimal:
    return booking.counted - Decimal(booking.matched.get(by, 0))


def known_of(work: Work, booking: BookingRow, payment: PaymentRow, by_hand: bool) -> Known | None:
    """The parts of it that other channels have reported before. None if an operator must say."""
    left, known = booking.payment, []
    for other, is_overtaken in _from_other_channels(work, booking):
        if not (part := min(left, unmatched(other, channel(booking)))) or (
            is_overtaken and by_hand
        ):
            continue
        if is_overtaken and booking.forms[0] != Form.STATEMENT:
            why = f"which is either {other.reference} again, or what has moved since"
            questions.doubt(work, booking, why, payment)
            return None
        if other.charge and booking.amount == other.amount:
            booking.charge, left, part = (
                other.charge,
                other.payment,
                unmatched(other, channel(booking)),
            )
        known.append((other, part))
        left -= part
    return known


def _from_other_channels(work: Work, booking: BookingRow) -> list[tuple[BookingRow, bool]]:
    """With whether money has gone the other way since. Those for which none has come first."""
    earlier = bookings_of(work, booking.subject, State.COUNTED, State.SENT_BACK)
    # A payment that only its return has told of comes before that return.
    earlier.sort(key=lambda each: (each.received_at, Mark.IMPLIED not in each.marks))
    found = [
        (other, any(each.counted and each.direction != other.direction for each in earlier[place:]))
        for place, other in enumerate(earlier)
        if other.direction == booking.direction and channel(other) != channel(booking)
    ]
    return sorted(found, key=lambda pair: pair[1])


def note_matched(work: Work, booking: BookingRow, known: Known) -> Decimal:
    """Returns how much of it is news."""
    for other, part in known:
        before = Decimal(other.matched.get(channel(booking), 0))
        other.matched = {**other.matched, channel(booking): f"{before + part:f}"}
        is_missed = (Kind.not_on_statement.name, other.reference) in work.open_cases
        if is_missed and booking.forms[0] == Form.STATEMENT and before + part == other.counted:
            questions.answered(work, other, "it is on a statement after all")
    return booking.payment - sum(part for _, part in known)


def note_counted(
    work: Work, booking: BookingRow, known: Known, state: State = State.COUNTED
) -> None:
    booking.state, booking.counted = state, note_matched(work, booking, known)
    if not any(other.charge for other, _ in known):
        postings.as_charge(work, booking, booking.charge)


def uncount(work: Work, booking: BookingRow) -> Decimal:
    """It was never booked. Returns what no longer counts: the account outweighs the bank's word."""
    gone, booking.counted = booking.counted, ZERO
    others = [other for other, _ in _from_other_channels(work, booking)]
    if channel(booking) == ON_THE_ACCOUNT:
        for word in others:
            part = min(booking.payment - gone, Decimal(word.matched.get(ON_THE_ACCOUNT, 0)))
            word.matched = {
                ON_THE_ACCOUNT: f"{Decimal(word.matched.get(ON_THE_ACCOUNT, 0)) - part:f}"
            }
            word.counted, gone = word.counted - part, gone + part
    else:
        for entry in (each for each in others if channel(each) == ON_THE_ACCOUNT):
            part = min(gone, entry.payment - entry.counted)
            entry.counted, gone = entry.counted + part, gone - part
    return gone
