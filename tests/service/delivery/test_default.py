"""Default. DOGNY owes EUR 725,500,000 and CHF 2,949,520, for USD, GBP and JPY."""

from decimal import Decimal as D

import pytest

from settlement.service.actions import Refused
from tests.service.parties import (
    BOUGHT_IN,
    EUR_DEBIT,
    NEVER,
    SHORTFALL,
    add_operators,
    append_to,
    approve,
    balance,
    bodies,
    booking,
    cancellations,
    claims,
    default_at,
    history,
    payment,
    positions,
    replace_in,
    statements,
    together,
    totals,
)

PER_EURO = {
    "EUR": 1,
    "USD": D("1.0968"),
    "GBP": D("0.8329"),
    "CHF": D("0.9243"),
    "JPY": D("174.85"),
}
ESTATE, DEFENCE = (
    "shortfall, borne by your estate",
    "shortfall, borne by the CCP's lines of defence",
)


def assert_stepped_in(expiry):
    assert expiry.states("ALDFR") == {"settled_cls"} and not expiry.messages("pacs.009")
    assert not any(margin.released_at for margin in expiry.margins("BIRLO"))
    assert balance(expiry, "estate:BIRLO")["EUR"] > 0  # its margin is worth more
    assert not balance(expiry, "lines_of_defence") and not balance(expiry, "claims:BIRLO")
    assert not balance(expiry, "member:BIRLO") and not balance(expiry, "clearing")
    assert [case.kind for case in expiry.cases()] == ["default"]


def test_a_default_before_the_run_closes_the_positions_out(start):
    expiry = start(BIRLO=default_at("2026-11-18T12:00"))
    expiry.finish()
    assert len(expiry.instructions()) == 21 and not expiry.messages("MT300", "member.BIRLO")
    assert bodies(expiry, "fx.order")[0]["buy_currency"] == "GBP" and not expiry.messages(
        "pacs.010"
    )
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
    assert expiry.states("BIRLO") == {"stepped_in"} and expiry.messages("fx.order", "provider")
    assert_stepped_in(expiry)


def test_a_defaulter_gets_no_credit_even_if_its_debits_come_in(start):
    expiry = start(BIRLO=default_at("2026-11-20T01:00", **NEVER))
    expiry.finish()
    assert not expiry.messages("pacs.009") and not expiry.messages("fx.order")
    assert balance(expiry, "estate:BIRLO") == {"USD": -21_249_180, "CHF": -1_331_688}


def margin_eur(expiry, member):
    return round(sum(m.amount / PER_EURO[m.currency] for m in expiry.margins(member)), 2)


def test_the_estate_bears_a_loss_first_and_the_lines_of_defence_the_rest(start):
    expiry = start(DOGNY=default_at("2026-11-20T01:00", **BOUGHT_IN), market={"move": "0.08"})
    expiry.finish()
    total, margin = totals(expiry, "DOGNY"), margin_eur(expiry, "DOGNY")
    assert total[ESTATE] == margin and 53 < (total[ESTATE] + total[DEFENCE]) / 10**6 < 57
    costs = total["costs, borne by the CCP's lines of defence"]
    assert balance(expiry, "lines_of_defence") == {"EUR": total[DEFENCE] + costs}
    assert balance(expiry, "estate:DOGNY") == {"EUR": margin} and not balance(
        expiry, "buy_in:DOGNY"
    )
    assert total["penalty"] == total["claimed from you"] == 0
    assert len(expiry.messages("pacs.010")) == 2 and len(statements(expiry, "DOGNY")) == 1


