"""Friday 20 November 2026, in Frankfurt time. The house works from 10:00 to 18:00."""

from datetime import date, datetime, time, timedelta

import pytest

from settlement.domain.banking_hours import BankingHours
from settlement.domain.fx.calendar import Calendar
from tests.domain.fx.books import settings

FRIDAY = date(2026, 11, 20)


def at(moment):
    return datetime.fromisoformat(f"2026-11-{moment}+01:00")


def hours(**cut_offs):
    return BankingHours(Calendar.of(settings()), time(18), cut_offs)


@pytest.mark.parametrize(
    ("currency", "cut_off", "next_day"),
    [
        ("EUR", "20 18:00", 23),
        ("CHF", "20 18:00", 23),
        ("GBP", "20 19:00", 23),
        ("USD", "21 00:45", 23),
        ("JPY", "20 13:00", 24),
        ("AUD", "20 12:00", 23),
        ("NZD", "20 20:30", 23),
    ],
)
def test_from_its_cut_off_a_currency_takes_its_next_open_day(currency, cut_off, next_day):
    assert hours().value_date(FRIDAY, at(cut_off) - timedelta(seconds=1), currency) == FRIDAY
    assert hours().value_date(FRIDAY, at(cut_off), currency).day == next_day


def test_no_payment_is_valued_before_its_day():
    assert hours().value_date(FRIDAY, at("18 12:00"), "EUR") == FRIDAY


@pytest.mark.parametrize(
    ("now", "expected"),
    [("20 09:00", "20 10:00"), ("20 17:59", "20 17:59"), ("20 18:00", "23 10:00")],
)
def test_dollars_are_bought_only_while_the_house_is_open(now, expected):
    assert hours().dealing_from(at("20 10:00"), at(now), "USD") == at(expected)


def test_a_currency_that_closes_at_the_usual_time_is_bought_an_hour_before():
    early = hours(JPY="18:00 Asia/Tokyo")
    assert early.dealing_from(at("20 10:00"), at("20 08:00"), "JPY") == at("20 09:00")


@pytest.mark.parametrize(
    ("usual", "told", "day", "due"),
    [
        ("20 10:00", "20 17:30", 20, "20 18:00"),
        ("20 10:00", "20 17:31", 23, "23 10:00"),
        ("20 19:00", "20 18:15", 20, "20 19:00"),
    ],
)
def test_a_debits_notice_must_end_within_the_houses_day(usual, told, day, due):
    found = hours().due(at(usual), at(told), timedelta(minutes=30), "USD")
    assert (found.value_date.day, found.at) == (day, at(due))
