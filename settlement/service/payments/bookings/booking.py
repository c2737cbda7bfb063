"""A booking, from whichever message has reported it."""

from dataclasses import asdict
from datetime import date
from enum import StrEnum
from typing import Any

from settlement.domain.money import ZERO, Money
from settlement.iso20022.entries import Entry
from settlement.iso20022.pacs002 import PaymentStatus
from settlement.iso20022.quotes import Id, Ids, Quoted
from settlement.service.engine.transaction import Work, storable
from settlement.service.payments.sources import Source
from settlement.store.tables import BookingRow, PaymentRow

NO_REFERENCE = "no reference"


class Form(StrEnum):
    NOTIFICATION = "notification"  # camt.054
    STATEMENT = "statement"  # camt.053
    ADVICE = "advice"  # MT900 or MT910
    # These three are the bank's word about a payment. A booking on the account may follow.
    STATUS = "status"  # pacs.002: it is settled
    REFUSAL = "refusal"  # pacs.002: it is rejected or cancelled
    RETURN = "return"  # pacs.004


class State(StrEnum):
    COUNTED = "counted"
    WAITING = "waiting"  # for its value date
    SENT_BACK = "sent_back"  # an excess that an operator has had returned
    UNCLEAR = "unclear"
    UNRELATED = "unrelated"  # real money, but for nothing that the service knows
    VOID = "void"


class Mark(StrEnum):
    COPY = "copy"
    REVERSAL = "reversal"
    PART = "part"  # of a batch
    TOTAL = "total"  # of a batch whose parts are not given
    STRUCK = "struck"  # operators have recorded it as not booked
    CANCELS = "cancels"  # a booking that was waiting for its value date
    IMPLIED = "implied"  # by a return of money that no bank had reported


ON_THE_ACCOUNT = "account"
_WORDS = Form.STATUS, Form.REFUSAL, Form.RETURN
_VERBS = {Form.STATUS: "settles", Form.REFUSAL: "refuses", Form.RETURN: "returns"}


def of_entry(work: Work, entry: Entry, form: Form) -> BookingRow:
    marks = {
        Mark.COPY: entry.is_copy,
        Mark.REVERSAL: entry.reversal,
        Mark.PART: entry.is_part,
        Mark.TOTAL: entry.is_total,
    }
    return _new(
        work,
        form,
        entry.quoted,
        entry.ids,
        entry.amount,
        entry.booked_on or entry.value_date,
        account=storable(entry.account.number),
        direction=entry.direction,
        charge=entry.charge,
        value_date=entry.value_date,
        booked_at=entry.booked_at,
        marks=[mark for mark, is_set in marks.items() if is_set],
    )


def of_status(work: Work, status: PaymentStatus, form: Form) -> BookingRow:
    """It has no direction, and perhaps no amount, until its payment is known."""
    return _new(
        work,
        form,
        status.quoted,
        status.ids,
        status.amount,
        status.value_date,
        account="",
        direction="",
        charge=status.charge,
        value_date=status.value_date,
        booked_at=status.settled_at,
        marks=[Mark.COPY] if status.is_copy else [],
    )


def _new(
    work: Work,
    form: Form,
    quoted: Quoted,
    ids: Ids,
    money: Money | None,
    day: date | None,
    **facts: Any,
) -> BookingRow:
    """It is not in the session yet, since it may turn out to be a repeat."""
    return BookingRow(
        subject=storable(next(iter(quoted.references), NO_REFERENCE)),
        state=State.UNCLEAR,
        forms=[form],
        currency=money.currency if money else "",
        amount=money.amount if money else ZERO,
        day=day or work.today,
        received_at=work.now,
        ids=sorted([kind, value] for kind, value in ids),
        quoted=asdict(quoted),
        counted=ZERO,
        matched={},
        **facts,
    )


def copy_of(booking: BookingRow, **changes: Any) -> BookingRow:
    """As the bank reported it, before the service made anything of it."""
    reported = {column.key: getattr(booking, column.key) for column in BookingRow.__table__.columns}
    fresh = {"id": None, "state": State.UNCLEAR, "counted": ZERO, "in_suspense_on": None}
    return BookingRow(**reported | fresh | {"matched": {}} | changes)


def channel(booking: BookingRow) -> str:
    """The same money can be reported once in each channel."""
    first: str = booking.forms[0]
    return first if first in _WORDS else ON_THE_ACCOUNT


def ids(booking: BookingRow, *kinds: Id) -> set[str]:
    return {value for kind, value in booking.ids if kind in kinds}


def quoted(booking: BookingRow) -> Quoted:
    return Quoted(**booking.quoted)


def payment_of(work: Work, booking: BookingRow) -> PaymentRow | None:
    return work.session.get(PaymentRow, booking.subject)


def bookings_of(work: Work, subject: str, *states: State) -> list[BookingRow]:
    found = work.all(BookingRow, BookingRow.subject == subject)
    return [each for each in found if not states or each.state in states]


def value_date_of_deal(work: Work, reference: str) -> date | None:
    days = (source.value_date_of_deal(work, reference) for source in work.registry.all(Source))
    return next(filter(None, days), None)


def goes_forwards(booking: BookingRow, payment: PaymentRow) -> bool:
    return (booking.direction == "CRDT") == payment.is_debit


def may_take_back(booking: BookingRow) -> bool:
    """It says so itself, whichever way it goes."""
    return Mark.REVERSAL in booking.marks or channel(booking) in (Form.RETURN, Form.REFUSAL)


def told(booking: BookingRow) -> str:
    """The beginning of a sentence about it."""
    if channel(booking) == ON_THE_ACCOUNT:
        way = "as coming in" if booking.direction == "CRDT" else "as going out"
        named = "with" if booking.subject == NO_REFERENCE else "for"
        return f"the bank books {booking.money} {way} {named} {booking.subject}"
    amount = f" {booking.money} of" if booking.amount else ""
    return f"the bank {_VERBS[booking.forms[0]]}{amount} {booking.subject}"
