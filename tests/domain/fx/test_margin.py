from datetime import timedelta
from decimal import Decimal
from math import log, sqrt

import pytest

from settlement.domain.fx.margin import margins
from settlement.domain.fx.netting import run_expiry
from tests.domain.fx.books import E, book, settings

FRANCS = "ALDFR P1 FCEF 10 0", "BIRLO P1 FCEF 0 10"
JUMP = log(1.0280 / 1.2010)


def alders(held):
    return [each for each in margins(held, run_expiry(held)) if each.clearing_member == "ALDFR"]


def history(before, after, ends=E):
    """So many weekdays at 1.2010, then so many at 1.0280."""
    days = (ends - timedelta(n) for n in range(1000))
    weekdays = (day for day in days if day.weekday() < 5)
    rates = ["1.0280"] * after + ["1.2010"] * before
    return {day: {"CHF": Decimal(rate)} for day, rate in zip(weekdays, rates, strict=False)}


def franc_margin(rates):
    (margin,) = alders(book(*FRANCS, rates=rates))
    return margin


def test_without_a_history_the_minimum_applies_in_the_quote_currency():
    found = alders(book(*FRANCS, "ALDFR P1 FCUY 0 3", "BIRLO P1 FCUY 3 0"))
    assert [(str(each.amount), str(each.parameter), each.warning) for each in found] == [
        ("CHF 50,836.50", "0.055", ""),  # 1,000,000 x 0.92430 x 5.5%
        ("JPY 1,673,889", "0.035", ""),  # 300,000 x 159.418 x 3.5%
    ]


@pytest.mark.parametrize(("calls", "expected"), [(4, "USD 61,752.80"), (10, "USD 96,800")])
def test_futures_and_options_offset_at_the_final_price(calls, expected):
    # Each assigned call loses 9,680, and each contract that is not offset needs 3,838.80.
    futures = "ALDFR P1 FCEU 10 0", "BIRLO P1 FCEU 0 10"
    options = f"GUMFR P1 OCEU C 1 0 {calls}", f"BIRLO P1 OCEU C 1 {calls} 0"
    assert [str(each.amount) for each in alders(book(*futures, *options))] == [expected]


@pytest.mark.parametrize(
    ("own", "others", "expected"),
    [
        ("C 1.05 1 0", "C 1.05 0 1", "USD 5,000"),  # a gain of 4,680 against the loss of 9,680
        ("C 0.9 1 0", "C 0.9 0 1", "USD 0"),  # a net gain is no credit
        ("P 1.1 0 1", "P 1.1 1 0", "USD 10,000"),  # an assigned put loses 320 more
    ],
)
def test_the_loss_is_netted_over_the_pair(own, others, expected):
    calls = "ALDFR P1 OCEU C 1 0 1", "BIRLO P1 OCEU C 1 1 0"
    (margin,) = alders(book(*calls, f"GUMFR P1 OCEU {own}", f"BIRLO P1 OCEU {others}"))
    assert str(margin.amount) == expected
    assert ("lose" in margin.basis) == bool(margin.amount.amount)


def test_no_instruction_means_no_margin():
    assert alders(book("ALDFR P1 FCEU 10 10")) == []


def worked_out(window, days_ago):
    """The jump is the only return that is not zero, so its weight is all that counts."""
    decay = (window - 1) / (window + 1)
    weight = decay**days_ago * (1 - decay) / (1 - decay**window)
    return sqrt(weight * JUMP**2) * sqrt(2) * 2.58


def test_a_jump_like_the_francs_in_2015():
    # ln(1.0280 / 1.2010) = -0.155539, with a weight of (2/31) / (1 - (29/31)^30) = 0.074606.
    # 0.155539 x sqrt(0.074606) = 4.2484% a day; x sqrt(2) x 2.58 = 15.5010%.
    margin = franc_margin(history(before=300, after=1))
    assert margin.parameter == Decimal("0.155010") == round(Decimal(worked_out(30, 0)), 6)
    assert str(margin.amount) == "CHF 143,275.74"
    assert margin.basis == "30-day EWMA volatility of 4.2484% a day up to 2026-11-18"


def test_the_long_window_remembers_what_the_short_one_has_forgotten():
    low = settings(margin={"minimum_chf": "0.01"})
    (margin,) = alders(book(*FRANCS, rates=history(before=300, after=31), settings=low))
    assert float(margin.parameter) == pytest.approx(worked_out(250, 30), abs=1e-6)
    assert margin.basis.startswith("250-day")
    assert franc_margin(history(before=300, after=251)).parameter == Decimal("0.055")


def test_31_rates_are_the_least_history():
    assert franc_margin(history(before=29, after=1)).parameter == Decimal("0.055")
    assert franc_margin(history(before=30, after=1)).parameter == Decimal("0.155010")


def test_rates_after_expiry_do_not_count():
    rates = history(before=300, after=1, ends=E + timedelta(1))
    assert franc_margin(rates).parameter == Decimal("0.055")


def test_a_pair_without_eur_goes_by_its_cross_rate():
    rates = {day: {"USD": Decimal(1), "GBP": row["CHF"]} for day, row in history(30, 1).items()}
    (margin,) = alders(book("ALDFR P1 FCPU 1 0", "BIRLO P1 FCPU 0 1", rates=rates))
    assert margin.parameter == Decimal("0.155010")


@pytest.mark.parametrize(
    ("today", "fault"),
    [({}, "is stale (it ends on 2026-10-19)"), (history(0, 1), "has a gap before 2026-11-18")],
)
def test_an_old_history_is_not_taken_for_todays(today, fault):
    margin = franc_margin(history(before=300, after=1, ends=E - timedelta(30)) | today)
    assert margin.parameter == Decimal("0.055")
    assert f"the EUR/CHF rate history {fault}" in margin.warning
