"""The provider's word: late, twice, out of order, missing, or contradicting itself."""

from datetime import datetime

import pytest

from settlement.service.actions import Refused
from settlement.service.delivery.trace import trace
from settlement.swift.acks import write_ack
from tests.service.parties import (
    BOUGHT_IN,
    FIRST,
    NEVER,
    balance,
    bodies,
    cancellations,
    state,
    status,
)

SILENT = {"silent": True}


def test_a_match_while_the_rescind_is_on_its_way_stays_in_cls(start):
    expiry = start(BIRLO={"instructs": "23:30"}, provider={"rescind_delay_minutes": 45})
    expiry.move_to("2026-11-19 23:10")
    assert expiry.states("BIRLO") == {"rescinding"}
    expiry.finish()
    assert expiry.states() == {"settled_cls"}
    assert not expiry.payments() and not cancellations(expiry, "MT300") and not expiry.cases()


def test_a_silent_provider_is_a_case_and_no_money_moves(start):
    expiry = start(provider=SILENT)
    expiry.move_to("2026-11-19 07:29:59")
    assert not expiry.cases("provider_silent")
    expiry.move_to("2026-11-19 07:30")
    assert "28 instructions" in expiry.cases("provider_silent")[0].reason
    assert sum("{PDE:}" in message.text for message in expiry.messages("MT304", "provider")) == 28
    expiry.finish()
    assert expiry.states() == {"rescinding"}
    assert "our rescind" in expiry.cases("provider_silent")[0].reason
    assert len(expiry.cases("unsettled")) == 5
    assert not expiry.messages(queue="bank") and not cancellations(expiry, "MT300")
    assert not any(margin.released_at for margin in expiry.margins())


def test_the_providers_word_by_telephone_lets_the_flow_go_on_without_penalty(start):
    expiry = start(provider=SILENT)
    expiry.move_to("2026-11-19 23:40")
    for row in expiry.instructions("BIRLO"):
        expiry.act("record", row.reference, what="rescinded")
    expiry.finish()
    assert expiry.states("BIRLO") == {"settled_bank"}
    assert not expiry.cases("claim")


def test_statuses_twice_and_out_of_order_have_one_effect(start):
    expiry = start(provider=SILENT)
    expiry.move_to("2026-11-20 09:00")
    settled = status("STLD")
    for body in (settled, status("FMTC"), settled, status("UMTC"), status("STLD")):
        expiry.send(body)
    assert state(expiry) == "settled_cls"
    assert balance(expiry, "cls") == {"EUR": -4_500_000, "GBP": 3_748_050}
    assert not expiry.cases("unexpected")


def test_a_match_reported_after_its_own_rejection_is_old_news(start):
    expiry = start(provider=SILENT)
    expiry.move_to("2026-11-20 09:05")
    expiry.send(status("RJCT", at="2026-11-20T09:00", sub_status="NFND"))
    expiry.send(status("FMTC", at="2026-11-19T08:00"))
    assert state(expiry) == "left_cls"
    assert not expiry.cases("stopped")


@pytest.mark.parametrize(
    "first, second",
    [
        (status("FMTC", at="2026-11-19T08:00"), status("RSCD", at="2026-11-19T07:30")),
        (status("FMTC"), status("INVA")),
        (status("FMTC"), status("SPLI")),
        (status("STLD"), status("RJCT")),
    ],
)
def test_a_status_that_does_not_fit_changes_nothing_and_opens_a_case(start, first, second):
    expiry = start(provider=SILENT)
    expiry.move_to("2026-11-20 09:00")
    expiry.send(first)
    before = state(expiry)
    expiry.send(second)
    assert state(expiry) == before
    assert [case.subject for case in expiry.cases("unexpected")] == [FIRST]


def test_a_refused_cancellation_is_not_the_instruction_leaving_cls(start):
    expiry = start(provider=SILENT)
    expiry.move_to("2026-11-19 23:05")
    expiry.send(status("RJCT", FIRST + "P99"))
    expiry.finish()
    assert state(expiry) == "rescinding"
    assert expiry.cases("unexpected") and not expiry.payments()


@pytest.mark.parametrize("reference", ["NOSUCH", "FX2611000099P01", FIRST, FIRST + "P02", ""])
def test_a_status_for_a_reference_that_we_never_sent_opens_a_case(start, reference):
    expiry = start(provider=SILENT)
    expiry.move_to("2026-11-19 06:00")
    expiry.send(status("STLD", reference))
    assert expiry.states() == {"sent"}
    assert "never sent" in expiry.cases("unexpected")[0].reason


@pytest.fixture
def settled_twice(start):
    def stop(behaviour):
        expiry = start(BIRLO=behaviour)
        expiry.move_to("2026-11-20 07:30")
        expiry.send(status("STLD"))
        expiry.move_to("2026-11-20 12:00")
        return expiry

    return stop


