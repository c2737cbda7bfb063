"""Each clearing member's margin requirement, over all the accounts that it clears."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from typing import NamedTuple

from settlement.domain.clearing.inputs import Exchange
from settlement.domain.clearing.instruments import Instrument
from settlement.domain.clearing.prices import Prices
from settlement.domain.clearing.product import MarginClass, Product
from settlement.domain.clearing.state import Position


class Margin(NamedTuple):
    clearing_member: str
    pair: str
    currency: str
    premium: Decimal
    additional: Decimal
    spread: Decimal

    @property
    def total(self) -> Decimal:
        """Negative where long options are worth more than the risk."""
        return self.premium + self.additional + self.spread


def margins(
    exchange: Exchange,
    products: Mapping[str, Product],
    positions: Iterable[Position],
    prices: Prices,
) -> Iterator[Margin]:
    nets = defaultdict[tuple[str, MarginClass], Counter[Instrument]](Counter)
    for account, instrument, long, short in positions:
        if margin_class := products[instrument.product].margin_class:
            nets[exchange.clearer(account.member), margin_class][instrument] += long - short
    for (member, margin_class), held in nets.items():
        if any(required := margin_class.requirement(held, prices.day, prices.quote)):
            yield Margin(member, margin_class.name, margin_class.currency, *required)
