"""Buy-in. BIRLO owes EUR 10,700,000 and GBP 8,433,050, for USD 21,249,180 and
CHF 1,331,688; one euro is USD 1.0968, GBP 0.8329 and CHF 0.9243."""

import json
from decimal import Decimal as D

import pytest

from settlement.service.actions import Refused
from tests.service.parties import (
    BOUGHT_IN,
    EUR_DEBIT,
    GBP_DEBIT,
    NEVER,
    SHORTFALL,
    balance,
    bodies,
    booking,
    mute,
    pay_in_full,
    payment,
    positions,
    statements,
    to_the_bank,
    totals,
)

DEBITS_EUR = 10_700_000 + D(8_433_050) / D("0.8329")
CREDITS_EUR = D(21_249_180) / D("1.0968") + D(1_331_688) / D("0.9243")


def orders(expiry, queue=None):
    return [(x["buy_currency"], x["pay_currency"]) for x in bodies(expiry, "fx.order", queue)]


def test_the_largest_credit_pays_first_and_the_shortfall_is_debited(start):
    expiry = start(BIRLO=BOUGHT_IN, market={"move": "0.01"})
    expiry.finish()
    assert orders(expiry) == [("GBP", "USD"), ("EUR", "USD"), ("EUR", "CHF")]
    total = totals(expiry)
    # Pounds cost 1% more, and so do the euros that the rest of the credits buy.
    left = CREDITS_EUR - (DEBITS_EUR - 10_700_000) * D("1.01")
    shortfall = payment(expiry, SHORTFALL).amount
    assert abs(shortfall - (10_700_000 - left / D("1.01"))) < 1
    assert total["shortfall, collected by debit"] == shortfall
    assert total["penalty"] == round(DEBITS_EUR * D("0.00025"), 2) == D("5206.23")
    assert total["claimed from you"] == total["costs"] + total["penalty"] == D("5431.23")
    assert balance(expiry, "claims:BIRLO") == {"EUR": total["claimed from you"]}
    assert not balance(expiry, "buy_in:BIRLO")
    assert balance(expiry, "member:BIRLO") == {"EUR": shortfall}
    assert not expiry.messages("pacs.009") and expiry.states("BIRLO") == {"bought_in"}
    expiry.act("record", "BIRLO-261120-S1", what="paid")
    pay_in_full(expiry, SHORTFALL)
    assert not balance(expiry, "claims:BIRLO") and not balance(expiry, "member:BIRLO")
    assert not expiry.cases() and len(statements(expiry, "BIRLO")) == 1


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
    assert {case.subject for case in expiry.cases()} == {"BIRLO-261120-S1", SHORTFALL}
    days = [m.at.day for m in expiry.messages("CE051", "member.BIRLO")]
    assert days == [18, 19, 20, 23]
    # Three calendar days. The rates of the 18th are still current on S.
    assert totals(expiry)["penalty"] == round(DEBITS_EUR * D("0.00075"), 2)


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


def test_margin_stays_until_the_shortfall_is_in(start):
    expiry = start(DOGNY=BOUGHT_IN, market={"move": "0.03"})
    expiry.move_to("2026-11-20 10:00")
    (debit,) = to_the_bank(expiry, "DOGNY-261120-F1-DEUR")
    assert (round(debit.amount.amount, -4), debit.account) == (21_250_000, "DOGNYEUR01")
    assert debit.due_at.isoformat() == "2026-11-20T10:30:00+01:00"
    expiry.move_to("2026-11-23 12:00")
    assert expiry.states("DOGNY") == {"bought_in"} and expiry.cases("debit_unpaid")[0].urgent
    assert len(expiry.payments("DOGNY")) == 6 and not expiry.cases("buy_in")
    expiry.send(booking(debit.reference, debit.amount.amount - 1, "EUR"), sender="bank")
    assert not any(margin.released_at for margin in expiry.margins("DOGNY"))
    pay_in_full(expiry, debit.reference)
    assert {margin.released_at for margin in expiry.margins("DOGNY")} == {expiry.now}


def test_a_shortfall_holds_the_credits_of_a_later_value_date(start):
    # USD is closed on 19 June. On the 22nd BIRLO's two USD pairs leave it only USD to receive.
    book = positions(
        *("BIRLO FCEP 45 0", "ALDFR FCEP 0 45", "BIRLO FCEU 0 10", "ALDFR FCEU 10 0"),
        *("BIRLO OCEU 10 0 C 1.000", "ALDFR OCEU 0 10 C 1.000"),
    )
    expiry = start("2026-06-17", edit=book, BIRLO=BOUGHT_IN, market={"move": "0.03"})
    expiry.move_to("2026-06-23 12:00")
    assert not expiry.messages("pacs.009")
    assert not any(margin.released_at for margin in expiry.margins("BIRLO"))
    pay_in_full(expiry, "BIRLO-260619-F1-DEUR")
    (credit,) = to_the_bank(expiry, "BIRLO-260622-A1-CUSD")
    assert str(credit.amount) == "USD 96,800"


