"""A file as people save it gives the same book as a clean one, or a reason."""

import csv
import re
from datetime import date, datetime

import pytest
from lxml import etree

from tests.intake.books import TABLES, as_csv, as_xlsx, worked


def german(rows):
    def cell(text):
        text = re.sub(r"^(\d+)\.(\d+)$", r"\1,\2", text)
        text = re.sub(r"^(\d)(\d{3})$", r"\1.\2", text)
        return re.sub(r"^(\d{4})-(\d\d)-(\d\d)T?", r"\3.\2.\1 ", text).strip()

    return [[cell(text) for text in row] for row in rows]


def headed(rows, change):
    return [[change(name) for name in rows[0]], *rows[1:]]


def titled(rows):
    return [["Export; as of", "2026-11-18"], [], rows[0], [""] * 9, *rows[1:], [], [" "]]


FORMS = {
    "utf-8 with a mark": lambda rows: as_csv(rows).encode("utf-8-sig"),
    "utf-16 with tabs": lambda rows: as_csv(rows, "\t").encode("utf-16"),
    "utf-16 without a mark": lambda rows: as_csv(rows).encode("utf-16-be"),
    "german": lambda rows: as_csv(german(rows), ";"),
    "decimal commas in quotes": lambda rows: as_csv(german(rows)),
    "a sep line": lambda rows: "\ufeffsep=;\r\n" + as_csv(rows, ";"),
    "all quoted": lambda rows: as_csv(rows, quoting=csv.QUOTE_ALL),
    "old mac line ends": lambda rows: as_csv(rows, lineterminator="\r"),
    "headers as words": lambda rows: as_csv(headed(rows, lambda h: h.title().replace("_", " "))),
    "reversed columns": lambda rows: as_csv([row[::-1] for row in rows]),
    "extra columns": lambda rows: as_csv([["x", *row, "a, b\nc"] for row in rows]),
    "titles and empty rows": lambda rows: as_csv(titled(rows)),
    "padded lower case": lambda rows: as_csv(
        [[f" {c.lower() if c.isupper() and len(c) < 6 else c}\xa0" for c in row] for row in rows]
    ),
    "joined files": lambda rows: as_csv([*rows[:2], rows[0], *rows[2:]]),
    "short bics": lambda rows: as_csv(rows).replace("XXX", ""),
    "xlsx": as_xlsx,
    "xlsx off the corner": lambda rows: as_xlsx([["", *row] for row in titled(rows)]),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_table_gives_the_same_book(book, form):
    for table in TABLES:
        book.write(f"{table}.{'xlsx' if 'xlsx' in form else 'csv'}", FORMS[form](book.rows(table)))
    read = book.read()
    assert read == worked() and book.warnings() == []
    assert str((read.positions, read.prices)) == str((worked().positions, worked().prices))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (",0\n", ",\n"),
        (",0\n", ",-\n"),
        (",0\n", "\n"),
        (",C,", ",Call,"),
        (",P,", ",PUT,"),
        (",,,", ",,0,"),
        ("7200", '"7,200"'),
        ("7200", "7'200"),
        ("7200", "7\u202f200.00"),
        ("1.100", "1.1"),
        ("P1", '"=""P1"""'),
        (",0,500\n", ",0,500\nTotal,,,,,17.9,8405,8405\n"),
    ],
)
def test_positions_in_other_spellings(book, old, new):
    book.replace("positions.csv", old, new)
    assert book.read() == worked()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_a_name_keeps_its_umlauts_line_breaks_and_equals_sign(book, encoding):
    text = book.text("members.csv").replace("Alder Bank", '"=Müller & Söhne\r\nZürich €"')
    book.write("members.csv", text.encode(encoding))
    assert book.read().members["ALDFR"].name == "=Müller & Söhne\nZürich €"
    assert book.warnings() == []


def test_a_name_loses_what_xml_cannot_hold(book):
    book.replace("members.csv", "Alder Bank", "Al\x01der\x1b\x7f\uffff\u202e\x0bBa\u0308nk")
    element = etree.Element("name")
    element.text = book.read().members["ALDFR"].name
    assert element.text == "Alder\nBänk"


@pytest.mark.parametrize(
    ("file", "name"), [("members.csv", "Alder"), ("settlement.toml", "Example")]
)
def test_another_code_page_draws_a_warning(book, file, name):
    book.write(file, book.text(file).replace(name, "Ольха").encode("cp1251"))
    assert "this is read as Windows-1252" in book.warnings()[0]


def test_an_iban_is_checked_and_loses_its_spaces(book):
    book.replace("accounts.csv", "ALDFREUR01", "de89 3704 0044 0532 0130 00")
    assert book.read().accounts[0].account == "DE89370400440532013000"


@pytest.mark.parametrize("form", ["titles and empty rows", "xlsx off the corner"])
def test_lines_are_counted_as_the_user_sees_them(book, form):
    book.replace("positions.csv", "GUMFR,P1,FCEU", "NOBODY,P1,FCEU")
    book.write("positions.csv", FORMS[form](book.rows("positions")))
    assert "line 7, column member" in book.fault()


