"""Money counts once, whoever reports it. BIRLO owes GBP 8,329,000 for EUR 10,000,000."""

import re
from datetime import datetime
from decimal import Decimal as D

import pytest

from settlement.service.actions import Refused
from settlement.service.engine.recovery import after_queue_loss
from tests.service.parties import (
    BOUGHT_IN,
    GBP_DEBIT,
    balance,
    booking,
    claims,
    mute,
    pay_in_full,
    payment,
    positions,
    replace_in,
    status,
    to_the_bank,
    together,
)

POUNDS = positions("BIRLO FCEP 100 0", "ALDFR FCEP 0 100")
OWED, CREDIT = 8_329_000, "BIRLO-261120-A1-CEUR"


def book_in(expiry, amount, reference=GBP_DEBIT, **more):
    expiry.send(booking(reference, amount, reference[-3:], **more), sender="bank")


def book_out(expiry, amount, reference=GBP_DEBIT):
    book_in(expiry, amount, reference, direction="DBIT")


def paid(expiry):
    return payment(expiry, GBP_DEBIT).paid


@pytest.fixture
def early(start):
    """Nothing has left CLS yet, and the bank says only what a test makes it say."""
    expiry = start(edit=POUNDS, BIRLO=BOUGHT_IN)
    mute(expiry, "bank")
    expiry.move_to("2026-11-19 22:00")
    return expiry


@pytest.fixture
def owing(early):
    early.move_to("2026-11-20 07:30")
    return early


def test_equal_bookings_count_each_and_a_reversal_that_fits_none_does_not(owing):
    book_in(owing, 1000, "OTHER-GBP")
    without_id = re.sub(rb"<AcctSvcrRef>.*?</AcctSvcrRef>", b"", booking(GBP_DEBIT, 1000, "GBP"))
    owing.send(without_id, sender="bank")
    book_in(owing, 1000)
    assert paid(owing) == 2000 and balance(owing, "bank") == {"GBP": 3000}
    book_in(owing, 300, reversal=True)
    assert paid(owing) == 2000 and balance(owing, "suspense") == {"GBP": -1300}
    book_out(owing, 2001)
    assert paid(owing) == 2000 and balance(owing, "suspense") == {"GBP": 701}


def test_a_reversal_also_lowers_the_total_that_an_operator_gave(owing):
    for total in ("4000", "5000"):
        owing.act("record", GBP_DEBIT, what="paid", amount=total)
    for part in ("0.50", "2999.50"):
        book_in(owing, part)
    assert paid(owing) == 5000 and balance(owing, "bank") == {"GBP": 5000}
    book_out(owing, 2000)
    assert paid(owing) == 3000 and balance(owing, "bank") == {"GBP": 3000}


def test_each_excess_goes_back_once_and_then_pays_for_nothing(owing):
    book_in(owing, OWED + 500)
    assert paid(owing) == OWED and balance(owing, "suspense") == {"GBP": -500}
    owing.act("record", GBP_DEBIT, what="returned")
    book_in(owing, "0.50")
    assert owing.cases("late_money")[0].money[0].amount == D("0.50")
    owing.act("record", GBP_DEBIT, what="returned")
    with pytest.raises(Refused, match="no money to send back"):
        owing.act("record", GBP_DEBIT, what="returned")
    book_out(owing, 1000)
    assert paid(owing) == OWED - 1000
    owing.act("record", GBP_DEBIT, what="paid")
    assert paid(owing) == OWED and not balance(owing, "suspense")
    # What has gone back already is not there for the bank to take.
    book_out(owing, OWED - 999)
    assert paid(owing) == OWED and balance(owing, "suspense") == {"GBP": OWED - 999}


def test_money_that_is_booked_before_its_payment_counts_only_for_that_payment(early):
    book_in(early, "0.50")
    book_in(early, 7, "OTHER-GBP")
    early.send(booking(GBP_DEBIT, 9, "USD"), sender="bank")
    book_out(early, 10_000_000, CREDIT)
    early.move_to("2026-11-20 07:30")
    assert paid(early) == D("0.50")
    pay_in_full(early, GBP_DEBIT)
    early.act("release", "BIRLO")
    assert not to_the_bank(early, CREDIT)


def test_a_booking_dated_in_the_future_adds_no_day_of_penalty(owing):
    book_in(owing, OWED, booked_at=datetime.fromisoformat("2026-11-23T08:00+01:00"))
    book_out(owing, 10_000_000, CREDIT)
    assert claims(owing) == {"BIRLO": 2500}
    owing.act("record", "BIRLO-261120-S1", what="paid")
    with pytest.raises(Refused, match="has been paid"):
        owing.act("record", "BIRLO-261120-S1", what="paid")
    assert not balance(owing, "claims:BIRLO")


def test_only_a_dead_letter_from_the_bank_puts_off_a_buy_in(owing):
    owing.stage.network.verifies_senders = True
    owing.send(booking(GBP_DEBIT, OWED, "GBP"), sender="member.BIRLO")
    owing.send(booking(GBP_DEBIT, OWED, "GBP")[:-9], sender="member.BIRLO")
    assert not owing.cases("hold")
    owing.send(booking(GBP_DEBIT, OWED, "GBP")[:-9], sender="bank")
    owing.move_to("2026-11-20 10:00")
    assert not owing.messages("fx.order") and paid(owing) == 0


