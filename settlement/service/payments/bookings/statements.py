"""A bank's statement against what its other messages have said."""

from collections.abc import Iterator
from datetime import date

from settlement.domain.money import Money, net_by_currency
from settlement.iso20022.camt053 import Page, Statement
from settlement.service.desk.cases import open_case
from settlement.service.engine.transaction import Work
from settlement.service.payments.bookings import accounts, channels, questions
from settlement.service.payments.bookings.accounts import Owner
from settlement.service.payments.bookings.booking import (
    ON_THE_ACCOUNT,
    Form,
    Mark,
    State,
    channel,
    payment_of,
    told,
)
from settlement.service.payments.bookings.taking import Taking
from settlement.service.payments.case_kinds import Kind
from settlement.store.tables import BookingRow
from settlement.wording import count, listed, some


def on_statement(work: Work, statement: Statement) -> str:
    for page in statement.pages:
        taking = Taking(work)
        taking.take_entries(page.entries, Form.STATEMENT)
        _report_strays(work, page, taking.strays)
        for currency in _currencies(page):
            if accounts.owner_of(work, page.account, currency) == Owner.CCP:
                _reconcile(work, page, currency)
    return statement.message_id


def _currencies(page: Page) -> list[str]:
    amounts = (page.opening, page.closing, *(entry.amount for entry in page.entries))
    return sorted({page.currency, *(each.currency for each in amounts if each)} - {""})


def _name(page: Page) -> str:
    return f"statement {page.statement_id} of {page.account.number or 'our account'}"


def _report_strays(work: Work, page: Page, strays: list[BookingRow]) -> None:
    """Treasury's own transfers are among them, so they get one case together."""
    if strays:
        each = [f"{booking.reference}: {told(booking)}" for booking in strays]
        open_case(
            work,
            Kind.other_entries,
            strays[0].reference,
            f"{_name(page)} has {count(len(strays), 'booking')} for no payment of ours, "
            f"now in suspense, the last as {strays[-1].reference}. {some(each, 10, '; ')}",
            amounts=[
                Money(abs(total.amount), total.currency)
                for total in net_by_currency(Money(b.signed, b.currency) for b in strays)
            ],
        )


def _reconcile(work: Work, page: Page, currency: str) -> None:
    adds_up = _check_balances(work, page)
    missing = list(_missing(work, page, currency)) if page.is_last else []
    for booking in missing:
        _report_missing(work, page, booking)
    outcome = f"it lacks {listed(b.reference for b in missing)}" if missing else "it agrees"
    if page.is_last and adds_up:
        work.record(
            page.statement_id, "statement.reconciled", f"{_name(page)}, {currency}: {outcome}"
        )


def _check_balances(work: Work, page: Page) -> bool:
    if not (page.opening and page.closing):
        return True
    moved = (entry.signed for entry in page.entries if entry.booked)
    if not (gap := net_by_currency([-page.closing, page.opening, *moved])):
        return True
    reason = f"the entries of {_name(page)} do not lead from {page.opening} to {page.closing}"
    amounts = [Money(abs(each.amount), each.currency) for each in gap]
    open_case(work, Kind.ledger_break, page.statement_id, reason, amounts=amounts)
    return False


def _period(work: Work, page: Page) -> tuple[date, date]:
    days = [day for entry in page.entries if (day := entry.booked_on or entry.value_date)]
    last = page.last_day or max(days, default=work.today)
    return page.first_day or min([*days, last]), last


def _missing(work: Work, page: Page, currency: str) -> Iterator[BookingRow]:
    """Without a closing balance it may be of a part of the day, and can lack what came later."""
    its = BookingRow.currency == currency, BookingRow.day.between(*_period(work, page))
    until = None if page.closing else page.until or page.created_at
    for booking in work.all(BookingRow, *its, BookingRow.state == State.COUNTED):
        is_due = until is None or (booking.booked_at or booking.received_at) <= until
        is_here = accounts.may_be_the_same(booking.account, page.account.number)
        if is_due and is_here and _is_unlisted(booking):
            yield booking


def _is_unlisted(booking: BookingRow) -> bool:
    if Form.STATEMENT in booking.forms or Mark.IMPLIED in booking.marks:
        return False
    return channel(booking) == ON_THE_ACCOUNT or channels.unmatched(booking, ON_THE_ACCOUNT) > 0


def _report_missing(work: Work, page: Page, booking: BookingRow) -> None:
    payment = payment_of(work, booking)
    reason = f"{told(booking)}, and we have counted it, but it is not on {_name(page)}"
    questions.open_booking_case(work, Kind.not_on_statement, booking, reason, payment)
    if (
        payment
        and payment.is_debit
        and booking.direction == "CRDT"
        and booking.payment
        and payment.paid
    ):
        questions.hold_for(work, booking, payment.member)
