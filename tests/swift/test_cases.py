"""Messages that once went wrong, each with its right result."""

import pytest

from settlement.swift import explain, parse
from settlement.swift.deals import read_deal, write_deal
from tests.support import fxsettle
from tests.swift.samples import CASES, case, faults

FINDINGS = {
    "00-valid-base": "",
    "1-ctry": "",
    "1-txid": "",
    "2-17Y-F": "",
    "3-member-view": "",
    "4-account-and-58a": "",
    "5-24D": "T68 24D",
    "5-72-free": "T12 72",
    "5-72-uti": "T49 72",
    "5-77H": "T47 77H",
    "5-87J-no-name": "T78 87J",
    "5-header-short": "H25 block 2",
    "6-split-wrong": "SPLIT 32B, SPLIT 32B",
    "7-indented": "",
    "7-mt094": "NORULES",
    "8-bgn-2025": "",
}


@pytest.mark.parametrize("file", sorted(CASES.glob("*.fin")), ids=lambda file: file.stem)
def test_the_findings(file):
    assert faults(file.read_bytes()) == FINDINGS[file.stem]


def test_the_members_view_is_read_the_right_way_round_when_it_is_named():
    (message,) = parse(case("3-member-view"))
    deal = read_deal(message, view="member")
    assert (str(deal.bought), str(deal.sold)) == ("EUR 8,000,000", "CHF 7,394,400")
    assert "CEDRCHZ0XXX pays CHF 7,394,400" in explain(message)
    words = fxsettle("swift", "explain", CASES / "3-member-view.fin", "--view", "member").stdout
    assert "CEDRCHZ0XXX pays EUR 8,000,000 to CCPXDEF0XXX, through CLSBUS33XXX" in words


def test_an_account_and_a_beneficiary_are_kept_and_shown():
    (message,) = parse(case("4-account-and-58a"))
    assert parse(write_deal(read_deal(message)))[0].fields[-2:] == message.fields[-2:]
    route = "at LARKUS30XXX (account 40417788), for HERNGB20XXX (account 55500011)"
    assert route in explain(message)


def test_indented_lines_and_tags_of_three_digits_are_fields():
    assert parse(case("7-indented")) == parse(case("00-valid-base"))
    (notice,) = parse(case("7-mt094"))
    assert notice.fields == (("135", "N"), ("136", "X00001"), ("312", "NOTICE TEXT"))
