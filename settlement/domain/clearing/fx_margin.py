"""Risk Based Margining of one currency pair's futures and options."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal

from settlement.domain.clearing import black76
from settlement.domain.clearing.inputs import Exchange
from settlement.domain.clearing.instruments import Instrument, months_from
from settlement.domain.clearing.product import Quotes, Requirement
from settlement.domain.fx.margin import margin_parameter
from settlement.domain.fx.products import Listing
from settlement.domain.money import ZERO, Money


class PairMargin:
    """It serves one clearing day, and remembers what it has worked out for that day."""

    def __init__(self, listing: Listing, exchange: Exchange) -> None:
        self.listing, self._exchange = listing, exchange
        self.name, self.currency = listing.pair, listing.quote
        self._rules = exchange.settings.clearing
        self._parameters: dict[date, Decimal] = {}
        self._gains: dict[tuple[Instrument, date], list[Decimal]] = {}

    def parameter(self, day: date) -> Decimal:
        if day not in self._parameters:
            rates, settings = self._exchange.rates, self._exchange.settings
            self._parameters[day] = margin_parameter(self.name, rates, day, settings).value
        return self._parameters[day]

    def requirement(self, nets: Mapping[Instrument, int], day: date, quote: Quotes) -> Requirement:
        options = {each: net for each, net in nets.items() if each.put_call}
        outright, spreads = _without_spreads({x: n for x, n in nets.items() if not x.put_call})
        premium = -sum((n * self._in_money(_known(quote, x)) for x, n in options.items()), ZERO)
        outcomes = [ZERO] * 2 * self._rules.margin_steps
        for each, net in (options | outright).items():
            gains = self._gains_of(each, day, quote)
            outcomes = [total + net * gain for total, gain in zip(outcomes, gains, strict=True)]
        single = self._front_price(day, quote) * self.parameter(day) if spreads else ZERO
        return Requirement(
            premium,
            self._in_money(max(ZERO, -min(outcomes))),
            self._in_money(spreads * self._rules.spread_margin * single),
        )

    def _in_money(self, price: Decimal) -> Decimal:
        return Money.rounded(price * self.listing.contract_size, self.currency).amount

    def _gains_of(self, instrument: Instrument, day: date, quote: Quotes) -> list[Decimal]:
        """How its price changes in each scenario."""
        if (instrument, day) not in self._gains:
            price, steps = _known(quote, instrument), self._rules.margin_steps
            forward = _known(quote, Instrument(self.listing.future, instrument.month))
            moves = (self.parameter(day) * n / steps for n in range(-steps, steps + 1) if n)
            moved = [forward * (1 + move) for move in moves]
            if instrument.put_call:
                days = (self._exchange.calendar.expiry(instrument.month) - day).days
                option = black76.implied(instrument, forward, price, days)
                moved = [option.value(each, days) for each in moved]
            self._gains[instrument, day] = [each - price for each in moved]
        return self._gains[instrument, day]

    def _front_price(self, day: date, quote: Quotes) -> Decimal:
        """Of the nearest month that has a price and is still open tomorrow."""
        calendar = self._exchange.calendar
        months = months_from(calendar.front_month(calendar.add_days(day, 1)))
        return next(filter(None, (quote(Instrument(self.listing.future, x)) for x in months)))


def _known(quote: Quotes, instrument: Instrument) -> Decimal:
    price = quote(instrument)
    assert price is not None  # the day has stopped before this if one is missing
    return price


def _without_spreads(futures: Mapping[Instrument, int]) -> tuple[dict[Instrument, int], int]:
    """What is left when longs are set against shorts, the nearest first, and how many were."""
    longs = sum(net for net in futures.values() if net > 0)
    spreads = min(longs, longs - sum(futures.values()))
    to_set = {1: spreads, -1: spreads}
    left = {}
    for instrument, net in sorted(futures.items()):
        side = 1 if net > 0 else -1
        used = min(abs(net), to_set[side])
        to_set[side] -= used
        left[instrument] = net - side * used
    return left, spreads
