"""Formulas, number formats and merged cells: where a workbook shows other than it stores."""

import re
from datetime import date

import pytest

from tests.intake.books import SHEET, as_xlsx, unzipped, with_sheet, worked, zipped

ON_LOAD, CALCULATED = 'fullCalcOnLoad="1"', 'calcId="191029"'


def save(book, table, rows=None, formats=(), merged=(), **values):
    def edit(workbook):
        for place, value in values.items():
            workbook.active[place] = value
        for place, code in dict(formats).items():
            workbook.active[place].number_format = code
        for span in merged:
            workbook.active.merge_cells(span)

    book.write(f"{table}.xlsx", as_xlsx(rows or book.rows(table), edit))


def patch(book, table, pattern, new, part=SHEET):
    """For what openpyxl will not write."""
    parts = unzipped((book.folder / f"{table}.xlsx").read_bytes())
    parts[part], count = re.subn(pattern.encode(), new.encode(), parts[part], count=1)
    assert count == 1
    book.write(f"{table}.xlsx", zipped(parts))


def save_formula(book, table, place, inside, calculation, kind="n", rows=None):
    save(book, table, rows, **{place: 1})
    patch(book, table, f'<c r="{place}".*?</c>', f'<c r="{place}" t="{kind}">{inside}</c>')
    patch(book, table, "<calcPr[^>]*>", f"<calcPr {calculation}/>", "xl/workbook.xml")


@pytest.mark.parametrize(
    ("table", "place", "kind", "inside", "calculation"),
    [
        ("thresholds", "D2", "n", "<f>5*50</f><v>0</v>", 'fullCalcOnLoad="true"'),
        ("thresholds", "D2", "n", "<f>5*50</f><v>0.0</v>", 'calcMode="manual" calcOnSave="0"'),
        ("accounts", "D2", "n", "<f>A2&amp;B2</f><v>0</v>", ON_LOAD),
        ("members", "G4", "str", "<f>A1</f><v></v>", ON_LOAD),
        ("members", "G4", "str", "<f>A1</f>", CALCULATED),
        ("positions", "H2", "n", '<f t="shared" si="0"/><v>0</v>', ON_LOAD),
    ],
)
def test_an_uncalculated_formula_is_refused(book, table, place, kind, inside, calculation):
    save_formula(book, table, place, inside, calculation, kind)
    assert f"line {place[1]}" in book.fault() and "uncalculated formula" in book.fault()


def test_every_cell_of_an_uncalculated_array_is_refused(book):
    rows = [["", *row] for row in book.rows("thresholds")]
    formula = '<f t="array" ref="A2:E2">G2:K2</f><v>0</v>'
    save_formula(book, "thresholds", "A2", formula, ON_LOAD, rows=rows)
    assert [fault.column for fault in book.faults()] == ["member", "account", "product", "min_itm"]


def test_a_calculated_formula_is_read_even_if_it_is_zero(book):
    save_formula(book, "positions", "H2", "<f>5-5</f><v>0</v>", CALCULATED)
    save_formula(book, "members", "G2", '<f>""</f><v></v>', CALCULATED, "str")
    assert book.read() == worked() and book.warnings() == []


def test_a_result_that_a_program_supplied_is_read_with_a_warning(book):
    save_formula(book, "thresholds", "D2", "<f>5*50</f><v>250</v>", ON_LOAD)
    assert book.read() == worked()
    assert ["may be out of date" in warning for warning in book.warnings()] == [True]


def test_an_uncalculated_heading_may_be_an_optional_column(book):
    save(book, "members", G1='="mt300_view"')
    assert ["not read as mt300_view" in warning for warning in book.warnings()] == [True]


def test_doubts_in_a_later_month_are_left_alone_and_count_as_positions(book):
    save(book, "positions", G41="=250*2")
    assert book.read() == worked() and book.read().other_months == {"2026-12": 2}


@pytest.mark.parametrize(
    ("stored", "code", "account"),
    [
        (417733, r"000\-000\-00", "004-177-33"),
        (417733, '[Blue]"CH"0000;-0', "CH417733"),
        (417733, "[<=999]000;00000000", "00417733"),
        (417733, "#,##0.00", "417733"),
        (417733, '_(* #,##0_);_(* (#,##0);_(* "-"_);_(@_)', "417733"),
        (417733, "@", "417733"),
        (4177.3, "0.00", "4177.30"),
        (123456789012, "0.00E+00", "123456789012"),
        ("417733", "00000000", "417733"),
        ("417733", '"00"@', "00417733"),
    ],
)
def test_an_account_is_what_its_cell_shows(book, stored, code, account):
    save(book, "accounts", formats={"D2": code}, D2=stored)
    assert book.read().accounts[0].account == account and book.warnings() == []


