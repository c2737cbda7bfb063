"""Whether a report is of a booking that is known already. Each bank repeats in its own way."""

from collections.abc import Collection, Sequence
from enum import IntEnum, auto
from typing import NamedTuple

from sqlalchemy import ColumnElement, and_

from settlement.iso20022.quotes import Id
from settlement.service.engine.transaction import Work
from settlement.service.payments.bookings import accounts, references
from settlement.service.payments.bookings.booking import (
    ON_THE_ACCOUNT,
    Form,
    Mark,
    State,
    channel,
    ids,
    payment_of,
    value_date_of_deal,
)
from settlement.store.tables import BookingRow

_OWN = Id.TRANSACTION, Id.ENTRY, Id.ADVICE
TELLING = *_OWN, Id.BATCH, Id.TRANSFER  # the others only count entries
_LIVE = State.COUNTED, State.WAITING, State.SENT_BACK


class Verdict(IntEnum):
    """The lowest that any earlier booking gives is the one that holds."""

    SAME = auto()  # by the bank's own id
    OTHER_AMOUNT = auto()  # under the same id
    ALIKE = auto()  # nothing says that it is another, and its message is one that repeats
    UNCLEAR = auto()
    PROBABLY_NEW = auto()  # it has an id, and the earlier one had none
    NEW = auto()


class Match(NamedTuple):
    verdict: Verdict
    earlier: BookingRow


def earlier_than(
    work: Work, new: BookingRow, *same_subject: ColumnElement[bool]
) -> list[BookingRow]:
    """Those of its channel and currency that have its subject, or an id in common with it."""
    names = references.known_as(work, ids(new, *TELLING))
    numbers = [int(name.partition("-")[2]) for name in names if name.startswith("booking-")]
    its = and_(BookingRow.subject == new.subject, *same_subject)
    related = its | BookingRow.subject.in_(names) | BookingRow.id.in_(numbers)
    found = work.all(BookingRow, related, BookingRow.currency == new.currency)
    return [old for old in found if channel(old) == channel(new)]


def remember_ids(work: Work, booking: BookingRow, of: BookingRow | None = None) -> None:
    """Under its payment or order, so that they find that. If it has none, under its own name."""
    is_placed = payment_of(work, booking) or value_date_of_deal(work, booking.subject)
    name = booking.subject if is_placed else booking.reference
    references.remember(work, name, ids(of or booking, *TELLING), is_ours=False)


def best_match(
    new: BookingRow, is_identified: bool, earlier: Sequence[BookingRow], met: Collection[BookingRow]
) -> Match | None:
    """`met` are those that this message has reported already."""
    matches = (
        Match(_verdict(new, old, old in met), old)
        for old in earlier
        if old.direction == new.direction and _may_be_one(new, old, is_identified)
    )
    best = min(matches, key=lambda match: (match.verdict, _has_been_in(match, new)), default=None)
    return None if best is None or best.verdict == Verdict.NEW else best


def _has_been_in(match: Match, new: BookingRow) -> bool:
    return new.forms[0] in match.earlier.forms


def _may_be_one(new: BookingRow, old: BookingRow, is_identified: bool) -> bool:
    """Two banks may number their entries alike, so two payments are never one booking."""
    if old.subject == new.subject:
        return True
    is_open = not is_identified or old.state not in _LIVE
    has_its_id = bool(ids(new, *_OWN) & ids(old, *_OWN))
    return is_open and has_its_id and accounts.may_be_the_same(new.account, old.account)


def _verdict(new: BookingRow, old: BookingRow, is_met: bool) -> Verdict:
    differing = {kind for kind in TELLING if _differ(new, old, kind)}
    is_equal = new.amount == old.amount or new.payment == old.payment
    if is_met and Mark.PART in new.marks:
        return Verdict.NEW  # the parts of a batch have been added up to its total
    if shared := ids(new, *_OWN) & ids(old, *_OWN):
        is_of_the_payment = shared & (ids(new, Id.TRANSACTION) | ids(old, Id.TRANSACTION))
        against = {Id.TRANSFER} if is_of_the_payment else {Id.TRANSFER, Id.TRANSACTION}
        if not (is_equal or channel(new) == Form.REFUSAL):
            return Verdict.OTHER_AMOUNT
        is_listed_twice = is_met and (
            new.forms[0] == Form.STATEMENT or _differ(new, old, Id.NUMBER)
        )
        return Verdict.UNCLEAR if differing & against or is_listed_twice else Verdict.SAME
    if is_met or (old.state not in _LIVE and old.in_suspense_on is None):
        return Verdict.SAME if _share(new, old, Id.PLACE) and not differing else Verdict.NEW
    if channel(new) in (Form.STATUS, Form.REFUSAL):  # a payment has only one of each at a time
        return Verdict.SAME if _share(new, old, Id.PLACE) else Verdict.UNCLEAR
    return _of_equals(new, old, differing) if is_equal else Verdict.NEW


def _of_equals(new: BookingRow, old: BookingRow, differing: set[Id]) -> Verdict:
    form = new.forms[0]
    if is_in_the_same_batch(new, old):
        return Verdict.NEW if differing & {Id.TRANSACTION, Id.TRANSFER} else Verdict.SAME
    if _share(new, old, Id.PLACE):
        return Verdict.UNCLEAR if differing else Verdict.SAME
    is_listing = form == Form.STATEMENT and form not in old.forms
    if is_listing or Mark.COPY in (*new.marks, *old.marks):
        return Verdict.UNCLEAR if differing else Verdict.ALIKE
    if form not in old.forms or _share(new, old, Id.TRANSFER):
        return Verdict.UNCLEAR
    if differing or (form == Form.STATEMENT and new.day != old.day):
        return Verdict.NEW
    had_no_id = ids(new, *_OWN) and not ids(old, *TELLING, Id.NUMBER)
    return Verdict.PROBABLY_NEW if had_no_id and Mark.PART not in new.marks else Verdict.UNCLEAR


def is_in_the_same_batch(new: BookingRow, old: BookingRow) -> bool:
    """An entry may be reported once as a total, and once with its parts."""
    return bool(
        ids(new, Id.BATCH) & ids(old, Id.BATCH, *_OWN) or ids(old, Id.BATCH) & ids(new, *_OWN)
    )


def regrouped(news: Sequence[BookingRow], earlier: Sequence[BookingRow]) -> list[BookingRow]:
    """The earlier bookings that these add up to, if the bank has only cut the money otherwise."""
    first = news[0]
    batch = [old for old in earlier if is_in_the_same_batch(first, old)]
    unreported = [
        old
        for old in earlier
        if (old.subject, old.direction) == (first.subject, first.direction)
        and old.state in _LIVE
        and channel(old) == ON_THE_ACCOUNT
        and (first.forms[0] not in old.forms or Mark.TOTAL in first.marks)
    ]
    for olds in (batch, unreported):
        is_cut_otherwise = olds and sorted(b.amount for b in olds) != sorted(b.amount for b in news)
        if is_cut_otherwise and sum(b.signed for b in olds) == sum(b.signed for b in news):
            return olds
    return []


def _share(new: BookingRow, old: BookingRow, kind: Id) -> bool:
    return bool(ids(new, kind) & ids(old, kind))


def _differ(new: BookingRow, old: BookingRow, kind: Id) -> bool:
    return bool(ids(new, kind) and ids(old, kind)) and not _share(new, old, kind)
