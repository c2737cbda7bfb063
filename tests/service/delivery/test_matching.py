"""Before the deadline: diagnosis, chasers, amendments and resends."""

import pytest

from settlement import swift
from settlement.service.actions import Refused
from tests.service.parties import FIRST, NEVER, bodies, cancellations, state


@pytest.mark.parametrize(
    ("mistake", "field"),
    [
        ("wrong_amount", "amount"),
        ("wrong_date", "value_date"),
        ("reversed", "direction"),
        ("wrong_party", "party"),
    ],
)
@pytest.mark.parametrize("member", ["BIRLO", "DOGNY"])
def test_the_chaser_names_the_difference(start, member, mistake, field):
    expiry = start(**{member: {"instructs": mistake}})
    expiry.move_to("2026-11-19 12:00")
    (chaser,) = bodies(expiry, "chaser")
    named = {x["reference"]: [d["field"] for d in x["differences"]] for x in chaser["instructions"]}
    assert named == {row.reference: [field] for row in expiry.instructions(member)}
    assert chaser["deadline"] == "2026-11-19T23:00:00+01:00"


def test_one_members_mistake_is_never_shown_to_another(start):
    expiry = start(ALDFR=NEVER, BIRLO={"instructs": "reversed"})
    expiry.move_to("2026-11-19 12:00")
    (chaser,) = bodies(expiry, "chaser", "member.ALDFR")
    assert {each["problem"] for each in chaser["instructions"]} == {"not instructed"}


def test_a_mismatch_is_a_case_at_once_and_closes_when_corrected(start):
    expiry = start(CEDZH={"instructs": "corrects_when_chased"})
    expiry.move_to("2026-11-19 09:00")
    (case,) = expiry.cases("unmatched")
    assert "wrong amount" in case.reason and case.money and case.next_step
    assert case.deadline.isoformat() == "2026-11-19T22:00:00+00:00"
    assert bodies(expiry, "case.opened", "events")[-1]["subject"] == case.reference
    expiry.act("chase", "CEDZH")
    expiry.move_to("2026-11-19 10:00")
    assert expiry.states() == {"matched"} and not expiry.cases()


def fields(message):
    (parsed,) = swift.parse(message.text)
    assert not swift.validate(parsed)
    return parsed


def test_amend_resend_and_cancel_form_one_chain_on_each_message_type(start):
    expiry = start(BIRLO=NEVER)
    expiry.move_to("2026-11-19 09:00")
    expiry.act("amend", FIRST, agent_bic="NEWAGB20")
    expiry.act("resend", FIRST + "C02")
    expiry.act("resend", FIRST + "P02")
    expiry.act("late_delivery", FIRST)
    for type, queue, first, letter in (
        ("MT300", "member.BIRLO", "", "C"),
        ("MT304", "provider", "P01", "P"),
    ):
        chain = [m for m in expiry.messages(type, queue) if FIRST in m.text]
        newt, amnd, canc = FIRST + first, f"{FIRST}{letter}02", f"{FIRST}{letter}99"
        assert [(*map(fields(m).get, ("22A", "20", "21")), "{PDE:}" in m.text) for m in chain] == [
            ("NEWT", newt, newt, False),
            ("AMND", amnd, newt, False),
            ("AMND", amnd, newt, True),
            ("CANC", canc, amnd, False),
        ]
        assert [":57A:NEWAGB20XXX" in m.text for m in chain] == [False, True, True, True]


def test_an_amended_instruction_still_settles(start):
    expiry = start(BIRLO={"instructs": "15:00"})
    expiry.move_to("2026-11-19 09:00")
    expiry.act("amend", FIRST)
    expiry.finish()
    assert expiry.states() == {"settled_cls"}


def test_what_leaves_cls_early_waits_for_the_deadline_and_cannot_be_put_back(start):
    expiry = start(BIRLO=NEVER)
    expiry.move_to("2026-11-19 09:00")
    expiry.act("late_delivery", FIRST)
    assert state(expiry) == "left_cls" and not expiry.payments()
    for reference in (FIRST + "P01", FIRST + "P99"):
        with pytest.raises(Refused):
            expiry.act("resend", reference)
    expiry.move_to("2026-11-19 23:00")
    assert {payment.batch for payment in expiry.payments()} == {"BIRLO-261120-A1"}


def test_a_matched_instruction_is_not_rescinded_by_one_side_nor_after_midnight(start):
    expiry = start()
    expiry.move_to("2026-11-19 23:59:59")
    expiry.act("late_delivery", FIRST)
    assert state(expiry) == "matched" and not cancellations(expiry, "MT300")
    expiry.move_to("2026-11-20 00:00")
    with pytest.raises(Refused, match="after midnight"):
        expiry.act("late_delivery", FIRST)
    expiry.finish()
    assert expiry.states() == {"settled_cls"}
