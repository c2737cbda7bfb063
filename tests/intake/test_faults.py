from datetime import date
from decimal import Decimal

import pytest

from settlement.domain.fx.book import Position, Series
from settlement.domain.fx.prices import final_prices
from settlement.domain.members import Member
from settlement.intake import BookError, read_book, read_members
from tests.intake.books import POSITIONS, worked
from tests.support import BOOK


def test_the_worked_book_is_read_as_written():
    loaded = read_book(BOOK)
    book = loaded.book
    assert (book.month, len(book.positions), len(book.accounts)) == ("2026-11", 39, 35)
    assert book.positions[1] == Position("ALDFR", "A1", Series("FCEU"), 40, 15)
    assert book.positions[22] == ("ALDFR", "P1", ("OCEU", "C", Decimal("1.085")), 50, 0)
    assert book.members["GUMFR"] == Member("GUMFR", "Gum Tree Trading", "ALDFR")
    assert book.members["CEDZH"].mt300_view == "member"
    assert book.prices["FCUY"] == Decimal("159.418")
    assert book.rates[date(2026, 11, 16)]["JPY"] == Decimal("175.78")
    assert book.exercises[1].time.isoformat() == "2026-11-18T15:45:00+01:00"
    assert book.exercises[1].place == "exercises.csv, line 3"
    assert book.thresholds[0].min_itm == 250
    assert loaded.warnings == []
    assert read_members(BOOK) == book.members


def test_all_faults_come_in_one_go_with_file_line_and_column(book):
    book.replace("settlement.toml", "PROVDEF0XXX", "PROV")
    book.replace("members.csv", "ALDRDEF0XXX", "ALDRDEF0XX")
    book.replace("members.csv", "DOGWUS30XXX,direct", "DOGWUS30XXX,")
    book.replace("positions.csv", "GUMFR,P1,FCEU", "GUMFX,P1,FCEU")
    book.replace("positions.csv", "FCEP,2026-11,,,45,0", "FCEP,2026-11,,,44,0")
    book.append("positions.csv", "ALDFR,P1,FXXX,2026-11,,,1,1\nALDFR,P1,FCUY,2026-11,,,2,2")
    book.replace("prices.csv", "FCPF,1.10974\n", "")
    expected = [
        ("members.csv", 2, "bic", "it has 10 characters"),
        ("members.csv", 5, "cls_access", "DOGNY clears positions and has no CLS access"),
        ("positions.csv", 4, "member", "unknown member 'GUMFX'. Did you mean GUMFR?"),
        ("positions.csv", 14, "", "FCEP 2026-11 does not balance: 44 long, 45 short"),
        ("positions.csv", 18, "product", "no price for FCPF"),
        ("positions.csv", 43, "product", "unknown product 'FXXX'"),
        ("positions.csv", 44, "", "repeated row: ALDFR P1 FCUY is also on line 22"),
        ("settlement.toml", 6, "provider.bic", "'PROV' is not a BIC"),
    ]
    faults = sorted(book.faults(), key=lambda fault: fault.file)
    assert [(f.file, f.line, f.column) for f in faults] == [each[:3] for each in expected]
    for fault, (*_, words) in zip(faults, expected, strict=True):
        assert words in str(fault) and fault.remedy


