"""Outside CLS: debits first, credits after."""

from decimal import Decimal

import pytest
from lxml import etree

from settlement.service.actions import Refused
from tests.service.parties import (
    BOUGHT_IN,
    EUR_DEBIT,
    FIRST,
    GBP_DEBIT,
    NEVER,
    balance,
    bodies,
    booking,
    payment,
    replace_in,
    status,
)
from tests.support import EXPECTED, rows


def test_the_payments_of_a_member_that_never_instructs(start):
    expiry = start(BIRLO=NEVER)
    expiry.finish()
    made = [[str(p.value_date), p.direction, p.currency, p.money.plain] for p in expiry.payments()]
    assert made == [
        list(row.values()) for row in rows(EXPECTED / "payments-if-BIRLO-never-instructs.csv")
    ]
    assert {p.status for p in expiry.payments()} == {"paid"}
    assert expiry.states("BIRLO") == {"settled_bank"} and expiry.states("ALDFR") == {"settled_cls"}
    assert balance(expiry, "bank") == {c: -x for c, x in balance(expiry, "cls").items()}
    assert [case.kind for case in expiry.cases()] == ["claim"]


def test_the_funding_need_is_known_at_the_deadline(start):
    expiry = start(BIRLO=NEVER)
    expiry.move_to("2026-11-19 23:00")
    (case,) = expiry.cases("funding")
    assert case.amounts == [["EUR", "10700000"], ["GBP", "8433050"]]
    expiry.move_to("2026-11-20 09:30")
    assert not expiry.cases("funding")


@pytest.fixture
def owing(start):
    """BIRLO's two debits are out, and the simulated bank will not pay them."""
    expiry = start(BIRLO=BOUGHT_IN)
    expiry.move_to("2026-11-20 07:30")
    return expiry


def test_no_credit_leaves_until_the_last_cent_is_in(owing):
    owing.send(booking(EUR_DEBIT, "10700000", "EUR"), sender="bank")
    owing.send(booking(GBP_DEBIT, "8433049.99", "GBP"), sender="bank")
    owing.send(booking(GBP_DEBIT, "0.01", "GBP", booked=False), sender="bank")
    assert not owing.messages("pacs.009")
    owing.send(booking(GBP_DEBIT, "0.01", "GBP"), sender="bank")
    assert len(owing.messages("pacs.009")) == 2


def test_one_booking_in_two_messages_counts_once(owing):
    for _ in range(2):
        owing.send(booking(EUR_DEBIT, "5350000", "EUR", entry="same"), sender="bank")
    assert payment(owing, EUR_DEBIT).paid == 5_350_000 and not owing.cases("unexpected")
    owing.send(booking(EUR_DEBIT, "5350001", "EUR", entry="same"), sender="bank")
    assert payment(owing, EUR_DEBIT).paid == 5_350_000
    assert "another amount" in owing.cases("unexpected")[0].reason


def test_money_recorded_by_hand_and_then_confirmed_counts_once(owing):
    owing.act("record", EUR_DEBIT, what="paid", amount="5350000")
    owing.send(booking(EUR_DEBIT, "5350000", "EUR"), sender="bank")
    assert payment(owing, EUR_DEBIT).paid == 5_350_000
    assert balance(owing, "bank") == {"EUR": 5_350_000}


def test_money_that_no_bank_confirms_is_a_break_at_the_end_of_the_day(owing):
    owing.send(booking(EUR_DEBIT, "10700000", "EUR"), sender="bank")
    owing.act("record", GBP_DEBIT, what="paid")
    owing.move_to("2026-11-20 17:59:59")
    assert owing.states("BIRLO") == {"settled_bank"} and not owing.cases("ledger_break")
    owing.move_to("2026-11-20 18:00")
    assert [case.amounts for case in owing.cases("ledger_break")] == [[["GBP", "8433050"]]]


@pytest.mark.parametrize(
    "odd",
    [
        booking(EUR_DEBIT, "10700000", "EUR", direction="DBIT", reversal=True),
        booking(EUR_DEBIT, "10700000", "USD"),
        booking("BIRLO-261120-A1-CUSD", "21249180", "USD", direction="DBIT"),
    ],
)
def test_a_booking_that_does_not_fit_holds_the_member(owing, odd):
    owing.send(booking(EUR_DEBIT, "10700000", "EUR"), sender="bank")
    owing.send(odd, sender="bank")
    owing.send(booking(GBP_DEBIT, "8433050", "GBP"), sender="bank")
    owing.finish()
    assert owing.cases("hold") and not owing.messages("pacs.009")


def test_a_credit_that_the_bank_has_paid_unasked_is_not_released_on_top(owing):
    owing.send(booking("BIRLO-261120-A1-CUSD", "21249180", "USD", direction="DBIT"), sender="bank")
    for debit in (EUR_DEBIT, GBP_DEBIT):
        owing.act("record", debit, what="paid")
    owing.act("release", "BIRLO")
    assert ["CUSD" in message.text for message in owing.messages("pacs.009")] == [False]
    owing.act("record", "BIRLO-261120-A1-CUSD", what="paid")
    owing.finish()
    assert owing.states("BIRLO") == {"settled_bank"} and not owing.cases("late_money")


def test_money_for_an_unknown_reference_goes_to_suspense(owing):
    owing.send(booking("NOSUCH", "5", "EUR"), sender="bank")
    assert balance(owing, "suspense") == {"EUR": -5} and owing.cases("unexpected")


def test_a_withheld_credit_cannot_be_paid_by_hand(owing):
    with pytest.raises(Refused, match="withheld"):
        owing.act("record", "BIRLO-261120-A1-CUSD", what="paid")


