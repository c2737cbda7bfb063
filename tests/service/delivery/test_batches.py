"""What is netted, charged and held together, and what apart."""

from decimal import Decimal as D

from tests.service.parties import (
    BOUGHT_IN,
    GBP_DEBIT,
    NEVER,
    SHORTFALL,
    bodies,
    claims,
    mute,
    pay_in_full,
    positions,
    replace_in,
    statements,
    status,
    together,
)

POUNDS = "BIRLO FCEP 100 0", "ALDFR FCEP 0 100"  # BIRLO pays GBP 8,329,000 for EUR 10,000,000
CABLE = "BIRLO FCPU 50 0", "ALDFR FCPU 0 50"  # and USD 6,584,200 for GBP 5,000,000
# USD is closed on 19 June, so the dollars are due on the 22nd.
JUNE = positions(*POUNDS, "BIRLO FCEU 200 0", "ALDFR FCEU 0 200")
UNFUNDED = {**BOUGHT_IN, "instructs": "15:00", "funds_cls": False}


def reference(expiry, pair):
    return next(row.reference for row in expiry.instructions("BIRLO") if row.pair == pair)


def amounts(expiry):
    return {each.reference[6:]: each.amount for each in expiry.payments("BIRLO")}


def test_each_value_date_has_its_own_payments_and_penalty(start):
    expiry = start("2026-06-17", edit=JUNE, BIRLO=NEVER)
    expiry.move_to("2026-06-18 09:00")
    expiry.send(status("UMTC", reference(expiry, "EUR/USD") + "P01"))
    expiry.act("late_delivery", "BIRLO")
    expiry.move_to("2026-06-19 12:00")
    assert amounts(expiry) == {"260619-A1-DGBP": 8_329_000, "260619-A1-CEUR": 10_000_000}
    assert len(expiry.messages("pacs.009")) == 1
    expiry.move_to("2026-06-22 12:00")
    claimed = {each["reference"]: D(each["claimed_eur"]) for each in statements(expiry, "BIRLO")}
    assert claimed == {"BIRLO-260619-S1": 2500, "BIRLO-260622-S1": 5000}


def test_a_close_out_keeps_its_value_dates_and_spends_no_credit_before_its_day(start):
    expiry = start("2026-06-17", edit=JUNE, BIRLO={"defaults_at": "2026-06-17T12:00:00+02:00"})
    expiry.move_to("2026-06-19 10:00")
    assert amounts(expiry) == {
        "260619-C1-DGBP": 8_329_000,
        "260619-C1-CEUR": 10_000_000,
        "260622-C1-DUSD": 21_936_000,
        "260622-C1-CEUR": 20_000_000,
    }
    assert [each.covered for each in expiry.payments() if each.value_date.day == 22] == [0, 0]


def test_what_leaves_cls_within_a_quarter_of_an_hour_of_the_deadline_is_netted(start):
    expiry = start(edit=positions(*POUNDS, *CABLE), BIRLO=NEVER)
    expiry.move_to("2026-11-19 09:00")
    mute(expiry, "provider")
    expiry.act("late_delivery", reference(expiry, "EUR/GBP"))
    for pair, moment in (("EUR/GBP", "19 09:00"), ("GBP/USD", "19 23:14")):
        expiry.move_to(f"2026-11-{moment}")
        expiry.send(status("RSCD", reference(expiry, pair) + "P01"))
    assert amounts(expiry)["261120-A1-DGBP"] == 8_329_000 - 5_000_000


def test_no_credit_leaves_while_a_rejected_instruction_waits_to_be_netted(start):
    book = positions(*POUNDS, *CABLE, "BIRLO FCEF 1 0", "ALDFR FCEF 0 1")
    expiry = start(edit=book, BIRLO=UNFUNDED)
    expiry.move_to("2026-11-19 09:00")
    expiry.act("late_delivery", reference(expiry, "EUR/GBP"))
    expiry.move_to("2026-11-20 08:50")
    expiry.send(status("RJCT", reference(expiry, "GBP/USD") + "P01"))
    pay_in_full(expiry, GBP_DEBIT)
    expiry.move_to("2026-11-20 09:45")
    assert not expiry.messages("pacs.009")
    assert {"261120-B1-DUSD", "261120-B1-DCHF"} <= amounts(expiry).keys()


def test_a_debit_that_was_not_the_members_fault_adds_no_day_of_penalty(start):
    expiry = start(edit=positions(*POUNDS, *CABLE), BIRLO=UNFUNDED, market={"move": "-0.01"})
    expiry.move_to("2026-11-19 09:00")
    expiry.act("late_delivery", reference(expiry, "GBP/USD"), at_fault="ccp")
    expiry.move_to("2026-11-20 09:45")
    pay_in_full(expiry, "BIRLO-261120-B1-DGBP")
    expiry.move_to("2026-11-23 11:00")
    assert [order["value_date"] for order in bodies(expiry, "fx.order")] == ["2026-11-23"]
    assert [D(each["claimed_eur"]) for each in statements(expiry, "BIRLO")] == [2500 + 75]


def test_the_penalty_goes_by_the_rates_of_the_value_date(start):
    rows = "2026-11-23,1.0968,0.82,0.9243,174.85,1.6294,1.9951,\n"
    rows += rows.replace("11-23", "11-20").replace("0.82", "0.80")
    later = replace_in("rates.csv", "2026-11-18", rows + "2026-11-18")
    expiry = start(edit=together(positions(*POUNDS), later), BIRLO=NEVER)
    expiry.move_to("2026-11-20 09:00")
    assert claims(expiry) == {"BIRLO": D("2602.81")}  # 0.025% of 8,329,000 / 0.80


def released(expiry, member="BIRLO"):
    return [(each.month, each.pair) for each in expiry.margins(member) if each.released_at]


def test_margin_goes_back_pair_by_pair_once_and_not_during_a_hold(start):
    expiry = start(edit=positions(*POUNDS, *CABLE), BIRLO={**BOUGHT_IN, "instructs": "15:00"})
    expiry.move_to("2026-11-19 09:00")
    expiry.act("late_delivery", reference(expiry, "EUR/GBP"))
    expiry.act("hold", "ALDFR")
    expiry.move_to("2026-11-20 09:45")
    assert released(expiry) == [("2026-11", "GBP/USD")] and not released(expiry, "ALDFR")
    pay_in_full(expiry, GBP_DEBIT)
    expiry.act("release", "ALDFR")
    expiry.move_to("2026-11-20 11:00")
    events = [(x["member"], x["pair"]) for x in bodies(expiry, "margin.released", "events")]
    assert len(events) == len(set(events)) == 4


def test_paying_last_months_shortfall_leaves_this_months_margin_and_buy_in_alone(start, book):
    expiry = start(edit=positions(*POUNDS), BIRLO=BOUGHT_IN)
    expiry.move_to("2026-11-20 11:00")
    expiry.stop_service()
    expiry.move_to("2026-12-16 12:00")
    expiry.start_service()
    expiry.load(book(positions(*POUNDS), expiry_day="2026-12-16"))
    mute(expiry, "market")
    expiry.move_to("2026-12-18 10:05")
    pay_in_full(expiry, SHORTFALL)
    assert released(expiry) == [("2026-11", "EUR/GBP")] and len(expiry.margins("BIRLO")) == 2
    orders = [order["reference"][6:] for order in bodies(expiry, "fx.order")]
    assert orders == ["2611-X1-1", "2611-X1-2", "2612-X1-1"]
