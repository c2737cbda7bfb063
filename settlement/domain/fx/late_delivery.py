"""What settling outside CLS costs."""

from datetime import date
from decimal import Decimal

from settlement.domain.fx.settings import LateDelivery
from settlement.domain.money import EUR, Money


def days_late(due_on: date, met_on: date) -> int:
    return max(1, (met_on - due_on).days)


def penalty(debits_eur: Decimal, days: int, terms: LateDelivery) -> Money:
    amount = debits_eur * terms.penalty_rate * days
    return Money.rounded(min(max(amount, terms.penalty_minimum), terms.penalty_maximum), EUR)
