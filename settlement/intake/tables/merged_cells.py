"""Merged cells. A workbook stores the value once, in the first of them."""

from collections.abc import Callable, Iterable, Iterator, Sequence

from settlement.intake.faults import quoted
from settlement.intake.tables.cells import Cell, Doubt
from settlement.intake.tables.columns import COUNTS
from settlement.intake.tables.headers import Header, Record
from settlement.intake.tables.totals import names_total
from settlement.intake.tables.workbook_survey import Span

Warn = Callable[[int, str, str, str], None]  # line, column, problem, remedy
_Merged = tuple[Span, Cell]
_UNMERGE = "Unmerge the cells, and give each its own value"
_NOTHING = ("", "0", "-", "\u2013")


def _with_spans(
    records: Iterable[Record], spans: Iterable[Span]
) -> Iterator[tuple[int, list[Cell], list[_Merged]]]:
    """Each row with the merged cells that lie in it."""
    coming = sorted(spans, reverse=True)
    current: list[_Merged] = []
    for line, cells in records:
        while coming and coming[-1].top <= line:
            span = coming.pop()
            stored = span.top == line and span.left <= len(cells)
            current.append((span, cells[span.left - 1] if stored else ""))
        current = [each for each in current if each[0].bottom >= line]
        yield line, list(cells), current


def headings(records: Iterable[Record], spans: Iterable[Span]) -> Iterator[Record]:
    """In a header of two rows, the lower one gets the headings that are merged down into it."""
    for line, cells, merged in _with_spans(records, spans):
        for span, value in merged if any(cells) else ():
            if span.left <= len(cells) and not cells[span.left - 1]:
                cells[span.left - 1] = value
        yield line, cells


class Unmerger:
    """A merged cell counts for every row that it spans, unless that takes a guess."""

    def __init__(self, header: Header, spans: Sequence[Span], warn: Warn) -> None:
        self._warn, self._width = warn, len(header.names)
        self._names = {at: name for at, name in enumerate(header.names, 1) if name}
        self._body = [span for span in spans if span.top > header.line]
        self._wide_headings = [
            span
            for span in spans
            if span.top <= header.line <= span.bottom
            and span.left in self._names
            and span.left < span.right
        ]

    def rows(self, records: Iterable[Record]) -> Iterator[Record]:
        for line, cells, merged in _with_spans(records, self._body):
            cells += [""] * (self._width - len(cells))
            for span in self._wide_headings:
                self._under_heading(line, cells, span)
            # A row with nothing of its own only makes the one above it taller.
            if merged and any(str(cells[at - 1]).strip() for at in self._names):
                for span, value in merged:
                    self._spread(line, cells, span, value)
            yield line, cells

    def _under_heading(self, line: int, cells: list[Cell], span: Span) -> None:
        name, first = self._names[span.left], cells[span.left - 1]
        beside = enumerate(cells[span.left : span.right], span.left + 1)
        others = [c for at, c in beside if at not in self._names and c != first and str(c).strip()]
        if not others:
            return
        problem = f"the heading is merged over {span}, and {quoted(others[0])} under it is not read"
        remedy = "Give each column a heading of its own"
        if str(first).strip():
            self._warn(line, name, problem, remedy)
        else:
            cells[span.left - 1] = Doubt(problem, remedy)

    def _spread(self, line: int, cells: list[Cell], span: Span, value: Cell) -> None:
        for at in range(span.left, span.right + 1):
            if at not in self._names or (own := cells[at - 1]) == value:
                continue
            if str(own).strip():
                problem = f"the merged cells {span} show {quoted(value)} and hide {quoted(own)}"
                cells[at - 1] = Doubt(problem, _UNMERGE)
            elif at == span.left:
                cells[at - 1] = _from_above(value, span, self._names[at])
            elif str(value).strip() not in _NOTHING and not names_total(value):
                cells[at - 1] = self._from_the_left(line, value, span, self._names[at])

    def _from_the_left(self, line: int, value: Cell, span: Span, name: str) -> Cell:
        problem = f"{quoted(value)} is merged across the columns of {span}"
        if name in COUNTS or span.left not in self._names:
            return Doubt(f"{problem}, so it may or may not be the {name}", _UNMERGE)
        self._warn(line, name, f"{problem}, and is read as the {self._names[span.left]}", _UNMERGE)
        return ""


def _from_above(value: Cell, span: Span, name: str) -> Cell:
    if name not in COUNTS or isinstance(value, Doubt) or str(value).strip() in _NOTHING:
        return value
    problem = f"{quoted(value)} is merged over {span}, so it can be for each row or for all of them"
    return Doubt(problem, _UNMERGE)