def test_what_is_not_funded_forms_a_second_batch(start):
    expiry = start(BIRLO={"instructs": "15:00", "funds_cls": False})
    expiry.move_to("2026-11-19 09:00")
    expiry.act("late_delivery", FIRST)
    expiry.finish()
    debits = {p.reference[6:]: p.money.plain for p in expiry.payments() if p.is_debit}
    assert debits == {
        "261120-A1-DGBP": "3748050",
        "261120-B1-DEUR": "15200000",
        "261120-B1-DGBP": "4685000",
    }
    assert expiry.states("BIRLO") == {"settled_bank"}
    # One penalty for the day: 0.025% of 4,500,000 + 15,200,000 + 4,685,000 / 0.8329.
    assert balance(expiry, "claims:BIRLO") == {"EUR": Decimal("6331.23")}


def test_the_others_are_paid_outside_cls_without_penalty_if_the_ccp_cannot_fund(start):
    expiry = start(BIRLO=NEVER, provider={"funds_ccp": False})
    expiry.finish()
    assert "settled_bank" in expiry.states("ALDFR")
    assert expiry.states() <= {"settled_cls", "settled_bank"}
    assert [case.member for case in expiry.cases()] == ["BIRLO"]


def test_an_invalid_instruction_is_our_fault(start):
    expiry = start(BIRLO={"instructs": "never"})
    expiry.move_to("2026-11-19 09:00")
    for row in expiry.instructions("BIRLO"):
        expiry.send(status("INVA", row.reference + "P01"))
    expiry.finish()
    assert bodies(expiry, "statement")[0]["claimed_eur"] == "0"


def test_a_missing_account_is_a_case_and_can_be_settled_by_hand(start):
    edit = replace_in("accounts.csv", "BIRLO,GBP,PAYBGB20XXX,BIRLOGBP01\n", "")
    expiry = start(edit=edit, BIRLO=NEVER)
    expiry.move_to("2026-11-20 11:00")
    assert expiry.cases("no_account") and not expiry.messages("pacs.009") + expiry.messages(
        "fx.order"
    )
    expiry.act("record", GBP_DEBIT, what="paid")
    expiry.finish()
    assert expiry.states("BIRLO") == {"settled_bank"} and not expiry.cases("no_account")


def test_a_hold_stops_the_money_until_it_is_released(start):
    expiry = start(BIRLO=NEVER)
    expiry.move_to("2026-11-20 07:00")
    expiry.act("hold", "BIRLO")
    expiry.move_to("2026-11-20 12:00")
    assert not expiry.messages("pacs.009")
    expiry.act("release", "BIRLO")
    assert len(expiry.messages("pacs.009")) == 2


def test_after_a_night_down_it_reads_first_and_gives_the_member_time(start):
    expiry = start(BIRLO=BOUGHT_IN, DOGNY={"instructs": "22:30"})
    expiry.move_to("2026-11-19 21:59:59")
    expiry.stop_service()
    expiry.move_to("2026-11-20 10:30")
    before = len(expiry.messages("chaser"))
    expiry.start_service()
    assert expiry.states("DOGNY") == {"settled_cls"}
    assert not [m for m in expiry.messages("MT304", "provider") if "CANC" in m.text]
    assert len(expiry.messages("chaser")) == before
    assert len(expiry.messages("pacs.010")) == 2
    expiry.move_to("2026-11-20 10:59:59")
    assert not expiry.messages("fx.order")
    expiry.move_to("2026-11-20 11:00")
    assert expiry.messages("fx.order")


def test_a_debit_sent_after_hours_is_due_on_the_next_business_day(start):
    expiry = start(BIRLO=BOUGHT_IN)
    expiry.move_to("2026-11-19 21:00")
    expiry.stop_service()
    expiry.move_to("2026-11-20 19:00")
    expiry.start_service()
    expiry.finish()
    assert f"{expiry.messages('fx.order')[0].at:%a %H:%M}" == "Mon 10:00"


def test_a_debit_that_sat_in_the_outbox_still_gets_its_notice(start):
    expiry = start(BIRLO=BOUGHT_IN)
    expiry.move_to("2026-11-19 22:59")
    stage = expiry.stage
    relay = stage.service.relay
    stage.service.relay = lambda: 0 if expiry.payments() else relay()
    expiry.move_to("2026-11-20 10:20")
    expiry.start_service()
    expiry.finish()
    assert f"{expiry.messages('fx.order')[0].at:%H:%M}" == "10:50"


def test_every_iso_20022_message_passes_its_schema(start, conformance_dir):
    half = {"instructs": "wrong_amount", "pays_debits": "half"}
    expiry = start(BIRLO=half, ELMPA={"funds_cls": False}, DOGNY=BOUGHT_IN)
    expiry.finish()
    for type in ("fxtr.008", "fxtr.017", "pacs.010", "pacs.009", "pacs.002", "camt.054"):
        schema = etree.XMLSchema(file=next((conformance_dir / "xsd").glob(f"{type}.*")))
        assert expiry.messages(type)
        for message in expiry.messages(type):
            schema.assertValid(etree.fromstring(message.text.encode()))


def test_a_member_whose_confirmations_came_late_pays_no_penalty(start):
    expiry = start(BIRLO=NEVER)
    expiry.move_to("2026-11-18 22:29")
    expiry.stage.service.relay = lambda: 0
    expiry.move_to("2026-11-19 21:00")
    expiry.start_service()
    expiry.finish()
    assert bodies(expiry, "statement")[0]["claimed_eur"] == "0"
