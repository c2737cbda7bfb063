"""The tables of daily clearing: their faults, and the forms in which people save them."""

import csv
import shutil
from datetime import datetime
from decimal import Decimal

import openpyxl
import pytest

from settlement.intake import BookError, limits
from settlement.intake.clearing import read_clearing_book
from tests.clearing_books import CALL, CLEARING_BOOK, FIDX, prices, trade, write_book

TABLES = "transactions", "settlement_prices", "contracts", "positions"


def content(folder):
    loaded = read_clearing_book(folder)
    book = loaded.book
    return book.in_order, book.markets, book.positions, book.exchange.contracts, loaded.warnings


def german(file, table):
    def cell(written):
        if written[:4] in ("2026", "2027") and written[7:8] == "-":
            return f"{written[8:10]}.{written[5:7]}.{written[:4]}{written[10:]}"
        return written.replace(".", ",")

    lines = (";".join(map(cell, row)) for row in table)
    file.write_text("\r\n".join(["Export", "", *lines, ";;;"]), encoding="utf-16")


def workbook(file, table):
    def cell(written):
        for read in int, float, datetime.fromisoformat:
            try:
                return read(written)
            except ValueError:
                continue
        return written or None

    book = openpyxl.Workbook()
    for row in table:
        book.active.append(list(map(cell, row)))
    book.save(file.with_suffix(".xlsx"))
    file.unlink()


@pytest.mark.parametrize("save", [german, workbook])
def test_a_saved_form_reads_as_the_clean_one(tmp_path, save):
    book = shutil.copytree(CLEARING_BOOK, tmp_path / "book")
    for file in (book / f"{name}.csv" for name in TABLES):
        save(file, list(csv.reader(file.read_text().splitlines())))
    assert content(book) == content(CLEARING_BOOK)


