"""Each currency keeps its own hours. Monday 23 November 2026 is a holiday in Tokyo."""

import pytest

from settlement.intake.faults import BookError
from settlement.service.actions import Refused
from settlement.service.engine.recovery import after_queue_loss
from tests.service.parties import (
    BOUGHT_IN,
    EUR_DEBIT,
    GBP_DEBIT,
    NEVER,
    SHORTFALL,
    append_to,
    bodies,
    closed,
    mute,
    pay_in_full,
    payment,
    positions,
    to_the_bank,
    together,
    totals,
)

OWES_YEN = "ALDFR-261120-A1-DJPY"
NO_DEALS = {"buys": False}


def down(expiry, stopped, started):
    expiry.move_to(f"2026-11-{stopped}")
    expiry.stop_service()
    expiry.move_to(f"2026-11-{started}")
    expiry.start_service()


def terms(debit):
    return debit.value_date.day, f"{debit.due_at:%d %H:%M}"


def orders(expiry):
    sent = zip(expiry.messages("fx.order"), bodies(expiry, "fx.order"), strict=True)
    return [
        (
            f"{message.at:%d %H:%M}",
            order["value_date"][-2:],
            order["buy_currency"],
            order["pay_currency"],
        )
        for message, order in sent
    ]


@pytest.mark.parametrize(
    ("back", "yen", "dollars"),
    [
        ("20 12:30", (20, "20 13:00"), (20, "20 13:00")),
        ("20 12:31", (24, "24 10:00"), (20, "20 13:01")),
        ("20 17:00", (24, "24 10:00"), (20, "20 17:30")),
        ("20 17:31", (24, "24 10:00"), (23, "23 10:00")),
    ],
)
def test_a_debit_takes_the_next_day_that_leaves_its_notice(start, back, yen, dollars):
    expiry = start(ALDFR=BOUGHT_IN)
    down(expiry, "19 22:00", back)
    assert terms(*to_the_bank(expiry, OWES_YEN)) == yen
    assert terms(*to_the_bank(expiry, "ALDFR-261120-A1-DUSD")) == dollars


@pytest.mark.parametrize(
    ("back", "days"),
    [
        ("20 12:59:59", {"JPY": 20, "GBP": 20, "USD": 20}),
        ("20 13:00", {"JPY": 24, "GBP": 20, "USD": 20}),
        ("21 00:44", {"JPY": 24, "GBP": 23, "USD": 20}),
        ("21 00:45", {"JPY": 24, "GBP": 23, "USD": 23}),
    ],
)
def test_a_credit_is_not_valued_past_its_cut_off(start, back, days):
    expiry = start(DOGNY=NEVER)
    down(expiry, "20 07:30", back)
    expiry.move_to("2026-11-24 07:00")
    sent = {each: to_the_bank(expiry, f"DOGNY-261120-A1-C{each}")[0] for each in days}
    assert {currency: credit.value_date.day for currency, credit in sent.items()} == days
    assert not expiry.cases("credit_unconfirmed")


@pytest.mark.parametrize(
    ("product", "long", "short", "due"),
    [
        ("FCEF", 1, 0, "20 18:00"),
        ("FCEP", 1, 0, "20 19:00"),
        ("FCEU", 1, 0, "21 00:45"),
        ("FCUY", 1, 0, "20 13:00"),
        ("FCAU", 0, 1, "20 12:00"),
        ("FCNU", 0, 1, "20 20:30"),
    ],
)
def test_the_cut_off_of_each_currency(start, product, long, short, due):
    book = positions(f"BIRLO {product} {long} {short}", f"ALDFR {product} {short} {long}")
    expiry = start(
        edit=together(book, append_to("prices.csv", "FCAU,0.67\nFCNU,0.55\n")), BIRLO=NEVER
    )
    expiry.move_to("2026-11-19 09:00")
    expiry.act("late_delivery", "BIRLO", at_fault="ccp")
    expiry.move_to("2026-11-19 23:00")
    (debit,) = (each for each in expiry.payments() if each.is_debit)
    assert terms(*to_the_bank(expiry, debit.reference)) == (20, due)


def test_one_yen_contract_does_not_hold_up_the_buy_in_of_700_million_euros(start):
    book = positions("DOGNY FCEU 0 7000", "ELMPA FCEU 7000 0", "DOGNY FCUY 1 0", "ELMPA FCUY 0 1")
    expiry = start(edit=book, DOGNY=BOUGHT_IN, market={"move": "-0.01"})
    down(expiry, "20 09:00", "23 09:00")
    expiry.move_to("2026-11-23 10:00")
    assert payment(expiry, "DOGNY-261120-A1-DEUR").covered == 700_000_000
    assert "JPY can be bought from Tue 24 Nov 10:00" in expiry.cases("buy_in")[0].reason
    assert not expiry.messages("pacs.009")
    expiry.finish()
    assert orders(expiry) == [("23 10:00", "23", "EUR", "USD"), ("24 10:00", "24", "JPY", "USD")]
    assert expiry.states("DOGNY") == {"bought_in"} and len(expiry.messages("pacs.009")) == 1


