"""Margin covers what a member's deliveries have already lost."""

from tests.service.parties import append_to

OFFSET = (
    "ALDFR,P1,FCAU,2026-11,,,6000,0\nBIRLO,P1,FCAU,2026-11,,,0,6000\n"
    "ALDFR,P1,OCAU,2026-11,C,0.600,0,6000\nBIRLO,P1,OCAU,2026-11,C,0.600,6000,0\n"
)


def test_futures_against_assigned_calls_hold_what_the_member_owes(load_expiry, book):
    folder = book(append_to("positions.csv", OFFSET), append_to("prices.csv", "FCAU,0.69680\n"))
    expiry = load_expiry(folder)
    expiry.move_to("2026-11-18 22:30")
    held = {margin.member: margin for margin in expiry.margins() if margin.pair == "AUD/USD"}
    assert str(held["ALDFR"].money) == "USD 58,080,000"
    assert "plus USD 58,080,000 that the instructions lose" in held["ALDFR"].basis
    assert str(held["BIRLO"].money) == "USD 0"
    assert "lose" not in held["BIRLO"].basis