@pytest.mark.parametrize("behaviour", [NEVER, BOUGHT_IN])
def test_settled_after_we_went_outside_cls_stops_everything(settled_twice, behaviour):
    expiry = settled_twice(behaviour)
    expiry.finish()
    assert state(expiry) == "stopped"
    assert expiry.cases("stopped")[0].urgent
    assert not expiry.messages("pacs.009") and not expiry.messages("fx.order")
    assert not any(margin.released_at for margin in expiry.margins("BIRLO"))
    assert {case.subject.split("/")[0] for case in expiry.cases("ledger_break")} == {FIRST}
    with pytest.raises(Refused, match="no hold"):
        expiry.act("release", "BIRLO")


def test_a_settlement_that_the_provider_takes_back_lets_late_delivery_finish(settled_twice):
    expiry = settled_twice(NEVER)
    expiry.act("record", FIRST, what="not_settled")
    expiry.finish()
    assert expiry.states("BIRLO") == {"settled_bank"}


def test_a_settlement_that_stands_is_reversed_outside_cls(settled_twice):
    expiry = settled_twice(NEVER)
    expiry.act("record", FIRST, what="settled")
    expiry.finish()
    assert state(expiry) == "settled_cls"
    reversal = [
        (p.direction, str(p.money), p.status) for p in expiry.payments() if "-R1" in p.batch
    ]
    assert reversal == [("credit", "GBP 3,748,050", "paid"), ("debit", "EUR 4,500,000", "paid")]
    assert not balance(expiry, "member:BIRLO") and not expiry.cases("ledger_break")


def test_a_nak_opens_a_case_and_an_ack_does_not(start):
    expiry = start(provider=SILENT)
    expiry.move_to("2026-11-18 23:00")
    now = datetime.fromisoformat("2026-11-18T23:00+01:00")
    expiry.send(write_ack("CCPXDEF0XXX", FIRST, now), "ACK")
    assert not expiry.cases()
    expiry.send(write_ack("CCPXDEF0XXX", FIRST + "P01", now, "T27"), "NAK")
    (case,) = expiry.cases()
    assert (case.kind, case.subject, state(expiry)) == ("nak", FIRST, "sent")
    assert "T27" in case.reason


def test_settled_before_the_cycle_is_not_believed(start):
    expiry = start(BIRLO=NEVER)
    expiry.move_to("2026-11-19 08:00")
    expiry.send(status("STLD"))
    assert state(expiry) == "unmatched" and "not begun" in expiry.cases("unexpected")[0].reason
    expiry.finish()
    assert expiry.states("BIRLO") == {"settled_bank"}


def test_a_settlement_that_the_provider_contradicts_can_be_taken_back(start):
    expiry = start(BIRLO={"funds_cls": False})
    expiry.move_to("2026-11-20 08:00")
    expiry.send(status("STLD"))
    with pytest.raises(Refused, match="not said otherwise"):
        expiry.act("record", FIRST, what="not_settled")
    expiry.move_to("2026-11-20 09:05")
    expiry.act("record", FIRST, what="not_settled")
    expiry.act("record", FIRST, what="rejected")
    expiry.finish()
    assert expiry.states("BIRLO") == {"settled_bank"} and not balance(expiry, "member:BIRLO")


def test_a_settlement_reported_after_the_request_to_go_on_makes_it_lapse(start):
    expiry = start(BIRLO=NEVER)
    expiry.move_to("2026-11-20 06:00")
    expiry.send(status("FMTC", at="2026-11-19T23:30"))
    expiry.move_to("2026-11-20 09:00")
    desk = expiry.stage.service.desk
    request = desk.ask("record", FIRST, "by telephone", "op1", {"what": "not_settled"})
    expiry.send(status("STLD"))
    assert "settled in CLS" in expiry.cases("stopped")[0].reason
    with pytest.raises(Refused, match="has reported STLD"):
        desk.approve(request.id, "op2")


def test_a_member_cannot_waive_its_penalty_with_a_nak(start):
    expiry = start(BIRLO=NEVER)
    expiry.move_to("2026-11-19 08:00")
    for row in expiry.instructions("BIRLO"):
        expiry.send(
            write_ack("CCPXDEF0XXX", row.reference, expiry.now, "T27"), "NAK", "member.BIRLO"
        )
    expiry.finish()
    assert expiry.cases("claim")[0].amounts == [["EUR", "5206.23"]]


def test_a_late_correction_costs_no_penalty_and_closes_after_a_hold(start):
    expiry = start(BIRLO=NEVER)
    expiry.move_to("2026-11-23 11:00")
    expiry.send(status("STLD"))
    expiry.act("record", FIRST, what="settled")
    expiry.move_to("2026-11-23 11:06")
    expiry.act("hold", "BIRLO")
    expiry.move_to("2026-11-23 12:00")
    expiry.act("release", "BIRLO")
    assert [x["claimed_eur"] for x in bodies(expiry, "statement")] == ["5206.23", "0"]
    with expiry.stage.service.look() as work:
        for reference in (FIRST, "BIRLO-261120-R1-DEUR"):
            found = trace(work, reference)
            assert [row.reference for row in found.instructions] == [FIRST]
            assert {payment.batch[-2:] for payment in found.payments} == {"A1", "R1"}
