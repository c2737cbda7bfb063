"""A buy-in for an instruction that had settled in CLS: only what that caused is refunded."""

from decimal import Decimal as D

import pytest

from tests.service.parties import (
    BOUGHT_IN,
    GBP_DEBIT,
    booking,
    mute,
    pay_in_full,
    positions,
    status,
    totals,
)

POUNDS = "BIRLO FCEP 100 0", "ALDFR FCEP 0 100"  # BIRLO pays GBP 8,329,000 for EUR 10,000,000
MORE_POUNDS = "BIRLO FCPU 0 100", "ALDFR FCPU 100 0"  # and GBP 10,000,000 for dollars


def reference(expiry, pair):
    return next(row.reference for row in expiry.instructions("BIRLO") if row.pair == pair)


def had_settled(expiry, pair, gives_back):
    expiry.move_to("2026-11-20 11:00")
    expiry.send(status("STLD", reference(expiry, pair) + "P01"))
    expiry.act("record", reference(expiry, pair), what="settled")
    pay_in_full(expiry, f"BIRLO-261120-R1-D{gives_back}")
    expiry.move_to("2026-11-20 12:00")
    return totals(expiry)


@pytest.mark.parametrize(
    ("more", "paid", "price", "costs", "loss"),
    [
        ((), 5_329_000, "3700000", "0", "98127.03"),  # GBP 3,000,000 are EUR 3,601,872.974
        ((), 8_328_999, "1.20", "0", "0"),  # the last pound
        (MORE_POUNDS, 9_329_000, "11800000", "14.91", "0"),  # 671 of 9,000 parts were owed
    ],
)
def test_no_more_is_refunded_than_was_bought_by_mistake(start, more, paid, price, costs, loss):
    expiry = start(edit=positions(*POUNDS, *more), BIRLO=BOUGHT_IN)
    mute(expiry, "market")
    expiry.move_to("2026-11-20 09:00")
    expiry.send(booking(GBP_DEBIT, paid, "GBP"), sender="bank")
    expiry.move_to("2026-11-20 10:00")
    expiry.act("record", "BIRLO-2611-X1-1", what="filled", paid=price, fee="200")
    total = had_settled(expiry, "EUR/GBP", gives_back="EUR")
    assert (total["costs"], total.get("market loss, refunded", 0)) == (D(costs), D(loss))


def test_buying_in_the_currency_that_it_would_have_brought_costs_no_more(start):
    book = positions(*POUNDS, "BIRLO FCPU 10 0", "ALDFR FCPU 0 10")
    expiry = start(edit=book, BIRLO=BOUGHT_IN, market={"move": "-0.02"})
    # Pounds and dollars are bought for EUR 75 each, and only the dollars were never owed.
    assert had_settled(expiry, "GBP/USD", gives_back="GBP")["costs"] == 75


def test_the_buy_in_of_another_batch_in_that_currency_is_still_charged(start):
    unfunded = {**BOUGHT_IN, "instructs": "15:00", "funds_cls": False}
    expiry = start(edit=positions(*POUNDS, *MORE_POUNDS), BIRLO=unfunded, market={"move": "-0.02"})
    expiry.move_to("2026-11-19 09:00")
    expiry.act("late_delivery", reference(expiry, "EUR/GBP"))
    assert had_settled(expiry, "EUR/GBP", gives_back="EUR")["costs"] == 75
