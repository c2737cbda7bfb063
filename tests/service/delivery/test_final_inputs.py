"""Yesterday's book never settles, and no month passes unnoticed."""

from dataclasses import replace
from datetime import date

import pytest

from settlement.service.actions import Refused
from tests.service.parties import (
    OTHER_PRICE,
    SIGN_OFF,
    add_operators,
    append_to,
    approve,
    history,
    replace_in,
    requests,
)
from tests.support import BOOK

# Stamped in time. It takes back two of the five calls that BIRLO has asked to exercise.
ABANDON = append_to(
    "exercises.csv", "2026-11-18T15:55:00,BIRLO,P1,OCEU,2026-11,C,1.100,abandon,2\n"
)


def sent(expiry):
    return len(expiry.messages("MT304", "provider"))


def amounts(expiry):
    return [(row.member, row.pay, row.receive) for row in expiry.instructions()]


@pytest.fixture
def stale(start):
    """Last loaded on 17 November."""
    expiry = start(reload=False)
    expiry.move_to("2026-11-17 19:00")
    expiry.load(BOOK)
    return expiry


def test_a_book_of_the_day_before_sends_nothing_until_it_is_loaded_again(stale):
    stale.move_to("2026-11-18 17:59:59")
    assert not stale.cases("inputs_not_final")
    stale.move_to("2026-11-18 18:00")
    (case,) = stale.cases("inputs_not_final")
    assert case.urgent and "last loaded on Tue 17 Nov 19:00 CET" in case.reason
    stale.move_to("2026-11-18 23:10")
    assert not (stale.instructions() or stale.messages("MT300") or stale.messages("CE050"))
    stale.load(BOOK)
    assert sent(stale) == 28 and not stale.cases("inputs_not_final")
    stale.finish()
    assert stale.states() == {"settled_cls"} and not stale.cases()


def test_the_true_book_is_taken_in_place_of_the_one_for_the_limit_test(start, book):
    expiry = start(reload=False)
    expiry.move_to("2026-11-18 22:45")
    expiry.load(book(OTHER_PRICE))
    rates = {str(row.rate) for row in expiry.instructions()}
    assert "1.09700" in rates and "1.09680" not in rates


@pytest.mark.parametrize(("time", "instructions"), [("16:00:00", 0), ("16:00:01", 28)])
def test_a_book_is_final_only_after_exercise_has_closed(stale, time, instructions):
    stale.move_to(f"2026-11-18 {time}")
    stale.load(BOOK)
    stale.move_to("2026-11-18 22:30")
    assert sent(stale) == instructions


def test_reference_data_or_another_month_do_not_make_a_book_final(stale, book):
    stale.move_to("2026-11-18 19:00")
    stale.stage.service.load_reference_data(stale.stage.book.reference_data, "operator1")
    stale.load(book(replace_in("accounts.csv", "BIRLOUSD01", "BIRLOUSD02")), "2026-12")
    stale.move_to("2026-11-18 23:00")
    assert not sent(stale) and stale.cases("inputs_not_final")


def close_the_exchange(expiry, *days):
    data = replace(expiry.stage.book.reference_data, closed={"exchange": days})
    expiry.stage.service.load_reference_data(data, "operator1")
    expiry.stage.settle()


def test_a_closing_day_that_moves_the_close_does_not_make_an_old_load_final(stale):
    stale.move_to("2026-11-18 09:00")
    close_the_exchange(stale, date(2026, 11, 18))
    assert not sent(stale) and stale.cases("inputs_not_final")


def test_a_confirmation_does_not_hold_for_a_later_close(stale):
    close_the_exchange(stale, date(2026, 11, 18))
    stale.act("confirm", "2026-11")
    close_the_exchange(stale)
    stale.move_to("2026-11-18 22:30")
    assert not sent(stale) and stale.cases("inputs_not_final")


def test_downtime_over_the_evening_does_not_let_it_through(stale):
    stale.stop_service()
    stale.move_to("2026-11-19 06:00")
    stale.start_service()
    assert not sent(stale) and stale.cases("inputs_not_final")


def test_two_operators_can_confirm_it_but_not_before_the_close(stale):
    stale.move_to("2026-11-18 16:00")
    with pytest.raises(Refused, match="until exercise has closed"):
        stale.act("confirm", "2026-11")
    stale.move_to("2026-11-18 22:40")
    shown = stale.act("confirm", "2026-11")
    assert "39 positions of Thu 12 Nov" in shown and "EUR/USD 1.09680" in shown
    assert sent(stale) == 28 and not stale.cases("inputs_not_final")


def test_a_sign_off_holds_for_one_book_only(start, book):
    expiry = start(edit=SIGN_OFF)
    expiry.move_to("2026-11-18 18:00")
    assert "sign_off" in expiry.cases("inputs_not_final")[0].reason
    expiry.act("confirm", "2026-11")
    expiry.load(book(SIGN_OFF))
    assert not expiry.cases("inputs_not_final")
    expiry.load(book(SIGN_OFF, OTHER_PRICE))
    expiry.move_to("2026-11-18 22:30")
    assert not sent(expiry) and expiry.cases("inputs_not_final")
    expiry.act("confirm", "2026-11")
    assert sent(expiry) == 28


def test_a_confirmation_lapses_if_the_book_changes_before_its_approval(start, book):
    expiry = start(edit=SIGN_OFF)
    expiry.move_to("2026-11-18 19:00")
    expiry.stage.service.desk.ask("confirm", "2026-11", "checked", "operator1")
    expiry.load(book(SIGN_OFF, OTHER_PRICE))
    with pytest.raises(Refused, match="things have changed"):
        approve(expiry)


