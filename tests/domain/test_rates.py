from datetime import date
from decimal import Decimal

import pytest

from settlement.domain.money import Money
from settlement.domain.rates import RateError, valuation, valuation_from_prices
from tests.domain.fx.books import E, decimals

RATES = {
    date(2026, 11, 20): decimals({"USD": "9"}),
    date(2026, 11, 13): decimals({"USD": "1.25", "CHF": "0.5"}),
    date(2026, 11, 12): decimals({"USD": "9", "GBP": "0.8"}),
}


def test_the_latest_row_on_or_before_the_day_applies():
    rates = valuation(RATES, date(2026, 11, 17), ["EUR", "USD", "CHF"], max_age_days=4)
    assert rates.day == date(2026, 11, 13)
    assert rates.to_eur(Money(Decimal("0.01"), "USD")) == Decimal("0.008")
    assert (rates.cross("CHF", "USD"), rates.cross("USD", "EUR")) == (
        Decimal("2.5"),
        Decimal("0.8"),
    )


@pytest.mark.parametrize(
    ("day", "currency", "message"),
    [
        (18, "USD", "USD is stale: the latest is of 2026-11-13, 5 days before 2026-11-18"),
        (11, "USD", "no rate for USD on or before 2026-11-11"),
        (13, "GBP", "the rates of 2026-11-13 have none for GBP"),
    ],
)
def test_a_missing_or_stale_rate_is_named(day, currency, message):
    with pytest.raises(RateError, match=message):
        valuation(RATES, date(2026, 11, day), [currency], max_age_days=4)


def test_prices_give_eur_rates_by_the_shortest_chain():
    prices = {"EUR/USD": "1.25", "GBP/USD": "2", "USD/JPY": "100", "USD/CHF": "9", "EUR/CHF": "0.9"}
    rates = valuation_from_prices(decimals(prices), E, ["GBP", "JPY", "CHF"])
    found = [rates.cross("EUR", currency) for currency in ("GBP", "JPY", "CHF")]
    assert found == [Decimal("0.625"), 125, Decimal("0.9")]


def test_a_currency_with_no_chain_to_eur_is_named():
    with pytest.raises(RateError, match="links JPY, USD to EUR"):
        valuation_from_prices(decimals({"USD/JPY": "100"}), E, ["USD", "JPY"])