@pytest.mark.parametrize("back", ["20 13:00", "23 11:00"])
def test_a_buy_in_does_not_pay_in_yen_while_tokyo_is_closed(start, back):
    expiry = start(DOGNY={**NEVER, "pays_debits": "never"})
    down(expiry, "20 09:00", back)
    assert [pays for *_, pays in orders(expiry)] == ["USD", "USD", "GBP"]
    assert expiry.states("DOGNY") == {"late_delivery"} and payment(expiry, "DOGNY-261120-F1-DEUR")
    assert payment(expiry, "DOGNY-261120-A1-CJPY").status == "withheld"


def test_with_euros_closed_the_other_currencies_are_still_bought_in(start, book):
    expiry = start(BIRLO=BOUGHT_IN)
    expiry.move_to("2026-11-19 12:00")
    expiry.load(book(closed("EUR", "2026-11-20")))
    expiry.finish()
    assert [order[1:3] for order in orders(expiry)] == [("20", "GBP"), ("23", "EUR"), ("23", "EUR")]


def test_with_nothing_open_to_pay_in_the_buy_in_waits(start, book):
    only_pounds = positions("BIRLO FCEP 45 0", "ALDFR FCEP 0 45")
    expiry = start(edit=only_pounds, BIRLO=BOUGHT_IN)
    expiry.move_to("2026-11-19 12:00")
    expiry.load(book(only_pounds, closed("EUR", "2026-11-20")))
    expiry.move_to("2026-11-23 09:59")
    assert not orders(expiry) and "EUR is closed" in expiry.cases("buy_in_failed")[0].reason
    expiry.finish()
    assert expiry.states("BIRLO") == {"bought_in"}


def test_a_cut_off_is_a_setting_and_may_come_before_the_usual_due_time(start, book):
    early = append_to("settlement.toml", '[cut_offs]\njpy = "17:30 Asia/Tokyo"\n')
    expiry = start(ALDFR=BOUGHT_IN)
    assert "cut_offs.JPY" in expiry.load(book(early))
    expiry.finish()
    assert terms(*to_the_bank(expiry, OWES_YEN)) == (20, "20 09:30")
    assert ("24 08:30", "24", "JPY", "EUR") in orders(expiry)


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ('JPY = "21:00"', "is no cut-off"),
        ('JPY = "21:00 Tokyo"', "is no cut-off"),
        ('YEN = "21:00 Asia/Tokyo"', "no currency of a listed pair"),
    ],
)
def test_a_cut_off_that_cannot_be_read_is_refused(start, line, complaint):
    with pytest.raises(BookError, match=f"settlement.toml, line 8.*{complaint}"):
        start(edit=append_to("settlement.toml", f"[cut_offs]\n{line}\n"))


def stuck_in_the_outbox(expiry, monkeypatch, since, until, tried):
    """Whatever is written from then on waits. If `tried`, a first attempt has failed."""
    expiry.move_to(f"2026-11-{since}")
    service = expiry.stage.service
    relay, service.relay = service.relay, lambda: 0
    expiry.move_to(expiry.stage.next_event())
    if tried:
        with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
            patch.setattr(service.bus, "publish", lambda messages: 1 / 0)
            relay()
    down(expiry, f"{expiry.now:%d %H:%M}", until)


@pytest.mark.parametrize("tried", [False, True])
def test_a_debit_that_misses_its_cut_off_in_the_outbox_is_written_anew(start, monkeypatch, tried):
    expiry = start(ALDFR=NEVER)
    expiry.move_to("2026-11-19 09:00")
    expiry.act("late_delivery", "ALDFR")
    stuck_in_the_outbox(expiry, monkeypatch, "19 22:59", "20 14:00", tried)
    assert terms(*to_the_bank(expiry, OWES_YEN)) == (24, "24 10:00")
    expiry.finish()
    assert expiry.states("ALDFR") == {"settled_bank"}