def test_money_that_a_defaulter_pays_late_goes_to_its_estate(start):
    behaviour = default_at("2026-11-20T01:00", **NEVER, pays_debits="10:15")
    expiry = start(DOGNY=behaviour, market={"move": "0.08"})
    expiry.move_to("2026-11-20 10:14")
    defence, borne = balance(expiry, "lines_of_defence"), balance(expiry, "estate:DOGNY")
    expiry.finish()
    assert not expiry.cases("late_money") and not balance(expiry, "suspense")
    kept = [case.amounts for case in expiry.cases("kept_money")]
    assert kept == [[["CHF", "2949520"]], [["EUR", "725500000"]]]
    assert not balance(expiry, "lines_of_defence")
    left = 725_500_000 - defence["EUR"] - borne["EUR"]
    assert balance(expiry, "estate:DOGNY") == {"CHF": -2_949_520, "EUR": -left}
    with pytest.raises(Refused, match="no money to send back"):
        expiry.act("record", "DOGNY-261120-A1-DEUR", what="returned")
    for currency, amount in (("EUR", "725500000"), ("CHF", "2949520")):
        taken_back = booking(f"DOGNY-261120-A1-D{currency}", amount, currency, direction="DBIT")
        expiry.send(taken_back, sender="bank")
    expiry.act("release", "DOGNY")
    assert (balance(expiry, "lines_of_defence"), balance(expiry, "estate:DOGNY")) == (
        defence,
        borne,
    )
    assert not balance(expiry, "suspense") and not balance(expiry, "member:DOGNY")


def test_late_money_that_has_not_gone_back_by_the_default_is_kept(start):
    expiry = start(BIRLO={**NEVER, "pays_debits": "10:15"})
    expiry.move_to("2026-11-20 11:00")
    expiry.act("record", EUR_DEBIT, what="returned")
    before = claims(expiry)
    expiry.act("default", "BIRLO")
    assert balance(expiry, "estate:BIRLO") == {"GBP": -8_433_050}
    assert not expiry.cases("late_money") and claims(expiry) == before == {"BIRLO": D("5431.23")}
    assert len(statements(expiry, "BIRLO")) == 1


def test_a_shortfall_that_is_unpaid_at_the_default_falls_on_the_estate(start):
    expiry = start(BIRLO=BOUGHT_IN)
    expiry.move_to("2026-11-20 12:00")
    expiry.send(booking(SHORTFALL, "1000", "EUR"), sender="bank")
    unpaid = payment(expiry, SHORTFALL).outstanding
    expiry.act("default", "BIRLO")
    assert expiry.cases("default")[0].money == [unpaid]
    assert balance(expiry, "estate:BIRLO") == {"EUR": unpaid.amount}
    total = totals(expiry)
    assert (total["shortfall, collected by debit"], total[ESTATE]) == (1000, unpaid.amount)
    assert {case.kind for case in expiry.cases()} == {"default", "claim"}
    assert not balance(expiry, "member:BIRLO") and not balance(expiry, "buy_in:BIRLO")


def calls(holder, *more):
    return together(positions(f"{holder} OCEU 3000 0 C 1.000", "ALDFR OCEU 0 3000 C 1.000"), *more)


def abandons(holder, when):
    header = "time,member,account,product,expiry,put_call,strike,action,quantity"
    return append_to(
        "exercises.csv", f"{header}\n{when},{holder},P1,OCEU,2026-11,C,1.000,abandon,3000"
    )


@pytest.mark.parametrize(
    ("holder", "when", "refused"),
    [
        ("BIRLO", "2026-11-18T12:00:00", True),
        ("HAZLO", "2026-11-17T12:00:01", True),
        ("BIRLO", "2026-11-17T12:00:00", False),
        ("DOGNY", "2026-11-18T12:00:00", False),
    ],
)
def test_a_defaulter_cannot_abandon_options_after_its_default(start, holder, when, refused):
    expiry = start(edit=calls(holder, abandons(holder, when)), BIRLO=default_at("2026-11-17T12:00"))
    expiry.finish()
    assert [str(row.pay) for row in expiry.instructions("ALDFR")] == ["EUR 300,000,000"] * refused
    reasons = [entry.reason for entry in history(expiry, "exercise.refused")]
    assert ["BIRLO has been in default" in reason for reason in reasons] == [True] * refused
    kept = -balance(expiry, "estate:BIRLO").get("EUR", 0)
    assert round(kept / 10**6) == 24 * refused


@pytest.mark.parametrize("approved", [False, True])
def test_a_request_that_turns_up_after_the_default_needs_a_second_person(start, book, approved):
    expiry = start(edit=calls("BIRLO"), BIRLO=default_at("2026-11-17T12:00"))
    add_operators(expiry)
    expiry.move_to("2026-11-18 12:00")
    backdated = book(calls("BIRLO", abandons("BIRLO", "2026-11-17T11:00:00")))
    assert "waits for approval" in expiry.load(backdated) and expiry.cases("late_exercise")
    if approved:
        approve(expiry)
    expiry.finish()
    assert len(expiry.instructions("ALDFR")) == (0 if approved else 1)


