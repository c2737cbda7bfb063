"""The penalty, and what a buy-in pays with."""

from datetime import date
from decimal import Decimal as D

import pytest

from settlement.domain.fx.buy_in import next_cover
from settlement.domain.fx.late_delivery import days_late, penalty
from settlement.domain.fx.settings import LateDelivery
from settlement.domain.money import Money
from settlement.domain.rates import Valuation

RATES = Valuation(date(2026, 11, 20), {"USD": D(2), "GBP": D("0.5")})
POUNDS = {"pounds": Money(D(1000), "GBP")}


@pytest.mark.parametrize(
    ("debits", "days", "expected"),
    [
        (100_000, 1, "2500"),
        (10_000_020, 1, "2500.01"),  # 2,500.005
        (20_000_000, 3, "15000"),
        (20_000_000, 6, "25000"),
    ],
)
def test_the_penalty_runs_by_the_day_between_its_floor_and_its_cap(debits, days, expected):
    assert penalty(D(debits), days, LateDelivery()) == Money(D(expected), "EUR")


@pytest.mark.parametrize(("met", "days"), [(19, 1), (20, 1), (21, 1), (23, 3)])
def test_calendar_days_count_and_at_least_one(met, days):
    assert days_late(date(2026, 11, 20), date(2026, 11, met)) == days


def test_a_credit_in_the_missing_currency_is_used_before_a_larger_one():
    credits = {"large": Money(D(9000), "USD"), "same": Money(D(1), "GBP")}
    assert next_cover(POUNDS, credits, RATES) == ("pounds", "same")


@pytest.mark.parametrize(("dollars", "pays"), [("1.99", None), ("2", "dollars")])
def test_a_credit_worth_less_than_a_euro_is_not_spent(dollars, pays):
    assert next_cover(POUNDS, {"dollars": Money(D(dollars), "USD")}, RATES).credit == pays