@pytest.mark.parametrize(
    ("file", "row", "words"),
    [
        ("positions.csv", "ALDFR,X,FCEU,2026-11,C,,1,1", "put_call: FCEU is a future"),
        ("positions.csv", "ALDFR,X,FCEU,2026-11,,1.1,1,1", "strike: FCEU is a future"),
        ("positions.csv", "ALDFR,X,OCEU,2026-11,,1.1,1,1", "put_call: OCEU is an option"),
        ("positions.csv", "ALDFR,X,OCEU,2026-11,C,,1,1", "strike: the cell is empty"),
        ("positions.csv", "ALDFR,X,OCEU,2026-11,C,1.085001,1,1", "more than the 5 decimals"),
        ("positions.csv", "ALDFR,X,FCEU,2026-11,,,-5,0", "long: '-5' is negative"),
        ("positions.csv", "ALDFR,X,FCEU,2026-11,,,0,2.5", "not a whole number"),
        ("positions.csv", "ALDFR,X,FCEU,2026-11,,,0,#REF!", "a spreadsheet's error"),
        ("positions.csv", "ALDFR,X,FCEU,2026-11,,,0,10000000000", "is above 999,999,999"),
        ("positions.csv", "ALDFR,,FCEU,2026-11,,,1,1", "account: the cell is empty"),
        ("positions.csv", "ALDFR,1.23457E+11,FCEU,2026-11,,,1,1", "spreadsheet has rounded"),
        ("positions.csv", "ALDFR,X,FCEU,2026-13,,,1,1", "'2026-13' is not a month"),
        ("positions.csv", "aldfr,p1,oceu,NOV26,Call,1.0850,1,1", "is also on line 24"),
        ("members.csv", "ALDFR,Again,BIRLO,,,,", "repeated row: ALDFR is also on line 2"),
        ("members.csv", "../X,Path,ALDFR,,,,", "is not a member id"),
        ("members.csv", "NEW,New,NOBODY,,,,", "unknown member 'NOBODY'"),
        ("members.csv", "NEW,New,GUMFR,,,,", "GUMFR is not a clearing member"),
        ("members.csv", "NEW,New,,NEWBXXF0,direct,,", "XX is not a country"),
        ("members.csv", "NEW,New,,1EWBDEF0,direct,,", "start with six letters"),
        ("members.csv", "NEW,New,,NEWBDEF0,third_party,,", "has no agent"),
        ("members.csv", "NEW,New,,NEWBDEF0,yes,,", "Write direct or third_party"),
        ("accounts.csv", "ALDFR,EUR,PAYBDEF0,OTHER", "repeated row: ALDFR EUR"),
        ("accounts.csv", "GUMFR,EUR,PAYBDEF0,1", "GUMFR is not a clearing member"),
        ("accounts.csv", "ALDFR,SEK,PAYBDEF0,DE89370400440532013001", "not a valid IBAN"),
        ("accounts.csv", "ALDFR,SEK,PAYBDEF0,<b>1</b>", "not a bank account"),
        ("prices.csv", "FCEU,1.09680", "repeated row: FCEU"),
        ("prices.csv", "OCEU,0.01", "OCEU is an option"),
        ("prices.csv", "FCEY,174.8501", "more than the 3 decimals of EUR/JPY"),
        ("prices.csv", "FCEY,0", "is not a rate"),
        ("prices.csv", "FCEY,174,85", "more cells than the header"),
        ("rates.csv", "2026-11-18,1.2,,,,,,", "2026-11-18 also has other rates, on line 2"),
        ("thresholds.csv", "ALDFR,P1,OCEU,1000.01", "above the maximum of 1000"),
        ("thresholds.csv", "ALDFR,P1,FCEU,5", "FCEU is a future"),
        ("thresholds.csv", "CEDZH,P1,OCEU,5", "repeated row"),
        ("exercises.csv", "2026-11-18 15:45,BIRLO,P1,OCEU,202611,C,1.1,exercise,5", "on line 3"),
        ("exercises.csv", "2026-11-18 15:46,BIRLO,P1,OCEU,202611,C,1.1,exercise,", "is zero"),
    ],
)
def test_a_wrong_row_draws_one_fault_on_its_line(book, file, row, words):
    book.append(file, row)
    fault = book.fault()
    assert fault.startswith(f"{file}, line {len(book.text(file).splitlines())}")
    assert words in fault


def test_a_price_at_fault_is_not_also_called_missing(book):
    book.replace("prices.csv", "1.09680", "about 1.1")
    assert "is not a number" in book.fault()


def test_a_member_without_positions_needs_no_cls_access(book):
    book.append("members.csv", "IDLE,Idle Bank,,,,,")
    book.append("positions.csv", "IDLE,P1,FCAU,2026-11,,,0,0")
    assert book.read().positions == worked().positions


def test_a_member_that_only_clears_for_others_needs_cls_access(book):
    book.append("members.csv", "IDLE,Idle Bank,,IDLEDEF0,,,")
    book.replace("members.csv", "Trading,ALDFR", "Trading,IDLE")
    assert "IDLE clears positions and has no CLS access" in book.fault()


def test_rows_of_other_months_are_left_alone(book):
    book.append("positions.csv", "NOBODY,,FXXX,2027-03,Q,x,-1,y")
    book.append("exercises.csv", "never,NOBODY,,FXXX,2026-12,,,,")
    book.write("prices.csv", book.text("prices.csv").replace("\n", ",2026-11\n"))
    book.replace("prices.csv", "price,2026-11", "price,expiry")
    book.append("prices.csv", "FCEU,1.2,2026-12")
    assert book.read() == worked()


def test_the_month_is_the_front_month_of_the_day_or_else_the_earliest(book):
    assert book.read(None).month == "2026-11"
    assert book.read(None, day=date(2026, 11, 18)).month == "2026-11"
    assert [p.long for p in book.read(None, day=date(2026, 11, 19)).positions] == [500, 0]


def test_a_month_without_positions_names_the_months_that_have_some(book):
    assert book.fault("2027-01") == (
        "positions.csv: there are no positions for 2027-01. "
        "Add them, or choose one of its months: 2026-11, 2026-12."
    )
    book.write("positions.csv", POSITIONS)
    assert "there are no positions" in book.fault(None)


