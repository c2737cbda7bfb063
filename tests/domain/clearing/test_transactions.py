"""Which transactions are refused, and what the others do to positions and cash."""

from decimal import Decimal

import pytest

from settlement.domain.clearing.instruments import listed_months
from tests.clearing_books import (
    CALL,
    FIDX,
    cash_of,
    cleared,
    held,
    holdings,
    prices,
    trade,
    write_book,
)

PRICES = [
    *prices("FCEU,2026-11", d11="1.1", d12="1.101", d13="1.102", d17="1.1", d18="1.1"),
    *prices("FCEU,2026-12", d11="1.11", d12="1.111"),
    *prices("FCEU,2027-03", d12="1.12"),
    *prices("FCEP,2026-11", d11="0.83", d12="0.83"),
    *prices("OCEU,2026-11,C,1.10", d11="0.005", d12="0.005", d17="0.002"),
    *prices("FIDX,2026-12", d11=12000, d12=12000),
]
BLOCK = {"type": "block", "quantity": 500}
VOLA = {"type": "vola", "reference": "T1"}
OPTION_BLOCK = trade("09:00", **CALL, **BLOCK)


@pytest.fixture
def day(tmp_path):
    def clear(*transactions, on="2026-11-12", **tables):
        return cleared(write_book(tmp_path, transactions, settlement_prices=PRICES, **tables), on)[
            0
        ]

    return clear


def test_each_cycle_of_months_is_counted_on_from_the_one_before():
    assert " ".join(listed_months("2026-10", 3, 3, 4)) == (
        "2026-10 2026-11 2026-12 2027-03 2027-06 2027-09 2027-12 2028-06 2028-12 2029-06"
    )


# FCEU may be 1.1 x (1 +/- 20% of 3.5%) x (1 +/- 5%), which is 1.037685 to 1.163085.
# FIDX may be 12000 x (1 +/- 20% of 8%) x (1 +/- 0.2%), which is 11784.384 to 12216.384.
@pytest.mark.parametrize(
    ("reason", "transactions"),
    [
        ("not_listed", [trade(expiry="2027-02")]),
        ("not_listed", [trade(expiry="2026-10")]),
        ("not_listed", [trade(**FIDX | {"expiry": "2099-12"})]),
        ("not_listed", [trade(expiry="2027-02", price="1.100001", type="efs")]),
        ("off_tick", [trade(price="1.100001", type="efs")]),
        ("off_tick", [trade(**FIDX | {"price": "12000.5"})]),
        ("not_admitted", [trade(type="efs")]),
        ("not_admitted", [trade(**CALL, type="efp")]),
        ("not_admitted", [trade(**FIDX, type="vola")]),
        ("not_admitted", [trade(type="basket", basket="B1")]),
        ("not_admitted", [trade(), trade(underlying_price="1.1")]),
        ("basket", [trade(), trade(basket="B1")]),
        (None, [trade("20:00:00", **CALL, **BLOCK)]),
        ("outside_hours", [trade("20:00:01", **CALL, type="block")]),
        ("outside_hours", [trade("07:59:59", **FIDX, **BLOCK)]),
        ("outside_hours", [trade("11 23:00:01", **BLOCK)]),
        (None, [trade("11 23:00:00", **BLOCK), trade("03:00", **CALL)]),
        (None, [trade(type="block", quantity=200)]),
        ("below_minimum", [trade(type="block", quantity=199, price="2")]),
        ("below_minimum", [trade(product="FCEP", price="0.83", type="block", quantity=99)]),
        ("below_minimum", [trade(**FIDX, type="block", quantity=499)]),
        (None, [trade(**BLOCK, price="1.16308"), trade(**BLOCK, price="1.03769")]),
        ("outside_interval", [trade(**BLOCK, price="1.16309")]),
        ("outside_interval", [trade(**BLOCK, price="1.03768")]),
        (None, [trade(**FIDX | {"price": 12216}, **BLOCK)]),
        ("outside_interval", [trade(**FIDX | {"price": 12217}, **BLOCK)]),
        # A high of 1.12 allows 1.176, also if it is December's 1.13, which was 0.01 dearer.
        (None, [trade("09:00", price="1.12"), trade(**BLOCK, price="1.176")]),
        (None, [trade("09:00", expiry="2026-12", price="1.13"), trade(**BLOCK, price="1.176")]),
        (
            "outside_interval",
            [trade("09:00", expiry="2026-12", price="1.13"), trade(**BLOCK, price="1.17601")],
        ),
        (None, [trade("09:00", price="1.08"), trade(**BLOCK, price="1.026")]),
        ("outside_interval", [trade("11:00", price="1.12"), trade(**BLOCK, price="1.176")]),
        ("outside_interval", [trade("09:00", **BLOCK, price="1.12"), trade(**BLOCK, price="1.17")]),
        (None, [trade(**BLOCK, expiry="2027-03", price="2")]),
        # With 6 days left of 7, the call is worth 0.004629, and 0.00275 is allowed either way.
        (None, [trade(**CALL | {"price": x}, **BLOCK) for x in ("0.00188", "0.00737")]),
        ("outside_interval", [trade(**CALL | {"price": "0.00738"}, **BLOCK)]),
        ("outside_interval", [trade(**CALL | {"price": "0.00187"}, **BLOCK)]),
        (None, [trade("09:00", price="1.15"), trade(**CALL | {"price": "0.052"}, **BLOCK)]),
        (None, [trade(type="efp", reference=x) for x in (800_000, 1_200_000)]),
        ("reference", [trade(type="efp", reference="1200000.01")]),
        ("reference", [trade(type="efp", reference="799999.99")]),
        ("reference", [trade(type="efp")]),
        ("reference", [trade(type="efp", reference="NaN")]),
        (None, [trade(**FIDX, type="efs", reference=1_440_000)]),
        ("reference", [trade(**FIDX, type="efs", reference=100)]),
        (None, [OPTION_BLOCK, trade(**VOLA, buyer="BIRLO", seller="ALDFR")]),
        (None, [trade("09:00", **CALL, quantity=500), trade(**VOLA)]),
        ("reference", [OPTION_BLOCK, trade("08:59", **VOLA)]),
        ("reference", [OPTION_BLOCK, trade(**VOLA, buyer="GUMFR")]),
        ("reference", [OPTION_BLOCK, trade(**VOLA, product="FCEP", price="0.83")]),
        ("reference", [trade("09:00", **CALL, quantity=499), trade(**VOLA)]),
        ("reference", [trade("09:00", **BLOCK), trade(**VOLA)]),
        ("position", [trade("09:00"), trade(type="transfer", price="", quantity=1)]),
    ],
)
def test_the_first_rule_that_is_broken_refuses_the_last_transaction(day, reason, transactions):
    refused = {each.transaction.id: each.reason for each in day(*transactions).refusals}
    assert refused == ({f"T{len(transactions)}": reason} if reason else {})


