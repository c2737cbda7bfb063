"""What settling outside CLS costs."""

from datetime import date, timedelta
from decimal import Decimal

from settlement.domain.fx.settings import LateDelivery
from settlement.domain.money import EUR, Money

_SECONDS_A_YEAR = 360 * 24 * 60 * 60


def days_late(due_on: date, met_on: date) -> int:
    return max(1, (met_on - due_on).days)


def penalty(debits_eur: Decimal, days: int, terms: LateDelivery) -> Money:
    amount = debits_eur * terms.penalty_rate * days
    return Money.rounded(min(max(amount, terms.penalty_minimum), terms.penalty_maximum), EUR)


def bridging_cost(debit_eur: Decimal, time: timedelta, terms: LateDelivery) -> Money:
    seconds = time // timedelta(seconds=1)
    return Money.rounded(debit_eur * terms.bridging_rate * seconds / _SECONDS_A_YEAR, EUR)
