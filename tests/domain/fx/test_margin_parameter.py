"""Which rates the margin parameter rests on. The franc's jump of 2015 alone gives 15.5010%."""

from datetime import timedelta
from decimal import Decimal as D

import pytest

from settlement.domain.fx.margin import margin_parameter, margins
from settlement.domain.fx.netting import run_expiry
from tests.domain.fx.books import E, book, settings

BEFORE, AFTER = D("1.2010"), D("1.0280")
JUMP, MINIMUM = D("0.155010"), D("0.055")


def francs(rate, days_ago):
    return {E - timedelta(days): {"CHF": rate} for days in days_ago}


def parameter(rates, pair="EUR/CHF", **margin):
    return margin_parameter(pair, rates, E, settings(margin=margin)).value


def test_the_liquidity_factor_multiplies_the_parameter():
    rates = francs(BEFORE, range(1, 40)) | francs(AFTER, [0])
    assert abs(parameter(rates, liquidity_factor=2) - 2 * JUMP) <= D("0.000001")


@pytest.mark.parametrize(("age", "expected"), [(4, JUMP), (5, MINIMUM)])
def test_a_history_may_be_four_days_old(age, expected):
    assert parameter(francs(BEFORE, range(age + 1, 50)) | francs(AFTER, [age])) == expected


@pytest.mark.parametrize(("gap", "expected"), [(7, JUMP), (8, MINIMUM)])
def test_a_move_over_more_than_a_week_is_not_one_days_move(gap, expected):
    assert parameter(francs(BEFORE, range(gap, 50)) | francs(AFTER, [0])) == expected


@pytest.mark.parametrize("since", [31, 32])
def test_a_lone_old_rate_before_a_calm_month_is_left_out(since):
    assert parameter(francs(BEFORE, [90]) | francs(AFTER, range(since))) == MINIMUM


def test_a_pair_is_calm_if_both_of_its_currencies_move_together():
    rates = francs(BEFORE, range(1, 40)) | francs(AFTER, [0])
    together = {day: {**row, "GBP": row["CHF"]} for day, row in rates.items()}
    assert parameter(together, "GBP/CHF") == MINIMUM


@pytest.mark.parametrize("lacking", ["GBP", "CHF"])
def test_a_day_that_lacks_one_currency_is_passed_over(lacking):
    rates = francs(BEFORE, range(1, 40)) | francs(AFTER, [0])
    rates = {day: {**row, "GBP": D(1)} for day, row in rates.items()}
    del rates[E - timedelta(5)][lacking]
    assert parameter(rates, "GBP/CHF") == JUMP


def test_margin_is_rounded_half_up():
    held = book("ALDFR P1 FCUY 1 0", "BIRLO P1 FCUY 0 1", prices={"FCUY": D("159.419")}, rates={})
    # 100,000 x 159.419 x 3.5% = 557,966.5
    assert [str(each.amount) for each in margins(held, run_expiry(held))] == ["JPY 557,967"] * 2
