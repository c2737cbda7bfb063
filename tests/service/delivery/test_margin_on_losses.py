"""Margin covers what a member's deliveries have already lost."""

from tests.service.parties import positions


def test_futures_against_assigned_calls_hold_what_the_member_owes(start):
    futures = "ALDFR FCEU 6000 0", "BIRLO FCEU 0 6000"
    expiry = start(
        edit=positions(*futures, "ALDFR OCEU 0 6000 C 1.000", "BIRLO OCEU 6000 0 C 1.000")
    )
    expiry.move_to("2026-11-18 22:30")
    held = {margin.member: margin for margin in expiry.margins()}
    assert str(held["ALDFR"].money) == "USD 58,080,000"
    assert "plus USD 58,080,000 that the instructions lose" in held["ALDFR"].basis
    assert str(held["BIRLO"].money) == "USD 0"
    assert "lose" not in held["BIRLO"].basis
