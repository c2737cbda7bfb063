from dataclasses import replace
from datetime import date
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from settlement.domain.fx.instruction import Instruction
from settlement.domain.fx.settings import Settings
from settlement.domain.members import Member
from settlement.domain.money import Money
from settlement.swift import FinError, parse, render
from settlement.swift.deals import advice, confirmation, counter_deal, read_deal, write_deal
from tests.support import EXPECTED
from tests.swift.samples import FULL300, FULL304, case, changed

SETTINGS = Settings(ccp={"bic": "CCPXDEF0XXX"}, provider={"bic": "PROVDEF0XXX"})
ALDFR = Member("ALDFR", "Alder Bank", "ALDFR", "ALDRDEF0XXX", "direct")
BIRLO = Member("BIRLO", "Birch Securities", "BIRLO", "BIRCGB20XXX", "third_party", "AGNTGB20XXX")
EUR, USD = Money(Decimal(10_000_000), "EUR"), Money(Decimal("10968000.00000"), "USD")
DAYS = date(2026, 11, 18), date(2026, 11, 20)
BUYS = Instruction("FX1", "ALDFR", "EUR/USD", "futures", Decimal("1.09680"), *DAYS, EUR, USD)
SELLS = replace(BUYS, clearing_member="BIRLO", receive=USD, pay=EUR)


def written(deal):
    (message,) = parse(write_deal(deal))
    return message


def codes_of_refusal(deal):
    with pytest.raises(FinError) as refusal:
        write_deal(deal)
    return [finding.code for finding in refusal.value.findings]


@pytest.mark.parametrize(("build", "kind"), [(confirmation, "300"), (advice, "304")])
@pytest.mark.parametrize(("instruction", "member"), [(BUYS, ALDFR), (SELLS, BIRLO)])
def test_the_samples_come_out_byte_for_byte(build, kind, instruction, member):
    deal = build(instruction, member, SETTINGS, f"EXAMPLE{kind}{member.id}")
    assert write_deal(deal).encode() == (EXPECTED / f"mt{kind}-{member.id}.fin").read_bytes()


def test_the_member_view_swaps_the_amounts_of_the_mt300_and_nothing_else():
    mirrored = replace(ALDFR, mt300_view="member")
    usual = written(confirmation(BUYS, ALDFR, SETTINGS, "R")).fields
    swapped = written(confirmation(BUYS, mirrored, SETTINGS, "R")).fields
    assert [new for old, new in zip(usual, swapped, strict=True) if old != new] == [
        ("32B", "EUR10000000,"),
        ("33B", "USD10968000,"),
    ]
    assert advice(BUYS, mirrored, SETTINGS, "R") == advice(BUYS, ALDFR, SETTINGS, "R")


def test_an_advice_says_whether_it_is_for_options():
    deal = advice(replace(BUYS, kind="options"), ALDFR, SETTINGS, "R")
    assert written(deal).get("72") == "/BNF/\n//OPTIONS"


@pytest.mark.parametrize("operation", ["AMND", "CANC"])
@pytest.mark.parametrize(("build", "code"), [(confirmation, "D70"), (advice, "D02")])
def test_an_amendment_or_cancellation_must_name_the_earlier_message(operation, build, code):
    message = written(build(BUYS, ALDFR, SETTINGS, "R2", operation, "R1"))
    assert [message.get(tag) for tag in ("20", "21", "22A")] == ["R2", "R1", operation]
    assert codes_of_refusal(build(BUYS, ALDFR, SETTINGS, "R2", operation)) == [code]


@pytest.mark.parametrize(
    ("change", "code"),
    [
        ({"reference": "R" * 17}, "T33"),
        ({"reference": "R\n:22A:CANC"}, "T13"),
        ({"reference": ""}, "T13"),
        ({"narrative": "Müller"}, "M60"),
        ({"narrative": "/BNF/\n-}{1:F01"}, "M60"),
        ({"narrative": "A\r:57A:EVILDEF0"}, "M60"),
        ({"party_b": "ALDRDEF0XX"}, "T27"),
        ({"receiver": "PROVXXF0XXX"}, "H50"),
        ({"sender": "CCPX}{2:XXX"}, "H10"),
        ({"bought": -USD}, "T40"),
        ({"bought": Money(Decimal(10_968_001), "USD")}, "RATE"),
        ({"rate": Decimal("1.096800000001")}, "T33"),
        ({"value_date": date(2026, 11, 22)}, "WEEKEND"),
    ],
)
def test_nothing_invalid_is_written(change, code):
    assert code in codes_of_refusal(replace(advice(BUYS, ALDFR, SETTINGS, "R"), **change))


def test_a_short_receiver_does_not_borrow_the_priority_letter():
    with pytest.raises(FinError, match="10 characters"):
        write_deal(replace(advice(BUYS, ALDFR, SETTINGS, "R"), receiver="PROVDEF0XX"))


