"""Taking in what a member must pay and is owed. Nothing is sent yet."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Literal

from settlement.domain import ledger
from settlement.domain.money import Money, net_by_currency
from settlement.errors import SettlementError
from settlement.service.desk.holds import Woken
from settlement.service.engine.transaction import Work
from settlement.service.payments import reconciliation
from settlement.service.payments.bookings import suspense
from settlement.service.reference import versions
from settlement.store.tables import BatchRow, PaymentRow
from settlement.wording import listed

Fault = Literal["member", "ccp"]

# With a payment's `-DEUR`, it must fit the 35 characters of an ISO 20022 identifier.
_REFERENCE = re.compile(r"[A-Z0-9-]{1,30}")
_STORED = ("source", "run", "member", "value_date", "kind", "at_fault", "due_at", "credits_from")


class ObligationRefused(SettlementError):
    pass


@dataclass(frozen=True, kw_only=True)
class Obligation:
    """`amounts` are signed: positive is owed to the member. They are netted per currency."""

    reference: str  # must follow from the inputs, so that work done again pays nothing again
    source: str
    run: str
    member: str
    value_date: date
    amounts: Sequence[Money]
    due_at: datetime  # of its debits
    credits_from: datetime
    purpose: str  # in words, for the history
    kind: str = "cash"
    at_fault: Fault | None = None  # with `ccp`, each debit is due at its currency's cut-off
    against: str | None = ledger.CLEARING  # None if the source has booked it to the member itself


def next_reference(work: Work, member: str, value_date: date, letter: str) -> str:
    """For a member's next batch of one kind on a value date."""
    stem = f"{member}-{value_date:%y%m%d}-{letter}"
    own = BatchRow.member == member, BatchRow.reference.startswith(stem)
    return f"{stem}{len(work.all(BatchRow, *own)) + 1}"


def take(work: Work, obligation: Obligation) -> BatchRow:
    """The same obligation again has no effect. Another under its reference is refused."""
    amounts = net_by_currency(obligation.amounts)
    if known := work.session.get(BatchRow, obligation.reference):
        _check_is_the_same(work, known, obligation, amounts)
        return known
    _check(work, obligation, amounts)
    stored = {name: getattr(obligation, name) for name in _STORED}
    batch = BatchRow(reference=obligation.reference, opened_at=work.now, **stored)
    work.session.add(batch)
    work.session.flush()
    payments = [_payment(batch, money) for money in amounts]
    work.session.add_all(payments)
    _book(work, obligation, amounts)
    for payment in payments:
        suspense.adopt_earlier(work, payment)
    reconciliation.plan(work, batch.run, batch.value_date)
    work.emit(Woken(batch.member))
    return batch


def _check(work: Work, obligation: Obligation, amounts: Sequence[Money]) -> None:
    reference, days = obligation.reference, versions.in_force(work).days
    if not _REFERENCE.fullmatch(reference):
        raise ObligationRefused(f"{reference!r} is no reference: use up to 30 of A-Z, 0-9 and -")
    if obligation.member not in work.clearing_members:
        raise ObligationRefused(f"{reference}: {obligation.member!r} is not a clearing member")
    for name in ("due_at", "credits_from"):
        moment = getattr(obligation, name)
        if moment.tzinfo is None or obligation.value_date not in (
            moment.date(),
            days.day_of(moment),
        ):
            raise ObligationRefused(f"{reference}: {name} must be on the value date, with a zone")
    if work.all(BatchRow, BatchRow.run == obligation.run, BatchRow.source != obligation.source):
        raise ObligationRefused(f"{reference}: the run {obligation.run} has another source")
    # This raises for a currency without a calendar, which could never be given a due time.
    days.is_open(obligation.value_date, *(money.currency for money in amounts))


def _check_is_the_same(
    work: Work, known: BatchRow, obligation: Obligation, amounts: Sequence[Money]
) -> None:
    payments = work.all(PaymentRow, PaymentRow.batch == known.reference)
    before = net_by_currency(-p.money if p.is_debit else p.money for p in payments)
    pairs = {name: (getattr(known, name), getattr(obligation, name)) for name in _STORED}
    for name, (old, new) in {**pairs, "amounts": (listed(before), listed(amounts))}.items():
        if old != new:
            raise ObligationRefused(f"{known.reference} is taken, with {name} {old} and not {new}")


def payment_reference(batch: str, money: Money) -> str:
    """The amount is signed, as in an obligation."""
    return f"{batch}-{'C' if money.amount > 0 else 'D'}{money.currency}"


def _payment(batch: BatchRow, money: Money) -> PaymentRow:
    direction = "credit" if money.amount > 0 else "debit"
    return PaymentRow(
        reference=payment_reference(batch.reference, money),
        batch=batch.reference,
        run=batch.run,
        member=batch.member,
        value_date=batch.value_date,
        direction=direction,
        currency=money.currency,
        amount=abs(money.amount),
        due_at=batch.credits_from if money.amount > 0 else batch.due_at,
    )


def _book(work: Work, obligation: Obligation, amounts: Sequence[Money]) -> None:
    reference, member = obligation.reference, obligation.member
    pays = listed(-money for money in amounts if money.amount < 0)
    receives = listed(money for money in amounts if money.amount > 0)
    reason = f"{obligation.purpose}: {member} pays {pays}, then receives {receives}"
    work.record(reference, "batch.opened", reason, member)
    if against := obligation.against:
        for money in amounts:
            work.post(reference, obligation.value_date, against, ledger.member(member), money)
