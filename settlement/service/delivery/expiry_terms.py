"""The settings, calendar and members of one expiry. The run fixes them as they are then."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import date, datetime, timedelta
from functools import cached_property
from typing import cast

from settlement.domain.fx.book import Book, check_clearers
from settlement.domain.fx.calendar import Calendar, Deadlines
from settlement.domain.members import Member
from settlement.service.desk import holds
from settlement.service.desk.actions import Refused
from settlement.service.engine.preparing import prepared
from settlement.service.engine.transaction import Value, Work
from settlement.service.reference import versions
from settlement.store import books
from settlement.store.tables import ExpiryRow


class Terms:
    def __init__(self, static_data: Book) -> None:
        self.book = static_data
        self.settings = static_data.settings
        self.members = static_data.members
        self.calendar = Calendar.of(self.settings)
        self.trade_date = self.calendar.expiry(static_data.month)
        patience = self.settings.late_delivery
        self.answer_time = timedelta(minutes=patience.answer_minutes)
        self.netting_time = timedelta(minutes=patience.netting_minutes)
        self._deadlines: dict[date, Deadlines] = {}

    def deadlines(self, value_date: date) -> Deadlines:
        if value_date not in self._deadlines:
            self._deadlines[value_date] = self.calendar.deadlines(value_date)
        return self._deadlines[value_date]

    @property
    def first_deadline(self) -> datetime:
        """The matching deadline of S itself."""
        return self.deadlines(self.calendar.settlement_day(self.book.month)).matching_deadline

    def local(self, moment: datetime) -> datetime:
        return moment.astimezone(self.calendar.zone)

    @cached_property
    def clearing_members(self) -> list[Member]:
        return self.book.clearing_members

    def only(self, members: Iterable[str]) -> Book:
        """For reports, which go to every clearing member of a book."""
        return replace(self.book, members={member: self.members[member] for member in members})


def expiry_of(work: Work, month: str) -> ExpiryRow:
    if (ExpiryRow, month) not in work.memo:
        work.memo[ExpiryRow, month] = work.session.get_one(ExpiryRow, month)
    return cast(ExpiryRow, work.memo[ExpiryRow, month])


def terms_of(work: Work, month: str) -> Terms:
    expiry = expiry_of(work, month)

    def build() -> Terms:
        stored = books.static_data(expiry)
        return Terms(stored if expiry.ran_at else stored.with_reference(versions.in_force(work)))

    version = expiry.digest, expiry.ran_at, versions.version(work)
    return work.cached((Terms, month), version, build)


def current_book(work: Work, month: str) -> Book:
    """The inputs last loaded, with the reference data in force. The two must fit together."""
    return _book_reader(work, month)()


def from_current_book(
    work: Work, month: str, compute: Callable[..., Value], *arguments: object
) -> Value:
    """`compute(book, *arguments)`, outside the writers' turn where that is possible."""

    def gather() -> Callable[[], Value]:
        read = _book_reader(work, month)
        return lambda: compute(read(), *arguments)

    book = expiry_of(work, month).digest, versions.version(work), books.stored_rates(work.session)
    return prepared(work, compute, (month, book, holds.defaulters(work), arguments), gather)


def _book_reader(work: Work, month: str) -> Callable[[], Book]:
    stored, reference = expiry_of(work, month).book, versions.in_force(work)
    rates, defaults = books.stored_rates(work.session), holds.defaulters(work)

    def read() -> Book:
        book = books.unpacked(stored).with_reference(reference)
        check_clearers(book)
        return replace(book, rates=rates, defaults=defaults)

    return read


def not_netted(work: Work) -> list[str]:
    return [expiry.month for expiry in work.all(ExpiryRow, ExpiryRow.ran_at.is_(None))]


def months_of(work: Work, member: str) -> dict[str, Terms]:
    """The expiries in which it is a clearing member. There is at least one."""
    every = {row.month: terms_of(work, row.month) for row in work.all(ExpiryRow)}
    found = {
        month: terms
        for month, terms in every.items()
        if member in terms.members and terms.members[member].clears
    }
    if not found:
        raise Refused(f"{member!r} is not a clearing member of any loaded book")
    return found
