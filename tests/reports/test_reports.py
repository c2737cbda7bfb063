import csv
from collections import Counter
from dataclasses import replace
from datetime import date
from decimal import Decimal
from io import StringIO

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree

from settlement.domain.fx.limits import exposures
from settlement.domain.fx.netting import run_expiry
from settlement.reports import as_csv, ce050, ce051, ce055, schema_file
from settlement.reports.tables import csv_text
from settlement.swift import parse
from settlement.swift.deals import confirmation, write_deal
from tests.domain.fx.books import MEMBERS, RATES, book, books, decimals

ROWS = "ALDFR P1 FCEU 7 0", "GUMFR A1 FCEU 0 2", "BIRLO P1 FCEU 0 5"


def all_reports(held, **options):
    run = run_expiry(held)
    day, statuses = run.trade_date, {each.reference: "matched" for each in run.instructions}
    held = replace(held, rates={day: decimals(RATES)})
    return [
        *ce050(held, run, **options),
        *ce051(held, run.nets, day, statuses, **options),
        *ce055(held, exposures(held, day), day, **options),
    ]


def report(held, code, member="ALDFR"):
    return next(r for r in all_reports(held) if (r.code, r.clearing_member) == (code, member))


def table(report):
    return list(csv.DictReader(StringIO(as_csv(report.content), newline="")))


def valid(report):
    root = etree.fromstring(report.content)
    etree.XMLSchema(file=schema_file(report.code)).assertValid(root)
    return root


def added_up(reports, code, record):
    totals = Counter()
    for root in (valid(each) for each in reports if each.code == code):
        member = root.findtext(".//membClgIdCod")
        for row in root.iter(record):
            for currency, amount in ("dlvCurrTypCod", "baseFxAmnt"), ("currTypCod", "quoteFxAmnt"):
                (named,) = row.xpath(f"ancestor-or-self::*/{currency}/text()")
                totals[member, named] += Decimal(row.findtext(amount))
    return totals


@given(books())
def test_ce050_adds_up_to_ce051_and_that_to_the_mt300s(held):
    confirmed = Counter()
    for each in run_expiry(held).instructions:
        deal = confirmation(each, MEMBERS[each.clearing_member], held.settings, each.reference)
        (message,) = parse(write_deal(deal))
        for tag, sign in ("32B", -1), ("33B", 1):  # the member pays what the CCP buys
            leg = message.get(tag)
            confirmed[each.clearing_member, leg[:3]] += sign * Decimal(leg[3:].replace(",", "."))
    reports = all_reports(held)
    assert added_up(reports, "CE050", "ce050Grp4") == confirmed
    assert added_up(reports, "CE051", "ce051RecTrans") == confirmed


@settings(max_examples=25)
@given(books(), st.randoms(use_true_random=True))
def test_a_file_is_valid_holds_one_members_data_and_ignores_row_order(held, random):
    reports = all_reports(held)
    assert len(reports) == 9
    for each in reports:
        valid(each)
        for other in (m for m in MEMBERS.values() if m.clearing_member != each.clearing_member):
            assert other.id.encode() not in each.content
            assert other.name.encode() not in each.content
    shuffled = random.sample(held.positions, len(held.positions))
    assert all_reports(replace(held, positions=shuffled)) == reports


def test_name_and_header():
    found = report(book(*ROWS), "CE051")
    assert found.name == "00RPTCE051ALDFR20261118.XML"
    assert [field.text for field in valid(found).find("rptHdr")] == [
        *("CCPXDEF0XXX", "S", "CE051", "FX Transactions & Instructions"),
        *("ALDFR", "Alder Bank", "2026-11-18", "2026-11-18"),
    ]
    live = all_reports(book(*ROWS), production=True)
    assert {valid(each).findtext("rptHdr/envText") for each in live} == {"P"}


def pick(rows, *columns):
    return [" ".join(row[column] for column in columns) for row in rows]