def test_a_month_outside_the_calendar_is_a_fault(book):
    book.replace("positions.csv", "2026-11", "2013-11")
    assert "outside the calendar" in book.fault(None)


def test_a_missing_price_is_a_warning_until_prices_are_needed(book):
    book.replace("prices.csv", "FCEF,0.92430\n", "")
    assert "no price for FCEF" in book.fault()
    assert ["no price for FCEF" in w for w in book.warnings(need_prices=False)] == [True]


def test_trades_and_quotes_stand_in_for_a_missing_price(book):
    book.replace("prices.csv", "FCEU,1.09680\nFCEF,0.92430\n", "")
    trades = "2026-11-18 14:59:10,FCEU,1.0960,1\n2026-11-18T14:00Z,FCEU,1.0970,4"
    book.write("trades.csv", f"time,product,price,quantity\n{trades}")
    book.write("quotes.csv", "time,product,bid,ask\n2026-11-18 14:59:30,FCEF,0.924295,0.924305")
    assert final_prices(book.read()) == final_prices(worked())
    book.append("quotes.csv", "\n2026-11-18 14:59:31,FCEF,0.9244,0.9242")
    assert "line 3, column bid: the bid 0.9244 is above the ask" in book.fault()


@pytest.mark.parametrize(
    ("file", "right", "wrong", "words"),
    [
        ("prices.csv", "1.09680", "0.91174", "line 2, column price: the price 0.91174 of FCEU"),
        ("prices.csv", "0.92430", "1.08190", "looks inverted, like CHF/EUR"),
        ("prices.csv", "159.418", "159418", "decimal mark looks lost"),
        ("positions.csv", "0.825", "825", "line 39, column strike"),
    ],
)
def test_a_rate_far_from_the_reference_needs_confirming(book, file, right, wrong, words):
    book.replace(file, right, wrong)
    assert words in book.fault() and "--confirm-prices" in book.fault()
    assert words in book.warnings(confirm_prices=True)[0]


def test_one_inverted_quote_among_many_is_caught(book):
    book.replace("prices.csv", "FCEF,0.92430\n", "")
    good = "2026-11-18 14:59:30,FCEF,0.9242,0.9244\n" * 20
    book.write("quotes.csv", f"time,product,bid,ask\n{good}2026-11-18 14:59:31,FCEF,1.0818,1.0820")
    assert [(f.line, f.column) for f in book.faults()] == [(22, "bid"), (22, "ask")]


def test_without_rates_the_book_is_read_with_a_warning(book):
    book.remove("rates")
    assert ["prices and strikes are not checked" in w for w in book.warnings()] == [True]


def test_later_rates_draw_a_warning_and_still_check_the_prices(book):
    early = {"day": date(2026, 11, 10)}
    assert "no rate on or before 2026-11-10; the check uses 2026-11-16" in book.warnings(**early)[0]
    book.replace("prices.csv", "1.09680", "10.9680")
    assert "reference rate of 2026-11-16, 1.10140" in book.fault(**early)


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("accounts.csv", "ALDFR,JPY", "ALDFR,SEK", "ALDFR has no payment bank account in JPY"),
        ("exercises.csv", "15:45:00", "16:00:01", "exercises.csv, line 3: the request of BIRLO"),
        ("exercises.csv", "abandon,10", "abandon,61", "more than its position of 60"),
        ("members.csv", "DOGWUS30XXX", "ALDRDEF0", "ALDFR has the BIC ALDRDEF0XXX too"),
        ("members.csv", "US30XXX,direct,", "US30XXX,direct,AGNTGB20", "its agent is not used"),
        ("rates.csv", "2026-11-1", "2026-10-1", "31 days before 2026-11-18"),
        ("rates.csv", "174.85", "N/A", "2026-11-18 has no rate for JPY"),
    ],
)
def test_what_does_not_stop_a_run_is_a_warning(book, file, old, new, words):
    book.replace(file, old, new)
    (warning,) = book.warnings()
    assert words in warning


def test_a_flood_of_faults_is_cut_short_without_hiding_other_files(book):
    book.append("positions.csv", "\n".join(f"NOBODY,A{n},FCEU,2026-11,,,1,1" for n in range(1200)))
    book.append("prices.csv", "FXXX,1")
    *_, cut, other = book.faults()
    assert (cut.problem, other.file) == ("only the first 1,000 are listed", "prices.csv")


@pytest.mark.parametrize(("path", "words"), [("none", "no such folder"), ("rates.csv", "a folder")])
def test_a_book_is_a_folder(path, words):
    with pytest.raises(BookError, match=words):
        read_book(BOOK / path)
