"""The largest nets settle, and one that has grown too large since its load blocks the run."""

import pytest

from tests.service.parties import BOUGHT_IN, append_to, replace_in

# Each of the four nets is JPY 95.65 trillion, and two of them together are too long for an MT300.
LARGE = append_to(
    "positions.csv",
    "GUMFR,P9,FCUY,2026-11,,,6000000,0\nBIRLO,P9,FCUY,2026-11,,,6000000,0\n"
    "CEDZH,P9,FCUY,2026-11,,,0,6000000\nELMPA,P9,FCUY,2026-11,,,0,6000000\n",
)


@pytest.mark.parametrize("behaviour", [{}, BOUGHT_IN])
def test_the_longest_amounts_settle(start, behaviour):
    expiry = start(edit=LARGE, BIRLO=behaviour)
    expiry.finish()
    assert expiry.states("BIRLO") == {"bought_in" if behaviour else "settled_cls"}


def test_a_new_clearer_that_makes_a_net_too_long_blocks_the_run_until_it_is_mended(start, book):
    expiry = start(edit=LARGE)
    expiry.move_to("2026-11-18 20:00")
    moved = replace_in("members.csv", "Gum Tree Trading,ALDFR", "Gum Tree Trading,BIRLO")
    expiry.load(book(moved), "2026-12")
    expiry.move_to("2026-11-18 22:30")
    (case,) = expiry.cases("expiry_blocked")
    assert "the net of BIRLO in USD/JPY futures at 159.418 comes to 12,000,000" in case.reason
    assert not expiry.messages("MT300")
    expiry.load(book(LARGE))
    expiry.finish()
    assert expiry.states() == {"settled_cls"}