@pytest.mark.parametrize(
    ("stored", "code", "words"),
    [
        (417733, "0%", "shows something else"),
        (417733, "#,##0,", "shows something else"),
        (417733, ";;;", "shows something else"),
        ("A1", ";;;", "shows something else"),
        (4177.33, "0", "shows something else"),
        (123457000000, "0.00E+00", "shows something else"),
        (date(2026, 1, 2), "d-mmm", "shows something else"),
        (12345678901234567, "0", "a spreadsheet has rounded"),
    ],
)
def test_an_account_that_its_format_disguises_is_refused(book, stored, code, words):
    save(book, "accounts", formats={"D2": code}, D2=stored)
    assert "line 2, column account" in book.fault() and words in book.fault()


def test_member_ids_and_position_accounts_are_read_as_shown(book):
    book.append("members.csv", "007,Bond,ALDFR,,,,")
    save(book, "positions", formats={"A4": "000", "B4": '"P"0'}, A4=7, B4=1)
    assert book.read().positions[2][:2] == ("007", "P1")


@pytest.mark.parametrize(
    ("code", "warned"),
    [("0%", 1), ("0.0,", 1), (";;;", 1), ('0"000"', 1), ('#,##0.0 "USD"', 0), ("0.00E+00", 0)],
)
def test_a_number_is_what_its_cell_stores(book, code, warned):
    save(book, "thresholds", formats={"D2": code})
    assert book.read() == worked()
    assert ["the cell holds '250', but its format" in w for w in book.warnings()] == [True] * warned


def test_cells_merged_down_count_for_every_row(book):
    save(book, "accounts", merged=["A2:A8", "A9:A15"])
    save(book, "positions", merged=["A2:A3", "C2:C9", "D2:D40", "E2:F23", "G4:G7"])
    assert book.read() == worked() and book.warnings() == []


def test_merged_titles_totals_and_tall_rows_are_only_layout(book):
    rows = [["Requests of 2026-11-18"], *book.rows("exercises"), [], ["Total", *[""] * 7, 15]]
    tall = [f"{column}4:{column}5" for column in "ABCDEFGHI"]
    save(book, "exercises", rows, merged=["A1:I1", "A6:H6", *tall])
    assert book.read() == worked() and book.warnings() == []


@pytest.mark.parametrize("first", [3, 5])
def test_a_header_of_two_rows(book, first):
    header, *rows = book.rows("members")
    upper, lower = [*header[:first], "Settlement"], [""] * first + header[first:]
    down = [f"{column}1:{column}2" for column in "ABCDE"[:first]]
    save(book, "members", [upper, lower, *rows], merged=[*down, f"{'ABCDEF'[first]}1:G1"])
    assert book.read() == worked() and book.warnings() == []


@pytest.mark.parametrize(
    ("table", "span", "place", "words"),
    [
        ("positions", "G8:G9", "line 9, column long", "for each row or for all of them"),
        ("positions", "G2:H2", "line 2, column short", "may or may not be the short"),
        ("members", "F1:G1", "line 4, column cls_agent_bic", "'member' under it is not read"),
    ],
)
def test_a_merge_that_can_be_read_two_ways_is_refused(book, table, span, place, words):
    save(book, table, merged=[span])
    assert place in book.fault() and span in book.fault() and words in book.fault()


def test_a_value_hidden_under_a_merged_cell_is_refused(book):
    save(book, "accounts")
    merge = '</sheetData><mergeCells><mergeCell ref="D2:D3"/></mergeCells>'
    patch(book, "accounts", "</sheetData>", merge)
    assert "show 'ALDFREUR01' and hide 'ALDFRUSD01'" in book.fault()


def test_a_word_merged_across_is_read_in_its_first_column(book):
    save(book, "members", merged=["E2:F2"])
    assert book.read() == worked()
    assert ["is read as the cls_access" in warning for warning in book.warnings()] == [True]


def test_a_huge_merged_range_is_refused(book):
    book.write("prices.xlsx", with_sheet('<mergeCell ref="A1:XFD1048576"/>'))
    assert "limit of 500,000 cells" in book.fault()
