"""What the engine asks of a product. Each family in `families` answers in its own way."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, time
from decimal import Decimal
from typing import ClassVar, NamedTuple, Protocol

from settlement.domain.clearing.inputs import Exchange, Market, MarketTrade
from settlement.domain.clearing.instruments import Account, Contract, Instrument
from settlement.domain.clearing.state import FeeKind, Mark
from settlement.domain.clearing.transactions import Transaction, Type
from settlement.domain.money import ZERO, Money
from settlement.errors import SettlementError

# An instrument's accepted order book transactions of the day, in order.
BookTrades = Callable[[Instrument], Sequence[MarketTrade]]
Quotes = Callable[[Instrument], Decimal | None]


class BadContract(SettlementError):
    def __init__(self, column: str, problem: str) -> None:
        super().__init__(problem)
        self.column = column


@dataclass(frozen=True)
class Terms:
    trading_ends: time
    off_book_from: time = time(8)
    off_book_until: time = time(22)
    block_minimum: int = 1
    interval_widening: Decimal = Decimal("0.002")
    transaction_fee: Decimal = ZERO
    off_book_fee: Decimal | None = None  # without one, the transaction fee applies
    maintenance_fee: Decimal = ZERO
    cash_settlement_fee: Decimal = ZERO


class Interval(NamedTuple):
    low: Decimal
    high: Decimal


class Session(NamedTuple):
    """What is known at a moment of the day."""

    day: date
    yesterday: date
    yesterdays_quote: Quotes
    range_so_far: Callable[[Instrument], Interval | None]


class Requirement(NamedTuple):
    premium: Decimal  # negative where long options are worth more than short ones
    additional: Decimal
    spread: Decimal


class MarginClass(Protocol):
    """Products whose positions offset each other."""

    name: str
    currency: str

    def requirement(self, nets: Mapping[Instrument, int], day: date, quote: Quotes) -> Requirement:
        """Of one clearing member, from its long less short in each instrument."""


class Product(ABC):
    family: ClassVar[str]
    off_book_types: ClassVar[tuple[Type, ...]]
    is_option: ClassVar[bool] = False  # it has a premium and no variation
    is_delivered: ClassVar[bool] = False
    margin_class: MarginClass | None = None
    tick: Decimal

    def __init__(self, contract: Contract, exchange: Exchange) -> None:
        self.code, self.currency = contract.product, contract.currency
        self.contract, self.exchange = contract, exchange
        self.terms = self.usual_terms()
        for name in self.family, self.code:
            if given := exchange.settings.clearing.terms.get(name):
                self.terms = replace(self.terms, **given.model_dump(exclude_none=True))
        if contract.block_minimum:
            self.terms = replace(self.terms, block_minimum=contract.block_minimum)

    # What is listed.

    @abstractmethod
    def usual_terms(self) -> Terms: ...

    @abstractmethod
    def last_day(self, month: str) -> date: ...

    @abstractmethod
    def is_listed(self, month: str, day: date) -> bool: ...

    @property
    def has_baskets(self) -> bool:
        return "basket" in self.off_book_types

    def trading_ends(self, month: str) -> datetime:
        return self.exchange.calendar.at(self.last_day(month), self.terms.trading_ends)

    # What a contract is worth.

    @abstractmethod
    def size(self, day: date) -> Decimal: ...

    def is_a_quote(self, quote: Decimal) -> bool:
        """Whether a contract can be traded or marked at it. Only a spread may be negative."""
        return quote >= 0

    def settlement_quote(
        self, instrument: Instrument, day: date, market: Market, book_trades: BookTrades
    ) -> Decimal | None:
        """The daily one, or on the last day the final one. None if it is missing."""
        return market.given.get(instrument)

    def price(
        self, quote: Decimal, month: str, day: date, underlying_price: Decimal | None
    ) -> Decimal:
        """The price that is cleared, for a family that is quoted in something else."""
        return quote

    def mark(
        self,
        instrument: Instrument,
        quote: Decimal,
        day: date,
        underlying_price: Decimal | None = None,
    ) -> Mark:
        price, size = self.price(quote, instrument.month, day, underlying_price), self.size(day)
        value = Money.rounded(price * size, self.currency).amount
        return Mark(instrument, quote, price, size, value)

    def future_of(self, instrument: Instrument) -> Instrument:
        """For an option, the future whose price it needs. A future is its own."""
        return instrument

    def notional(self, trade: Transaction, day: date) -> Decimal:
        return trade.quantity * self.size(day) * trade.price

    def margin_parameter(self, day: date) -> Decimal:
        return self.contract.margin_parameter

    def entry_interval(self, instrument: Instrument, session: Session) -> Interval | None:
        """The prices at which it may be traded off-book. None if any will do."""
        if (before := session.yesterdays_quote(instrument)) is None:
            return None
        share = self.exchange.settings.clearing.interval_share
        room = before * share * self.margin_parameter(session.yesterday)
        low, high = session.range_so_far(instrument) or (before, before)
        widening = self.terms.interval_widening
        return Interval(
            min(before - room, low) * (1 - widening), max(before + room, high) * (1 + widening)
        )

    # What it costs.

    def fee(self, kind: FeeKind, account: Account, day: date, off_book: bool = False) -> Decimal:
        """In EUR, for one contract and one side."""
        terms = self.terms
        if off_book and terms.off_book_fee is not None:
            return terms.off_book_fee
        if kind == "transaction":
            return terms.transaction_fee
        return terms.maintenance_fee if kind == "maintenance" else terms.cash_settlement_fee