@pytest.mark.parametrize(
    ("tables", "fault"),
    [
        ({"transactions": [trade(buyer="ALDFF")]}, "line 2, column buyer: unknown member 'ALDFF'"),
        ({"transactions": [trade(product="FIDY")]}, "column product: unknown product 'FIDY'"),
        ({"transactions": [trade(type="swap")]}, "column type: 'swap' is not one of the choices"),
        ({"transactions": [trade(price="")]}, "column price: the cell is empty"),
        ({"transactions": [trade(price="-1.1")]}, "column price: -1.1 is no price of FCEU"),
        ({"transactions": [trade(price="110")]}, "its decimal mark looks lost or moved"),
        ({"transactions": [trade(quantity=0)]}, "column quantity: the quantity is zero"),
        ({"transactions": [trade(id="1.2E+15")]}, "column id: '1.2E+15' is an id number that a"),
        ({"transactions": [trade(id="T" * 65)]}, "is not an id. Use 1 to 64"),
        ({"transactions": [trade(time="2026-10-25 02:30:00")]}, "is ambiguous: it comes twice"),
        ({"transactions": [trade(time="2026-11-31 10:00:00")]}, "is not a date with a time"),
        ({"transactions": [trade(time="2026-11-12 24:00:00")]}, "is not a date with a time"),
        ({"transactions": [trade(**CALL | {"strike": ""})]}, "column strike: the cell is empty"),
        ({"transactions": [trade(**FIDX, put_call="C")]}, "column put_call: FIDX is a future"),
        (
            {"transactions": [trade(id="A"), trade(id="A", quantity=11)]},
            "line 3, column id: A is also on line 2, with quantity 10 and not 11",
        ),
        (
            {
                "settlement_prices": prices("FCEU,2026-11", d12="1.1")
                + prices("FCEU,2026-11", d12="1.11")
            },
            "line 3, column price: FCEU 2026-11 has another price of 2026-11-12 on line 2",
        ),
        ({"settlement_prices": prices("FCEU,2026-11", d12="0.90909")}, "it looks inverted"),
        ({"settlement_prices": prices("FCEU,2026-11", d12="1.100001")}, "more than the 5 decimals"),
        ({"quotes": ["2026-11-12 17:00,FCEU,,1.11,1.1"]}, "the bid 1.11 is above the ask"),
        ({"contracts": ["FIDX,future,CHF,,1,,"]}, "column size: a plain future needs a size"),
        ({"contracts": ["FIDX,future,SEK,10,1,,"]}, "the holidays of SEK are not known"),
        ({"contracts": ["FIDX,future,CHF,10,1,,8"]}, "Write 8% as 0.08"),
        ({"contracts": ["FCEU,future,USD,10,1,,"]}, "FCEU is an FX product"),
        (
            {"contracts": ["FIDX,futures,CHF,10,1,,"], "transactions": [trade(**FIDX)]},
            "FIDX cannot be cleared: 'futures' is no known family",
        ),
        ({"positions": ["ALDFR,P1,FIDX,2026-12,,,1,0"]}, "FIDX 2026-12 does not balance"),
        ({"positions": ["ALDFR,P1,FIDX,2026-12,,,1,1"] * 2}, "line 3: repeated row"),
        (
            {"positions": [f"ALDFR,{x},FIDX,2026-12,,,1,1" for x in ("P1", "Total")]},
            "this looks like a row of totals, and would count twice",
        ),
        ({"settings": "[clearing.terms.FCEW]\nblock_minimum = 1"}, "this is no family or product"),
        ({"settings": '[clearing]\nrun = "22:45"'}, "run (22:45:00) is after times.expiry_run"),
        ({"settings": '[clearing]\nclose = "22:20"'}, "close (22:20:00) is after run"),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, tables, fault):
    with pytest.raises(BookError) as error:
        read_clearing_book(write_book(tmp_path, **tables))
    assert [fault in str(each) for each in error.value.faults] == [True], error.value


@pytest.mark.parametrize("name", ["transaction.csv", "Settlement Prices (1).xlsx"])
def test_a_misnamed_table_is_never_passed_over(tmp_path, name):
    (write_book(tmp_path, None) / name).write_text("")
    with pytest.raises(BookError, match="would not be read under this name"):
        read_clearing_book(tmp_path)


def test_the_same_transaction_twice_counts_once_however_it_is_written(tmp_path):
    again = trade(id=" A ", time="2026-11-12T09:00:00Z", price="1.1", type="", buyer_effect="open")
    assert (
        len(read_clearing_book(write_book(tmp_path, [trade(id="A"), again])).book.transactions) == 1
    )


def test_prices_of_other_products_are_left_out_with_a_warning(tmp_path):
    table = [*prices("FDAX,2026-12", d12="x"), *prices("FIDX,2026-12", d12="(5.5)")]
    loaded = read_clearing_book(write_book(tmp_path, settlement_prices=table))
    assert [x.price for market in loaded.book.markets.values() for x in market.prices] == [
        Decimal("-5.5")
    ]
    assert ["no contract is called FDAX" in str(each) for each in loaded.warnings] == [True]


def test_a_given_price_that_the_closing_quotes_contradict_draws_a_warning(tmp_path):
    quotes = ["2026-11-12 17:00,FCEU,,1.1,1.1", "2026-11-13 17:00,FCEU,,1.1,1.1"]
    write_book(
        tmp_path, settlement_prices=prices("FCEU,2026-11", d12="1.1", d13="1.11"), quotes=quotes
    )
    (warning,) = read_clearing_book(tmp_path).warnings
    assert warning.line == 3 and "given as 1.11000, but" in warning.problem


def test_a_contract_in_another_currency_takes_its_holidays_from_the_settings(tmp_path):
    write_book(tmp_path, (), "[calendar.closed]\nSEK = []", contracts=["FIDX,future,SEK,10,1,,"])
    assert read_clearing_book(tmp_path).book.exchange.contracts[0].currency == "SEK"


def test_too_many_transactions_are_refused_before_they_are_read(tmp_path):
    with (write_book(tmp_path) / "transactions.csv").open("a") as file:
        file.write("x\n" * (limits.TRANSACTION_ROWS + 1))
    with pytest.raises(BookError, match="more than the limit of 2,000,000 rows"):
        read_clearing_book(tmp_path)


@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_a_large_file_reads_as_a_small_one_and_keeps_its_line_numbers(tmp_path, end):
    trades = [trade(quantity=n % 7 + 1, buyer_account=f"Ä{n % 3}") for n in range(70_000)]
    file = write_book(tmp_path, trades) / "transactions.csv"
    lines = file.read_text().splitlines()
    lines[20_000] = lines[20_000].replace(",", ", ")
    lines[35_000:35_000] = ["", lines[0]]
    file.write_text(end.join(lines), newline="")
    read = read_clearing_book(tmp_path).book.transactions
    assert [(x.id, x.quantity, x.buyer.name) for x in read] == [
        (f"T{n}", x["quantity"], x["buyer_account"]) for n, x in enumerate(trades, 1)
    ]
    lines[52_000] = lines[52_000].replace("BIRLO", "NOBODY")
    file.write_text(end.join(lines), newline="")
    with pytest.raises(BookError, match="line 52001, column seller"):
        read_clearing_book(tmp_path)
