import re

from settlement.swift import explain, parse
from tests.swift.samples import FULL300, FULL304, MT300, MT304, NAK, with_fields


def explained(text):
    return explain(parse(text)[0])


def test_it_says_who_pays_what_to_whom():
    for text in (MT300, MT304):
        words = explained(text)
        assert "ALDRDEF0XXX pays USD 10,968,000 to CCPXDEF0XXX" in words
        assert "CCPXDEF0XXX pays EUR 10,000,000 to ALDRDEF0XXX" in words
        assert "On 2026-11-20" in words


def test_every_field_has_its_name_and_sequence():
    words = explained(FULL300)
    assert re.search(r"Sequence E1a1: .*\n +22P +Prior UTI namespace +ALDERBANK01\n", words)
    assert words.count("Sequence D1") == 2


def test_the_fund_of_an_mt304_is_the_buyer_and_notional_amounts_are_called_so():
    words = explained(FULL304)
    assert "Gum Tree Fund II buys USD 1,000,000" in words
    assert "non-deliverable" in words


def test_a_cancellation_says_that_nothing_is_to_be_paid():
    assert "NOT to be made" in explained(with_fields(MT300, ":22A:CANC"))


def test_a_malformed_amount_is_not_guessed():
    words = explained(with_fields(MT300, ":32B:USD10.968"))
    assert "cannot be told" in words
    assert "T43" in words


def test_an_agent_without_its_option_letter_is_still_explained():
    assert "57 is not allowed" in explained(MT300.replace(":57A:", ":57:"))


def test_a_nak_gives_its_reason():
    assert "rejected message FX2611000001 and did not deliver it. Reason: T27012" in explained(NAK)
