from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from settlement.intake.faults import Unreadable
from settlement.intake.tables.numbers import Numbers
from tests.intake.books import POSITIONS, as_csv, as_xlsx, worked


def hold(book, separator, *rows):
    """Each row a strike and a number of contracts, long and short alike."""
    book.remove("exercises")
    table = [["ALDFR", f"P{n}", "OCEU", "2026-11", "C", k, q, q] for n, (k, q) in enumerate(rows)]
    book.write("positions.csv", as_csv([POSITIONS.split(","), *table], separator))


@pytest.mark.parametrize(
    ("separator", "rows", "contracts"),
    [
        (";", [("1,085", "2.000"), ("1,1", "5")], 2000),
        (";", [("1,085", "2,000"), ("0,930", "5")], 2),
        (";", [("1,085", "7.200")], 7200),
        (";", [("1,085", "1.000.000")], 1_000_000),
        (";", [("1.085", "5")], 5),
        (",", [("1.085", "2,000")], 2000),
    ],
)
def test_the_files_other_numbers_settle_the_decimal_mark(book, separator, rows, contracts):
    hold(book, separator, *rows)
    first = book.read().positions[0]
    assert (first.series.strike, first.long) == (Decimal("1.085"), contracts)


@pytest.mark.parametrize(
    ("separator", "rows", "words"),
    [
        (";", [("1,085", "5")], "it can be 1.085 or 1085, and the file's other numbers do not"),
        (",", [("1,085", "5")], "Write 1.0850 or 1085"),
        (";", [("1,085", "7,200")], "ambiguous"),
        (";", [("1,085", "5"), ("1,1", "5"), ("1.2", "5")], "use both marks"),
        (";", [("1,085", "5"), ("1.1", "5")], "by the file's decimal mark it would be 1085"),
        (",", [("1.085", "2.500")], "reads as 2.500, which is not a whole number"),
        (",", [("1.09E+00", "5")], "a spreadsheet may have rounded it"),
        (",", [("1.1", "1,20,000")], "is not a number"),
    ],
)
def test_a_number_in_doubt_is_refused_even_with_confirmed_prices(book, separator, rows, words):
    hold(book, separator, *rows)
    assert any(f.line == 2 and words in str(f) for f in book.faults(confirm_prices=True))


@pytest.mark.parametrize("separator", [",", ";"])
def test_a_thousand_contracts_are_not_read_as_one(book, separator):
    row = ["ALDFR", "P1", "FCEU", "2026-11", "", "", "1.000", "1.000"]
    book.write("positions.csv", as_csv([POSITIONS.split(","), row], separator))
    assert "'1.000' is ambiguous" in str(book.faults()[0])


def test_a_decimal_comma_does_not_spill_into_a_column_that_is_not_read(book):
    book.replace("prices.csv", "product,price", "product,price,note")
    assert book.read() == worked()
    book.replace("prices.csv", "1.09680", "1,09680,")
    assert "line 2, column price: '1,09680' is ambiguous" in book.fault()


def test_a_workbooks_numbers_say_nothing_about_its_text(book):
    rows = book.rows("positions")
    rows[23][5] = "1,085"
    book.write("positions.xlsx", as_xlsx(rows))
    assert any(f.line == 24 and "ambiguous" in f.problem for f in book.faults())


@given(
    st.lists(st.tuples(st.integers(0, 10**7), st.integers(0, 5)), min_size=1, max_size=4),
    st.sampled_from([".,", ",.", ". ", ",\xa0", ".'", ".", ","]),
)
def test_an_amount_is_read_rightly_or_refused(drawn, marks):
    values = [Decimal(digits).scaleb(-places) for digits, places in drawn]
    spelling = {ord("."): marks[0], ord(","): marks[1:]}
    cells = [f"{value:,f}".translate(spelling) for value in values]
    numbers = Numbers(amounts=cells)
    for cell, value in zip(cells, values, strict=True):
        try:
            assert numbers.amount(cell) == value
        except Unreadable as refusal:
            assert "ambiguous" in refusal.problem and cell[-4] in ".,"


@pytest.mark.parametrize(
    "month",
    [
        *("202611", "Nov-26", "NOV26", "nov 2026", "November 2026", "11/2026", "11.2026"),
        *("2026/11", "2026-11-18", "20261118", "2026-11-01 00:00:00", "18.11.26", "01.11.2026"),
        *("18/11/2026", "11/18/2026", "11/11/26", "18-Nov-26", '"Nov 18, 2026"', "2026-11-30"),
    ],
)
def test_months(book, month):
    book.replace("positions.csv", "2026-11", month)
    book.replace("positions.csv", "2026-12", "Dez 26")
    assert book.read() == worked()


@pytest.mark.parametrize(
    ("month", "words"),
    [
        ("01/11/2026", "it can be 2026-11-01 or 2026-01-11"),
        ("2026-11-27", "a spreadsheet makes this date of the month 2027-11"),
        ("26-Nov", "not a month"),
        ("26-11-18", "not a month"),
        ("2611", "not a month"),
        ("46344", "not a month"),
    ],
)
def test_a_month_in_doubt_is_refused(book, month, words):
    book.append("positions.csv", f"ALDFR,X,FCEU,{month},,,1,1")
    assert words in book.fault()


@pytest.mark.parametrize(
    ("november", "december"), [("01/11/26", "16/12/26"), ("11/1/26", "12/16/26")]
)
def test_the_files_other_dates_settle_the_order(book, november, december):
    book.replace("positions.csv", "2026-11", november)
    book.replace("positions.csv", "2026-12", december)
    assert book.read() == worked()


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("18.11.2026 15:20", "2026-11-18T15:20:00+01:00"),
        ("11/18/2026 3:20:00 PM", "2026-11-18T15:20:00+01:00"),
        ("11/18/2026 12:20 AM", "2026-11-18T00:20:00+01:00"),
        ("2026-11-18T14:20:00Z", "2026-11-18T15:20:00+01:00"),
        ("2026-11-18 09:20:00-0500", "2026-11-18T15:20:00+01:00"),
        ("2026-11-18 15:20 CET", "2026-11-18T15:20:00+01:00"),
        ("2026-11-18T16:00:00.000000001", "2026-11-18T16:00:00.000001+01:00"),
        ("2026-10-01 12:00", "2026-10-01T12:00:00+02:00"),
        ("2026-10-25 02:30+01:00", "2026-10-25T02:30:00+01:00"),
    ],
)
def test_times(book, written, meant):
    book.replace("exercises.csv", "2026-11-18T15:20:00", written)
    assert book.read().exercises[0].time.isoformat() == meant


@pytest.mark.parametrize(
    ("written", "words"),
    [
        ("2026-10-25 02:30", "comes twice in Europe/Berlin"),
        ("2026-03-29 02:30", "does not exist in Europe/Berlin"),
        ("10/11/2026 15:20", "ambiguous"),
        ("2026-11-18", "not a date with a time"),
        ("15:20", "not a date with a time"),
        ("2026-11-18 15:20 EST", "not a date with a time"),
    ],
)
def test_a_time_in_doubt_is_refused(book, written, words):
    book.replace("exercises.csv", "2026-11-18T15:20:00", written)
    assert words in book.fault()
