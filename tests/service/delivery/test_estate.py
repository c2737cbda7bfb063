"""What a defaulter's estate holds and bears. The margin on 100 FCEP is worth EUR 350,000."""

from tests.service.parties import (
    BOUGHT_IN,
    GBP_DEBIT,
    NEVER,
    SHORTFALL,
    balance,
    booking,
    claims,
    mute,
    pay_in_full,
    positions,
    status,
    totals,
)

POUNDS = "BIRLO FCEP 100 0", "ALDFR FCEP 0 100"
DEFENCE = ", borne by the CCP's lines of defence"


def fill(expiry, number, **details):
    expiry.act("record", f"BIRLO-2611-X1-{number}", what="filled", **details)


def test_only_the_margin_still_held_from_the_defaulter_bears_its_loss(start):
    book = positions(*POUNDS, "BIRLO FCPU 50 0", "ALDFR FCPU 0 50")
    expiry = start(edit=book, BIRLO={**BOUGHT_IN, "instructs": "15:00"}, market={"move": "0.08"})
    expiry.move_to("2026-11-19 09:00")
    (pounds,) = (row for row in expiry.instructions("BIRLO") if row.pair == "EUR/GBP")
    expiry.act("late_delivery", pounds.reference)
    expiry.act("hold", "ALDFR")
    expiry.move_to("2026-11-20 11:00")
    expiry.act("default", "BIRLO")
    assert balance(expiry, "estate:BIRLO") == {"EUR": 350_000}
    assert round(balance(expiry, "lines_of_defence")["EUR"]) == 800_000 - 350_000


def test_a_shortfall_that_was_paid_before_the_default_does_not_fall_on_the_estate(start):
    expiry = start(edit=positions(*POUNDS, "BIRLO FCEF 1 0", "ALDFR FCEF 0 1"), BIRLO=BOUGHT_IN)
    mute(expiry, "market")
    expiry.move_to("2026-11-20 10:00")
    fill(expiry, 1, amount="8000000", paid="10100000")
    fill(expiry, 2, paid="400000")
    pay_in_full(expiry, SHORTFALL)
    expiry.act("default", "BIRLO")
    fill(expiry, 3, paid="110000")
    assert balance(expiry, "estate:BIRLO") == {"EUR": 110_000}
    assert not balance(expiry, "lines_of_defence") and not balance(expiry, "buy_in:BIRLO")


def test_when_late_money_is_taken_back_the_estate_bears_no_more_than_is_left(start):
    expiry = start(edit=positions(*POUNDS), BIRLO=BOUGHT_IN)
    mute(expiry, "market")
    expiry.move_to("2026-11-20 10:00")
    expiry.act("default", "BIRLO")
    fill(expiry, 1, amount="8328000", paid="10000000", fee="500000")
    fill(expiry, 2, paid="1200")
    expiry.send(booking(GBP_DEBIT, 8_329_000, "GBP"), sender="bank")
    assert not balance(expiry, "lines_of_defence")
    expiry.send(booking(GBP_DEBIT, 8_329_000, "GBP", direction="DBIT"), sender="bank")
    expiry.act("release", "BIRLO")
    assert balance(expiry, "lines_of_defence") == {"EUR": 501_200 - 350_000}
    assert totals(expiry).get("shortfall" + DEFENCE, 0) <= 1200


def test_a_defaulters_penalty_can_fall_and_cannot_grow(start):
    expiry = start(edit=positions(*POUNDS), BIRLO=NEVER)
    expiry.move_to("2026-11-20 11:00")
    expiry.act("default", "BIRLO")
    expiry.move_to("2026-11-23 11:00")
    expiry.send(booking(GBP_DEBIT, "832.90", "GBP", direction="DBIT"), sender="bank")
    expiry.act("release", "BIRLO")
    assert totals(expiry)["shortfall" + DEFENCE] == 1010
    assert balance(expiry, "penalties") == {"EUR": -2500} and claims(expiry) == {"BIRLO": 2500}
    reference = expiry.instructions("BIRLO")[0].reference
    expiry.send(status("STLD", reference + "P01"))
    expiry.act("record", reference, what="settled")
    assert not claims(expiry) and not balance(expiry, "penalties")
    assert not balance(expiry, "claims:BIRLO")