@pytest.mark.parametrize(
    ("sender", "receiver", "rate", "expected"),
    [
        ("CCPXDEF0XXX", "ALDRDEF0XXX", "1.3100", "ALDRF00131CCPXF0"),
        ("ALDRDEF0XXX", "CCPXDEF0XXX", "1.3100", "ALDRF00131CCPXF0"),
        ("ALDRUS30XXX", "ALDRDEF0XXX", "159.418", "ALDRF09418ALDR30"),
        ("ALDRGB20XXX", "ALDRUS30XXX", "1.350007", "ALDR200007ALDR30"),
        ("ALDRDEF0XXX", "CCPXDEF0XXX", "100", "ALDRF00001CCPXF0"),
        ("ALDRDEF0XXX", "CCPXDEF0XXX", "0.70602", "ALDRF00602CCPXF0"),
    ],
)
def test_the_common_reference(sender, receiver, rate, expected):
    sold = Money(EUR.amount * Decimal(rate), "USD")
    deal = counter_deal(
        "300", sender, receiver, "R", sender, receiver, *DAYS, Decimal(rate), EUR, sold, SETTINGS
    )
    assert written(deal).get("22C") == expected


BICS = st.from_regex(r"[A-Z]{4}(DE|GB|US|JP)[A-Z0-9]{5}", fullmatch=True)
REFERENCES = st.from_regex(r"[A-Za-z0-9:\-][A-Za-z0-9:.+\- ]{0,15}", fullmatch=True)


@st.composite
def deals(draw):
    rate = draw(st.decimals("0.001", "999", places=5))
    base = Money(draw(st.decimals("100000", "900000000", places=2)), "EUR")
    quote = Money.rounded(base.amount * rate, draw(st.sampled_from(["USD", "JPY", "NOK"])))
    sender, receiver, party_a, party_b = (draw(BICS) for _ in range(4))
    return counter_deal(
        draw(st.sampled_from(["300", "304"])),
        *(sender, receiver, draw(REFERENCES), party_a, party_b, *DAYS, rate),
        *draw(st.permutations([base, quote])),
        SETTINGS,
        draw(st.sampled_from(["NEWT", "AMND", "CANC"])),
        draw(REFERENCES),
    )


@given(deals())
def test_a_deal_reads_back_as_it_was_written(deal):
    message = written(deal)
    assert read_deal(message) == deal
    assert render(message) == write_deal(deal)


def test_a_deal_with_a_wrong_amount_is_read_so_that_matching_can_see_it():
    text = write_deal(confirmation(BUYS, ALDFR, SETTINGS, "R")).replace("USD10968", "USD10969")
    assert read_deal(parse(text)[0]).bought == Money(Decimal(10_969_000), "USD")


def test_every_field_is_written_again_in_its_place():
    def plain(fields):
        return [(tag, value.removesuffix("XXX").rstrip("0")) for tag, value in fields]

    lone_opener = changed(case("00-valid-base"), "-}", ":15C:\n-}")
    for (message,) in map(parse, (FULL300, FULL304, lone_opener)):
        deal = read_deal(message)
        assert plain(written(deal).fields) == plain(message.fields)
        assert read_deal(written(deal)) == deal


def test_the_envelope_is_kept_but_for_a_new_reference():
    text = changed(FULL304, "{4:", "{3:{103:CLS}{108:A}}{4:") + "{5:{CHK:0A1B2C3D4E5F}{PDE:}}"
    deal = read_deal(parse(text)[0])
    assert written(deal).blocks[1:] == (
        ("2", "I304ALDRDEF0XXXXU3003"),
        ("3", "{103:CLS}{108:A}"),
        ("5", "{PDE:}"),
    )
    assert written(replace(deal, reference="NEW")).blocks[1:] == (("2", "I304ALDRDEF0XXXXN"),)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"party_a": "CEDRCHZ0XXX"}, "another party in A/82a"),
        ({"party_a": ""}, "another party in A/82a"),
        ({"type": "304"}, "no place for A/17T"),
    ],
)
def test_a_change_that_does_not_fit_the_other_fields_is_refused(change, reason):
    with pytest.raises(FinError, match=reason):
        write_deal(replace(read_deal(parse(FULL300)[0]), **change))


@pytest.mark.parametrize("build", [confirmation, advice])
def test_told_the_members_view_a_deal_is_read_the_right_way_round(build):
    message = written(build(BUYS, replace(ALDFR, mt300_view="member"), SETTINGS, "R"))
    assert read_deal(message, view="member") == build(BUYS, ALDFR, SETTINGS, "R")
    with pytest.raises(ValueError, match="'standard' or 'member'"):
        read_deal(message, view="Member")


def test_a_party_is_read_as_its_bic11():
    text = write_deal(confirmation(BUYS, ALDFR, SETTINGS, "R"))
    (message,) = parse(text.replace(":87A:ALDRDEF0XXX", ":87A:/D/4711\r\nALDRDEF0"))
    assert read_deal(message).party_b == "ALDRDEF0XXX"


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [("\r\n-}", "", "cut off"), (":33B:", ":32B:", "33B"), ("I300", "I202", "type '202'")],
)
def test_a_broken_message_is_no_deal(old, new, reason):
    text = write_deal(confirmation(BUYS, ALDFR, SETTINGS, "R"))
    with pytest.raises(FinError, match=reason):
        read_deal(parse(text.replace(old, new))[0])
