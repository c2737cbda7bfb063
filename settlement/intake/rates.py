"""The ECB's euro reference rates: the daily or the history file, as CSV, zip, XML or xlsx."""

import re
from collections.abc import Collection, Mapping
from datetime import date
from decimal import Decimal
from pathlib import Path, PurePosixPath

from settlement.domain.money import EUR
from settlement.domain.rates import ReferenceRates
from settlement.intake import limits
from settlement.intake.faults import Findings, Place, Unreadable
from settlement.intake.rows import parse_column
from settlement.intake.tables import cells
from settlement.intake.tables.archives import chunks, is_zip, open_zip
from settlement.intake.tables.headers import Layout
from settlement.intake.tables.table import Table, parse_table
from settlement.intake.tables.text import read_bytes

_NO_RATE = ("", "-", "N/A")
_XML = re.compile(rb"[\xef\xbb\xbf\xfe\xff\0\s]*<")  # after any byte-order mark


def read_rates(file: Path) -> ReferenceRates:
    """Units of each currency for one euro, by day."""
    findings = Findings()
    rates = rates_in(Path(file), None, findings)
    findings.raise_faults()
    return rates


def rates_in(path: Path, currencies: Collection[str] | None, findings: Findings) -> ReferenceRates:
    """Without `currencies`, all that the file has."""
    wanted = "[A-Z]{3}" if currencies is None else "|".join(currencies)
    with findings.at(Place(path.name)):
        data = _unpacked(read_bytes(path, limits.RATES_BYTES))
        if _XML.match(data):
            from settlement.intake.rates_xml import rates_table

            return _by_day(rates_table(path.name, data, wanted), findings)
        layout = Layout(("date",), also=wanted, max_rows=limits.RATE_DAYS)
        return _by_day(parse_table(path.name, data, layout, findings), findings)
    return {}


def _unpacked(data: bytes) -> bytes:
    if not is_zip(data):
        return data
    with open_zip(data, limits.RATES_BYTES) as archive:
        if any(name.lower().startswith("xl/") for name in archive.namelist()):
            return data
        files = [
            entry
            for entry in archive.infolist()
            if not entry.filename.endswith("/")
            and not PurePosixPath(entry.filename).name.startswith(".")  # as a Mac adds them
        ]
        if len(files) != 1:
            problem = f"the zip holds {len(files)} files, not one"
            raise Unreadable(problem, "Unpack it, and keep only the rates")
        return b"".join(chunks(archive, files[0]))


def _by_day(table: Table, findings: Findings) -> ReferenceRates:
    days = parse_column(table, "date", table.dates.day, findings)
    columns = {name: _column(table, name, findings) for name in table.columns if name != "date"}
    columns.pop(EUR, None)
    rates: dict[date, Mapping[str, Decimal]] = {}
    lines: dict[date, int] = {}
    for row, day in enumerate(map(days.get, table.columns["date"])):
        given = {currency: rate for currency, column in columns.items() if (rate := column[row])}
        if day and given and rates.setdefault(day, given) != given:
            where = f", on line {lines[day]}" if lines[day] else ""
            problem = f"repeated row: {day} also has other rates{where}"
            findings.fault(table.place(row, "date"), problem, "Keep one of the two")
        if day and given:
            lines.setdefault(day, table.lines[row])
    return rates


def _column(table: Table, currency: str, findings: Findings) -> list[Decimal | None]:
    def parse(cell: cells.Cell) -> Decimal | None:
        rate = None if cells.text(cell).upper() in _NO_RATE else table.numbers.rate(cell)
        if currency == EUR and rate not in (None, 1):
            raise Unreadable("these rates are not for one euro", "Use the ECB's reference rates")
        return rate

    return list(map(parse_column(table, currency, parse, findings).get, table.columns[currency]))
