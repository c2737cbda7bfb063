"""Spreadsheet slips that once changed money without a word, as they were reported."""

from dataclasses import replace

import pytest

from tests.intake.books import worked
from tests.support import DATA, fxsettle


def lay_over(book, case):
    for file in (DATA / "cases" / "books" / case).iterdir():
        book.write(file.name, file.read_bytes())


def test_formula_zero_positions(book):
    lay_over(book, "formula-zero-positions")
    faults = book.faults()
    assert [(fault.line, fault.column) for fault in faults] == [(4, "long"), (5, "short")]
    assert all("uncalculated formula" in fault.problem for fault in faults)


def test_account_leading_zeros(book):
    lay_over(book, "account-leading-zeros")
    changed = set(book.read().accounts) - set(worked().accounts)
    assert [each.account for each in changed] == ["00417733"] and book.warnings() == []


def test_threshold_no_such_account(book):
    lay_over(book, "threshold-no-such-account")
    assert book.warnings() == [
        "thresholds.csv, line 2, column account: nobody holds OCEU in the account P01 of CEDZH, "
        "so this threshold applies to nothing. "
        "Correct the member, account or product, or delete the row."
    ]


def test_total_disagrees(book):
    lay_over(book, "total-disagrees")
    assert book.warnings()[0].startswith(
        "positions.csv, line 4: the total is not the sum of the rows: "
        "it says 28 long and 28 short, and they add up to 3 long and 3 short."
    )


def test_merged_view(book):
    lay_over(book, "merged-view")
    members = worked().members
    assert book.read().members == {
        **members,
        "DOGNY": replace(members["DOGNY"], mt300_view="member"),
    }


@pytest.mark.parametrize("command", ["net", "limits", "simulate", "load"])
def test_every_command_shows_the_warnings(book, tmp_path, command):
    lay_over(book, "total-disagrees")
    options = {
        "limits": ("--date", "2026-11-16", "--json"),
        "load": ("--database", tmp_path / "own.db"),
    }.get(command, ("--expiry", "2026-11", "--out", tmp_path / "out"))
    done = fxsettle(command, book.folder, *options)
    assert done.returncode == 0, done.stderr
    assert "warning: positions.csv, line 4: the total is not the sum" in done.stderr
    assert "warning: thresholds.csv, line 2, column account: nobody holds" in done.stderr
