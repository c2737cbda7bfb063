"""Buy-in and default. BIRLO owes EUR 10,700,000 and GBP 8,433,050, for USD 21,249,180 and
CHF 1,331,688; one euro is USD 1.0968, GBP 0.8329 and CHF 0.9243."""

import json
from decimal import Decimal as D

import pytest

from tests.service.parties import (
    BOUGHT_IN,
    EUR_DEBIT,
    GBP_DEBIT,
    NEVER,
    balance,
    bodies,
    booking,
    cancellations,
    mute,
    payment,
)

DEBITS_EUR = 10_700_000 + D(8_433_050) / D("0.8329")
CREDITS_EUR = D(21_249_180) / D("1.0968") + D(1_331_688) / D("0.9243")


def totals(expiry):
    lines = bodies(expiry, "statement", "member.BIRLO")[-1]["lines"]
    return {x["text"].split(",")[0]: D(x["amount"]) for x in lines if x["section"] == "Total"}


def orders(expiry, queue=None):
    return [(x["buy_currency"], x["pay_currency"]) for x in bodies(expiry, "fx.order", queue)]


def test_the_largest_credit_pays_first_and_the_shortfall_is_claimed(start):
    expiry = start(BIRLO=BOUGHT_IN, market={"move": "0.01"})
    expiry.finish()
    assert orders(expiry) == [("GBP", "USD"), ("EUR", "USD"), ("EUR", "CHF")]
    total = totals(expiry)
    # Pounds cost 1% more, and so do the euros that the rest of the credits buy.
    left = CREDITS_EUR - (DEBITS_EUR - 10_700_000) * D("1.01")
    assert abs(total["shortfall"] - (10_700_000 - left / D("1.01"))) < 1
    assert total["penalty"] == round(DEBITS_EUR * D("0.00025"), 2) == D("5206.23")
    assert total["claimed from you"] == total["shortfall"] + total["costs"] + total["penalty"]
    assert balance(expiry, "claims:BIRLO") == {"EUR": total["claimed from you"]}
    assert not balance(expiry, "buy_in:BIRLO") and not balance(expiry, "member:BIRLO")
    assert not expiry.messages("pacs.009") and expiry.states("BIRLO") == {"bought_in"}
    expiry.act("record", "BIRLO-261120-S1", what="paid")
    assert not balance(expiry, "claims:BIRLO") and not expiry.cases()


def test_after_a_part_payment_what_is_left_of_the_credits_goes_to_the_member(start):
    expiry = start(BIRLO={**NEVER, "pays_debits": "half"}, market={"move": "0.02"})
    expiry.finish()
    dollars = payment(expiry, "BIRLO-261120-A1-CUSD")
    assert abs(dollars.covered - DEBITS_EUR / 2 * D("1.0968") * D("1.02")) < 1
    assert dollars.paid == 21_249_180 - dollars.covered
    assert payment(expiry, "BIRLO-261120-A1-CCHF").paid == 1_331_688
    assert totals(expiry)["shortfall"] == 0


def test_fills_are_averaged_by_volume_and_the_provider_buys_the_rest(start):
    expiry = start(BIRLO=BOUGHT_IN)
    mute(expiry, "market")
    expiry.move_to("2026-11-20 10:00")
    fills = [{"bought": "1000000", "paid": "1300000"}, {"bought": "3000000", "paid": "4020000"}]
    answer = {"order": "BIRLO-2611-X1-1", "fills": fills, "fee_eur": "10"}
    expiry.send(json.dumps(answer), sender="market")
    expiry.send(json.dumps(answer, indent=1), sender="market")
    assert bodies(expiry, "fx.order", "provider")[0]["buy_amount"] == "4433050"
    lines = [line["text"] for line in bodies(expiry, "statement")[0]["lines"]]
    assert "BIRLO-2611-X1-1: bought from the market at 1.330000 on average by volume" in lines


def test_a_fill_beyond_the_order_is_a_dead_letter(start):
    expiry = start(BIRLO=BOUGHT_IN)
    mute(expiry, "market")
    expiry.move_to("2026-11-20 10:00")
    answer = {"order": "BIRLO-2611-X1-1", "fills": [{"bought": "8433051", "paid": "1"}]}
    expiry.send(json.dumps(answer), sender="market")
    assert "more than" in expiry.cases("dead_letter")[0].reason
    assert payment(expiry, GBP_DEBIT).covered == 0


def test_a_silent_market_is_a_case_and_nobody_else_is_asked(start):
    expiry = start(BIRLO=BOUGHT_IN)
    mute(expiry, "market")
    expiry.move_to("2026-11-20 12:00")
    assert len(orders(expiry)) == 1 and expiry.cases("order_unanswered")
    expiry.act("record", "BIRLO-2611-X1-1", what="refused")
    assert expiry.states("BIRLO") == {"bought_in"}


def test_money_that_comes_while_an_order_is_out_counts_only_if_nothing_was_bought(start):
    expiry = start(BIRLO=BOUGHT_IN)
    mute(expiry, "market")
    expiry.move_to("2026-11-20 10:05")
    expiry.send(booking(GBP_DEBIT, "8433050", "GBP"), sender="bank")
    expiry.send(booking(EUR_DEBIT, "10700000", "EUR"), sender="bank")
    assert not expiry.messages("pacs.009")
    expiry.send(json.dumps({"order": "BIRLO-2611-X1-1"}), sender="market")
    expiry.finish()
    assert len(orders(expiry)) == 1 and expiry.states("BIRLO") == {"settled_bank"}