def test_lines_are_counted_past_line_breaks_in_cells_and_in_long_files(book):
    book.replace("members.csv", "Alder Bank", '"Alder\nBank"')
    book.append("members.csv", "NEW,New,,BAD,,,")
    book.append("positions.csv", "\n".join(f"ALDFR,X{n},FCEU,2026-11,,,1,1" for n in range(600)))
    book.append("positions.csv", "\nALDFR,Y,FCEU,2026-11,,,x,1")
    assert [fault.line for fault in book.faults()] == [10, 644]


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("positions.csv", "long,short", "long,short,Long", "column long more than once"),
        ("positions.csv", "long,short", "lng,short", "line 1: the header has no column long"),
        ("positions.csv", "member,account,product,expiry,put_call,strike,long,short\n", "", "no h"),
        ("members.csv", "mt300_view", "mt300_veiw", "looks like mt300_view"),
        ("members.csv", "Birch", '"Birch', "line 3: a quotation mark is not closed"),
        ("members.csv", "Birch", "Bi\0rch", "line 3: the file holds zero bytes"),
        ("thresholds.csv", "member,", "ALDFR,P1,OCEU,5\nmember,", "stands above the header"),
    ],
)
def test_a_table_that_would_take_a_guess_is_refused(book, file, old, new, words):
    book.replace(file, old, new)
    assert words in book.fault()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "the file is empty"),
        ("Müller\n".encode() + "Müller".encode("cp1252"), "line 2: the file mixes UTF-8"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "an old .xls workbook"),
        (b"PK\x03\x04 and no more", "damaged or incomplete"),
    ],
)
def test_a_broken_file_is_never_an_empty_table(book, content, words):
    book.write("exercises.csv", content)
    assert words in book.fault()


def test_file_names_in_any_case_and_a_spreadsheets_lock_file(book):
    (book.folder / "exercises.csv").rename(book.folder / "Exercises.TXT")
    (book.folder / "~$positions.xlsx").write_bytes(b"lock")
    assert book.read() == worked() and book.warnings() == []


def test_two_files_for_one_table_are_refused(book):
    (book.folder / "positions.xlsx").write_bytes(as_xlsx(book.rows("positions")))
    assert "positions.csv: the positions are also in positions.xlsx" in book.fault()


@pytest.mark.parametrize(
    "name",
    ["exercise.csv", "excercises.csv", "exercises (1).csv", "exercises.csv.csv", "exercises.xls"],
)
def test_an_optional_table_under_a_near_miss_name_is_refused(book, name):
    (book.folder / "exercises.csv").rename(book.folder / name)
    assert f"{name}: this looks like the exercises table" in book.fault()


@pytest.mark.parametrize("name", ["positions_old.csv", "abandons.csv"])
def test_any_other_table_that_is_not_read_draws_a_warning(book, name):
    (book.folder / name).write_text("x")
    assert [w.startswith(f"{name}: this file is not read") for w in book.warnings()] == [True]


def test_a_workbooks_dates_and_float_noise(book):
    rows = book.rows("exercises")
    rows[1][0], rows[1][4] = datetime.fromisoformat("2026-11-18T15:20"), date(2026, 11, 1)
    rows[2][6] = 1.1 + 2e-16
    book.write("exercises.xlsx", as_xlsx(rows))
    assert book.read() == worked()


@pytest.mark.parametrize(("cell", "words"), [("#REF!", "error"), ("=5+10", "was not saved")])
def test_a_workbooks_error_or_unsaved_formula_is_not_zero(book, cell, words):
    rows = book.rows("positions")
    book.write("positions.xlsx", as_xlsx([[*row, cell] for row in rows]))
    assert book.read() == worked()
    rows[2][7] = cell
    book.write("positions.xlsx", as_xlsx(rows))
    assert "line 3, column short" in book.fault() and words in book.fault()


@pytest.mark.parametrize("days", [1e300, -1e300])
def test_a_date_far_out_of_range_does_not_crash_the_reader(book, days):
    def spoil(workbook):
        workbook.active["B2"].value, workbook.active["B2"].number_format = days, "[h]:mm"

    book.write("prices.xlsx", as_xlsx(book.rows("prices"), spoil))
    assert "damaged" in book.fault()


def test_the_sheet_is_found_by_its_header_and_two_are_refused(book):
    def with_copy(state):
        def edit(workbook):
            workbook.copy_worksheet(workbook.active).sheet_state = state
            workbook.create_sheet("Notes", 0).append(["Sent by the member desk"])

        return as_xlsx(rows, edit)

    rows = book.rows("positions")
    book.write("positions.xlsx", with_copy("hidden"))
    assert book.read() == worked()
    book.write("positions.xlsx", with_copy("visible"))
    assert "the sheets 'Sheet' and 'Sheet Copy' each have" in book.fault()
