"""Rows of totals. They are no data, but show whether rows are missing or were changed."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING, NamedTuple

from settlement.intake.faults import Findings, Place, Unreadable
from settlement.intake.tables.cells import Cell, key
from settlement.intake.tables.columns import COUNTS, holds_numbers

if TYPE_CHECKING:
    from settlement.intake.tables.table import Table

# As people write them, and as spreadsheets label their subtotals in the members' languages.
_WORDS = (
    *("total", "totals", "subtotal", "subtotals", "sum", "sums"),
    *("summe", "gesamt", "gesamtsumme", "zwischensumme", "insgesamt", "ergebnis", "gesamtergebnis"),
    *("totaux", "somme", "totale", "subtotale", "somma", "suma", "soma", "summa", "razem"),
    *("totaal", "subtotaal", "eindtotaal", "итого", "合計", "小計", "総計", "集計", "合计", "总计"),
)
LABELS = frozenset(form(word) for word in _WORDS for form in (str.lower, str.title, str.upper))
_LABEL = re.compile(rf"\b(?:(?:grand|sub|sous)[- ]?)?(?:{'|'.join(_WORDS)})\b", re.IGNORECASE)
_Figures = tuple[int, ...]


class Total(NamedTuple):
    line: int
    rows_above: int
    cells: Mapping[str, Cell]  # those that are filled, by column


def names_total(cell: Cell) -> bool:
    return bool(_LABEL.search(str(cell)))


def is_total(cells: Mapping[str, Cell], row: Sequence[Cell]) -> bool:
    """Of a row that is too incomplete to be data. Its label may be in a column that is not read."""
    if cells.keys().isdisjoint(COUNTS):
        return False
    words = [cell for name, cell in cells.items() if not holds_numbers(name)]
    return any(map(names_total, words or row))


def check_totals(table: "Table", totals: Sequence[Total], findings: Findings) -> None:
    try:
        sums = _Sums(table, totals)
    except Unreadable:
        return  # that row is a fault of its own, or is of another month
    written = [total.cells[name] for total in totals for name in COUNTS if name in total.cells]
    numbers = replace(table.numbers, counts=[*table.numbers.counts, *written])
    for total in totals:
        place, names = Place(table.file, total.line), tuple(n for n in COUNTS if n in total.cells)
        try:
            stated = tuple(numbers.count(total.cells[name]) for name in names)
        except Unreadable as error:
            findings.warn(place, f"the total cannot be checked: {error.problem}", error.remedy)
            continue
        if not sums.agree(total, names, stated):
            findings.warn(
                place,
                f"the total is not the sum of the rows: it says {_told(names, stated)}, "
                f"and they add up to {_told(names, sums.expected(total, names))}",
                "Look for a missing or changed row. The rows are used, and the total is not",
            )


def _told(names: Sequence[str], figures: _Figures) -> str:
    told = (f"{figure} {name}" for name, figure in zip(names, figures, strict=True))
    return " and ".join(told).removesuffix(" quantity")


def _less(figures: _Figures, others: _Figures) -> _Figures:
    return tuple(figure - other for figure, other in zip(figures, others, strict=True))


class _Sums:
    """A total may be of the rows back to any earlier total, or of the rows that it names."""

    def __init__(self, table: "Table", totals: Sequence[Total]) -> None:
        self._table, self._end, self._alone = table, len(table.lines), len(totals) == 1
        self._on_top = totals[0].rows_above == 0  # then each may stand above its rows
        self._cuts = sorted({0, self._end, *(total.rows_above for total in totals)})
        self._number = {cut: number for number, cut in enumerate(self._cuts)}
        self._counts: dict[str, list[int]] = {}
        self._running: dict[str, list[int]] = {}  # at each cut
        for name in table.columns.keys() & COUNTS:
            values = {cell: table.numbers.count(cell) for cell in table.distinct[name]}
            self._counts[name] = counts = list(map(values.__getitem__, table.columns[name]))
            blocks = (sum(counts[start:stop]) for start, stop in pairwise(self._cuts))
            self._running[name] = list(accumulate(blocks, initial=0))
        self._reached: dict[tuple[str, ...], Counter[_Figures]] = {}
        self._groups: dict[tuple[str, ...], Mapping[tuple[str, ...], int]] = {}
        self._words: dict[str, dict[Cell, str]] = {}
        self._columns_of: dict[str, str] | None = None

    def _at(self, number: int, names: Sequence[str]) -> _Figures:
        return tuple(self._running[name][number] for name in names)

    def agree(self, total: Total, names: tuple[str, ...], stated: _Figures) -> bool:
        if names not in self._reached:
            self._reached[names] = Counter(zip(*map(self._running.get, names), strict=True))
        reached, here = self._reached[names], self._at(self._number[total.rows_above], names)
        itself = 0 if any(stated) else 1  # a total of zero needs rows that add up to zero
        below = tuple(map(sum, zip(here, stated, strict=True)))
        return (
            reached[_less(here, stated)] > itself
            or (self._on_top and reached[below] > itself)
            or (self._alone and stated == self._at(-1, names))
            or stated == self.expected(total, names)
        )

    def expected(self, total: Total, names: Sequence[str]) -> _Figures:
        """By the likeliest reading."""
        if named := self._named(total):
            return tuple(self._by(name, *named).get(tuple(named.values()), 0) for name in names)
        number = self._number[total.rows_above]
        if total.rows_above == self._end or (self._alone and self._on_top):
            return self._at(-1, names)
        number += self._on_top
        return _less(self._at(number, names), self._at(number - 1, names))

    def _named(self, total: Total) -> dict[str, str]:
        """By column: `ALDFR Total` names a member, and `Total,,FCEU` a product."""
        named = {}
        for name, cell in total.cells.items():
            if names_total(cell):
                if (word := key(_LABEL.sub("", str(cell)))) and (column := self._column_of(word)):
                    named[column] = word
            elif not holds_numbers(name) or (name == "strike" and "put_call" in total.cells):
                named[name] = self._word(name, cell)
        return dict(sorted(named.items()))

    def _word(self, name: str, cell: Cell) -> str:
        with suppress(Unreadable):
            if name == "strike":
                return str(self._table.numbers.amount(cell).normalize())
        return key(cell)

    def _words_in(self, name: str) -> dict[Cell, str]:
        if name not in self._words:
            self._words[name] = {c: self._word(name, c) for c in self._table.distinct[name]}
        return self._words[name]

    def _column_of(self, word: str) -> str | None:
        if self._columns_of is None:
            names = [name for name in reversed(self._table.columns) if not holds_numbers(name)]
            self._columns_of = {w: name for name in names for w in self._words_in(name).values()}
        return self._columns_of.get(word)

    def _by(self, count: str, *names: str) -> Mapping[tuple[str, ...], int]:
        if (count, *names) not in self._groups:
            words = (map(self._words_in(n).__getitem__, self._table.columns[n]) for n in names)
            self._groups[count, *names] = sums = defaultdict[tuple[str, ...], int](int)
            for group, value in zip(zip(*words, strict=True), self._counts[count], strict=True):
                sums[group] += value
        return self._groups[count, *names]
