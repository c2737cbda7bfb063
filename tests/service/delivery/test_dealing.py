"""Orders and their fills. 100 FCEP cost BIRLO GBP 8,329,000 and bring it EUR 10,000,000."""

import json
from decimal import Decimal as D

import pytest

from settlement.service.actions import Refused
from settlement.store.tables import LedgerRow
from tests.service.parties import (
    BOUGHT_IN,
    GBP_DEBIT,
    balance,
    bodies,
    booking,
    mute,
    pay_in_full,
    payment,
    positions,
    replace_in,
    statements,
    to_the_bank,
    together,
    totals,
)

POUNDS = "BIRLO FCEP 100 0", "ALDFR FCEP 0 100"
ORDER = "BIRLO-2611-X1-1"
FRIDAYS_RATES = replace_in(
    "rates.csv", "2026-11-18", "2026-11-20,1.0968,0.8329,0.9243,174.85,1.6294,1.9951,\n2026-11-18"
)


def ordered(start, *rows, **members):
    """At 10:00, with a market that answers only as a test says."""
    expiry = start(edit=positions(*(rows or POUNDS)), BIRLO=BOUGHT_IN, **members)
    mute(expiry, "market")
    expiry.move_to("2026-11-20 10:00")
    return expiry


def answer(expiry, *fills, order=ORDER, fee="0"):
    fills = [{"bought": str(bought), "paid": str(paid)} for bought, paid in fills]
    expiry.send(json.dumps({"order": order, "fills": fills, "fee_eur": fee}), sender="market")


def test_an_answer_that_cannot_be_true_books_nothing(start):
    expiry = ordered(start, provider={"buys": False})
    assert bodies(expiry, "fx.order")[0]["reference_rate"] == "1.2006243246"  # 1 / 0.8329
    for fills, fee in [
        ([(8_329_000, "10000000.01")], "0"),  # more than the credit
        ([("832.901", 1000)], "0"),
        ([("832.90", "1000.001")], "0"),
        ([("832.90", 1000)], "0.001"),
        ([("832.90", 1000), (0, 1)], "0"),
        ([("832.90", 1000), (1, 0)], "0"),
        ([("832.90", "3010.01")], "0"),  # three times the rate, and ten euros
        ([("832.90", "323.33")], "0"),  # a third of it, less ten euros
    ]:
        answer(expiry, *fills, fee=fee)
        assert payment(expiry, GBP_DEBIT).covered == 0 and not balance(expiry, "market")
    answer(expiry, ("832.90", "3009.99"))
    assert balance(expiry, "market") == {"GBP": D("832.90"), "EUR": D("-3009.99")}


@pytest.mark.parametrize(("bought", "paid"), [(1000, "2508.70"), (3000, "822.90")])
def test_a_fill_on_the_very_edge_of_the_believable_counts(start, bought, paid):
    expiry = ordered(start, "BIRLO FCEP 0 100", "ALDFR FCEP 100 0")  # at exactly GBP 0.8329
    answer(expiry, (bought, paid))
    assert balance(expiry, "market")["EUR"] >= bought and not expiry.cases("dead_letter")


@pytest.mark.parametrize(("paid", "asked"), [("9999000", "market"), ("9998999.99", "provider")])
def test_a_dealer_that_spends_all_but_a_ten_thousandth_has_not_run_dry(start, paid, asked):
    expiry = ordered(start)
    answer(expiry, (8_000_000, paid))
    assert expiry.messages("fx.order")[1].queue == asked


def test_the_statement_shows_every_amount_of_a_buy_in(start):
    expiry = ordered(start)
    answer(expiry, (5_000_000, 6_000_000), (3_000_000, 4_000_000), fee="30")
    answer(expiry, (329_000, 400_000), order="BIRLO-2611-X1-2", fee="20")
    (statement,) = statements(expiry, "BIRLO")
    shown = {}
    for line in statement["lines"]:
        shown.setdefault(line["section"], []).append((line["currency"], D(line["amount"])))
    assert shown == {
        "Instructions that left CLS": [("GBP", 8_329_000), ("EUR", 10_000_000)],
        "Net debits": [("GBP", 8_329_000)] * 2,  # due, and missing
        "Buy-in": [
            *(("GBP", 5_000_000), ("GBP", 3_000_000), ("GBP", 8_000_000)),
            *(("EUR", 10_000_000), ("EUR", 30)),
            *(("GBP", 329_000), ("GBP", 329_000), ("EUR", 400_000), ("EUR", 20)),
        ],
        "Net credits": [("EUR", 10_000_000)] * 2,  # due, and spent
        "Shortfall": [("EUR", 400_000)],
        "Penalty": [("EUR", 10_000_000), ("EUR", 2500)],
        "Total": [("EUR", 400_000), ("EUR", 50), ("EUR", 2500), ("EUR", 2550)],
    }
    assert any("0.025% of EUR 10,000,000 for" in line["text"] for line in statement["lines"])
    assert (D(statement["claimed_eur"]), D(statement["refunded_eur"])) == (2550, 0)


def test_what_the_market_leaves_goes_to_the_provider_and_the_member_may_pay_the_rest(start):
    expiry = ordered(start, provider={"buys": False})
    answer(expiry, (8_000_000, 9_600_000))
    (rest,) = bodies(expiry, "fx.order", "provider")
    assert (D(rest["buy_amount"]), D(rest["pay_limit"])) == (329_000, 400_000)
    expiry.act("record", GBP_DEBIT, what="paid")
    assert balance(expiry, "bank") == {"GBP": 329_000}
    assert str(to_the_bank(expiry, "BIRLO-261120-A1-CEUR")[0].amount) == "EUR 400,000"


