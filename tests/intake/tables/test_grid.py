"""Splitting plain lines in bulk gives what the csv module gives, or declines."""

import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from settlement.intake.tables.delimited import read_delimited
from settlement.intake.tables.grid import split_plain
from settlement.intake.tables.headers import Layout

CELLS = st.sampled_from(["", "a", "b c", " d", "\t", "é\u2028", ";", '"', "\r", "\n"])
LINES = st.tuples(st.lists(CELLS, min_size=1, max_size=3), st.sampled_from(["\n", "\r\n", "\r"]))


def by_csv(text):
    return list(csv.reader(io.StringIO(text, newline=""), skipinitialspace=True))


@given(st.lists(LINES, min_size=1, max_size=4))
def test_a_grid_has_the_rows_that_csv_finds(lines):
    text = "".join(",".join(cells) + end for cells, end in lines)
    grid = split_plain(text, ",")
    assert grid is None or list(grid) == by_csv(text)


@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_plain_lines_are_split_into_columns(end):
    grid = split_plain(f"a,b c{end},d{end}", ",")
    assert grid.columns == [["a", ""], ["b c", "d"]]
    assert (len(grid), grid[1], grid[:1]) == (2, ["", "d"], [["a", "b c"]])


@pytest.mark.parametrize("text", ["a,b\nc\nd,e,f\n", "a,b,\n,c,d\r\n", "a,b\n\nc,d\n", "a,b\nc"])
def test_uneven_lines_are_left_to_csv(text):
    assert split_plain(text, ",") is None


@pytest.mark.parametrize("end", ["\n", "\r\n"])
@pytest.mark.parametrize("shift", range(7))
def test_rows_keep_their_lines_wherever_a_block_ends(end, shift):
    lines = ["a,b", "x" * shift + ",y", *["1,22"] * 3000, "", "3\r4, 5", *["6,77"] * 3000]
    text = end.join(lines)
    _, batches, _ = read_delimited(text.encode(), Layout(("a", "b")))
    read = [each for numbers, rows in batches for each in zip(numbers, rows, strict=True)]
    assert read == list(enumerate(by_csv(text), 1))
