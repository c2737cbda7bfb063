"""A book read series by series is the same book, with the same faults."""

import csv

import pytest

from benchmarks.books import MONTH, write_book
from settlement.domain.fx.exercise import refusals, refusals_among
from settlement.domain.fx.netting import by_series, run_expiry
from settlement.intake import BookError, read_book


@pytest.fixture
def folder(tmp_path):
    write_book(tmp_path, positions=2000, members=3)
    add(tmp_path / "positions.csv", f"CM0000,EMPTY,FCEU,{MONTH},,,0,0")
    add(
        tmp_path / "exercises.csv",
        f"{MONTH}-18T15:30:00,CM0000,X,OCEU,{MONTH},C,1.1,exercise,1",
    )
    return tmp_path


def add(path, *lines):
    with path.open("a") as file:
        file.writelines(f"{line}\n" for line in lines)


def test_positions_are_in_the_order_of_the_file(folder):
    _, *rows, _empty = csv.reader((folder / "positions.csv").read_text().splitlines())
    positions = read_book(folder).book.positions
    assert [(p.member, p.account, p.series.product, p.long) for p in positions] == [
        (row[0], row[1], row[2], int(row[6])) for row in rows
    ]


def test_the_order_changes_no_net_and_no_warning(folder):
    kept, grouped = read_book(folder), read_book(folder, keep_order=False)
    assert sorted(grouped.book.positions) == sorted(kept.book.positions)
    assert by_series(grouped.book) == by_series(kept.book)
    assert run_expiry(grouped.book) == run_expiry(kept.book)
    assert grouped.warnings == kept.warnings != []
    assert refusals_among(kept.book, by_series(kept.book)) == refusals(kept.book) != []


def test_a_net_that_is_too_large_names_the_same_row(folder):
    add(
        folder / "positions.csv",
        f"CM0001,BIG,FCEY,{MONTH},,,900000000,0",
        f"CM0002,BIG,FCEY,{MONTH},,,0,900000000",
    )
    for keep_order in (True, False):
        with pytest.raises(BookError) as refused:
            read_book(folder, keep_order=keep_order)
        assert [fault.line for fault in refused.value.faults] == [2003, 2004]
