"""Numbers with either decimal mark. One that can be read two ways is never guessed."""

import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

from settlement.intake.faults import Unreadable, quoted
from settlement.intake.tables.cells import Cell, filled, text

_LARGEST = Decimal(999_999_999)
_NOTHING = ("", "-", "\u2013")  # accounting formats show zero as a dash
_NEGATIVE = re.compile(r"[-\u2212](.+)|(.+)-|\((.+)\)")


def _pattern(mark: str, separator: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?P<by>[{separator} '\u2019])[0-9]{{3}}(?:(?P=by)[0-9]{{3}})*"
    return re.compile(rf"\+?(?=.*[0-9])(?P<whole>[0-9]*|{grouped})(?:[{mark}](?P<part>[0-9]*))?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def _readings(written: str) -> dict[str, Decimal]:
    """The value under each decimal mark with which the text makes sense."""
    matches = {mark: pattern.fullmatch(written) for mark, pattern in _PATTERNS.items()}
    return {
        mark: Decimal(f"0{m['whole'].replace(m['by'] or ' ', '')}.{m['part'] or ''}")
        for mark, m in matches.items()
        if m
    }


def _in_doubt(written: str) -> bool:
    return len(set(_readings(written).values())) == 2


def _unsigned(written: str) -> str:
    """Without the minus before or after it, or the brackets of an accounting format."""
    found = _NEGATIVE.fullmatch(written)
    return next(filter(None, found.groups())).strip() if found else written


def _texts(cells: Iterable[Cell]) -> Iterator[str]:
    for cell in cells:
        if isinstance(cell, str) and not cell.isdigit():
            with suppress(Unreadable):
                yield _unsigned(text(cell))


@dataclass
class Numbers:
    """Reads the numbers of one file, given all of them by kind."""

    rates: Collection[Cell] = ()
    counts: Collection[Cell] = ()
    amounts: Collection[Cell] = ()
    comma_separated: bool = False

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks that the file shows. Only a single one settles anything."""
        found = map(_readings, _texts([*self.rates, *self.counts, *self.amounts]))
        return {mark for each in found if len(each) == 1 for mark in each} or self._implied()

    def _implied(self) -> set[str]:
        """For a file in which every number with a mark has three digits after it."""
        rates, counts, amounts = (
            [written for written in _texts(cells) if _in_doubt(written)]
            for cells in (self.rates, self.counts, self.amounts)
        )
        # Contracts are whole, so in 7,200 the comma separates thousands.
        marks = {"." if "," in count else "," for count in counts if not count.endswith("000")}
        if self.comma_separated:
            marks -= {","}
        plain = rates + amounts if self.comma_separated else rates
        if any("." in written for written in plain):
            marks.add(".")
        if marks and any("," in rate for rate in rates):
            marks.add(",")
        return marks

    def amount(self, cell: Cell, largest: Decimal = _LARGEST) -> Decimal:
        """Zero or more."""
        value = cell if isinstance(cell, Decimal) else self._read(filled(cell))
        if value < 0:
            raise Unreadable(f"{quoted(cell)} is negative", "Write it without a sign")
        if value > largest:
            raise Unreadable(f"{quoted(cell)} is above {largest:,}", "Check the number")
        return value

    def signed(self, cell: Cell) -> Decimal:
        if isinstance(cell, Decimal):
            return self.amount(abs(cell)).copy_sign(cell or Decimal(0))
        written = filled(cell)
        value = self.amount(unsigned := _unsigned(written))
        return value if unsigned == written else -value

    def _read(self, written: str) -> Decimal:
        readings = _readings(written)
        if len(set(readings.values())) == 1:
            return readings.popitem()[1]
        if readings:
            return self._settled(written, readings)
        if _readings(written.strip("-\u2212()")):
            raise Unreadable(f"{quoted(written)} is negative", "Write it without a sign")
        if re.fullmatch("[0-9.,]+[eE][-+]?[0-9]+", written):
            problem = f"{quoted(written)} has an exponent, so a spreadsheet may have rounded it"
            raise Unreadable(problem, "Format the column as a plain number and save it again")
        raise Unreadable(f"{quoted(written)} is not a number", "Write it as 7200 or 1.0968")

    def _settled(self, written: str, readings: dict[str, Decimal]) -> Decimal:
        if len(self._marks) == 1:
            return readings[next(iter(self._marks))]
        small, large = sorted(readings.values())
        why = "use both marks" if self._marks else "do not show which is meant"
        raise Unreadable(
            f"{quoted(written)} is ambiguous: it can be {small.normalize():f} or {large}, "
            f"and the file's other numbers {why}",
            f"Write {small}0 or {large}",
        )

    def count(self, cell: Cell) -> int:
        """Of contracts. An empty cell is zero."""
        if text(cell) in _NOTHING:
            return 0
        value = self.amount(cell)
        if value != int(value):
            raise Unreadable(
                f"{quoted(cell)} reads as {value}, which is not a whole number of contracts",
                "Write whole contracts, without a thousands separator",
            )
        return int(value)

    def rate(self, cell: Cell) -> Decimal:
        value = self.amount(cell)
        if value < Decimal("1e-8"):
            raise Unreadable(f"{quoted(cell)} is not a rate", "Write a number above zero")
        if value >= 1000 and isinstance(cell, str) and _in_doubt(text(cell)):
            # One rate typed with the other mark is likelier than a round rate in the thousands.
            raise Unreadable(
                f"{quoted(cell)} is ambiguous: by the file's decimal mark it would be {value}",
                f"Use the same decimal mark as in the other rows, or write {value}",
            )
        return value


def is_nothing(cell: Cell) -> bool:
    """Empty, a dash or zero: what exports put in the strike of a future."""
    written = text(cell)
    return written in _NOTHING or 0 in _readings(written).values()