def test_a_debit_paid_at_a_quarter_past_ten_is_not_counted_twice(start):
    expiry = start(BIRLO={**NEVER, "pays_debits": "10:15"})
    expiry.finish()
    assert expiry.states("BIRLO") == {"bought_in"} and not expiry.messages("pacs.009")
    assert {case.subject for case in expiry.cases("late_money")} == {EUR_DEBIT, GBP_DEBIT}
    assert balance(expiry, "suspense") == {"EUR": -10_700_000, "GBP": -8_433_050}
    expiry.act("record", EUR_DEBIT, what="returned")
    assert balance(expiry, "suspense") == {"GBP": -8_433_050}


def test_if_nobody_can_sell_it_is_tried_on_the_next_business_day(start):
    expiry = start(BIRLO=BOUGHT_IN, market={"closed_days": 1}, provider={"buys": False})
    expiry.move_to("2026-11-23 09:59:59")
    assert len(orders(expiry, "market")) == len(orders(expiry, "provider")) == 1
    assert expiry.cases("buy_in_failed") and expiry.cases("unsettled")
    expiry.finish()
    assert expiry.states("BIRLO") == {"bought_in"}
    assert [case.kind for case in expiry.cases()] == ["claim"]
    days = [m.at.day for m in expiry.messages("CE051", "member.BIRLO")]
    assert days == [18, 19, 20, 23]
    # Three calendar days. The rates of the 18th are still current on S.
    assert totals(expiry)["penalty"] == round(DEBITS_EUR * D("0.00075"), 2)


def default_at(moment, **behaviour):
    return {"defaults_at": f"{moment}:00+01:00", **behaviour}


def assert_stepped_in(expiry):
    assert expiry.states("ALDFR") == {"settled_cls"} and not expiry.messages("pacs.009")
    assert not any(margin.released_at for margin in expiry.margins("BIRLO"))
    assert balance(expiry, "lines_of_defence")["EUR"] > 0 and not balance(expiry, "claims:BIRLO")
    assert not balance(expiry, "member:BIRLO") and not balance(expiry, "clearing")
    assert [case.kind for case in expiry.cases()] == ["default"]


def test_a_default_before_the_run_closes_the_positions_out(start):
    expiry = start(BIRLO=default_at("2026-11-18T12:00"))
    expiry.finish()
    assert len(expiry.instructions()) == 21 and not expiry.messages("MT300", "member.BIRLO")
    assert orders(expiry)[0] == ("GBP", "USD") and not expiry.messages("pacs.010")
    assert_stepped_in(expiry)


@pytest.mark.parametrize("moment", ["2026-11-18T23:00", "2026-11-19T10:00"])
def test_a_default_before_midnight_rescinds_what_is_unmatched(start, moment):
    expiry = start(BIRLO=default_at(moment, **NEVER))
    expiry.move_to(moment)
    assert len(cancellations(expiry, "MT304")) == 7
    expiry.finish()
    assert expiry.states("BIRLO") == {"stepped_in"}
    assert_stepped_in(expiry)


def test_after_midnight_what_is_matched_and_funded_settles_in_cls(start):
    expiry = start(BIRLO=default_at("2026-11-20T01:00"))
    expiry.finish()
    assert expiry.states() == {"settled_cls"} and not cancellations(expiry, "MT304")
    assert not any(margin.released_at for margin in expiry.margins("BIRLO"))


def test_after_midnight_the_ccp_steps_in_for_what_is_not_funded(start):
    expiry = start(BIRLO=default_at("2026-11-20T01:00", funds_cls=False), market={"open": False})
    expiry.finish()
    assert expiry.states("BIRLO") == {"stepped_in"} and orders(expiry, "provider")
    assert_stepped_in(expiry)


def test_a_defaulter_gets_no_credit_even_if_its_debits_come_in(start):
    expiry = start(BIRLO=default_at("2026-11-20T01:00", **NEVER))
    expiry.finish()
    assert not expiry.messages("pacs.009") and not orders(expiry)
    assert balance(expiry, "estate:BIRLO") == {"USD": -21_249_180, "CHF": -1_331_688}


def test_a_fill_with_a_slipped_decimal_point_is_a_dead_letter(start):
    expiry = start(BIRLO=BOUGHT_IN)
    mute(expiry, "market")
    expiry.move_to("2026-11-20 10:00")
    answer = {"order": "BIRLO-2611-X1-1", "fills": [{"bought": "843305", "paid": "11105000"}]}
    expiry.send(json.dumps(answer), sender="market")
    assert "nowhere near" in expiry.cases("dead_letter")[0].reason


def test_sending_the_debits_again_does_not_end_a_buy_in(start):
    expiry = start(BIRLO=BOUGHT_IN, market={"open": False}, provider={"buys": False})
    expiry.move_to("2026-11-20 11:00")
    for debit in (EUR_DEBIT, GBP_DEBIT):
        expiry.act("resend", debit)
    expiry.send(booking(EUR_DEBIT, "1", "EUR"), sender="bank")
    assert expiry.cases("buy_in") and expiry.cases("buy_in_failed")
