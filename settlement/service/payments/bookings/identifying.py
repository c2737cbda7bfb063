"""Which payment or order a booking is for, and if that is unclear, which it may be for."""

import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import NamedTuple

from sqlalchemy import ColumnElement, select

from settlement.iso20022.quotes import Id
from settlement.service.engine.transaction import Work
from settlement.service.payments.bookings import accounts, references
from settlement.service.payments.bookings.booking import (
    ON_THE_ACCOUNT,
    Mark,
    State,
    bookings_of,
    channel,
    ids,
    may_take_back,
    quoted,
    value_date_of_deal,
)
from settlement.service.reference import versions
from settlement.store.tables import UNMET_DEBIT, BatchRow, BookingRow, PaymentRow

_UETR = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.IGNORECASE)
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
    """A bank may quote nothing for money that it has explained in another kind of message."""
    form = booking.forms[0]
    if quoted(booking).references or channel(booking) != ON_THE_ACCOUNT or may_take_back(booking):
        return Found()
    same = _like(work, booking, BookingRow.direction == booking.direction)
    subjects = {each.subject for each in same if each.day == booking.day and form not in each.forms}
    if len(subjects) != 1 or any(d.reference not in subjects for d in may_be_meant(work, booking)):
        return Found()
    return Found(subjects.pop())


def _like(work: Work, booking: BookingRow, *more: ColumnElement[bool]) -> Sequence[BookingRow]:
    same = BookingRow.currency == booking.currency, BookingRow.amount == booking.amount
    return work.all(BookingRow, *same, BookingRow.state == State.COUNTED, *more)


def may_be_meant(work: Work, booking: BookingRow) -> list[PaymentRow]:
    """The payments that a booking may pay or take back, though it names none."""
    if not booking.currency:
        return []
    if booking.direction == "DBIT" or may_take_back(booking):
        return _may_be_taken_back(work, booking)
    debits = work.all(PaymentRow, UNMET_DEBIT, PaymentRow.currency == booking.currency)
    paying = [each for each in debits if booking.payment >= each.outstanding.amount * _A_PART]
    named = [each for each in paying if _names(work, booking, each.member)]
    nearly = [each for each in paying if is_nearly(booking.payment, each)]
    is_anybodys = Mark.TOTAL in booking.marks or not _has_a_reference(booking)
    return named or nearly or (paying if is_anybodys else [])


def _may_be_taken_back(work: Work, booking: BookingRow) -> list[PaymentRow]:
    unfinished = select(BatchRow.reference).where(BatchRow.closed_at.is_(None))
    its = PaymentRow.direction == "debit", PaymentRow.currency == booking.currency
    debits = work.all(PaymentRow, *its, PaymentRow.batch.in_(unfinished))
    if named := [each for each in debits if _is_party(work, booking, each.member)]:
        return named
    # Treasury moves the very amount of a debit to fund CLS, but under a reference of its own.
    if _has_a_reference(booking) and not may_take_back(booking):
        return []
    alike = _like(work, booking, BookingRow.direction != booking.direction)
    equal = {*_payments(work, (each.subject for each in alike))}
    equal.update(each for each in debits if is_nearly(booking.payment, each))
    least = 0 if may_take_back(booking) else _A_PART
    others = [each for each in debits if booking.payment >= each.amount * least]
    return sorted(equal, key=lambda each: each.reference) or others


def _has_a_reference(booking: BookingRow) -> bool:
    """Every transfer has a UETR, so that one is not ours says little."""
    return any(not _UETR.fullmatch(each) for each in quoted(booking).references)


def is_nearly(amount: Decimal, debit: PaymentRow) -> bool:
    return any(
        abs(amount - due) <= due * _NEARLY for due in (debit.amount, debit.outstanding.amount)
    )


def _names(work: Work, booking: BookingRow, member: str) -> bool:
    said = quoted(booking)
    text = " ".join((*said.references, said.text, *said.parties)).upper()
    return bool(re.search(rf"\b{re.escape(member)}", text)) or _is_party(work, booking, member)


def _is_party(work: Work, booking: BookingRow, member: str) -> bool:
    """By its BIC or one of its accounts."""
    parties, reference = quoted(booking).parties, versions.in_force(work)
    bic = reference.members[member].bic[:8]
    its = [each.account for each in reference.accounts if each.clearing_member == member]
    return any(
        party[:8] == bic or any(accounts.are_the_same(party, account) for account in its)
        for party in parties
    )
