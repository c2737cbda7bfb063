"""An FX future's settlement price, from the day's trades and quotes."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from settlement.domain.clearing.inputs import MarketQuote, MarketTrade
from settlement.domain.clearing_settings import ClearingSettings
from settlement.domain.fx.prices import average
from settlement.domain.fx.products import Listing

_MINUTE = timedelta(minutes=1)


class Seen(NamedTuple):
    """Of one month on one day, in the order of their times."""

    listing: Listing
    trades: Sequence[MarketTrade]
    quotes: Sequence[MarketQuote]

    def trades_in(self, span: timedelta, end: datetime) -> list[MarketTrade]:
        start = end - span
        return [trade for trade in self.trades if start < trade.time <= end]

    def by_volume(self, trades: Sequence[MarketTrade]) -> Decimal | None:
        return average([(trade.price, trade.quantity) for trade in trades], self.listing)

    def mid(self, quotes: Sequence[MarketQuote]) -> Decimal | None:
        return average([((quote.bid + quote.ask) / 2, 1) for quote in quotes], self.listing)


def daily(seen: Seen, close: datetime, rules: ClearingSettings) -> Decimal | None:
    enough = rules.price_trades
    if len(last_minute := seen.trades_in(_MINUTE, close)) >= enough:
        return seen.by_volume(last_minute)
    if len(recent := seen.trades_in(rules.price_minutes * _MINUTE, close)) >= enough:
        return seen.by_volume(recent[-enough:])
    return seen.mid([quote for quote in seen.quotes if quote.time <= close][-1:])


def final(seen: Seen, close: datetime) -> Decimal | None:
    last_quotes = [quote for quote in seen.quotes if close - _MINUTE < quote.time <= close]
    return seen.by_volume(seen.trades_in(_MINUTE, close)) or seen.mid(last_quotes)
