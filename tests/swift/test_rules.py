"""Each rule with its code. A case lists every finding, so a false one fails it too."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from settlement.swift.field_rules import checker
from tests.swift.samples import (
    ACK,
    FULL300,
    FULL304,
    MT300,
    MT304,
    NAK,
    case,
    changed,
    faults,
    findings,
    with_fields,
)

NO_VALUATION = (":32E:-", ":30U:-", ":14S:-")


@pytest.mark.parametrize(
    ("field", "expected"),
    [
        (":15B:X", "T12"),
        (":20:", "T17"),
        (":20:/A", "T26"),
        (":20:A/", "T26"),
        (":20:A//B", "T26"),
        (":20:A/B", ""),
        (":20:A_B", "M60"),
        (":20:" + "A" * 17, "T33"),
        (":20:A\nB", "T30"),
        (":22A:newt", "T36"),
        (":22A:AMND ", "T12"),
        (":22A:AMND\n", "T17"),
        (":94A:ASET", "T36"),
        (":17T:J", "T36"),
        (":22C:ALDRF09418", "T12"),
        (":22C:ALDRF09418CCPXF0", "T95"),
        (":22C:BIRC209418ALDRF0", "T96"),
        (":22C:ALDRF09410BIRC20", "T22"),
        (":22C:ALDRF09410CCPXF0", "T95 T22"),
        (":30T:20260229", "T50"),
        (":30T:20240229", ""),
        (":30T:2026W011", "T50"),
        (":30T:261016", "T50"),
        (":30V:20261121", "WEEKEND"),
        (":30V:20261015", "DATES"),
        (":36:159.418", "T43"),
        (":36:159", "T43"),
        (":36:,5", "T40"),
        (":36:159,41800000", ""),
        (":36:159,418000000", "T33"),
        (":33B:USD2500000", "T43"),
        (":33B:USD2.500.000,", "T43"),
        (":33B:USD,5", "T40"),
        (":33B:USD2500000,000", "C03"),
        (":32B:JPY398545000,0", "C03"),
        (":71F:KWD1,250", ""),
        (":71F:USD" + "1" * 15 + ",", "T33"),
        (":33B:UDS2500000,", "T52"),
        (":33B:UDS2500000", "T52 T43"),
        (":33B:2500000,", "T52"),
        (":33B:XAU2500000,", "C08"),
        (":33B:JPY2500000,", "PAIR"),
        (":32E:XXY", "T52"),
        (":32H:NOK5,", ""),
        (":32H:NNOK5,", ""),
        (":32H:NUSD0,", "T14"),
        (":34C:BROK/JPY1,5", "C03"),
        (":39M:ZZ", "T73"),
        (":77H:ISDA/20191302", "T50"),
        (":77H:ISDA//0000", "T50"),
        (":77H:ISDACN", ""),
        (":77H:EMA/20190402", "T47"),
        (":24D:TELX", ""),
        (":24D:MAIL/PHON", "T68"),
        (":22S:X/Alder", "T36"),
        (":22S:C", "T12"),
        (":17H:Y", "T36"),
        (":17P:N", "T36"),
        (":17Y:Y", "T36"),
        (":17Y:N", ""),
        (":17M:Z", ""),
        (":21H:UNWD/A", ""),
        (":21H:SWAP/A", "T36"),
        (":14S:JPY01/2500/JPTO", "T38"),
        (":14S:JPY1/1500/JPTO", ""),
        (":14S:JPY1/2500/JPTO", "T38"),
        (":98D:20261016246000", "T38"),
        (":98H:141000/0175", "T38"),
        (":21H:ROLL/A//B", "T26"),
        (":35B:ISIN EZ01", "T12"),
        (":82A:BIRCGB2", "T27"),
        (":82A:BIRCZZ20", "T27"),
        (":82A:birchb20", "T27"),
        (":82A:BIRCXK20", ""),
        (":82A:40021177\nBIRCGB20", "T12"),
        (":85D:A\nB\nC\nD\nE", "T12"),
        (":85D:/1\nA\nB\nC\nD", ""),
        (":84B:/771", ""),
        (":87J:Alder Bank", "T78"),
        (":87J:/CITY/Frankfurt", "T78"),
        (":87J:/NAME/A/B Bank\n/NAME/C", "T78"),
        (":87J:/NAME/A\n/TOWN/B", "T78"),
        (":87J:/NAME/A\n/USFW/123", "T78"),
        (":87J:/NAME/A\n/ABIC/ALDRZZF0", "T78"),
        (":87J:/ABIC/ALDRDEF0", ""),
        (":87J:/NAME/A\n/CTRY/ZZ", "T78"),
        (":87J:/NAME/A\n/CTRY/GBR", "T78"),
        (":87J:/NAME/A\n/NOSI/NETS", "T78"),
        (":83J:/NAME/A\n/SVBY/PTYB\n/CTRY/DE", ""),
        (":83J:/LEIC/HAZELCAPITAL00000042", "T78"),
        (":88J:/ABIC/UKWN/NAME/A/TXID/1", ""),
        (":56J:/NOSI/CLRD", ""),
        (":56J:/NOSI/NDFS", ""),
        (":56J:/NAME/Cedar", "T78"),
        (":56J:/ACCT/1", "T78 T78"),
        (":56J:/NETS/", "T78"),
        (":56J:/NOSI/LATER", "T78"),
        (":56J:/NOSI/SSIS", ""),
        (":72://no start", "T12"),
        (":72:/ACC/a\nb", "T12"),
        (":72:free text\n/ACC/more", "T12"),
        (":72:/ACC/a\n/PUSI/1", "T49"),
        (":72:/PUTI/1", "T49"),
        (":72:/UTIL/1\n//UTI/", ""),
        (":72:a\n-b", "T13"),
        (":72:a\n\nb", "T17"),
        (":72:" + "é" * 36, "M60 T33"),
        (":72:" + "\n".join(["/ACC/a"] * 7), "T30"),
    ],
)
def test_field_rules(field, expected):
    found = findings(with_fields(FULL300, field))
    assert " ".join(finding.code for finding in found) == expected
    assert all(finding.field == field.split(":")[1] for finding in found)


@pytest.mark.parametrize("tag", ["20", "30V", "36", "32B", "57A", "72", "83J"])
@given(data=st.data())
def test_the_quick_test_of_a_field_passes_nothing_that_its_rules_refuse(tag, data):
    check = checker(tag, ())
    value = data.draw(st.from_regex(check.is_plain.__self__, fullmatch=True))
    assert check.problems(value) == []


@pytest.mark.parametrize(
    ("bought", "sold", "agrees"),
    [
        ("USD10968000,", "EUR10000000,", True),
        ("EUR10000000,", "USD10968000,", True),
        ("USD13540,74", "EUR12345,68", True),  # 13,540.7418 rounded
        ("USD10000,", "EUR9117,43", True),  # 9,117.4325 rounded
        ("USD10968000,02", "EUR10000000,", False),
        ("USD1096800,", "EUR10000000,", False),
        ("USD0,", "EUR0,", False),
    ],
)
def test_the_amounts_agree_with_the_rate_but_for_rounding(bought, sold, agrees):
    text = with_fields(MT300, f":32B:{bought}", f":33B:{sold}")
    assert faults(text) == ("" if agrees else "RATE 36")


@pytest.mark.parametrize(
    ("currency", "traded", "due", "expected"),
    [
        ("BGN", "20251231", "20260105", ""),
        ("BGN", "20260102", "20260105", "T52 33B"),
        ("HRK", "20221115", "20221117", ""),
        ("HRK", "20261118", "20261120", "T52 33B"),
        ("XCG", "20250327", "20250331", ""),
        ("XCG", "20241118", "20241120", "T52 33B"),
        ("HRK", "20221131", "20221117", "T50 30T"),
    ],
)
def test_a_currency_is_judged_as_of_the_dates_of_the_deal(currency, traded, due, expected):
    changes = f":33B:{currency}10000000,", f":30T:{traded}", f":30V:{due}"
    assert faults(with_fields(MT304, *changes)) == expected


def test_every_field_with_a_currency_is_judged_by_those_dates():
    changes = ":32E:BGN", ":71F:HRK1,", ":34C:BROK/NANG1,", ":32H:NLG1,"
    assert faults(with_fields(FULL300, *changes)) == "T52 32E, T52 71F, T52 34C, T52 32H"


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        ("Y:EUR400, N:USD1250, Y:EUR600,", ""),
        ("N:USD1000, N:USD250,", ""),
        ("Y:EUR400, Y:EUR599,99 N:USD1250,", "SPLIT 32B"),
        ("N:EUR1000, Y:USD1250,", "SPLIT 32B, SPLIT 32B"),
        ("Y:EUR1000, N:USD1250, N:CHF5,", "SPLIT 32B"),
        ("Y:EUR400, Y:EUR600", "T43 32B"),
    ],
)
def test_the_parts_of_a_split_settlement_add_up_to_the_deal(parts, expected):
    start = case("6-split-wrong").partition(":17A:")[0]
    fields = [f":17A:{part[0]}\n:32B:{part[2:]}\n:57A:QUILDEF0\n" for part in parts.split()]
    assert faults(f"{start}{''.join(fields)}:16A:{len(fields)}\n-}}") == expected


def test_a_disagreement_shows_the_right_amount():
    (finding,) = findings(with_fields(MT300, ":32B:USD10986000,"))
    assert "EUR 10,000,000 at 1.0968 is USD 10,968,000.00, not USD 10,986,000" in finding.text


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ([":21:-"], "D70 21"),
        ([":21:-", ":22A:CANC"], "D70 21"),
        ([":21:-", ":22A:EXOP"], ""),
        ([":88J:-"], "D74 88a"),
        ([":94A:BILA"], "D74 71F"),
        ([":94A:-"], "D74 71F"),
        ([":17U:N"], "D76 15D"),
        ([":17U:-"], "D76 15D"),
        ([":22Q:-"], "C56 22Q"),
        ([":22Q:-", ":17Z:N"], ""),
        ([":17O:-"], "C87 17O"),
        ([":17F:N"], "C87 17O"),
        ([*NO_VALUATION, ":14S:-"], "C87 32E, C87 30U, C87 14S"),
        ([":26K:JOIN\n:21A:A"], "C87 21A"),
        ([":17O:N"], "C87 21A, C87 32E, C87 30U, C87 14S"),
        ([":17O:N", *NO_VALUATION, ":14S:-", ":26K:JOIN\n:21A:A"], ""),
        ([":17F:-", ":17O:-"], "C87 32E, C87 30U, C87 14S"),
    ],
)
def test_mt300_network_rules(changes, expected):
    assert faults(with_fields(FULL300, *changes)) == expected


@pytest.mark.parametrize(("length", "expected"), [(10_000, ""), (10_001, "M50 block 4")])
def test_the_length_of_the_text_is_counted_as_on_the_wire(length, expected):
    body = FULL300[FULL300.index("{4:") + 3 : FULL300.index("-}") + 1].replace("\n", "\r\n")
    lines, rest = divmod(length - len(body), len(":22S:C/A\r\n"))
    filler = ":22S:C/A\n" * (lines - 1) + f":22S:C/A{'A' * rest}\n"
    assert faults(changed(FULL300, ":22T:", f"{filler}:22T:")) == expected


def test_a_rule_can_need_a_whole_sequence():
    assert faults(with_fields(MT300, ":94A:BROK")) == "D74 88a"
    assert faults(changed(MT300, ":82A:", ":17U:Y\n:82A:")) == "D76 15D"


@pytest.mark.parametrize(
    ("scope", "sequences", "expected"),
    [
        ("ASET 17O:Y", "", "D03 17O"),
        ("ASET 17N:N", "", "D03 17N"),
        ("ASET 17F:N", "", "D04 17F"),
        ("ASET", "D", "D23 15D"),
        ("ASET", "E", "D29 15E"),
        ("AFWD", "", "D03 17O, D03 17N"),
        ("AFWD 17O:Y 17N:N", "", ""),
        ("AFWD 17O:Y 17F:N 17N:N", "", "D04 17F"),
        ("AFWD 17O:Y 17N:N", "D", "D23 15D"),
        ("AFWD 17O:N 17N:N", "D", "D04 17F"),
        ("AFWD 17O:N 17F:N 17N:N", "", "D23 15D"),
        ("AFWD 17O:N 17F:N 17N:Y", "DE", "D29 15E"),
        ("AFWD 17O:N 17F:Y 17N:N", "DE", "D29 15E"),
        ("AFWD 17O:N 17F:Y 17N:Y", "D", "D29 15E"),
        ("AFWD 17O:N 17F:Y 17N:Y", "DE", ""),
        ("ANDF", "", "D03 17O, C87 30U"),
        ("ANDF 17O:N 17F:Y 17N:N", "", "C87 30U, D03 17N"),
    ],
)
def test_mt304_scopes(scope, sequences, expected):
    added = {"D": ":15D:\n:21P:A\n", "E": ":15E:\n:17G:Y\n:32G:USD5,\n"}
    text = with_fields(MT304, ":94A:" + scope.replace(" ", "\n:"))
    assert faults(changed(text, "-}", "".join(map(added.get, sequences)) + "-}")) == expected


def test_other_mt304_network_rules():
    assert faults(with_fields(MT304, ":22A:CANC", ":21:-")) == "D02 21"
    assert faults(with_fields(MT304, ":22A:EXOP")) == "T36 22A"
    assert faults(with_fields(FULL304, ":34B:-")) == "C20 30F"
    assert faults(changed(MT304, ":15B:", ":32E:USD\n:21A:A\n:15B:")) == "C87 32E, C87 21A"
    assert faults(changed(MT304, ":72:", ":21A:A\n:72:")) == ""  # the other 21A, of sequence C


@pytest.mark.parametrize(
    ("text", "old", "new", "expected"),
    [
        (MT300, "{1:F01", "{1:A01", "H02 block 1"),
        (MT300, "{1:F01", "{1:F02", "H03 block 1"),
        (MT300, "F01CCPXDE", "F01CCPXZZ", "H10 block 1"),
        (MT300, "0000000000}", "00000000AB}", "H01 block 1"),
        (MT300, "{1:F01CCPXDEF0AXXX0000000000}", "", "H01 block 1"),
        (MT300, "{2:I300ALDRDEF0XXXXN}", "", "H25 block 2"),
        (MT300, "I300ALDRDE", "I300ALDRZZ", "H50 block 2"),
        (MT300, "XXXXN}", "XXXX}", ""),
        (MT300, "XXXXN}", "XXXXN2020}", ""),
        (MT300, "XXXXN}", "XXXXQ}", "H40 block 2"),
        (MT300, "XXXXN}", "XXXXU}", "H80 block 2"),
        (MT300, "XXXXN}", "XXXXN20}", "H25 block 2"),
        (MT300, "XXXXN}", "XXXXS}", "H40 block 2"),
        (MT300, "XXXXN}", "XXXU}", "H25 block 2"),
        (MT300, "XXXXN}", "XXU3}", "H25 block 2"),
        (MT300, "XXXXN}", "123N}", "H25 block 2"),
        (MT300, "XXXXN}", "XLON}", ""),
        (FULL300, "1405261118", "1405260229", "H25 block 2"),
        (FULL300, "1405261118", "1405280229", ""),
        (FULL300, "O3001405", "O3002505", "H25 block 2"),
        (FULL300, "{108:ALDER0731}", "{108:A}{103:CLS}", "ENVELOPE block 3"),
        (FULL300, "{108:ALDER0731}", "{103:CLS}{108:A}", ""),
        (FULL300, "ALDER0731", "A" * 17, "ENVELOPE block 3"),
        (FULL300, "{108:", "{999:", "ENVELOPE block 3"),
        (FULL300, "0A1B2C3D4E5F", "0A1B", "ENVELOPE block 5"),
        (FULL300, ":22S:P/Birch\n", ":22S:P/Birch\n" * 700, "M50 block 4"),
        (MT300, "I300", "I202", "NORULES"),
        (MT300, "I300ALDRDEF0XXXXN", "I020SWFTXXXXXXXXS", "NORULES"),
        (ACK, "{177:2611182231}", "", "T13 177"),
        (NAK, "T27012", "T2", "T12 405"),
    ],
    ids=range(30),
)
def test_envelope_rules(text, old, new, expected):
    assert faults(changed(text, old, new)) == expected
