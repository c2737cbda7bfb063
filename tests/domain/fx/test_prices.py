from datetime import UTC, date, datetime
from decimal import Decimal

import pytest

from settlement.domain.fx.book import Quote, Trade
from settlement.domain.fx.prices import MissingPrice, OffTick, final_prices
from tests.domain.fx.books import at, book, decimals

HELD = "ALDFR P1 FCEU 1 1"


def trade(clock, price, quantity=1, product="FCEU"):
    return Trade(at(clock), product, Decimal(price), quantity)


def quote(clock, bid, ask):
    return Quote(at(clock), "FCEU", Decimal(bid), Decimal(ask))


def price(**sources):
    return str(final_prices(book(HELD, **{"prices": {}, **sources}))["EUR/USD"])


def test_trades_are_weighted_by_volume():
    assert price(trades=[trade("14:59:10", "1.1", 3), trade("14:59:20", "1.2", 1)]) == "1.12500"


def test_the_minute_starts_after_14_59_and_ends_at_15_00_on_expiry_day():
    inside = [trade("14:59:00.000001", "1.1"), trade("15:00:00", "1.2")]
    outside = [
        trade("14:59:00", "5"),
        trade("15:00:00.000001", "5"),
        trade("14:59:30", "5", product="FCEF"),
        Trade(at("14:59:30", date(2026, 11, 17)), "FCEU", Decimal(5), 1),
    ]
    assert price(trades=inside + outside) == "1.15000"


def test_the_minute_is_frankfurts_in_summer_too():
    summer = Trade(datetime(2026, 6, 17, 12, 59, 30, tzinfo=UTC), "FCEU", Decimal("1.1"), 1)
    assert price(month="2026-06", trades=[summer]) == "1.10000"


def test_a_half_is_rounded_up():
    assert price(trades=[trade("14:59:10", "1.10002"), trade("14:59:20", "1.10003")]) == "1.10003"


def test_a_price_given_wins_over_trades_and_trades_over_quotes():
    quotes = [quote("14:59:10", "1.1", "1.2"), quote("14:59:20", "1.2", "1.3")]
    trades = [trade("14:59:30", "1.3")]
    assert price(quotes=quotes, trades=[trade("14:58:00", "1.3")]) == "1.20000"
    assert price(quotes=quotes, trades=trades) == "1.30000"
    assert price(quotes=quotes, trades=trades, prices=decimals({"FCEU": "1.4"})) == "1.40000"


def test_yen_prices_have_three_decimals_and_options_take_the_futures():
    trades = [trade("14:59:10", "159.418", 1, "FCUY"), trade("14:59:20", "159.419", 1, "FCUY")]
    found = final_prices(book("ALDFR P1 OCUY C 150 1 1", prices={}, trades=trades))
    assert found == {"USD/JPY": Decimal("159.419")}


def test_every_missing_price_is_named_and_an_empty_row_needs_none():
    rows = HELD, "ALDFR P1 OCEP C 0.8 1 1", "ALDFR P1 FCAU 1 1", "ALDFR P1 FCNU 0 0"
    with pytest.raises(MissingPrice, match="no price for FCAU, FCEP 2026-11") as raised:
        final_prices(book(*rows))
    assert raised.value.products == ["FCAU", "FCEP"]


def test_a_given_price_is_never_rounded():
    with pytest.raises(OffTick, match="EUR/USD has 5 decimals"):
        price(prices=decimals({"FCEU": "1.096805"}))
