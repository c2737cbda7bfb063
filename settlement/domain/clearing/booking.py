"""Checking and booking a day's transactions, one after the other."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from decimal import Decimal
from functools import cached_property

from settlement.domain.clearing import checks
from settlement.domain.clearing.inputs import Day, Exchange, MarketTrade
from settlement.domain.clearing.instruments import Account, Instrument
from settlement.domain.clearing.prices import Prices
from settlement.domain.clearing.product import Interval, Product, Session
from settlement.domain.clearing.state import Position
from settlement.domain.clearing.transactions import Refusal, Transaction
from settlement.domain.money import ZERO


@dataclass(slots=True)
class Holding:
    """One account's day in one instrument."""

    long: int = 0
    short: int = 0
    carried: int = 0  # long less short, that it began with or was given by a transfer
    cost: Decimal = ZERO  # of what it bought, less what it sold, at the trades' prices
    traded: int = 0
    traded_off_book: int = 0  # a part of `traded`


class Sheet:
    """One instrument's day."""

    def __init__(self, product: Product, month: str) -> None:
        self.product = product
        self.holdings = defaultdict[Account, Holding](Holding)
        self.trading_ends: datetime = product.trading_ends(month).astimezone(UTC)
        self.book_trades: list[Transaction] = []
        self.book_values: dict[Decimal, Decimal] = {}  # of one contract, by accepted price
        self.range: Interval | None = None


class Blotter:
    def __init__(
        self,
        exchange: Exchange,
        products: Mapping[str, Product],
        positions: Iterable[Position],
        yesterday: Prices,
        inputs: Day,
    ) -> None:
        self.sheets: dict[Instrument, Sheet] = {}
        self.refusals: list[Refusal] = []
        self._products, self._yesterday, self._inputs = products, yesterday, inputs
        self._of_product = defaultdict[str, dict[Instrument, Sheet]](dict)
        self._accepted: dict[str, Transaction] = {}  # only those that another refers to
        session = Session(inputs.day, yesterday.day, yesterday.quote, self._range_so_far)
        self._context = checks.Context(exchange, products, inputs, session, self._accepted.get)
        for account, instrument, long, short in positions:
            self._sheet(instrument).holdings[account] = Holding(long, short, long - short)
        self._book(sorted(inputs.transactions))

    def _sheet(self, instrument: Instrument) -> Sheet:
        if instrument not in self.sheets:
            sheet = Sheet(self._products[instrument.product], instrument.month)
            self.sheets[instrument] = self._of_product[instrument.product][instrument] = sheet
        return self.sheets[instrument]

    @cached_property
    def _frozen(self) -> set[str]:
        members = self._context.exchange.members.values()
        return {each.id for each in members if each.clearing_member in self._inputs.defaults}

    def _book(self, transactions: Sequence[Transaction]) -> None:
        """There can be millions, so a book trade at an accepted price is not checked again."""
        sheets, frozen = self.sheets, self._frozen
        referred_to = {trade.reference for trade in transactions}
        for trade in transactions:
            time, id, type, instrument, quantity, price = trade[:6]
            buyer, buyer_closes, seller, seller_closes, _, underlying_price, _ = trade[6:]
            sheet = sheets.get(instrument)
            if (
                sheet
                and type == "book"
                and (value := sheet.book_values.get(price)) is not None
                and time <= sheet.trading_ends
                and underlying_price is None
                and not buyer.basket
                and not (frozen and (buyer.member in frozen or seller.member in frozen))
                and id not in referred_to
            ):
                sheet.book_trades.append(trade)
                buying, selling = sheet.holdings[buyer], sheet.holdings[seller]
                _trade(buying, buyer_closes, selling, seller_closes, quantity, value)
            elif refusal := checks.refusal(trade, self._context) or self._take(trade):
                self.refusals.append(refusal)
            elif id in referred_to:
                self._accepted[id] = trade

    def _take(self, trade: Transaction) -> Refusal | None:
        if trade.type == "transfer":
            return self._transfer(trade)
        sheet, price = self._sheet(trade.instrument), trade.price
        mark = sheet.product.mark(trade.instrument, price, self._inputs.day, trade.underlying_price)
        buying, selling = sheet.holdings[trade.buyer], sheet.holdings[trade.seller]
        _trade(buying, trade.buyer_closes, selling, trade.seller_closes, trade.quantity, mark.value)
        if trade.is_off_book:
            buying.traded_off_book += trade.quantity
            selling.traded_off_book += trade.quantity
            return None
        sheet.book_trades.append(trade)
        low, high = sheet.range or (price, price)
        sheet.range = Interval(min(low, price), max(high, price))
        if trade.underlying_price is None:
            sheet.book_values[price] = mark.value
        return None

    def _transfer(self, trade: Transaction) -> Refusal | None:
        sheet, quantity = self.sheets.get(trade.instrument), trade.quantity
        holdings = sheet.holdings if sheet else {}
        long = holdings.get(trade.seller, Holding()).long
        short = holdings.get(trade.buyer, Holding()).short
        if max(long, short) < quantity:
            # Both parties read this, so it does not say what either of them holds.
            detail = f"neither is the seller {quantity:,} long, nor the buyer {quantity:,} short"
            return Refusal(trade, "position", detail)
        buying, selling = holdings[trade.buyer], holdings[trade.seller]
        if long >= quantity:
            selling.long -= quantity
            _add_long(buying, quantity, trade.buyer_closes)
        else:
            buying.short -= quantity
            _add_short(selling, quantity, trade.seller_closes)
        buying.carried += quantity
        selling.carried -= quantity
        return None

    def _range_so_far(self, instrument: Instrument) -> Interval | None:
        """Of the order book's trades in every month, each shifted by yesterday's difference."""
        own, prices = self._yesterday.quote(instrument), list[Decimal]()
        for other, sheet in self._of_product[instrument.product].items():
            if sheet.range and own is not None and (x := self._yesterday.quote(other)) is not None:
                prices += (price + own - x for price in sheet.range)
        return Interval(min(prices), max(prices)) if prices else None

    def book_trades(self, instrument: Instrument) -> list[MarketTrade]:
        trades = self.sheets[instrument].book_trades if instrument in self.sheets else ()
        return [MarketTrade(each.time, instrument, each.price, each.quantity) for each in trades]


def _trade(
    buying: Holding,
    buyer_closes: bool,
    selling: Holding,
    seller_closes: bool,
    quantity: int,
    value: Decimal,
) -> None:
    _add_long(buying, quantity, buyer_closes)
    _add_short(selling, quantity, seller_closes)
    amount = value * quantity
    buying.cost += amount
    selling.cost -= amount
    buying.traded += quantity
    selling.traded += quantity


def _add_long(holding: Holding, quantity: int, closes: bool) -> None:
    closed = min(quantity, holding.short) if closes else 0
    holding.short -= closed
    holding.long += quantity - closed


def _add_short(holding: Holding, quantity: int, closes: bool) -> None:
    closed = min(quantity, holding.long) if closes else 0
    holding.long -= closed
    holding.short += quantity - closed
