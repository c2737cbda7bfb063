"""Days, months and times. An order of day and month that the file does not show is refused."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import cache, cached_property

from settlement.intake.faults import Unreadable, quoted
from settlement.intake.tables.cells import Cell, filled

# English and German, spelled out here because strptime follows the machine's locale.
_NAMES = (
    "jan january januar",
    "feb february februar",
    "mar march mär mrz märz",
    "apr april",
    "may mai",
    "jun june juni",
    "jul july juli",
    "aug august",
    "sep sept september",
    "oct october okt oktober",
    "nov november",
    "dec december dez dezember",
)
_MONTHS = {name: number for number, names in enumerate(_NAMES, 1) for name in names.split()}
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "mez": 1, "cest": 2, "mesz": 2}


def _forms(*forms: str) -> list[re.Pattern[str]]:
    parts = {
        "YYYY": r"(?P<year>\d{4})",
        "YY": r"(?P<year>\d{4}|\d\d)",
        "NAME": r"(?P<month>[a-zä]{3,9})\.?",
        "MM": r"(?P<month>\d\d)",
        "M": r"(?P<month>\d\d?)",
        "DD": r"(?P<day>\d\d)",
        "D": r"(?P<day>\d\d?)(?:st|nd|rd|th)?",
    }
    spelled = (re.sub("|".join(parts), lambda m: parts[m[0]], form) for form in forms)
    return [re.compile(form, re.ASCII) for form in spelled]


_DAY_FORMS = _forms(
    "YYYY[-/.]M[-/.]D",
    "YYYYMMDD",
    r"D\. ?M\. ?YY",
    r"D\.?[-/ ]?NAME[-/, ]*YY",
    "NAME D,? YYYY",
    "YYYY-NAME-D",
)
_MONTH_FORMS = _forms("YYYY[-/. ]M", "YYYYMM", "M[-/. ]YYYY", "NAME[-/' ]*YY", "YYYY[-/ ]?NAME")
_EITHER_ORDER = re.compile(r"(\d\d?)(?:/|-(?=\d+-\d{4}))(\d\d?)[-/](\d{4}|\d\d)\b", re.ASCII)
_ISO = re.compile(
    r"20\d\d-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,6})?(Z|[-+]\d\d:[0-5]\d)?", re.ASCII
)
_MOMENT = re.compile(
    r"(?P<day>.+?)(?:t|,? )(?P<hour>\d\d?):(?P<minute>\d\d)"
    r"(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,9}))?)? ?(?P<half>[ap]m)?"
    rf" ?(?P<zone>{'|'.join(_ZONES)}|[-+]\d\d(?::?[0-5]\d)?)?",
    re.ASCII,
)


def _date(year: str, month: str, day: str) -> date | None:
    number = int(month) if month.isdigit() else _MONTHS.get(month, 0)
    try:
        found = date(int(year) + (2000 if len(year) == 2 else 0), number, int(day))
    except ValueError:
        return None
    return found if 1990 <= found.year < 2100 else None


def _first_fit(forms: list[re.Pattern[str]], written: str) -> date | None:
    for form in forms:
        if match := form.fullmatch(written):
            return _date(match["year"], match["month"], match.groupdict().get("day", "1"))
    return None


def _by_order(match: re.Match[str]) -> dict[str, date]:
    first, second, year = match.groups()
    both = {"day first": _date(year, second, first), "month first": _date(year, first, second)}
    return {order: day for order, day in both.items() if day}


@dataclass
class Dates:
    """Reads the dates of one file, given all of them."""

    cells: Collection[Cell] = ()

    @cached_property
    def _orders(self) -> set[str]:
        matches = (_EITHER_ORDER.match(str(cell).strip()) for cell in self.cells)
        found = map(_by_order, filter(None, matches))
        return {order for each in found if len(each) == 1 for order in each}

    def _day(self, written: str) -> date | None:
        if not (match := _EITHER_ORDER.fullmatch(written)):
            return _first_fit(_DAY_FORMS, written)
        readings = _by_order(match)
        if len(set(readings.values())) < 2:
            return next(iter(readings.values()), None)
        if len(self._orders) == 1:
            return readings[next(iter(self._orders))]
        why = "use both orders" if self._orders else "do not show whether day or month comes first"
        raise Unreadable(
            f"{quoted(written)} is ambiguous: it can be {readings['day first']} or "
            f"{readings['month first']}, and the file's other dates {why}",
            "Write the year first",
        )

    def _day_of(self, written: str) -> date | None:
        moment = _MOMENT.fullmatch(written)
        return self._day(moment["day"] if moment else written)

    def day(self, cell: Cell) -> date:
        if day := self._day_of(filled(cell).lower()):
            return day
        raise Unreadable(f"{quoted(cell)} is not a date", "Write it as 2026-11-18")

    def month(self, cell: Cell) -> str:
        written = filled(cell).lower()
        day = _first_fit(_MONTH_FORMS, written) or self._day_of(written)
        if not day:
            raise Unreadable(f"{quoted(cell)} is not a month", "Write it as 2026-11")
        # Typed in 2026, Nov-27 becomes 27 November 2026. No expiry settles that late in a month.
        if day.day > max(25, day.year % 100) and (day + timedelta(days=1)).day != 1:
            raise Unreadable(
                f"{quoted(cell)} is ambiguous: a spreadsheet makes this date "
                f"of the month 20{day.day}-{day:%m}",
                f"Write {day:%Y%m} or 20{day.day}{day:%m}",
            )
        return f"{day:%Y-%m}"

    def moment(self, cell: Cell, zone: tzinfo) -> datetime:
        """In `zone`, which is also what a time without an offset means."""
        match = _MOMENT.fullmatch(filled(cell).lower())
        day = self._day(match["day"]) if match else None
        written = _at(day, match) if match and day else None
        if not written:
            raise Unreadable(
                f"{quoted(cell)} is not a date with a time", "Write it as 2026-11-18 15:20:00"
            )
        return written.astimezone(zone) if written.tzinfo else _local(written, zone)

    def utc_reader(self, zone: tzinfo) -> Callable[[Cell], datetime]:
        """As `moment`, but in UTC, and quick enough for a million different ISO times."""

        @cache
        def offset_in(hour: str) -> timedelta | None:
            """None if the clocks change in that hour."""
            first, last = (self.moment(f"{hour}:{each}", zone).utcoffset() for each in ("00", "59"))
            return first if first == last else None

        def read(cell: Cell) -> datetime:
            if isinstance(cell, str) and (iso := _ISO.fullmatch(cell)):
                try:
                    if iso[1]:
                        return datetime.fromisoformat(cell).astimezone(UTC)
                    if (offset := offset_in(cell[:13])) is not None:
                        return datetime.fromisoformat(cell + "Z") - offset
                except ValueError:
                    pass  # the usual way says what is wrong with it
            return self.moment(cell, zone).astimezone(UTC)

        return read


def _at(day: date, match: re.Match[str]) -> datetime | None:
    hour = int(match["hour"])
    if match["half"]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + (12 if match["half"] == "pm" else 0)
    try:
        clock = time(hour, int(match["minute"]), int(match["second"] or 0))
        moment = datetime.combine(day, clock, _offset(match["zone"]))
    except ValueError:
        return None
    # Rounded up, so that a nanosecond past a deadline is still past it.
    nanoseconds = int((match["fraction"] or "").ljust(9, "0"))
    return moment + timedelta(microseconds=-(-nanoseconds // 1000))


def _offset(written: str | None) -> tzinfo | None:
    if not written:
        return None
    if written in _ZONES:
        return timezone(timedelta(hours=_ZONES[written]))
    offset = timedelta(hours=int(written[1:3]), minutes=int(written[3:].lstrip(":") or 0))
    return timezone(-offset if written[0] == "-" else offset)


def _local(written: datetime, zone: tzinfo) -> datetime:
    first, second = written.replace(tzinfo=zone), written.replace(tzinfo=zone, fold=1)
    if first.utcoffset() == second.utcoffset():
        return first
    exists = first.astimezone(UTC).astimezone(zone).time() == written.time()
    what = "is ambiguous: it comes twice" if exists else "does not exist"
    raise Unreadable(
        f"{written} {what} in {zone}, where the clocks change that night",
        f"Add the offset: {first.isoformat()} or {second.isoformat()}",
    )