def test_a_refused_option_trade_is_no_reference(day):
    option = trade("09:00", **CALL | {"price": "0.5"}, **BLOCK)
    assert [x.reason for x in day(option, trade(**VOLA)).refusals] == [
        "outside_interval",
        "reference",
    ]


def test_trading_ends_at_three_on_the_expiry_day_also_at_a_price_that_has_traded(day):
    result = day(trade("18 15:00:00"), trade("18 15:00:00.001"), on="2026-11-18")
    assert [(x.transaction.id, x.reason) for x in result.refusals] == [("T2", "not_listed")]


def test_on_the_expiry_day_an_option_has_the_whole_quote_spread_around_its_intrinsic_value(day):
    blocks = (trade("18 10:00", **CALL | {"price": x}, **BLOCK) for x in ("0.0055", "0.00551"))
    assert [x.transaction.id for x in day(*blocks, on="2026-11-18").refusals] == ["T2"]


def test_a_transaction_after_the_run_or_on_a_closed_day_belongs_to_the_next(tmp_path):
    times = "12 22:15:00", "12 22:15:01", "14 10:00", "13 21:16:00Z"
    table = prices("FCEU,2026-11", d12="1.1", d13="1.1", d16="1.1")
    days = cleared(
        write_book(tmp_path, map(trade, times), settlement_prices=table), last="2026-11-16"
    )
    assert [each.accepted for each in days] == [1, 1, 2]


def test_a_side_that_closes_reduces_the_opposite_quantity_and_opens_the_rest(day):
    back = {"buyer": "BIRLO", "seller": "ALDFR", "quantity": 14}
    result = day(trade("09:00"), trade(**back, seller_effect="close"))
    assert holdings(result.state) == {
        "ALDFR P1 FCEU 2026-11": (0, 4),
        "BIRLO P1 FCEU 2026-11": (14, 10),
    }


