"""Money that is reversed, stopped on its way, or reported before we know of it."""

import re

import pytest

from settlement.service.actions import Refused
from settlement.service.engine.recovery import after_restore
from tests.service.parties import (
    BOUGHT_IN,
    CHF_CREDIT,
    EUR_DEBIT,
    GBP_DEBIT,
    NEVER,
    SHORTFALL,
    USD_CREDIT,
    balance,
    booking,
    payment,
)


def pay(expiry, reference, amount, **more):
    expiry.send(booking(reference, amount, reference[-3:], **more), sender="bank")


@pytest.mark.parametrize(("moment", "credits_out"), [("06:00", 0), ("08:30", 2)])
def test_a_reversed_debit_is_open_again_and_bought_in(start, moment, credits_out):
    expiry = start(BIRLO=BOUGHT_IN)
    expiry.move_to(f"2026-11-20 {moment}")
    pay(expiry, EUR_DEBIT, "10700000")
    pay(expiry, GBP_DEBIT, "8433050")
    expiry.move_to("2026-11-20 06:50" if not credits_out else "2026-11-20 09:00")
    pay(expiry, GBP_DEBIT, "8433050", direction="DBIT", reversal=True)
    expiry.act("release", "BIRLO")
    expiry.move_to("2026-11-20 09:59")
    assert (payment(expiry, GBP_DEBIT).paid, len(expiry.messages("pacs.009"))) == (0, credits_out)
    expiry.finish()
    assert payment(expiry, GBP_DEBIT).covered == 8_433_050
    if credits_out:
        shortfall = payment(expiry, SHORTFALL)
        pay(expiry, SHORTFALL, shortfall.amount)
    assert not any(balance(expiry, name) for name in ("member:BIRLO", "suspense", "buy_in:BIRLO"))
    assert not expiry.cases("ledger_break")


def test_a_booking_without_an_id_is_not_counted_a_second_time(start):
    expiry = start(BIRLO=BOUGHT_IN)
    expiry.move_to("2026-11-20 07:30")
    for _ in range(2):
        body = booking(GBP_DEBIT, "4216525", "GBP")
        expiry.send(re.sub(rb"<AcctSvcrRef>.*?</AcctSvcrRef>", b"", body), sender="bank")
    assert payment(expiry, GBP_DEBIT).paid == 4_216_525 and expiry.cases("hold")


def test_nobody_is_bought_in_over_a_confirmation_that_cannot_be_read(start):
    expiry = start(BIRLO=BOUGHT_IN)
    expiry.move_to("2026-11-20 09:00")
    expiry.send(booking(GBP_DEBIT, "8433050", "GBP")[:-9], sender="bank")
    expiry.move_to("2026-11-20 11:00")
    assert expiry.cases("hold")[0].urgent and not expiry.messages("fx.order")


@pytest.mark.parametrize("tried", [False, True])
@pytest.mark.parametrize("action", ["default", "hold"])
def test_a_credit_still_in_the_outbox_is_stopped(start, monkeypatch, action, tried):
    expiry = start(BIRLO=NEVER)
    expiry.move_to("2026-11-20 07:59")
    service = expiry.stage.service
    relay, service.relay = service.relay, lambda: 0
    expiry.move_to("2026-11-20 08:30")
    if tried:
        with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
            patch.setattr(service.bus, "publish", lambda messages: 1 / 0)
            relay()
    expiry.act(action, "BIRLO")
    expiry.start_service()
    expiry.move_to("2026-11-20 11:00")
    assert not expiry.messages("pacs.009")
    if action == "hold":
        expiry.act("release", "BIRLO")
    for credit in (USD_CREDIT, CHF_CREDIT) if tried else ():
        assert expiry.cases("credit_unconfirmed")
        if action == "hold":
            expiry.act("resend", credit)
        else:
            expiry.act("record", credit, what="refused")
    expiry.finish()
    ends = (2, {"settled_bank"}) if action == "hold" else (0, {"stepped_in"})
    assert (len(expiry.messages("pacs.009")), expiry.states("BIRLO")) == ends


def test_a_member_on_hold_can_be_settled_by_hand_and_is_not_paid_again(start):
    expiry = start(BIRLO=NEVER)
    expiry.move_to("2026-11-19 22:00")
    expiry.act("hold", "BIRLO")
    expiry.move_to("2026-11-20 09:00")
    for debit in (EUR_DEBIT, GBP_DEBIT):
        expiry.act("record", debit, what="paid")
    with pytest.raises(Refused, match="paid whole"):
        expiry.act("record", USD_CREDIT, what="paid", amount="1000000")
    for credit in (USD_CREDIT, CHF_CREDIT):
        expiry.act("record", credit, what="paid")
    expiry.act("release", "BIRLO")
    assert expiry.states("BIRLO") == {"settled_bank"} and not expiry.messages(queue="bank")


def test_after_a_restore_money_that_came_before_its_debit_counts(start):
    expiry = start(BIRLO=NEVER)
    expiry.move_to("2026-11-19 22:30")
    with expiry.stage.store.connect() as connection:
        backup = connection.connection.serialize()
    expiry.move_to("2026-11-20 07:30")
    expiry.stop_service()
    expiry.move_to("2026-11-20 08:30")
    with expiry.stage.store.connect() as connection:
        connection.connection.deserialize(backup)
    with expiry.stage.service.begin() as work:
        after_restore(work)
    expiry.start_service()
    expiry.act("release", "*")
    expiry.finish()
    assert expiry.states("BIRLO") == {"settled_bank"} and not expiry.messages("fx.order")
    assert not balance(expiry, "suspense") and len(expiry.messages("pacs.009")) == 2


@pytest.mark.parametrize(
    ("down", "up"), [("20 07:30", "21 09:00"), ("20 07:30", "23 09:00"), ("19 22:00", "23 09:00")]
)
def test_our_downtime_adds_no_day_of_penalty_and_no_payment_on_a_closed_day(start, down, up):
    expiry = start(BIRLO=NEVER)
    expiry.move_to(f"2026-11-{down}")
    expiry.stop_service()
    expiry.move_to(f"2026-11-{up}")
    expiry.start_service()
    expiry.finish()
    assert expiry.cases("claim")[0].amounts == [["EUR", "5206.23"]]
    assert [">2026-11-23</IntrBkSttlmDt>" in m.text for m in expiry.messages("pacs.009")] == [
        True
    ] * 2