@pytest.mark.parametrize("tried", [False, True])
def test_such_a_credit_is_left_to_a_person_if_it_may_have_arrived(start, monkeypatch, tried):
    expiry, yen = start(DOGNY=NEVER), "DOGNY-261120-A1-CJPY"
    stuck_in_the_outbox(expiry, monkeypatch, "20 07:59", "20 14:00", tried)
    if tried:
        assert not to_the_bank(expiry, yen)
        assert yen in [case.subject for case in expiry.cases("credit_unconfirmed")]
        assert "for value 2026-11-24" in expiry.act("resend", yen)
    expiry.finish()
    assert [credit.value_date.day for credit in to_the_bank(expiry, yen)] == [24]
    assert expiry.states("DOGNY") == {"settled_bank"}


@pytest.mark.parametrize("tried", [False, True])
def test_an_order_that_misses_its_cut_off_in_the_outbox_never_leaves(start, monkeypatch, tried):
    expiry = start(BIRLO=BOUGHT_IN)
    stuck_in_the_outbox(expiry, monkeypatch, "20 09:59", "23 10:00", tried)
    if tried:
        assert not orders(expiry) and expiry.cases("order_unanswered")
        with pytest.raises(Refused, match="past its cut-off"):
            expiry.act("resend", "BIRLO-2611-X1-1")
        expiry.act("record", "BIRLO-2611-X1-1", what="refused")
    assert {order[1] for order in orders(expiry)} == {"23"}
    assert expiry.states("BIRLO") == {"bought_in"}


def test_a_lost_queue_does_not_repeat_a_credit_with_another_value_date(start):
    expiry = start(DOGNY=NEVER)
    expiry.move_to("2026-11-20 07:30")
    mute(expiry, "bank")
    for currency in ("EUR", "CHF"):
        pay_in_full(expiry, f"DOGNY-261120-A1-D{currency}")
    expiry.move_to("2026-11-20 14:00")
    with expiry.stage.service.begin() as work:
        after_queue_loss(work, {"bank"}, "fxsettle")
    expiry.stage.settle()
    first, copy = to_the_bank(expiry, "DOGNY-261120-A1-CJPY")
    assert first == copy


def test_a_payment_that_the_bank_holds_is_repeated_only_as_a_copy(start):
    """With Monday's value date, the bank might collect the half that is paid once more."""
    expiry = start(
        BIRLO={**NEVER, "pays_debits": "half"}, market={"open": False}, provider=NO_DEALS
    )
    expiry.move_to("2026-11-23 09:00")
    assert "for value" not in expiry.act("resend", EUR_DEBIT)
    with expiry.stage.service.begin() as work:
        after_queue_loss(work, {"bank"}, "fxsettle")
    expiry.stage.settle()
    first, *copies = to_the_bank(expiry, EUR_DEBIT)
    assert copies == [first, first] and payment(expiry, EUR_DEBIT).due_at == first.due_at


def test_a_refused_debit_is_presented_for_the_next_day_and_stays_late(start):
    expiry = start(BIRLO=BOUGHT_IN, market={"closed_days": 1}, provider=NO_DEALS)
    expiry.move_to("2026-11-23 09:00")
    for debit in (EUR_DEBIT, GBP_DEBIT):
        assert "for value 2026-11-23" in expiry.act("resend", debit)
    assert not expiry.cases("payment_refused")
    assert "for value" not in expiry.act("resend", EUR_DEBIT)
    expiry.finish()
    # For three days, 0.025% of EUR 10,700,000 and GBP 8,433,050.
    assert str(totals(expiry)["penalty"]) == "15618.69"


def test_a_debit_that_is_presented_again_can_miss_its_cut_off_too(start):
    expiry = start(BIRLO=BOUGHT_IN)
    expiry.move_to("2026-11-23 09:00")
    expiry.stop_service()
    assert "for value 2026-11-23" in expiry.act("resend", SHORTFALL)
    expiry.move_to("2026-11-23 19:00")
    expiry.start_service()
    assert [debit.value_date.day for debit in to_the_bank(expiry, SHORTFALL)] == [20, 24]


@pytest.mark.parametrize(("answered", "due"), [(True, "20 18:00"), (False, "23 18:00")])
def test_a_repeat_gives_more_time_only_if_the_bank_may_never_have_had_it(start, answered, due):
    expiry = start(BIRLO=NEVER, DOGNY={"pays_debits": "never"}, provider={"funds_ccp": False})
    if not answered:
        mute(expiry, "bank")
    expiry.move_to("2026-11-20 16:30")
    expiry.act("resend", "DOGNY-261120-B1-DEUR")
    expiry.move_to("2026-11-20 18:00")
    judged_at = payment(expiry, "DOGNY-261120-B1-DEUR").due_at.astimezone(expiry.now.tzinfo)
    assert f"{judged_at:%d %H:%M}" == due
