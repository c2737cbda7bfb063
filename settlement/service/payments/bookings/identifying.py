"""Which payment or order a booking is for, and if that is unclear, which it may be for."""

import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import NamedTuple

from sqlalchemy import ColumnElement

from settlement.iso20022.quotes import Id
from settlement.service.engine.transaction import Work
from settlement.service.payments import rail
from settlement.service.payments.bookings import accounts, references
from settlement.service.payments.bookings.booking import (
    ON_THE_ACCOUNT,
    Form,
    Mark,
    State,
    bookings_of,
    channel,
    ids,
    quoted,
    value_date_of_deal,
)
from settlement.service.reference import versions
from settlement.store.tables import BookingRow, PaymentRow

_NEARLY = Decimal("0.01")  # of a debit: what a charge that nobody declares may take from it
_A_PART = Decimal("0.1")  # of a debit: less than this, with no reference, holds nobody


class Found(NamedTuple):
    subject: str = ""
    candidates: Sequence[PaymentRow] = ()  # if there is no subject


def identify(work: Work, booking: BookingRow) -> Found:
    said = quoted(booking)
    own_ids = sorted(ids(booking, Id.TRANSACTION, Id.ENTRY, Id.ADVICE, Id.TRANSFER))
    named = references.named(work, said, own_ids)
    surely = named.surely or {each for each in said.references if value_date_of_deal(work, each)}
    if len(surely) == 1:
        return Found(surely.pop())
    payments = _payments(work, surely or named.perhaps)
    in_currency = [each for each in payments if booking.currency in ("", each.currency)]
    if surely and len(payments) < len(surely):
        as_written = surely.intersection(said.references[:1])
        return Found(as_written.pop()) if as_written else Found("", payments)
    fitting = [each for each in in_currency if surely or _fits(work, booking, each)]
    if len(fitting) == 1:
        return Found(fitting[0].reference)
    return Found("", in_currency or (payments if surely else ()))


def _payments(work: Work, subjects: Iterable[str]) -> Sequence[PaymentRow]:
    wanted = sorted(subjects)
    return work.all(PaymentRow, PaymentRow.reference.in_(wanted)) if wanted else ()


def _fits(work: Work, booking: BookingRow, payment: PaymentRow) -> bool:
    """It is all of the payment, or the rest of it, or an amount that was booked for it before."""
    if not booking.currency:
        return True
    earlier = bookings_of(work, payment.reference, State.COUNTED, State.WAITING)
    amounts = {payment.amount, payment.outstanding.amount, payment.amount - payment.covered}
    amounts.update(each.amount for each in earlier)
    return not amounts.isdisjoint((booking.amount, booking.payment))


def by_amount_alone(work: Work, booking: BookingRow) -> Found:
    """A statement may quote nothing for an entry that an earlier message has explained."""
    same = _like(work, booking, BookingRow.direction == booking.direction)
    subjects = {
        each.subject
        for each in same
        if each.day == booking.day and Form.STATEMENT not in each.forms
    }
    return (
        Found(subjects.pop()) if len(subjects) == 1 and not quoted(booking).references else Found()
    )


def _like(work: Work, booking: BookingRow, *more: ColumnElement[bool]) -> Sequence[BookingRow]:
    same = BookingRow.currency == booking.currency, BookingRow.amount == booking.amount
    return work.all(BookingRow, *same, BookingRow.state == State.COUNTED, *more)


def may_be_meant(work: Work, booking: BookingRow) -> list[PaymentRow]:
    """The debits that a booking may pay or take back, though it names none."""
    if not booking.currency:
        return []
    said = quoted(booking)
    if booking.direction == "DBIT" or channel(booking) == Form.RETURN:
        # Treasury moves the very amount of a debit to fund CLS, under a reference of its own.
        if said.references and channel(booking) == ON_THE_ACCOUNT and not _is_reversal(booking):
            return []
        paid = _like(work, booking, BookingRow.direction == "CRDT")
        return [each for each in _payments(work, (b.subject for b in paid)) if each.is_debit]
    debits = [each for each in rail.unmet_debits(work) if each.currency == booking.currency]
    paying = [each for each in debits if booking.payment >= each.outstanding.amount * _A_PART]
    named = [each for each in paying if _names(work, booking, each.member)]
    nearly = [each for each in paying if _is_nearly(booking.payment, each)]
    return named or nearly or ([] if said.references else paying)


def _is_reversal(booking: BookingRow) -> bool:
    return Mark.REVERSAL in booking.marks


def _is_nearly(amount: Decimal, debit: PaymentRow) -> bool:
    return any(
        abs(amount - due) <= due * _NEARLY for due in (debit.amount, debit.outstanding.amount)
    )


def _names(work: Work, booking: BookingRow, member: str) -> bool:
    """By its id, its BIC or one of its accounts."""
    said, reference = quoted(booking), versions.in_force(work)
    text = " ".join((*said.references, said.text, *said.parties)).upper()
    names = filter(None, (member, reference.members[member].bic[:8]))
    its = [each.account for each in reference.accounts if each.clearing_member == member]
    return any(re.search(rf"\b{re.escape(name)}", text) for name in names) or any(
        accounts.are_the_same(party, account) for party in said.parties for account in its
    )