def test_a_defaulter_cannot_abandon_by_raising_its_threshold(start, book):
    near = positions("BIRLO OCEU 3000 0 C 1.095", "ALDFR OCEU 0 3000 C 1.095")
    expiry = start(edit=near, BIRLO=default_at("2026-11-17T12:00"))
    expiry.move_to("2026-11-18 12:00")
    higher = append_to("thresholds.csv", "member,account,product,min_itm\nBIRLO,P1,OCEU,1000\n")
    assert "not taken" in expiry.load(book(near, higher))
    expiry.finish()
    assert len(expiry.instructions("ALDFR")) == 1


def test_a_default_on_s_6_hands_the_positions_over_and_ends_the_limit_cases(start, book):
    rates = replace_in("rates.csv", "2026-11-16", "2026-11-12")
    expiry = start(edit=rates)
    expiry.move_to("2026-11-12 23:00")
    assert {case.member for case in expiry.cases("limit_1")} == {"DOGNY", "ELMPA"}
    expiry.act("default", "DOGNY")
    (case,) = expiry.cases("close_out")
    assert case.urgent and "DOGNY P1 FCEU: 0 long, 7,200 short" in case.reason
    assert case.amounts == [["CHF", "2949520"], ["EUR", "727500000"]]
    assert expiry.cases("default")[0].amounts[1] == ["EUR", "727500000"]
    (event,) = bodies(expiry, "default.positions", "events")
    assert (len(event["positions"]), len(event["deliveries"])) == (6, 6)
    notices = len(expiry.messages(queue="member.DOGNY"))
    expiry.move_to("2026-11-16 23:00")
    assert {case.member for case in expiry.cases() if case.kind.startswith("limit_")} == {"ELMPA"}
    assert {sent.type for sent in expiry.messages(queue="member.DOGNY")[notices:]} == {"CE055"}
    with pytest.raises(Refused, match="in default"):
        expiry.act("close_out", "DOGNY")
    expiry.load(book(rates, positions("DOGNY FCEU 0 5", "ELMPA FCEU 5 0")))
    assert expiry.cases("close_out")[0].amounts == [["EUR", "500000"]]
    expiry.load(book(rates, positions("ALDFR FCEU 0 5", "ELMPA FCEU 5 0")))
    assert not expiry.cases("close_out")


def test_positions_are_handed_over_even_without_a_price(start, book):
    expiry = start()
    expiry.load(book(replace_in("prices.csv", "FCEU,1.09680\n", "")))
    expiry.act("default", "BIRLO")
    (case,) = expiry.cases("close_out")
    assert "a price is missing" in case.reason and "HAZLO P1 FCEU" in case.reason


THROUGH_DOGNY = replace_in("members.csv", "AGNTGB20XXX", "DOGWUS30LON")


@pytest.mark.parametrize("moment", ["2026-11-13T12:00", "2026-11-19T12:00"])
def test_each_member_whose_cls_agent_defaults_gets_an_urgent_case(start, moment):
    expiry = start(edit=THROUGH_DOGNY, DOGNY=default_at(moment))
    expiry.move_to(moment)
    cases = expiry.cases("agent_default")
    assert [(case.member, case.urgent) for case in cases] == [("BIRLO", True), ("ELMPA", True)]
    assert [m.queue for m in expiry.messages("agent.defaulted")] == ["member.BIRLO", "member.ELMPA"]


def test_a_defaulter_as_the_new_agent_is_refused_or_warned_of(start, book):
    expiry = start(BIRLO=NEVER)
    expiry.move_to("2026-11-19 09:00")
    first, second, *_ = (row.reference for row in expiry.instructions("BIRLO"))
    expiry.act("amend", first, agent_bic="DOGWUS30")
    expiry.act("default", "DOGNY")
    assert [case.member for case in expiry.cases("agent_default")] == ["BIRLO"]
    with pytest.raises(Refused, match="DOGNY, which is in default"):
        expiry.act("amend", second, agent_bic="DOGWUS30")
    expiry.load(book(THROUGH_DOGNY))
    assert [case.member for case in expiry.cases("agent_default")] == ["BIRLO", "ELMPA"]