def test_an_open_order_holds_up_only_its_own_payments(start):
    rows = "BIRLO FCEP 100 0", "CEDZH FCEP 10 0", "DOGNY FCEP 1 0", "ALDFR FCEP 0 111"
    expiry = ordered(start, *rows, CEDZH=BOUGHT_IN, DOGNY={"instructs": "never"})
    orders = {order["reference"]: D(order["buy_amount"]) for order in bodies(expiry, "fx.order")}
    assert orders == {ORDER: 8_329_000, "CEDZH-2611-X1-1": 832_900}
    assert expiry.states("BIRLO") == {"late_delivery"}
    assert not any(margin.released_at for margin in expiry.margins("BIRLO"))
    pay_in_full(expiry, GBP_DEBIT)
    with pytest.raises(Refused):
        expiry.act("record", GBP_DEBIT, what="returned")
    expiry.send(booking("DOGNY-261120-A1-DGBP", 90, "GBP", direction="DBIT"), sender="bank")
    assert [each.paid for each in expiry.payments() if each.is_debit] == [0, 0, 83_200]


def test_an_order_that_is_answered_by_hand_before_it_has_left_never_leaves(start):
    expiry = start(edit=positions(*POUNDS), BIRLO=BOUGHT_IN)
    expiry.move_to("2026-11-20 09:59")
    expiry.stage.service.relay = lambda: 0
    expiry.move_to("2026-11-20 10:00")
    expiry.act("record", ORDER, what="filled", paid="10000000")
    expiry.start_service()
    assert not expiry.messages("fx.order")


def test_an_order_lapses_with_the_earlier_of_its_two_cut_offs(start):
    book = together(positions("BIRLO FCUY 1 0", "ALDFR FCUY 0 1"), FRIDAYS_RATES)
    expiry = start(edit=book, BIRLO=BOUGHT_IN)
    expiry.move_to("2026-11-20 09:59")
    expiry.stage.service.relay = lambda: 0
    expiry.move_to("2026-11-20 13:00")
    expiry.start_service()
    expiry.move_to("2026-11-24 10:05")
    assert {order["value_date"] for order in bodies(expiry, "fx.order")} == {"2026-11-24"}
    # The deal stays in the books of the day that it makes good.
    with expiry.stage.service.look() as work:
        assert {row.value_date.day for row in work.all(LedgerRow)} == {20}


def test_a_failed_buy_in_is_tried_once_a_day_and_the_last_debit_sets_the_penalty(start):
    others = "BIRLO FCUY 1 0", "ALDFR FCUY 0 1", "BIRLO FCEF 1 0", "ALDFR FCEF 0 1"
    closed = {"market": {"closed_days": 2, "move": "-0.01"}, "provider": {"buys": False}}
    book = together(positions(*POUNDS, *others), FRIDAYS_RATES)
    expiry = start(edit=book, BIRLO=BOUGHT_IN, **closed)
    expiry.move_to("2026-11-20 11:00")
    pay_in_full(expiry, "BIRLO-261120-A1-DCHF")
    expiry.move_to("2026-11-24 11:00")
    # That Tokyo is closed on the 23rd does not put off the pounds.
    tries = [f"{each.at:%d %H:%M}" for each in expiry.messages("fx.order", "market")]
    assert tries == ["20 10:00", "23 10:00", "24 10:00", "24 10:00"]
    yen = D("91174.15")  # 15,941,800 / 174.85 = 91,174.149
    assert yen in [D(line["amount"]) for line in statements(expiry, "BIRLO")[0]["lines"]]
    assert totals(expiry)["penalty"] == round((10_100_000 + yen) * D("0.00025") * 4, 2)


@pytest.mark.parametrize(
    ("contracts", "bought", "left"), [(50, [3_329_000], []), (100, [], [1_671_000])]
)
def test_a_withheld_credit_in_the_missing_currency_is_set_off(start, contracts, bought, left):
    book = positions(*POUNDS, f"BIRLO FCPU {contracts} 0", f"ALDFR FCPU 0 {contracts}")
    expiry = start(edit=book, BIRLO={**BOUGHT_IN, "instructs": "15:00", "funds_cls": False})
    expiry.move_to("2026-11-19 09:00")
    (cable,) = (row for row in expiry.instructions("BIRLO") if row.pair == "GBP/USD")
    expiry.act("late_delivery", cable.reference)
    expiry.move_to("2026-11-20 09:45")
    pay_in_full(expiry, "BIRLO-261120-A1-DUSD")
    expiry.move_to("2026-11-20 11:00")
    assert [D(order["buy_amount"]) for order in bodies(expiry, "fx.order")] == bought
    assert [each.amount.amount for each in to_the_bank(expiry, "BIRLO-261120-A1-CGBP")] == left
    lines = statements(expiry, "BIRLO")[0]["lines"]
    assert [D(x["amount"]) for x in lines if "set off" in x["text"]] == [8_329_000 - sum(bought)]
    assert not any(balance(expiry, name) for name in ("member:BIRLO", "set_off", "market"))
    # A set-off is no deal, so no bank has anything to book for it.
    expiry.send(booking(ORDER, 5, "GBP"), sender="bank")
    assert balance(expiry, "suspense") == {"GBP": -5}


def test_a_second_buy_in_asks_the_market_first_again(start):
    expiry = start(edit=positions(*POUNDS), BIRLO=BOUGHT_IN, market={"open": False})
    expiry.move_to("2026-11-20 09:00")
    expiry.send(booking(GBP_DEBIT, 4_000_000, "GBP"), sender="bank")
    expiry.move_to("2026-11-20 11:00")
    expiry.send(booking(GBP_DEBIT, 1000, "GBP", direction="DBIT"), sender="bank")
    expiry.act("release", "BIRLO")
    asked = [order.queue for order in expiry.messages("fx.order")]
    assert asked == ["market", "provider"] * 2