def test_each_step_that_the_ccp_pays_for_is_debited_once(start):
    expiry = start(BIRLO=BOUGHT_IN)
    expiry.move_to("2026-11-20 07:30")
    for debit in (EUR_DEBIT, GBP_DEBIT):
        pay_in_full(expiry, debit)
    expiry.move_to("2026-11-20 09:00")
    for debit, amount in ((EUR_DEBIT, "1000"), (GBP_DEBIT, "832.90")):
        taken_back = booking(debit, amount, debit[-3:], direction="DBIT", reversal=True)
        expiry.send(taken_back, sender="bank")
    expiry.act("release", "BIRLO")
    expiry.finish()
    debited = [p.amount for p in expiry.payments() if "-F" in p.reference]
    assert debited == [1010, 1000] and totals(expiry)["shortfall, collected by debit"] == 2010


def test_the_banks_confirm_every_leg_of_a_deal(start):
    expiry = start(BIRLO={**NEVER, "pays_debits": "half"}, network={"duplicate": 1})
    expiry.move_to("2026-11-20 10:00")
    spent = payment(expiry, "BIRLO-261120-A1-CUSD").covered
    assert balance(expiry, "market") == {"GBP": 4_216_525, "EUR": 5_350_000 - 150, "USD": -spent}
    expiry.finish()
    assert not balance(expiry, "market") and [case.kind for case in expiry.cases()] == ["claim"]
    in_all = {"EUR": 10_700_000 - 150, "GBP": 8_433_050, "USD": -21_249_180, "CHF": -1_331_688}
    assert balance(expiry, "bank") == in_all


def filled_by_hand(start, at="2026-11-20 10:00"):
    """BIRLO misses only its pounds, and no bank hears of the dealer's fill."""
    expiry = start(BIRLO=BOUGHT_IN)
    mute(expiry, "market")
    expiry.move_to("2026-11-20 09:00")
    pay_in_full(expiry, EUR_DEBIT)
    expiry.move_to(at)
    expiry.act("record", "BIRLO-2611-X1-1", what="filled", paid="11200000")
    return expiry


def test_a_deal_that_no_bank_confirms_is_a_case_and_then_a_break(start):
    expiry = filled_by_hand(start)
    expiry.send(booking("BIRLO-2611-X1-1", "11200000", "USD", direction="DBIT"), sender="bank")
    expiry.move_to("2026-11-20 10:29:59")
    assert not expiry.cases("deal_unconfirmed")
    expiry.move_to("2026-11-20 10:30")
    (case,) = expiry.cases("deal_unconfirmed")
    assert case.urgent and "GBP 8,433,050 from the market" in case.reason
    expiry.move_to("2026-11-20 18:00")
    assert [case.amounts for case in expiry.cases("ledger_break")] == [[["GBP", "8433050"]]]
    expiry.send(booking("BIRLO-2611-X1-1", "8433000", "GBP"), sender="bank")
    assert expiry.cases("deal_unconfirmed")[0].amounts == [["GBP", "50"]]
    expiry.send(booking("BIRLO-2611-X1-1", "50", "GBP"), sender="bank")
    assert not expiry.cases("deal_unconfirmed") and not balance(expiry, "suspense")


@pytest.mark.parametrize("answer", [{"what": "refused"}, {"what": "filled", "paid": "4200000"}])
def test_an_answer_cannot_leave_out_what_the_banks_have_booked(start, answer):
    expiry, order = start(BIRLO=BOUGHT_IN), "BIRLO-2611-X1-1"
    mute(expiry, "market")
    expiry.move_to("2026-11-20 10:05")
    # Each bank numbers its own entries.
    expiry.send(booking(order, "8433050", "GBP", entry="1"), sender="bank")
    expiry.send(booking(order, "75", "EUR", entry="1", direction="DBIT"), sender="bank")
    expiry.send(booking(order, "11200000", "USD", entry="1", direction="DBIT"), sender="bank")
    with pytest.raises(Refused, match="GBP 8,433,050 in and USD 11,200,000 out"):
        expiry.act("record", order, **answer)
    expiry.send(json.dumps({"order": order, "reason": "no price"}), sender="market")
    assert expiry.cases("dead_letter") and len(orders(expiry)) == 1
    expiry.act("record", order, what="filled", paid="11200000", fee="75")
    assert payment(expiry, GBP_DEBIT).covered == 8_433_050 and not balance(expiry, "market")


def test_late_money_goes_back_only_once_the_shortfall_is_in(start):
    expiry = start(BIRLO=BOUGHT_IN)
    expiry.move_to("2026-11-20 11:00")
    expiry.send(booking(EUR_DEBIT, "10700000", "EUR"), sender="bank")
    with pytest.raises(Refused, match="while it has an open debit"):
        expiry.act("record", EUR_DEBIT, what="returned")
    pay_in_full(expiry, SHORTFALL)
    assert "EUR 10,700,000" in expiry.act("record", EUR_DEBIT, what="returned")


def test_a_deal_of_the_last_half_hour_is_reconciled_on_the_next_day(start):
    expiry = filled_by_hand(start, "2026-11-20 17:45")
    expiry.move_to("2026-11-23 17:59")
    assert not expiry.cases("ledger_break")
    expiry.move_to("2026-11-23 18:00")
    assert len(expiry.cases("ledger_break")) == 2
