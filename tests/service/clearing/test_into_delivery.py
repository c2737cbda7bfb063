"""The limit test and the expiry, on the positions and prices of daily clearing."""

from datetime import time

import pytest

from settlement.errors import SettlementError
from tests.clearing_books import CALL, FIDX, prices, trade
from tests.service.parties import add_operators
from tests.support import BOOK

CALLS = {
    "more": [trade(**CALL, buyer="CEDZH", seller="DOGNY")],
    "more_prices": prices(
        "OCEU,2026-11,C,1.1", **dict.fromkeys(("d12", "d13", "d16", "d17"), "0.005")
    ),
}


def abandon(quantity, at="15:30"):
    return [f"2026-11-18 {at},CEDZH,P1,OCEU,2026-11,C,1.1,abandon,{quantity}"]


def received(run, member):
    return [str(each.receive) for each in run.instructions(member)]


def test_the_limit_test_follows_each_run_and_sees_that_days_trades(week):
    run = week(16, more=[trade("16 22:10", quantity=9000)])
    run.move_to("2026-11-16 22:14")
    assert not run.cases("limit_2")
    run.move_to("2026-11-16 22:15")
    assert {case.member for case in run.cases("limit_2")} == {"ALDFR", "BIRLO"}
    assert [each.at.time() for each in run.messages("CE055", "member.ALDFR")] == [time(22, 15)] * 3


def test_the_expiry_delivers_at_the_final_price_with_the_last_days_trades(week):
    run = week(18, more=[trade("18 14:00", quantity=5)])
    run.finish()
    assert (received(run, "ALDFR"), received(run, "BIRLO")) == (
        ["EUR 1,500,000"],
        ["USD 1,657,500"],
    )
    assert (run.states(), run.positions(), run.cases()) == ({"settled_cls"}, [], [])


def test_the_expiry_waits_for_the_clearing_of_its_day_and_cannot_be_confirmed_past_it(week, feed):
    run = week(18, more=[trade("18 10:00", **FIDX)])
    run.move_to("2026-11-18 22:30")
    assert "its positions are those of 2026-11-17" in run.cases("inputs_not_final")[0].reason
    with pytest.raises(SettlementError, match="daily clearing has not run for 2026-11-18"):
        run.act("confirm", "2026-11")
    assert not run.instructions()
    feed(run, "18 23:00", settlement_prices=prices("FIDX,2026-12", d18=12000))
    assert (run.states(), run.cases()) == ({"sent"}, [])


def test_a_month_that_is_closed_out_before_its_expiry_delivers_nothing(week):
    closing = {"buyer_effect": "close", "seller_effect": "close"}
    run = week(18, more=[trade("16 10:00", buyer="BIRLO", seller="ALDFR", **closing)])
    run.finish()
    assert not (run.instructions() or run.cases())


def test_requests_add_up_and_one_first_seen_after_the_close_waits_for_approval(week, feed):
    run = week(18, **CALLS)
    add_operators(run)
    feed(run, "18 15:00", exercises=abandon(1, "14:00"))
    feed(run, "18 16:05", exercises=abandon(2))
    assert "waits for approval as request-1" in feed(run, "18 20:00", exercises=abandon(4))
    run.stage.service.desk.reject(1, "operator2", "not asked in time")
    run.move_to("2026-11-18 22:29")
    assert not run.cases("late_exercise")
    run.finish()
    assert received(run, "CEDZH") == ["EUR 700,000"]


def test_a_month_that_is_cleared_takes_no_book_of_its_own(week):
    with pytest.raises(SettlementError, match="2026-11 come from daily clearing"):
        week().load(BOOK, "2026-11")
