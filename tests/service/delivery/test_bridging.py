"""Who pays for the CCP's wait. At 0.5% a year, EUR 10,000,000 cost 34.72 for six hours."""

from datetime import datetime
from decimal import Decimal as D

from tests.service.parties import (
    NEVER,
    balance,
    booking,
    claims,
    default_at,
    positions,
    statements,
    status,
    to_the_bank,
    totals,
)

POUNDS = "BIRLO FCEP 0 100", "DOGNY FCEP 100 0"  # without BIRLO's euros, DOGNY leaves CLS too
UNFUNDED, AT_FOUR = {"funds_ccp": False}, {"pays_debits": "16:00"}
WAITED_FOR = "DOGNY-261120-B1-DGBP"


def test_a_gap_pays_only_for_the_waiting_on_its_own_value_date(start):
    book = positions(*POUNDS, "CEDZH FCEU 0 200", "DOGNY FCEU 200 0")
    expiry = start(
        "2026-06-17", edit=book, BIRLO=NEVER, CEDZH=NEVER, DOGNY=AT_FOUR, provider=UNFUNDED
    )
    expiry.move_to("2026-06-22 17:00")
    assert claims(expiry) == {"BIRLO": 2500 + D("34.72"), "CEDZH": 5000 + D("69.44")}


def test_a_member_that_had_settled_in_cls_after_all_left_no_gap_and_owes_nothing(start):
    book = positions(*POUNDS, "CEDZH FCUF 10 0", "ALDFR FCUF 0 10")
    expiry = start(edit=book, BIRLO=NEVER, CEDZH=NEVER, DOGNY=AT_FOUR, provider=UNFUNDED)
    expiry.move_to("2026-11-20 11:00")
    reference = expiry.instructions("CEDZH")[0].reference
    expiry.send(status("STLD", reference + "P01"))
    expiry.act("record", reference, what="settled")
    expiry.move_to("2026-11-20 17:00")
    assert claims(expiry) == {"BIRLO": 2500 + D("34.72")}


def test_the_wait_ends_when_the_bank_books_the_money_and_not_when_it_tells_us(start):
    never = {"pays_debits": "never"}
    expiry = start(edit=positions(*POUNDS), BIRLO=NEVER, DOGNY=never, provider=UNFUNDED)
    expiry.move_to("2026-11-20 17:00")
    at_four = datetime.fromisoformat("2026-11-20T16:00+01:00")
    expiry.send(booking(WAITED_FOR, 8_329_000, "GBP", booked_at=at_four), sender="bank")
    expiry.move_to("2026-11-20 17:30")
    assert totals(expiry)["bridging"] == D("34.72")


def test_a_recorded_cost_counts_without_a_wait_and_is_corrected_to_the_cent(start):
    expiry = start(edit=positions(*POUNDS), BIRLO=NEVER, provider=UNFUNDED)
    expiry.move_to("2026-11-20 12:00")
    expiry.act("record", "BIRLO-261120-S1", what="paid")
    assert not claims(expiry)
    expiry.act("record", WAITED_FOR, what="bridged", fee="0.50")
    assert claims(expiry) == {"BIRLO": D("0.50")}
    expiry.act("record", "BIRLO-261120-S2", what="paid")
    expiry.act("record", WAITED_FOR, what="bridged", fee="0.49")
    assert str(to_the_bank(expiry, "BIRLO-261120-E1-CEUR")[0].amount) == "EUR 0.01"


def test_a_defaulters_gap_is_what_it_had_to_pay_and_its_estate_is_spent_once(start):
    expiry = start(
        edit=positions("BIRLO FCEP 0 100", "CEDZH FCEP 0 300", "DOGNY FCEP 400 0"),
        BIRLO=default_at("2026-11-18T12:00"),
        CEDZH=NEVER,
        DOGNY=AT_FOUR,
        provider={**UNFUNDED, "buys": False},
        market={"closed_days": 1, "move": "0.08"},
    )
    expiry.move_to("2026-11-23 11:00")
    # A quarter and three quarters of 138.89. The shortfall has used up all of BIRLO's margin.
    assert totals(expiry)["bridging, borne by the CCP's lines of defence"] == D("34.72")
    assert totals(expiry, "CEDZH")["bridging"] == D("104.16")
    assert balance(expiry, "estate:BIRLO") == {"EUR": 350_000}


def test_a_gap_of_one_dollar_is_a_gap(start):
    offset = "BIRLO FCEU 1 0", "BIRLO OCEU 0 1 C 1.09679", "ALDFR OCEU 1 0 C 1.09679"
    book = positions(*offset, "DOGNY FCEU 100 0", "ALDFR FCEU 0 101")
    expiry = start(edit=book, BIRLO=NEVER, DOGNY=AT_FOUR, provider=UNFUNDED)
    expiry.move_to("2026-11-20 17:00")
    assert totals(expiry)["bridging"] == D("34.72")
    assert any("0.025% of EUR 0.91" in x["text"] for x in statements(expiry, "BIRLO")[-1]["lines"])
