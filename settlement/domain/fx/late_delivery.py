"""When a debit is due outside CLS, and what settling there costs."""

from collections.abc import Iterable
from datetime import date, datetime
from decimal import Decimal

from settlement.domain.fx.calendar import Calendar
from settlement.domain.fx.settings import LateDelivery
from settlement.domain.money import EUR, Money


def in_banking_hours(calendar: Calendar, moment: datetime, currencies: Iterable[str]) -> datetime:
    """The first moment from `moment` on at which a debit can be judged or bought in."""
    day, times, currencies = calendar.day_of(moment), calendar.times, tuple(currencies)
    if calendar.is_open(day, *currencies) and moment <= calendar.at(day, times.end_of_day):
        return max(moment, calendar.at(day, times.debits_due))
    return next_business_day(calendar, moment, currencies)


def next_business_day(calendar: Calendar, moment: datetime, currencies: Iterable[str]) -> datetime:
    day = calendar.add_days(calendar.day_of(moment), 1, *currencies)
    return calendar.at(day, calendar.times.debits_due)


def days_late(due_on: date, met_on: date) -> int:
    return max(1, (met_on - due_on).days)


def penalty(debits_eur: Decimal, days: int, terms: LateDelivery) -> Money:
    amount = debits_eur * terms.penalty_rate * days
    return Money.rounded(min(max(amount, terms.penalty_minimum), terms.penalty_maximum), EUR)
