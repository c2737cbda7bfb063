"""Positions. There can be millions, so the work goes by column and by distinct cell."""

import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import chain, compress
from operator import and_, attrgetter, or_
from pathlib import Path
from typing import Any, TypeVar

from settlement.domain.fx.book import Position, Series
from settlement.intake import limits
from settlement.intake.faults import Findings, Place, Unreadable
from settlement.intake.positions.series_rows import SeriesRows, by_number, is_held
from settlement.intake.positions.subtotals import check_subtotals
from settlement.intake.rows import (
    Context,
    Known,
    keys_of,
    parse_column,
    rows_of,
    warn_of_lost_months,
)
from settlement.intake.tables import cells
from settlement.intake.tables.cells import Cell, Doubt
from settlement.intake.tables.headers import Layout
from settlement.intake.tables.table import Table, read_table

_LAYOUT = Layout(
    required=("member", "account", "product", "expiry", "long", "short"),
    optional=("put_call", "strike"),
    max_rows=limits.POSITION_ROWS,
)
_NOT_ZERO = re.compile("[1-9]")
V = TypeVar("V")
K = TypeVar("K", bound=tuple[object, ...])


@dataclass
class Holdings:
    """The month's positions, and what the checks of the whole book need to know of them."""

    month: str | None
    file: str = ""
    positions: Sequence[Position] = ()
    lines: Sequence[int] = ()  # of each position
    series: dict[Series, Place] = field(default_factory=dict)  # where each is first held
    open_interest: dict[Series, int] = field(default_factory=dict)
    products: set[tuple[str, str]] = field(default_factory=set)  # member, product
    other_months: dict[str, int] = field(default_factory=dict)  # the positions seen in each
    other_rows: Table | None = None  # those positions, unchecked
    by_series: dict[Series, list[Position]] = field(default_factory=dict)  # with rows of zeros

    @property
    def months(self) -> Collection[str] | None:
        """Those that have positions. None while a fault hides some."""
        return {self.month or "", *self.other_months} if self.positions else None

    def held_elsewhere(self, asked: Collection[K], *columns: str) -> set[K]:
        """Those of `asked` that a position of another month has in these columns."""
        if not asked or not self.other_rows:
            return set()
        return set(asked).intersection(keys_of(self.other_rows, columns))

    def held_in_any_month(self, asked: Collection[K]) -> set[K]:
        """Each is a member, an account and a product."""
        named = map(attrgetter("member", "account", "series.product"), self.positions)
        held = set(asked).intersection(named if asked else ())
        return held | self.held_elsewhere(set(asked) - held, "member", "account", "product")


def read_positions(
    path: Path | None, month: str | None, known: Known, findings: Findings, keep_order: bool = True
) -> Holdings:
    table = read_table(path, _LAYOUT, findings)
    if table is None:
        return Holdings(month)
    months = parse_column(table, "expiry", table.dates.month, findings, table.distinct["expiry"])
    month = month or min(months.values(), default=None)
    elsewhere = {cell: each for cell, each in months.items() if each != month}
    other_rows = _positions_in(table, elsewhere) if elsewhere else None
    table = rows_of(table, months, month)
    holdings = _holdings(table, month, known, findings, keep_order)
    if other_rows and month:
        seen = Counter(map(elsewhere.__getitem__, other_rows.columns["expiry"]))
        holdings.other_rows, holdings.other_months = other_rows, dict(sorted(seen.items()))
        over = {cell: each for cell, each in elsewhere.items() if each < month}
        warn_of_lost_months(other_rows, over, month, findings)
    if not holdings.positions and not findings.has_faults(table.file):
        others = ", ".join(sorted(set(months.values()) - {month})[:12])
        findings.fault(
            Place(table.file),
            f"there are no positions for {month}" if month else "there are no positions",
            f"Add them, or choose one of its months: {others}" if others else "Add them",
        )
    return holdings


def _positions_in(table: Table, months: Collection[Cell]) -> Table:
    """These rows are not checked, so any figure but zero counts as a position."""
    figures = chain(table.distinct["long"], table.distinct["short"])
    held = {cell for cell in figures if isinstance(cell, Doubt) or _NOT_ZERO.search(str(cell))}
    longs, shorts = (map(held.__contains__, table.columns[name]) for name in ("long", "short"))
    in_months = map(months.__contains__, table.columns["expiry"])
    return table.only(list(map(and_, in_months, map(or_, longs, shorts))))


def _holdings(
    table: Table, month: str | None, known: Known, findings: Findings, keep_order: bool
) -> Holdings:
    rows = _Rows(table, known, findings)
    holdings = Holdings(month, table.file)
    if not findings.has_enough(table.file):
        rows.check_repeats()
        rows.check_subtotals()
        rows.add_up(holdings)
    if not findings.has_faults(table.file):
        rows.make_positions(holdings, keep_order)
    return holdings


