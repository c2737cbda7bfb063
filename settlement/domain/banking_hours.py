"""When a debit can be judged, or bought in."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime, time

from settlement.domain.calendar import BusinessDays


@dataclass(frozen=True)
class BankingHours:
    days: BusinessDays
    opens: time
    closes: time

    def first_from(self, moment: datetime, currencies: Collection[str]) -> datetime:
        days, day = self.days, self.days.day_of(moment)
        if days.is_open(day, *currencies) and moment <= days.at(day, self.closes):
            return max(moment, days.at(day, self.opens))
        return self.next_opening(moment, currencies)

    def next_opening(self, moment: datetime, currencies: Collection[str]) -> datetime:
        """On a later day than that moment's."""
        return self.days.at(
            self.days.add_days(self.days.day_of(moment), 1, *currencies), self.opens
        )
