"""Where a day's prices come from, and what a missing one does."""

from decimal import Decimal

import pytest

from settlement.errors import SettlementError
from tests.clearing_books import CALL, FIDX, cash_of, cleared, held, prices, trade, write_book

OPENING = held("FCEU,2026-11", "ALDFR", "BIRLO", 1)


def ticks(*rows, day=12):
    return [f"2026-11-{day} {time},FCEU,2026-11,{rest}" for time, rest in map(str.split, rows)]


def price_on(folder, day=12, given=(), transactions=(), **tables):
    table = [*prices("FCEU,2026-11", **{f"d{day - 1}": "1.1"}), *given]
    write_book(folder, transactions, positions=OPENING, settlement_prices=table, **tables)
    return str(cleared(folder, f"2026-11-{day}")[0].marks[0].price)


FIVE = [f"17:29:{n}0 1.1010{n},{n}" for n in range(1, 6)]  # 1.101036..., by volume
SPREAD_OUT = ["17:15:01 1.105,1", *(f"17:2{n}:00 1.102,1" for n in range(4))]
QUOTES = ticks("17:00:00 1.2,1.2", "17:30:00 1.10301,1.10302", "17:30:01 1.2,1.2")


@pytest.mark.parametrize(
    ("trades", "price"),
    [
        ([*FIVE, "17:29:00 1.2,100", "17:30:01 1.2,100"], "1.10104"),
        ([*FIVE, "17:30:00 1.102,15"], "1.10152"),
        (["17:15:00.5 1.2,9", *SPREAD_OUT], "1.10260"),
        (["17:15:00 1.105,1", *SPREAD_OUT[1:]], "1.10302"),
        (FIVE[:4], "1.10302"),
    ],
    ids=["the last minute", "all of it", "the last five", "five too far apart", "only four"],
)
def test_the_daily_price_comes_from_trades_or_else_the_last_quote(tmp_path, trades, price):
    assert price_on(tmp_path, trades=ticks(*trades), quotes=QUOTES) == price


def test_a_given_price_wins(tmp_path):
    given = prices("FCEU,2026-11", d12="1.09")
    assert price_on(tmp_path, given=given, trades=ticks(*FIVE)) == "1.09000"


def test_without_trades_of_that_month_its_accepted_book_transactions_count(tmp_path):
    five = [trade(f"17:29:{n}0", price=f"1.1010{n}", quantity=n) for n in range(1, 6)]
    others = trade("17:29:55", price="1.150001"), trade("17:29:56", type="block", quantity=900)
    december = [row.replace("2026-11,", "2026-12,") for row in ticks(*SPREAD_OUT)]
    assert price_on(tmp_path, transactions=[*five, *others], trades=december) == "1.10104"


def test_a_quote_that_names_no_month_prices_only_the_front_month(tmp_path):
    write_book(tmp_path, [trade(), trade(expiry="2026-12")])
    (tmp_path / "quotes.csv").write_text("time,product,bid,ask\n2026-11-12 17:00,FCEU,1.1,1.1\n")
    with pytest.raises(SettlementError, match=r"no price of 2026-11-12 for FCEU 2026-12\. "):
        cleared(tmp_path)


def test_the_final_price_is_that_of_the_minute_up_to_three(tmp_path):
    trades = ticks("14:59:00 1.2,1", "15:00:00 1.104,1", *FIVE, day=18)
    assert price_on(tmp_path, 18, trades=trades) == "1.10400"
    quotes = ticks("14:59:30 1.10,1.11", "14:59:40 1.11,1.12", day=18)
    assert price_on(tmp_path, 18, trades=[], quotes=quotes) == "1.11000"


@pytest.mark.parametrize(
    ("traded", "table", "named"),
    [
        (trade(), prices("FCEU,2026-11", d11="1.1"), "FCEU 2026-11"),
        (trade(), prices("FCEU,2026-11", d12=0), "FCEU 2026-11 (0 is no price)"),
        (trade(**FIDX), prices("FIDX,2026-12", d12=-5), "FIDX 2026-12 (-5 is no price)"),
        (trade(**CALL), [], "FCEU 2026-11, OCEU 2026-11 C 1.10"),
    ],
)
def test_a_missing_price_stops_the_day_and_is_named(tmp_path, traded, table, named):
    with pytest.raises(SettlementError) as stopped:
        cleared(write_book(tmp_path, [traded], settlement_prices=table))
    assert f"there is no price of 2026-11-12 for {named}. " in str(stopped.value)


def test_a_refused_trade_needs_no_price(tmp_path):
    (day,) = cleared(write_book(tmp_path, [trade(type="block")]))
    assert (len(day.refusals), day.marks, day.cash) == (1, [], [])


def test_opening_positions_need_the_prices_of_the_day_before(tmp_path):
    write_book(tmp_path, positions=OPENING, settlement_prices=prices("FCEU,2026-11", d12="1.1"))
    with pytest.raises(SettlementError, match="no price of 2026-11-11 for FCEU 2026-11"):
        cleared(tmp_path)
    with pytest.raises(SettlementError, match="FCEU 2026-11 had ended by then"):
        cleared(tmp_path, "2026-11-19")


def test_an_option_needs_no_price_on_the_expiry_day_and_goes_to_delivery(tmp_path):
    opening = [*OPENING, *held("OCEU,2026-11,C,1.1", "ALDFR", "BIRLO", 2)]
    table = prices("FCEU,2026-11", d17="1.1", d18="1.10007")
    (day,) = cleared(write_book(tmp_path, positions=opening, settlement_prices=table), "2026-11-18")
    assert cash_of(day) == {"final": Decimal(7)}
    assert (day.state.positions, len(day.state.ended), day.margins) == ([], 4, [])


def test_an_amount_that_no_payment_could_carry_stops_the_day(tmp_path):
    huge = trade(**FIDX | {"price": 1}, quantity=999_999_999)
    write_book(tmp_path, [huge], settlement_prices=prices("FIDX,2026-12", d12=12000))
    with pytest.raises(SettlementError, match="ALDFR P1 in FIDX 2026-12 is too much to be paid"):
        cleared(tmp_path)