class _Rows:
    """The month's columns, parsed. A cell at fault is None."""

    def __init__(self, table: Table, known: Known, findings: Findings) -> None:
        self._table, self._findings = table, findings
        self._members = self._values("member", known.member)
        self._accounts = self._read_accounts()
        # Rows hold their series by number, which is quicker to hash. 0 is one at fault.
        self._series, self._numbers = _numbered_series(table, known, findings)
        self._longs = self._values("long", table.numbers.count)
        self._shorts = self._values("short", table.numbers.count)
        columns = self._members, self._accounts, self._longs, self._shorts
        self._by_series = by_number(self._numbers, len(self._series), *columns)

    def _values(self, name: str, parse: Callable[[Cell], V]) -> list[V | None]:
        parsed = parse_column(self._table, name, parse, self._findings)
        return list(map(parsed.get, self._table.columns[name]))

    def _read_accounts(self) -> Sequence[Cell | None]:
        """Every row can have an account of its own, so plain ones are passed in bulk."""
        column, distinct = self._table.columns["account"], self._table.distinct["account"]
        plain = map(cells.PLAIN_ACCOUNT.fullmatch, map(str, distinct))
        odd = [
            c for c, match in zip(distinct, plain, strict=True) if not match or type(c) is not str
        ]
        if not odd:
            return column
        parsed = parse_column(self._table, "account", cells.position_account, self._findings, odd)
        return list(map((dict.fromkeys(odd) | parsed).get, column, column))

    def _keys(self) -> Iterator[tuple[str | None, Cell | None, int]]:
        return zip(self._members, self._accounts, self._numbers, strict=True)

    def check_repeats(self) -> None:
        if not any(rows.has_repeats() for rows in self._by_series):
            return
        first: dict[object, int] = {}
        for row, key in enumerate(self._keys()):
            if all(key) and (earlier := first.setdefault(key, row)) != row:
                self._findings.fault(
                    self._table.place(row),
                    f"repeated row: {key[0]} {key[1]} {self._series[key[2]]} "
                    f"is also on line {self._table.lines[earlier]}",
                    "Delete one, or add the two up in one row",
                )

    def check_subtotals(self) -> None:
        rows = zip(self._keys(), self._longs, self._shorts, strict=True)
        check_subtotals(self._table, rows, self._findings)

    def _first_lines(self, wanted: int) -> dict[int, int]:
        """By its number, the line on which each of the `wanted` series is first held."""
        lines: dict[int, int] = {}
        columns = self._table.lines, self._numbers, self._longs, self._shorts
        for line, number, long, short in zip(*columns, strict=True):
            if number not in lines and is_held(long, short):
                lines[number] = line
                if len(lines) == wanted:
                    break
        return lines

    def add_up(self, holdings: Holdings) -> None:
        totals = [rows.interest() for rows in self._by_series]
        lines = self._first_lines(wanted=sum(bool(total.members) for total in totals))
        for number, (series, total) in enumerate(zip(self._series, totals, strict=True)):
            if not series or not total.members:
                continue
            holdings.series[series] = Place(self._table.file, lines[number])
            holdings.open_interest[series] = total.long
            holdings.products.update((who, series.product) for who in total.members if who)
            if total.complete and total.long != total.short:
                self._findings.fault(
                    holdings.series[series],
                    f"the series {series} {holdings.month} does not balance: "
                    f"{total.long} long, {total.short} short",
                    "Look for a missing or wrong row of this series, whose first row this is",
                )

    def make_positions(self, holdings: Holdings, keep_order: bool) -> None:
        # They are made series by series, so that netting finds them side by side in memory.
        made = list(map(SeriesRows.positions, self._by_series, self._series))
        holdings.by_series = {s: rows for s, rows in zip(self._series, made, strict=True) if s}
        if keep_order:
            waiting = list(map(iter, made))
            positions = [next(waiting[number]) for number in self._numbers]
            lines = self._table.lines
        else:
            positions, lines = list(chain.from_iterable(made)), self._lines_by_series()
        if not all(map(or_, self._longs, self._shorts)):
            held = [position.long or position.short for position in positions]
            positions, lines = list(compress(positions, held)), list(compress(lines, held))
        holdings.positions, holdings.lines = positions, lines

    def _lines_by_series(self) -> Sequence[int]:
        grouped = [array("I") for _ in self._series]
        for number, line in zip(self._numbers, self._table.lines, strict=True):
            grouped[number].append(line)
        return array("I", b"".join(grouped))


def _numbered_series(
    table: Table, known: Known, findings: Findings
) -> tuple[list[Series | None], list[int]]:
    """Each series once, however it is written, and the number of each row's."""
    numbers: dict[Series | None, int] = {None: 0}
    errors: dict[tuple[Cell, ...], list[tuple[str, str, str]]] = defaultdict(list)

    @cache
    def number_of(*written: Cell) -> int:
        def attempt(column: str, read: Callable[[Cell], Any], cell: Cell) -> Any:
            try:
                return read(cell)
            except Unreadable as error:
                errors[written].append((column, error.problem, error.remedy))
                return None

        if len(errors) > limits.LISTED_FAULTS:
            return 0
        row = Context(table, known, attempt("product", known.product, written[0]))
        side = attempt("put_call", row.put_call, written[1])
        series = Series(row.product or "", side, attempt("strike", row.strike, written[2]))
        return 0 if written in errors else numbers.setdefault(series, len(numbers))

    columns = [table.column(name) for name in ("product", "put_call", "strike")]
    by_row = list(map(number_of, *columns))
    for row, written in enumerate(zip(*columns, strict=True) if errors else ()):
        for column, problem, remedy in errors.get(written, ()):
            findings.fault(table.place(row, column), problem, remedy)
    return list(numbers), by_row
