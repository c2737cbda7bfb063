"""The dates and deadlines of an expiry."""

import re
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Self

from settlement.domain.calendar import (
    FIRST_YEAR,
    LAST_YEAR,
    BusinessDays,
    CalendarError,
    OutsideCalendar,
)
from settlement.domain.fx.settings import Closures, Settings, Times

_DAY = timedelta(days=1)
_WEDNESDAY = 2


def month_start(month: str) -> date:
    if not re.fullmatch(r"[1-9][0-9]{3}-(0[1-9]|1[0-2])", month):
        raise CalendarError(f"{month!r} is not a month: write it as 2026-11")
    return date(int(month[:4]), int(month[5:]), 1)


@dataclass(frozen=True)
class Deadlines:
    """The moments that belong to one value date."""

    value_date: date
    provider_forwards: datetime
    chasers: tuple[datetime, ...]
    matching_deadline: datetime
    midnight: datetime
    cycle_starts: datetime
    cycle_ends: datetime
    provider_confirms: datetime
    debits_due: datetime
    end_of_day: datetime


class Calendar(BusinessDays):
    def __init__(self, times: Times | None = None, closures: Closures | None = None) -> None:
        self.times = times or Times()
        super().__init__(self.times.zone, (closures or Closures()).closed)

    @classmethod
    def of(cls, settings: Settings) -> Self:
        return cls(settings.times, settings.calendar)

    def expiry(self, month: str) -> date:
        if not FIRST_YEAR <= month_start(month).year <= LAST_YEAR:
            raise OutsideCalendar(month)
        return self._expiry(month)

    def next_expiry(self, day: date) -> date:
        """The first after that day, even if its month is one that cannot be settled."""
        return self._expiry(self.front_month(day + _DAY))

    def _expiry(self, month: str) -> date:
        return self.third(_WEDNESDAY, month)

    def third(self, weekday: int, month: str) -> date:
        """The month's third of that weekday, or the exchange day before it if it is closed."""
        first = month_start(month)
        day = first + timedelta(days=(weekday - first.weekday()) % 7 + 14)
        return day if self.is_open(day) else self.add_days(day, -1)

    def settlement_day(self, month: str) -> date:
        return self.add_days(self.expiry(month), 2)

    def value_date(self, month: str, pair: str) -> date:
        day, currencies = self.settlement_day(month), pair.split("/")
        return day if self.is_open(day, *currencies) else self.add_days(day, 1, *currencies)

    def before_settlement(self, month: str, days: int) -> date:
        """S-n."""
        return self.add_days(self.settlement_day(month), -days)

    def front_month(self, day: date) -> str:
        month = f"{day:%Y-%m}"
        if day <= self._expiry(month):
            return month
        return f"{day.replace(day=28) + 4 * _DAY:%Y-%m}"

    def exercise_closes(self, month: str) -> datetime:
        return self.at(self.expiry(month), self.times.exercise_closes)

    def expiry_run(self, month: str) -> datetime:
        return self.at(self.expiry(month), self.times.expiry_run)

    def inputs_due(self, month: str) -> datetime:
        """At the expiry run, if the settings leave no room for it between the close and the run."""
        times = self.times
        fits = times.exercise_closes < times.inputs_due <= times.expiry_run
        return self.at(self.expiry(month), times.inputs_due if fits else times.expiry_run)

    def deadlines(self, value_date: date) -> Deadlines:
        eve, times = self.add_days(value_date, -1), self.times
        return Deadlines(
            value_date=value_date,
            provider_forwards=self.at(eve, times.provider_forwards),
            chasers=tuple(self.at(eve, chaser) for chaser in times.chasers),
            matching_deadline=self.at(eve, times.matching_deadline),
            midnight=self.at(eve + _DAY, time(0)),
            cycle_starts=self.at(value_date, times.cycle_starts),
            cycle_ends=self.at(value_date, times.cycle_ends),
            provider_confirms=self.at(value_date, times.provider_confirms),
            debits_due=self.at(value_date, times.debits_due),
            end_of_day=self.at(value_date, times.end_of_day),
        )