def test_one_person_cannot_load_the_sign_off_away(start):
    expiry = start(edit=SIGN_OFF)
    add_operators(expiry)
    expiry.move_to("2026-11-18 22:29")
    assert "sign_off true -> false" in expiry.load(BOOK)
    expiry.move_to("2026-11-18 22:31")
    assert not sent(expiry)
    approve(expiry)
    assert sent(expiry) == 28


def test_the_case_comes_with_the_run_where_the_times_leave_no_room_for_it(start):
    early = append_to("settlement.toml", '[times]\nexpiry_run = "17:00"\n')
    expiry = start(edit=early, reload=False)
    expiry.move_to("2026-11-18 17:00")
    assert expiry.cases("inputs_not_final") and not sent(expiry)


@pytest.mark.parametrize("edit", [ABANDON, replace_in("exercises.csv", "exercise,5", "exercise,3")])
@pytest.mark.parametrize("approved", [False, True])
def test_a_request_that_is_new_to_a_final_book_counts_only_if_approved(start, book, edit, approved):
    wanted = start(edit=edit if approved else None)
    wanted.move_to("2026-11-18 22:30")
    expected = amounts(wanted)
    expiry = start()
    add_operators(expiry)
    expiry.move_to("2026-11-18 20:00")
    assert "waits for approval as request-1" in expiry.load(book(edit))
    assert expiry.cases("late_exercise")[0].urgent
    if approved:
        with pytest.raises(Refused, match="their own"):
            approve(expiry, "operator1")
        approve(expiry)
        assert expiry.load(book(edit)) == "2026-11 is unchanged"
    expiry.move_to("2026-11-18 22:30")
    assert amounts(expiry) == expected
    assert not expiry.cases("late_exercise") and not requests(expiry)


def test_the_first_book_after_the_close_brings_its_requests_without_approval(stale, book):
    add_operators(stale)
    stale.move_to("2026-11-18 20:00")
    assert "absent -> abandon 2" in stale.load(book(ABANDON)) and not requests(stale)


def test_putting_the_close_back_does_not_let_a_late_request_in(start, book):
    expiry = start()
    add_operators(expiry)
    expiry.move_to("2026-11-18 17:00")
    later = append_to("settlement.toml", '[times]\nexercise_closes = "17:30"\n')
    expiry.load(book(later))
    assert "waits for approval" in expiry.load(book(later, ABANDON))


def test_the_rest_of_a_book_does_not_wait_with_its_late_request(start, book):
    expiry = start()
    add_operators(expiry)
    expiry.move_to("2026-11-18 20:00")
    expiry.load(book(ABANDON, OTHER_PRICE))
    expiry.move_to("2026-11-18 22:30")
    assert "1.09700" in {str(row.rate) for row in expiry.instructions()}
    assert requests(expiry, "lapsed")[0].result == "2026-11 was netted without it"


def test_the_limit_test_says_how_old_its_inputs_are(start, book):
    expiry = start()
    expiry.move_to("2026-11-16 22:00")
    old = "positions and prices were loaded on Thu 12 Nov 00:00 CET (4 days ago)"
    assert old in expiry.cases("limit_2")[0].reason
    expiry.move_to("2026-11-17 19:00")
    expiry.load(book(OTHER_PRICE))
    expiry.move_to("2026-11-17 22:00")
    assert (
        "positions last changed on Thu 12 Nov 00:00 CET (5 days ago) "
        "and prices on Tue 17 Nov 19:00 CET (today)"
    ) in history(expiry, "limits.tested")[-1].reason


def test_a_month_with_positions_and_no_book_is_a_case_from_s_minus_6(start):
    expiry = start()
    expiry.move_to("2026-12-09 23:59:59")
    assert not expiry.cases()
    expiry.move_to("2026-12-10 00:00")
    (case,) = expiry.cases()
    assert (case.kind, case.subject, case.urgent) == ("book_missing", "2026-12", False)
    expiry.move_to("2026-12-16 18:00")
    assert expiry.cases("book_missing")[0].urgent
    expiry.load(BOOK, "2026-12")
    expiry.move_to("2026-12-16 22:30")
    assert not expiry.cases("book_missing")
    assert {row.member for row in expiry.instructions() if row.month == "2026-12"} == {
        "ALDFR",
        "DOGNY",
    }


def test_a_rehearsal_asks_for_no_book_of_the_months_before_it(load_expiry):
    assert not load_expiry(BOOK, "2026-12").cases()


def test_a_file_that_stops_showing_a_month_does_not_make_us_forget_it(start, book):
    expiry = start()
    expiry.load(book(expiry_day="2026-11-18"))
    expiry.move_to("2026-12-10 00:00")
    (case,) = expiry.cases("book_missing")
    expiry.act("close", case.reference, "both positions were closed on the 3rd")
    expiry.move_to("2026-12-17 00:00")
    assert not expiry.cases()


def test_a_month_that_is_seen_again_is_a_case_again(start):
    expiry = start()
    expiry.move_to("2026-12-11 09:00")
    expiry.act("close", expiry.cases("book_missing")[0].reference)
    expiry.load(BOOK)
    assert expiry.cases("book_missing")


@pytest.mark.parametrize(
    "edit",
    [
        replace_in(
            "positions.csv", "2026-12,,,500,0\nDOGNY,P1,FCEU,2026-12,,,0,500", "2026-12,,,0,-"
        ),
        None,
    ],
)
def test_there_is_no_case_for_a_month_that_is_flat_or_has_its_book(start, edit):
    expiry = start(edit=edit)
    if not edit:
        expiry.load(BOOK, "2026-12")
    expiry.move_to("2026-12-16 19:00")
    assert not expiry.cases("book_missing")
