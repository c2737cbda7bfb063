"""Each currency's own hours: which value date a payment can have, and when a debit is due."""

import re
from collections.abc import Iterator, Mapping
from datetime import date, datetime, time, timedelta
from typing import NamedTuple, Self
from zoneinfo import ZoneInfo, available_timezones

from settlement.domain.calendar import BusinessDays

_DAY = timedelta(days=1)
_SHORTEST_DEALING = timedelta(hours=1)
_WRITTEN = re.compile(r"([01]?[0-9]|2[0-3]):([0-5][0-9]) +(\S+)( +next day)?")


class CutOff(NamedTuple):
    """The moment from which a currency takes no more payments for a value date."""

    local_time: time
    zone: str
    next_day: bool = False

    @classmethod
    def read(cls, written: str) -> Self:
        found = _WRITTEN.fullmatch(written.strip())
        if not found or found[3] not in available_timezones() - {"localtime"}:
            raise ValueError(
                f"{written!r} is no cut-off: write a time and a zone of the tz database, "
                'as "21:00 Asia/Tokyo" or "08:30 Pacific/Auckland next day"'
            )
        return cls(time(int(found[1]), int(found[2])), found[3], bool(found[4]))

    def on(self, value_date: date) -> datetime:
        day = value_date + _DAY * self.next_day
        return datetime.combine(day, self.local_time, ZoneInfo(self.zone))


USUAL_CUT_OFFS = {
    "EUR": CutOff(time(18), "Europe/Berlin"),
    "CHF": CutOff(time(18), "Europe/Zurich"),
    "GBP": CutOff(time(18), "Europe/London"),
    "USD": CutOff(time(18, 45), "America/New_York"),
    "JPY": CutOff(time(21), "Asia/Tokyo"),
    "AUD": CutOff(time(22), "Australia/Sydney"),
    "NZD": CutOff(time(8, 30), "Pacific/Auckland", next_day=True),
}


class Due(NamedTuple):
    value_date: date
    at: datetime


class BankingHours:
    """A currency without a cut-off of its own closes at the house's end of day."""

    def __init__(self, days: BusinessDays, end_of_day: time, cut_offs: Mapping[str, str]) -> None:
        self._days, self._end_of_day = days, end_of_day
        given = {currency: CutOff.read(written) for currency, written in cut_offs.items()}
        self._cut_offs = USUAL_CUT_OFFS | given

    def cut_off(self, value_date: date, currency: str) -> datetime:
        if own := self._cut_offs.get(currency):
            return own.on(value_date).astimezone(self._days.zone)
        return self._days.at(value_date, self._end_of_day)

    def value_date(self, earliest: date, moment: datetime, currency: str) -> date:
        """The first that a payment can still have at that moment."""
        return next(self._value_dates(earliest, moment, currency))

    def _value_dates(self, earliest: date, moment: datetime, currency: str) -> Iterator[date]:
        # New York still takes Friday's payments when it is Saturday in Frankfurt.
        day = max(earliest, self._days.day_of(moment) - _DAY)
        while True:
            if self._days.is_open(day, currency) and moment < self.cut_off(day, currency):
                yield day
            day += _DAY

    def due(self, usual: datetime, told: datetime, notice: timedelta, currency: str) -> Due:
        """At the usual time of day or when the notice ends, while house and currency are open."""
        usual = usual.astimezone(self._days.zone)
        days = self._value_dates(usual.date(), told, currency)
        day = next(day for day in days if told + notice <= self._closes(day, usual, currency))
        opens = min(self._days.at(day, usual.time()), self._closes(day, usual, currency))
        return Due(day, max(opens, told + notice))

    def due_at_cut_off(self, first: date, told: datetime, notice: timedelta, currency: str) -> Due:
        days = self._value_dates(first, told, currency)
        day = next(day for day in days if told + notice <= self.cut_off(day, currency))
        return Due(day, self.cut_off(day, currency))

    def dealing_from(self, usual: datetime, moment: datetime, currency: str) -> datetime:
        """When the currency can next be bought for same-day value, from the usual time of day."""
        usual = usual.astimezone(self._days.zone)
        days = self._value_dates(usual.date(), moment, currency)
        day = next(day for day in days if moment < self._closes(day, usual, currency))
        latest_start = self._closes(day, usual, currency) - _SHORTEST_DEALING
        opens = self._days.at(day, usual.time())
        return max(moment, opens if opens < self.cut_off(day, currency) else latest_start)

    def _closes(self, day: date, usual: datetime, currency: str) -> datetime:
        house = self._days.at(day, max(usual.time(), self._end_of_day))
        return min(house, self.cut_off(day, currency))
