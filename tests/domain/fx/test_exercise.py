from dataclasses import replace
from decimal import Decimal
from itertools import permutations

import pytest

from settlement.domain.fx.book import Threshold
from settlement.domain.fx.exercise import refusals
from settlement.domain.fx.netting import run_expiry
from tests.domain.fx.books import book, request

IN, OUT = "C 1.095", "C 1.100"  # at 1.09680, the first is USD 180 in the money


def holding(option, *requests, **changes):
    return book(
        f"ALDFR P1 OCEU {option} 10 0",
        f"BIRLO P1 OCEU {option} 0 10",
        requests=[f"{clock} ALDFR P1 OCEU {option} {wish}" for clock, wish in requests],
        **changes,
    )


def exercised(held):
    return sum(each.long for net in run_expiry(held).nets for each in net.deliveries)


@pytest.mark.parametrize(
    ("option", "threshold", "expected"),
    [
        (IN, "180", 10),
        (IN, "180.01", 0),
        ("C 1.09679", "0.01", 10),
        ("P 1.09681", "0.01", 10),
        ("P 1.095", "0.01", 0),
        ("C 1.0968", "0", 0),
        (OUT, "0", 0),
    ],
)
def test_exercise_is_automatic_from_the_threshold_on(option, threshold, expected):
    own = Threshold("ALDFR", "P1", "OCEU", Decimal(threshold))
    assert exercised(holding(option, thresholds=[own])) == expected


def test_a_threshold_is_for_one_member_account_and_product():
    others = ("GUMFR", "P1", "OCEU"), ("ALDFR", "A1", "OCEU"), ("ALDFR", "P1", "OCEF")
    thresholds = [Threshold(*other, Decimal(1000)) for other in others]
    assert exercised(holding(IN, thresholds=thresholds)) == 10


@pytest.mark.parametrize(
    ("option", "requests", "expected", "reason"),
    [
        (IN, [("16:00:00", "abandon 4")], 6, None),
        (OUT, [("16:00:00", "exercise 4")], 4, None),
        (IN, [("16:00:01", "abandon 4")], 10, "after the deadline of 2026-11-18 16:00 CET"),
        (OUT, [("15:00", "exercise 11")], 0, "more than its position of 10"),
        (IN, [("15:00", "exercise 1")], 10, "10 of its 10 contracts are exercised already"),
        (OUT, [("15:00", "abandon 1")], 0, "0 of its 10 contracts would be exercised"),
        (IN, [("15:10", "abandon 6"), ("15:20", "abandon 4")], 0, None),
        (IN, [("15:20", "abandon 6"), ("15:10", "abandon 7")], 3, "3 of its 10"),
        (IN, [("15:10", "abandon 6"), ("15:20", "exercise 2")], 6, None),
    ],
)
def test_requests(option, requests, expected, reason):
    held = holding(option, *requests)
    assert exercised(held) == expected
    assert [reason in each.reason for each in refusals(held)] == ([True] if reason else [])


@pytest.mark.parametrize(
    ("option", "away", "back", "expected"),
    [(IN, "abandon", "exercise", 6), (OUT, "exercise", "abandon", 4)],
)
def test_requests_of_one_instant_do_not_depend_on_row_order(option, away, back, expected):
    for wishes in permutations([f"{away} 6", f"{away} 7", f"{back} 2"]):
        held = holding(option, *(("15:00", wish) for wish in wishes))
        assert exercised(held) == expected
        assert [each.request.quantity for each in refusals(held)] == [7]


@pytest.mark.parametrize("asked", [f"BIRLO P1 OCEU {IN}", "ALDFR P1 OCEU C 1.2", "ALDFR P1 FCEU"])
def test_only_the_holder_of_a_long_option_may_ask(asked):
    row = replace(request(f"15:00 {asked} abandon 1"), place="exercises.csv, line 2")
    held = book(f"BIRLO P1 OCEU {IN} 0 5", "ALDFR P1 FCEU 5 5", exercises=[row])
    (refused,) = refusals(held)
    assert str(refused).startswith("exercises.csv, line 2: ")
    assert refused.reason == "it holds no such long option"


def test_before_there_is_a_price_only_time_and_size_are_judged():
    wishes = ("15:00", "abandon 4"), ("15:10", "exercise 11"), ("17:00", "abandon 1")
    refused = refusals(holding(IN, *wishes, prices={}))
    assert [each.request.quantity for each in refused] == [11, 1]
