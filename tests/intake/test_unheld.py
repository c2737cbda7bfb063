"""A row that refers to nothing, or to a month that is over, is never dropped in silence."""

from datetime import date

import pytest

from settlement.intake import read_reference_data
from tests.intake.books import worked

ASKS = "2026-11-18 15:00,CEDZH,P1,OCEF"
DECEMBER = "CEDZH,P1,OCEF,2026-12,P,0.93,5,0\nELMPA,X9,OCEF,2026-12,P,0.93,0,5"


@pytest.mark.parametrize(
    ("file", "row", "words"),
    [
        ("thresholds.csv", "CEDZH,P1,OCEP,5", "nobody holds OCEP in the account P1 of CEDZH"),
        ("thresholds.csv", "HAZLO,P1,OCEU,5", "nobody holds OCEU in the account P1 of HAZLO"),
        ("positions.csv", "ALDFR,P1,FCEU,2026-10,,,3,0", "not read: the month 2026-10 is over"),
        ("exercises.csv", f"{ASKS},2025-11,P,0.93,abandon,1", "the month 2025-11 is over"),
        ("exercises.csv", f"{ASKS},2027-11,P,0.93,abandon,1", "the month 2027-11 has no positions"),
        ("exercises.csv", f"{ASKS},2026-12,P,0.93,abandon,1", "holds no such option"),
        ("exercises.csv", f"{ASKS},2026-11,P,0.92,abandon,1", "holds no such long option"),
        ("accounts.csv", "ALDFR,UDS,PAYBDEF0,1", "UDS is in no listed pair"),
        ("accounts.csv", "ALDFR,SEK,PAYBDEF0,123456789012345000", "may have lost its last digits"),
    ],
)
def test_a_row_that_counts_for_nothing_draws_a_warning_on_its_line(book, file, row, words):
    book.append(file, row)
    line = len(book.text(file).splitlines())
    warnings = book.warnings()
    assert words in warnings[0] and all(w.startswith(f"{file}, line {line}") for w in warnings)


def test_what_is_held_in_a_later_month_draws_none(book):
    book.append("positions.csv", f"{DECEMBER}\nALDFR,P1,FCEU,2026-10,,,0,0")
    book.append("thresholds.csv", "elmpa,x9,OCEF,5")
    book.append("exercises.csv", f"{ASKS},Dec-26,Put,0.9300,abandon,1")
    assert book.warnings() == [] and book.read().other_months == {"2026-12": 4}


def test_an_empty_position_is_not_held(book):
    book.append("positions.csv", "CEDZH,P9,OCEU,2026-11,C,1.085,0,0\nCEDZH,P9,OCEU,2026-12,C,1,0,")
    book.append("thresholds.csv", "CEDZH,P9,OCEU,5")
    assert ["nobody holds OCEU" in warning for warning in book.warnings()] == [True]


def test_a_month_that_is_over_is_told_once_for_each_table(book):
    assert [w.split(". ")[0] for w in book.warnings(None, day=date(2026, 11, 19))] == [
        "positions.csv, line 2, column expiry: this row and 38 more are not read: "
        "the month 2026-11 is over before 2026-12 expires",
        "exercises.csv, line 2, column expiry: this row and 1 more are not read: "
        "the month 2026-11 is over before 2026-12 expires",
    ]


@pytest.mark.parametrize(
    ("table", "figures"), [("trades", "price,quantity\n1.0968,1"), ("quotes", "bid,ask\n1.09,1.1")]
)
@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("2026-11-18 14:00:00,FCAU,2026-11", "nobody holds FCAU"),
        ("2026-10-18 14:59:30,FCEU,2026-11", "2026-10-18 is not the expiry day"),
        ("2026-11-18 14:59:30,FCEU,2026-10", "the month 2026-10 is over"),
        ("2026-11-18 14:59:30,FCEU,2027-11", "the month 2027-11 has no positions"),
    ],
)
def test_a_trade_or_quote_that_can_give_no_price(book, table, figures, row, words):
    heading, cells = figures.split("\n")
    book.write(f"{table}.csv", f"time,product,expiry,{heading}\n{row},{cells}")
    (warning,) = book.warnings()
    assert warning.startswith(f"{table}.csv, line 2") and words in warning


def test_a_price_that_nobody_needs_is_told_only_while_another_is_not_given(book):
    book.append("prices.csv", "FCAU,0.6731")
    assert book.warnings() == []
    book.replace("prices.csv", "FCEU,1.09680\n", "")
    book.write("trades.csv", "time,product,price,quantity\n2026-11-18 14:59:30,FCEU,1.0968,1")
    assert ["nobody holds FCAU" in warning for warning in book.warnings()] == [True]


def test_own_accounts_that_nobody_has(book):
    book.append("settlement.toml", '[limits]\nown_accounts = ["P", "A", "H"]')
    (warning,) = book.warnings()
    assert "key limits.own_accounts: no account with positions starts with 'H'" in warning


def test_reference_data_alone_tell_of_an_unlisted_currency(book):
    book.append("accounts.csv", "ALDFR,UDS,PAYBDEF0,1")
    data, (warning,) = read_reference_data(book.folder)
    assert warning.line == 37 and data.accounts[:35] == worked().accounts