def test_only_a_credit_that_has_left_and_is_wholly_unpaid_can_be_recorded_as_refused(owing):
    def is_refused(why):
        with pytest.raises(Refused, match=why):
            owing.act("record", CREDIT, what="refused")

    is_refused("not a credit that was sent")
    service = owing.stage.service
    relay, service.relay = service.relay, lambda: 0
    pay_in_full(owing, GBP_DEBIT)
    is_refused("still in the outbox")
    service.relay = relay
    owing.move_to("2026-11-20 07:31")
    owing.act("record", CREDIT, what="paid", amount="1000")
    is_refused("not paid at all")
    assert len(to_the_bank(owing, CREDIT)) == 1


def lose_queue(expiry, queue="bank"):
    with expiry.stage.service.begin() as work:
        after_queue_loss(work, {queue}, "fxsettle")
    expiry.stage.settle()


def test_a_credit_is_sent_again_only_if_it_could_be_released_now(owing):
    def stays():
        with pytest.raises(Refused, match="may not go out now"):
            owing.act("resend", CREDIT)
        lose_queue(owing)
        assert len(to_the_bank(owing, CREDIT)) == 1

    pay_in_full(owing, GBP_DEBIT)
    owing.act("hold", "BIRLO")
    stays()
    book_out(owing, 1)
    owing.act("release", "BIRLO")
    stays()
    pay_in_full(owing, GBP_DEBIT)
    owing.act("default", "BIRLO")
    stays()


def test_only_what_is_unpaid_and_may_be_lost_is_sent_again(owing):
    owing.act("hold", "BIRLO")
    owing.move_to("2026-11-20 19:00")  # past the cut-off
    lose_queue(owing)
    pay_in_full(owing, GBP_DEBIT)
    owing.act("release", "BIRLO")
    with pytest.raises(Refused, match="not waiting for the bank"):
        owing.act("resend", GBP_DEBIT)
    lose_queue(owing, "market")
    lose_queue(owing)
    assert [len(to_the_bank(owing, each)) for each in (GBP_DEBIT, CREDIT)] == [2, 2]


def test_a_credit_in_the_outbox_does_not_go_to_an_account_that_is_withdrawn(
    owing, book, monkeypatch
):
    service = owing.stage.service
    relay, service.relay = service.relay, lambda: 0
    pay_in_full(owing, GBP_DEBIT)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(service.bus, "publish", lambda messages: 1 / 0)
        relay()
    no_account = replace_in("accounts.csv", "BIRLO,EUR,PAYBDEF0XXX,BIRLOEUR01\n", "")
    owing.load(book(together(POUNDS, no_account)))
    owing.start_service()
    assert not to_the_bank(owing, CREDIT)
    with pytest.raises(Refused, match="no account"):
        owing.act("resend", CREDIT)


def test_a_credit_that_may_not_leave_cannot_be_paid_by_hand_either(owing):
    def stays():
        with pytest.raises(Refused, match="withheld"):
            owing.act("record", CREDIT, what="paid")

    reference = owing.instructions("BIRLO")[0].reference
    owing.act("hold", "BIRLO")
    pay_in_full(owing, GBP_DEBIT)
    owing.send(status("STLD", reference + "P01"))
    stays()
    owing.act("record", reference, what="not_settled")
    owing.act("default", "BIRLO")
    stays()


def test_an_estate_gets_only_what_the_defaulter_overpaid_and_a_reversal_takes_that_first(owing):
    owing.act("default", "BIRLO")
    book_out(owing, 1000, CREDIT)  # unasked
    assert not balance(owing, "estate:BIRLO") and balance(owing, "suspense") == {"EUR": 1000}
    book_in(owing, OWED + D("0.50"))
    assert balance(owing, "estate:BIRLO")["GBP"] == D("-0.50")
    book_in(owing, "499.50")
    book_out(owing, 200)
    assert (balance(owing, "estate:BIRLO")["GBP"], paid(owing)) == (-300, OWED)
    book_out(owing, 1000)
    assert "GBP" not in balance(owing, "estate:BIRLO") and paid(owing) == OWED - 700


def in_the_outbox(start, reference):
    """The broker takes nothing more from just before that payment is written."""
    expiry = start(edit=POUNDS, BIRLO=BOUGHT_IN)
    expiry.move_to("2026-11-19 09:00")
    expiry.act("late_delivery", "BIRLO")
    expiry.move_to("2026-11-20 08:00" if reference == CREDIT else "2026-11-19 22:59")
    expiry.stage.service.relay = lambda: 0
    expiry.move_to("2026-11-20 08:30")
    if reference == CREDIT:
        pay_in_full(expiry, GBP_DEBIT)
    assert payment(expiry, reference).sent_at and not to_the_bank(expiry, reference)
    return expiry


@pytest.mark.parametrize("reference", [GBP_DEBIT, CREDIT])
def test_what_is_paid_by_hand_while_it_is_in_the_outbox_never_leaves(start, reference):
    expiry = in_the_outbox(start, reference)
    with pytest.raises(Refused, match="still in the outbox"):
        expiry.act("record", reference, what="paid", amount="1000")
    expiry.act("record", reference, what="paid")
    expiry.start_service()
    expiry.move_to("2026-11-20 12:00")
    assert not to_the_bank(expiry, reference) and expiry.states("BIRLO") == {"settled_bank"}


def test_a_lost_queue_does_not_repeat_a_credit_that_was_withdrawn(start):
    expiry = in_the_outbox(start, CREDIT)
    expiry.act("hold", "BIRLO")
    expiry.stop_service()
    expiry.act("release", "BIRLO")
    with expiry.stage.service.begin() as work:
        after_queue_loss(work, {"bank"}, "fxsettle")
    expiry.start_service()
    assert len(to_the_bank(expiry, CREDIT)) == 1