def test_closing_never_offsets_more_than_the_trade(day):
    both = ["ALDFR,P1,FCEU,2026-11,,,30,30"]
    result = day(trade(buyer_effect="close"), positions=both)
    assert holdings(result.state)["ALDFR P1 FCEU 2026-11"] == (30, 20)


def test_transactions_of_one_time_are_booked_by_id(day):
    closing = trade(id="A", buyer="BIRLO", seller="ALDFR", seller_effect="close")
    assert holdings(day(trade(id="B"), closing).state)["ALDFR P1 FCEU 2026-11"] == (10, 10)


def test_variation_is_on_the_position_carried_in_and_on_each_trade(day):
    result = day(trade(price="1.10250"), positions=held("FCEU,2026-11", "ALDFR", "CEDZH", 3))
    assert cash_of(result) == {"variation": 3 * 100 - 10 * 150}
    assert cash_of(result, "BIRLO") == {"variation": 10 * 150}


def test_an_option_costs_its_premium_and_has_no_variation(day):
    result = day(
        trade(**CALL | {"price": "0.004"}),
        positions=held("OCEU,2026-11,C,1.1", "ALDFR", "CEDZH", 3),
    )
    assert (cash_of(result), cash_of(result, "CEDZH")) == ({"premium": -4000}, {})


def test_a_contracts_value_is_rounded_before_it_is_multiplied(tmp_path):
    tables = {"contracts": ["FIDX,future,CHF,2.5,0.001,,"]}
    tables["settlement_prices"] = prices("FIDX,2026-12", d12="0.002")
    (result,) = cleared(write_book(tmp_path, [trade(**FIDX | {"price": "0.001"})], **tables))
    assert cash_of(result) == {"variation": Decimal("0.10")}


@pytest.mark.parametrize(
    ("opening", "after"),
    [
        (["BIRLO,P1,{},10,0", "CEDZH,P1,{},0,10"], {"ALDFR": (10, 0), "CEDZH": (0, 10)}),
        (["CEDZH,P1,{},10,0", "ALDFR,P1,{},0,10"], {"BIRLO": (0, 10), "CEDZH": (10, 0)}),
        (["BIRLO,P1,{},10,0", "ALDFR,P1,{},0,10"], {"ALDFR": (10, 10)}),
    ],
    ids=["a long", "a short", "the long, if both are there"],
)
def test_a_transfer_moves_a_position_at_yesterdays_value(day, opening, after):
    rows = [row.format("FCEU,2026-11,,") for row in opening]
    result = day(trade(type="transfer", price=""), positions=rows)
    assert {x.account.member: (x.long, x.short) for x in result.state.positions} == after
    for member in "ALDFR", "BIRLO", "CEDZH":
        long, short = after.get(member, (0, 0))
        assert cash_of(result, member).get("variation", 0) == (long - short) * 100


def test_a_transfer_in_a_new_series_is_at_todays_value(day):
    march = {"expiry": "2027-03"}
    given_up = trade(**march, type="transfer", price="", buyer="CEDZH", seller="ALDFR")
    result = day(trade("09:00", **march, price="1.119"), given_up)
    assert (cash_of(result), cash_of(result, "CEDZH")) == ({"variation": 1000}, {})


def test_cash_is_netted_per_clearing_member_and_due_when_its_currency_is_open(tmp_path):
    yen = {"product": "FCEY", "expiry": "2026-12", "price": "175", "at": "20 10:00"}
    trades = [trade(**yen), trade(**yen, buyer="GUMFR"), trade("20 10:00", **FIDX)]
    table = [*prices("FCEY,2026-12", d20="175.001"), *prices("FIDX,2026-12", d20=11999)]
    (result,) = cleared(write_book(tmp_path, trades, settlement_prices=table), "2026-11-20")
    # Monday the 23rd is a holiday in Japan.
    assert [(str(x.money), x.due_at.isoformat()) for x in result.obligations[:2]] == [
        ("CHF -100", "2026-11-23T09:00:00+01:00"),
        ("JPY 2,000", "2026-11-24T08:00:00+01:00"),
    ]


def test_settings_change_the_terms_of_a_family_and_then_of_a_product(day):
    settings = "[clearing.terms]\nfx_future.block_minimum = 5\nFCEP.block_minimum = 11"
    blocks = trade(type="block"), trade(type="block", product="FCEP", price="0.83")
    assert [x.transaction.id for x in day(*blocks, settings=settings).refusals] == ["T2"]
