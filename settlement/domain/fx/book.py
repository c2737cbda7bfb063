"""A book: everything that is known about one expiry month before it is settled."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from decimal import Decimal
from typing import Literal, NamedTuple

from settlement.domain.fx.settings import Settings
from settlement.domain.members import BankAccount, Contact, Member
from settlement.domain.rates import ReferenceRates
from settlement.domain.reference_data import ReferenceData
from settlement.errors import SettlementError

PutCall = Literal["C", "P", ""]


class Series(NamedTuple):
    """A future, or an option at one strike, of the book's month."""

    product: str
    put_call: PutCall = ""
    strike: Decimal | None = None

    @property
    def direction(self) -> int:
        """1 if a long receives the base currency, -1 if it pays it."""
        return -1 if self.put_call == "P" else 1

    def __str__(self) -> str:
        return f"{self.product} {self.put_call} {self.strike}" if self.put_call else self.product


class Position(NamedTuple):
    member: str
    account: str
    series: Series
    long: int
    short: int


@dataclass(frozen=True, slots=True)
class Trade:
    time: datetime
    product: str
    price: Decimal
    quantity: int


@dataclass(frozen=True, slots=True)
class Quote:
    time: datetime
    product: str
    bid: Decimal
    ask: Decimal


@dataclass(frozen=True, slots=True)
class ExerciseRequest:
    time: datetime
    member: str
    account: str
    series: Series
    action: Literal["exercise", "abandon"]
    quantity: int
    # `exercises.csv, line 3`, for a refusal. Moving a row does not change the book.
    place: str = field(default="", compare=False)


@dataclass(frozen=True, slots=True)
class Threshold:
    member: str
    account: str
    product: str
    min_itm: Decimal


@dataclass(frozen=True)
class Book:
    month: str  # `2026-11`
    settings: Settings
    members: Mapping[str, Member]
    accounts: Sequence[BankAccount]
    positions: Sequence[Position]
    prices: Mapping[str, Decimal]  # by the future's code
    rates: ReferenceRates = field(default_factory=dict)
    trades: Sequence[Trade] = ()
    quotes: Sequence[Quote] = ()
    exercises: Sequence[ExerciseRequest] = ()
    thresholds: Sequence[Threshold] = ()
    contacts: Sequence[Contact] = ()
    # How many positions the file has in each. They are no part of this month's book.
    other_months: Mapping[str, int] = field(default_factory=dict, compare=False)
    # When each clearing member that is in default defaulted. Only the service knows this.
    defaults: Mapping[str, datetime] = field(default_factory=dict, compare=False)

    @property
    def reference_data(self) -> ReferenceData:
        house, closed = self.settings.house, self.settings.calendar.closed
        return ReferenceData(house, self.members, self.accounts, self.contacts, closed)

    def with_reference(self, reference: ReferenceData) -> "Book":
        """The book says which members take part, and the reference data say all about them."""
        clearers = (reference.members[member].clearing_member for member in self.members)
        return replace(
            self,
            settings=self.settings.with_reference(reference),
            members={member: reference.members[member] for member in (*self.members, *clearers)},
            accounts=reference.accounts,
        )

    @property
    def clearing_members(self) -> list[Member]:
        return [member for _, member in sorted(self.members.items()) if member.clears]


class ClearedBook(NamedTuple):
    """The front month as daily clearing left it on a day. Clearing hands it to delivery."""

    day: date
    book: Book
    # None after the day's run. A load has brought its requests, and this takes what it is told.
    told: list[str] | None = None


def check_clearers(book: Book) -> None:
    for holder in sorted({position.member for position in book.positions}):
        clearer = book.members[book.members[holder].clearing_member]
        if not (clearer.clears and clearer.bic and clearer.cls_access):
            raise SettlementError(
                f"{holder} holds positions, but {clearer.id} is not known as a clearing member "
                "with a BIC and CLS access: approve that change if it waits, or load it"
            )