def test_ce050_shows_what_each_account_delivers():
    rows = table(report(book(*ROWS, "ALDFR P1 OCEU P 1.1 3 1", "CEDZH P1 OCEU P 1.1 0 2"), "CE050"))
    columns = "membExchIdCod acctTypGrp prodId cntrClasCod exchRat5 lngQty shtQty baseFxAmnt"
    assert pick(rows, *columns.split(), "quoteFxAmnt") == [
        "ALDFR P1 FCEU F 1.09680 7 0 700000 -767760",
        "ALDFR P1 OCEU P 1.100 3 1 -200000 220000",
        "GUMFR A1 FCEU F 1.09680 0 2 -200000 219360",
    ]


def test_ce051_splits_an_instruction_by_ncm_and_shows_a_zero_net():
    rows = table(report(book(*ROWS, "ALDFR P1 FCEF 1 0", "GUMFR P1 FCEF 0 1"), "CE051"))
    columns = "ccyPair transRef trnStatus netBaseFxAmnt netQuoteFxAmnt membExchIdCod baseFxAmnt"
    assert pick(rows, *columns.split()) == [
        "EUR/CHF  zero_net 0 0 ALDFR 100000",
        "EUR/CHF  zero_net 0 0 GUMFR -100000",
        "EUR/USD FX2611000001 matched 500000 -548400 ALDFR 700000",
        "EUR/USD FX2611000001 matched 500000 -548400 GUMFR -200000",
    ]


def test_ce055_shows_the_excess_before_a_limit_is_enforceable_and_the_rates_own_date():
    held, sunday = book("ALDFR P1 FCEU 8000 0"), date(2026, 11, 15)
    held = replace(held, rates={date(2026, 11, 13): decimals({"USD": "1.0968"})})
    rows = table(next(ce055(held, exposures(held, sunday), sunday)))
    assert set(pick(rows, "rptEffDat", "fxRatDat", "projStlmAmnt", "brchLevel")) == {
        "2026-11-15 2026-11-13 800000000.00 1"
    }
    assert pick(rows[:2], "limitFromDat", "limitEnforced", "excessAmnt") == [
        "2026-11-12 Y 300000000.00",
        "2026-11-16 N 100000000.00",
    ]
    assert [" ".join(filter(None, list(row.values())[16:])) for row in rows[2:]] == [
        "USD 877440000",
        "EUR/USD 1.0968",
        "USD FCEU 1.09680 8000 877440000 800000000.00",
    ]


def test_yesterdays_exposure_is_never_reported_as_todays():
    held = book(*ROWS)
    with pytest.raises(ValueError, match="exposure of 2026-11-16"):
        list(ce055(held, exposures(held, date(2026, 11, 16)), date(2026, 11, 17)))


def test_an_empty_report_has_the_columns_of_a_full_one():
    full, empty = (as_csv(report(book(*ROWS), "CE050", cm).content) for cm in ("ALDFR", "CEDZH"))
    assert empty.splitlines() == full.splitlines()[:1]


@pytest.mark.parametrize(
    ("name", "in_xml", "in_csv"),
    [
        ("Müller & <Söhne> ]]>", "Müller & <Söhne> ]]>", "Müller & <Söhne> ]]>"),
        ("one\r\ntwo\x00\x1b\ud800\uffffthree", "one two three", "one two three"),
        ('=SUM(A1,"x")', '=SUM(A1,"x")', '\'=SUM(A1,"x")'),
    ],
)
def test_any_name_of_a_member_or_account_stays_text(name, in_xml, in_csv):
    held = book(*ROWS, members={**MEMBERS, "ALDFR": replace(MEMBERS["ALDFR"], name=name)})
    found = report(
        replace(held, positions=[p._replace(account=name) for p in held.positions]), "CE050"
    )
    assert valid(found).xpath("(//membLglNam | //acctTypGrp)/text()") == [in_xml] * 3
    assert pick(table(found), "membLglNam", "acctTypGrp") == [f"{in_csv} {in_csv}"] * 2


def test_csv_defuses_formulas_and_leaves_numbers_alone():
    formulas = ["=1", "+1", "-1+1", "@A1", "\t1", "\r1", " =1", "-1\n=2"]
    text = csv_text(["=a"], [formulas, ["-1.50", -2, Decimal("-1E+3"), None, "a-b"]])
    assert list(csv.reader(StringIO(text, newline=""))) == [
        ["'=a"],
        [f"'{formula}" for formula in formulas],
        ["-1.50", "-2", "-1000", "", "a-b"],
    ]
