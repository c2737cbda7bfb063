"""The ECB's XML, a Cube for each day around a Cube for each rate, as a table like its CSV."""

import re
from collections.abc import Iterator, Mapping

from settlement.intake import limits
from settlement.intake.faults import Unreadable, quoted
from settlement.intake.tables.cells import Cell
from settlement.intake.tables.table import Table
from settlement.intake.tables.text import decode
from settlement.intake.tables.xml_scan import Scanner

_AGAIN = "Download the file again"


def rates_table(file: str, data: bytes, wanted: str) -> Table:
    cubes = _Cubes(wanted)
    cubes.scan(cubes.lines_of(decode(data)))
    names = sorted({name for day in cubes.days for name in day})
    if len(names) < 2:
        problem = "the XML holds no reference rates"
        raise Unreadable(problem, "Use the ECB's eurofxref-daily.xml or eurofxref-hist.xml")
    columns = {name: [day.get(name, "") for day in cubes.days] for name in names}
    distinct = {name: {cell: cell for cell in cells} for name, cells in columns.items()}
    return Table(file, cubes.lines, columns, distinct)


class _Cubes(Scanner):
    def __init__(self, wanted: str) -> None:
        super().__init__()
        self._wanted = re.compile(wanted)
        self._currencies: set[str] = set()
        self._open: list[dict[str, Cell] | None] = [None]  # the day that each open Cube is in
        self._line, self._elements = 1, 0
        self.days: list[dict[str, Cell]] = []
        self.lines: list[int] = []

    def lines_of(self, text: str) -> Iterator[bytes]:
        """Fed one at a time, because the parser's events carry no line."""
        # The text is decoded by now, so whatever encoding it declares no longer applies.
        text = re.sub(r"^(\s*)<\?xml[^>]*>", r"\1", text)
        for piece in re.finditer(r"(?=.)[^\n]{0,65536}\s{0,65536}", text, re.DOTALL):
            yield piece[0].encode()
            self._line += piece[0].count("\n")

    def opened(self, name: str, attributes: Mapping[str, str]) -> None:
        self._elements += 1
        if self._elements > limits.RATE_ELEMENTS:
            problem = f"the XML has more than the limit of {limits.RATE_ELEMENTS:,} elements"
            raise Unreadable(problem, _AGAIN, self._line)
        if name.lower() != "cube":
            return
        given = {key.lower(): value[: limits.CELL_CHARACTERS] for key, value in attributes.items()}
        self._open.append(self._new_day(given["time"]) if "time" in given else self._open[-1])
        if "currency" in given or "rate" in given:
            self._add(self._open[-1], given.get("currency", "").strip().upper(), given.get("rate"))

    def closed(self, name: str) -> None:
        if name.lower() == "cube":
            self._open.pop()

    def _new_day(self, written: str) -> dict[str, Cell]:
        if len(self.days) == limits.RATE_DAYS:
            problem = f"the file has more than the limit of {limits.RATE_DAYS:,} days"
            raise Unreadable(problem, _AGAIN, self._line)
        self.days.append({"date": written})
        self.lines.append(self._line)
        return self.days[-1]

    def _add(self, day: dict[str, Cell] | None, currency: str, rate: str | None) -> None:
        if day is None or rate is None or not currency:
            raise Unreadable("a Cube lacks its day, currency or rate", _AGAIN, self._line)
        if currency in day:
            problem = f"{quoted(day['date'])} has two rates for {currency}"
            raise Unreadable(problem, _AGAIN, self._line)
        if self._wanted.fullmatch(currency):
            day[currency] = rate
            self._currencies.add(currency)
        if len(self._currencies) > limits.COLUMNS:
            problem = f"the file has more than the limit of {limits.COLUMNS:,} currencies"
            raise Unreadable(problem, _AGAIN, self._line)
