"""One day's settlement prices, each worked out when it is first needed."""

from collections.abc import Iterable, Mapping
from datetime import date
from decimal import Decimal

from settlement.domain.clearing.inputs import Market
from settlement.domain.clearing.instruments import Instrument
from settlement.domain.clearing.product import BookTrades, Product
from settlement.domain.clearing.state import Mark
from settlement.errors import SettlementError
from settlement.wording import some

_MOST_NAMED = 20


class DayStopped(SettlementError):
    """The day cannot be cleared, and has changed nothing."""


class Prices:
    def __init__(
        self,
        products: Mapping[str, Product],
        day: date,
        market: Market,
        book_trades: BookTrades = lambda instrument: (),
        marks: Iterable[Mark] = (),
    ) -> None:
        """`marks` are those that the day is known to have had. No correction changes them."""
        self.day, self._products = day, products
        self._market, self._book_trades = market, book_trades
        self._marks: dict[Instrument, Mark | None] = {mark.instrument: mark for mark in marks}
        self._unusable: dict[Instrument, Decimal] = {}

    def mark(self, instrument: Instrument) -> Mark | None:
        if instrument not in self._marks:
            self._marks[instrument] = self._worked_out(instrument)
        return self._marks[instrument]

    def quote(self, instrument: Instrument) -> Decimal | None:
        return mark.quote if (mark := self.mark(instrument)) else None

    def _worked_out(self, instrument: Instrument) -> Mark | None:
        product = self._products[instrument.product]
        quote = product.settlement_quote(instrument, self.day, self._market, self._book_trades)
        if quote is None:
            return None
        if not product.is_a_quote(quote):
            self._unusable[instrument] = quote
            return None
        return product.mark(instrument, quote, self.day)

    def demand(self, instruments: Iterable[Instrument], consequence: str) -> dict[Instrument, Mark]:
        """Another day's price is never used in place of a missing one."""
        found = {instrument: self.mark(instrument) for instrument in sorted(set(instruments))}
        if lacking := [self._told(each) for each, mark in found.items() if mark is None]:
            raise DayStopped(
                f"{consequence}: there is no price of {self.day} for {some(lacking, _MOST_NAMED)}. "
                "Add it to settlement_prices"
            )
        return {instrument: mark for instrument, mark in found.items() if mark}

    def _told(self, instrument: Instrument) -> str:
        given = self._unusable.get(instrument)
        return str(instrument) if given is None else f"{instrument} ({given:f} is no price)"
