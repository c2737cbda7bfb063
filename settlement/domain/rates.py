"""Converting between currencies, at reference rates or at final settlement prices."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from settlement.domain.money import EUR, ZERO, Money, net_by_currency
from settlement.errors import SettlementError

# Units of each currency for one euro, by day, as the ECB publishes them.
ReferenceRates = Mapping[date, Mapping[str, Decimal]]

_ONE = Decimal(1)


class RateError(SettlementError):
    pass


@dataclass(frozen=True)
class Valuation:
    day: date  # of the rates, which may be before the day that was asked for
    per_eur: Mapping[str, Decimal]

    def to_eur(self, money: Money) -> Decimal:
        """Not rounded."""
        return money.amount / self._rate(money.currency)

    def total_eur(self, amounts: Iterable[Money]) -> Decimal:
        """Added up in each currency, converted, and rounded once, half up, to the cent."""
        return Money.rounded(sum(map(self.to_eur, net_by_currency(amounts)), ZERO), EUR).amount

    def cross(self, buy_currency: str, pay_currency: str) -> Decimal:
        """Units of the pay currency for one of the buy currency."""
        return self._rate(pay_currency) / self._rate(buy_currency)

    def _rate(self, currency: str) -> Decimal:
        if currency == EUR:
            return _ONE
        if currency not in self.per_eur:
            raise RateError(f"there is no EUR rate for {currency} on {self.day}")
        return self.per_eur[currency]


def valuation(
    rates: ReferenceRates, day: date, currencies: Iterable[str], max_age_days: int
) -> Valuation:
    """The latest row on or before the day. A gap in it is never filled from an older row."""
    wanted = sorted(set(currencies) - {EUR})
    if not wanted:
        return Valuation(day, {})
    names, remedy = ", ".join(wanted), "put the current ECB reference rates in the book's rates"
    latest = max((each for each in rates if each <= day), default=None)
    if latest is None:
        raise RateError(f"there is no rate for {names} on or before {day}: {remedy}")
    if (age := (day - latest).days) > max_age_days:
        raise RateError(
            f"the rate for {names} is stale: the latest is of {latest}, {age} days before {day}, "
            f"and rates.max_age_days is {max_age_days}: {remedy}"
        )
    if missing := [currency for currency in wanted if not rates[latest].get(currency)]:
        raise RateError(f"the rates of {latest} have none for {', '.join(missing)}: {remedy}")
    return Valuation(latest, {currency: rates[latest][currency] for currency in wanted})


def valuation_from_prices(
    prices: Mapping[str, Decimal], day: date, currencies: Iterable[str]
) -> Valuation:
    """Each currency by its shortest chain of pairs from EUR; of two, the first in the alphabet."""
    per_eur = {EUR: _ONE}
    while reached := _one_pair_further(per_eur, prices):
        per_eur |= reached
    if missing := sorted(set(currencies) - per_eur.keys()):
        raise RateError(
            f"no final settlement price of {day} links {', '.join(missing)} to EUR: "
            "put the current ECB reference rates in the book's rates"
        )
    return Valuation(day, per_eur)


def _one_pair_further(
    known: Mapping[str, Decimal], prices: Mapping[str, Decimal]
) -> dict[str, Decimal]:
    reached: dict[str, Decimal] = {}
    for pair, price in sorted(prices.items()):
        base, quote = pair.split("/")
        if base in known and quote not in known:
            reached.setdefault(quote, known[base] * price)
        elif quote in known and base not in known:
            reached.setdefault(base, known[quote] / price)
    return reached
