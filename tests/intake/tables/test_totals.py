"""A row of totals is no position, and must agree with the rows that it is of."""

import pytest

from tests.intake.books import POSITIONS, as_xlsx

EURO = "ALDFR,P1,FCEU,2026-11,,,3,0\nDOGNY,P1,FCEU,2026-11,,,0,3"
YEN = "ALDFR,P1,FCUY,2026-11,,,1200,0\nDOGNY,P1,FCUY,2026-11,,,0,1200"


@pytest.fixture
def write(book):
    book.remove("exercises", "thresholds")
    return lambda *lines: book.write("positions.csv", "\n".join(lines))


# Each has one figure in braces, and is tried with that and with another.
@pytest.mark.parametrize(
    "lines",
    [
        (POSITIONS, EURO, YEN, "Summe,,,,,,1203,{1203}"),
        (POSITIONS, EURO, YEN, ',,,Grand total:,,,"1,203",{1203}'),
        (POSITIONS + ",note", EURO, YEN, ",,,,,,{1203},,Gesamtergebnis"),
        ("TOTAL,,,,,,1203,{1203}", POSITIONS, EURO, YEN),
        (POSITIONS, EURO, "Total,,,,,,{1203},1203", YEN),
        (POSITIONS, EURO, "Sum,,,,,,3,{3}", YEN, "Sum,,,,,,1200,1200", "Sum,,,,,,1203,1203"),
        (POSITIONS, EURO, "Sum,,,,,,3,3", YEN, "Sum,,,,,,1200,1200", "Sum,,,,,,{1203},1203"),
        (POSITIONS, "Sous-total,,,,,,3,3", EURO, "Sous-total,,,,,,{1200},1200", YEN),
        (POSITIONS, EURO, YEN, "ALDFR Total,,,,,,{1203},-", "DOGNY Total,,,,,,0,1203"),
        (POSITIONS, EURO, YEN, "Total,,FCEU,2026-11,,,{3},3"),
        (POSITIONS, EURO, YEN, "ALDFR,P1,FCEU,2026-12,,,7,0", "Total,,,2026-12,,,{7},0"),
    ],
)
def test_a_total_in_any_place_is_checked(book, write, lines):
    write(*(line.replace("{", "").replace("}", "") for line in lines))
    assert len(book.read().positions) == 4 and book.warnings() == []
    write(*(line.replace("{", "9").replace("}", "") for line in lines))
    line = "\n".join(lines).partition("{")[0].count("\n") + 1
    (warning,) = book.warnings()
    assert warning.startswith(f"positions.csv, line {line}: the total is not the sum of the rows")


def test_a_total_of_zero_is_checked_too(book, write):
    write(POSITIONS, EURO, "Total,,,,,,0,0")
    assert "it says 0 long and 0 short, and they add up to 3 long" in book.warnings()[0]


def test_a_total_counts_the_rows_of_every_batch_and_month(book):
    book.append("positions.csv", "\n".join(f"ALDFR,X{n},FCEU,2026-11,,,1,1" for n in range(600)))
    book.append("positions.csv", "Total,,,,,,9000,9000")
    assert book.warnings() == []


def test_a_total_of_requests(book):
    book.append("exercises.csv", "Total,,,,,,,,25")
    assert "it says 25, and they add up to 15." in book.warnings()[0]


def test_an_uncalculated_total_stops_nothing(book):
    book.write("positions.xlsx", as_xlsx([*book.rows("positions"), ["Total", *[""] * 5, "=G2"]]))
    (warning,) = book.warnings()
    assert "line 43: the total cannot be checked: the cell is an uncalculated formula" in warning


def test_a_subtotal_does_not_pass_for_an_account(book, write):
    write(POSITIONS, EURO, EURO.replace("P1", "Total"))
    assert ["would count twice" in fault.problem for fault in book.faults()] == [True, True]
    write(POSITIONS, EURO.replace("ALDFR,P1", "ALDFR,Total"))
    assert ["is read as an account" in warning for warning in book.warnings()] == [True]
