"""Checking and booking a day's transactions, one after the other."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from operator import attrgetter

from settlement.domain.clearing import checks
from settlement.domain.clearing.inputs import Day, Exchange, MarketTrade
from settlement.domain.clearing.instruments import Instrument
from settlement.domain.clearing.prices import Prices
from settlement.domain.clearing.product import Interval, Product, Session
from settlement.domain.clearing.sheet import Holding, Sheet
from settlement.domain.clearing.state import Position
from settlement.domain.clearing.transactions import Refusal, Transaction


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
            self._sheet(instrument).holdings()[account] = Holding(long, short, long - short)
        self._book(sorted(inputs.transactions))

    def _sheet(self, instrument: Instrument) -> Sheet:
        if instrument not in self.sheets:
            sheet = Sheet(self._products[instrument.product], instrument.month)
            self.sheets[instrument] = self._of_product[instrument.product][instrument] = sheet
        return self.sheets[instrument]

    def _book(self, transactions: Sequence[Transaction]) -> None:
        """There can be millions, so a book trade at an accepted price is not checked again."""
        sheets, members = self.sheets, self._context.exchange.members.values()
        frozen = {each.id for each in members if each.clearing_member in self._inputs.defaults}
        referred_to = set(map(attrgetter("reference"), transactions))
        for trade in transactions:
            if (
                (sheet := sheets.get(trade.instrument))
                and (value := sheet.book_values.get(trade.price)) is not None
                and trade.type == "book"
                and trade.time <= sheet.trading_ends
                and trade.underlying_price is None
                and not trade.buyer.basket
                and not (frozen and {trade.buyer.member, trade.seller.member} & frozen)
            ):
                sheet.trades.append(trade)
                sheet.values.append(value)
            elif refusal := checks.refusal(trade, self._context) or self._take(trade):
                self.refusals.append(refusal)
                continue
            if trade.id in referred_to:
                self._accepted[trade.id] = trade

    def _take(self, trade: Transaction) -> Refusal | None:
        if trade.type == "transfer":
            return self._transfer(trade)
        sheet, price = self._sheet(trade.instrument), trade.price
        mark = sheet.product.mark(trade.instrument, price, self._inputs.day, trade.underlying_price)
        sheet.trades.append(trade)
        sheet.values.append(mark.value)
        if trade.type == "book":
            low, high = sheet.range or (price, price)
            sheet.range = Interval(min(low, price), max(high, price))
            if trade.underlying_price is None:
                sheet.book_values[price] = mark.value
        return None

    def _transfer(self, trade: Transaction) -> Refusal | None:
        if (sheet := self.sheets.get(trade.instrument)) and sheet.transfer(trade):
            return None
        # Both parties read this, so it does not say what either of them holds.
        quantity = f"{trade.quantity:,}"
        detail = f"neither is the seller {quantity} long, nor the buyer {quantity} short"
        return Refusal(trade, "position", detail)

    def _range_so_far(self, instrument: Instrument) -> Interval | None:
        """Of the order book's trades in every month, each shifted by yesterday's difference."""
        own, prices = self._yesterday.quote(instrument), list[Decimal]()
        for other, sheet in self._of_product[instrument.product].items():
            if sheet.range and own is not None and (x := self._yesterday.quote(other)) is not None:
                prices += (price + own - x for price in sheet.range)
        return Interval(min(prices), max(prices)) if prices else None

    def book_trades(self, instrument: Instrument) -> list[MarketTrade]:
        trades = self.sheets[instrument].trades if instrument in self.sheets else ()
        on_book = (each for each in trades if each.type == "book")
        return [MarketTrade(each.time, instrument, each.price, each.quantity) for each in on_book]
