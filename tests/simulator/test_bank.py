from dataclasses import replace

import pytest

from settlement import iso20022
from settlement.bus.base import BANK, Message
from settlement.iso20022 import pacs009, pacs010
from tests.simulator.world import CCP, S, World, at, money

TERMS = ("P1", at("19 23:15"), S, money("JPY 1001"), CCP, "BIRCGB20XXX", "PAYBJPJ0XXX", "JPY01")
DEBIT, CREDIT = pacs010.Debit(*TERMS, at("20 10:00")), pacs009.Credit(*TERMS)


def message(payment):
    module = pacs010 if isinstance(payment, pacs010.Debit) else pacs009
    return Message(BANK, module.TYPE, module.write(payment))


def after(payment, sent="19 23:15", habit="prompt"):
    world = World(members={"BIRLO": {"pays_debits": habit}})
    world.run_to(sent)
    world.send(message(payment))
    world.run_to("20 18:00")
    return world


def answers(world):
    told = []
    for when, answer in world.inbound:
        read = iso20022.read(answer.body)
        told += [f"{when:%H:%M} {x.direction} {x.amount}" for x in getattr(read, "entries", ())]
        told += [f"{when:%H:%M} {x.status} {x.reason[:4]}" for x in getattr(read, "statuses", ())]
    return [line.strip() for line in told]


@pytest.mark.parametrize(
    ("habit", "sent", "answer"),
    [
        ("prompt", "19 23:15", "08:00 CRDT JPY 1,001"),
        ("prompt", "20 09:15", "09:20 CRDT JPY 1,001"),
        ("10:15", "19 23:15", "10:15 CRDT JPY 1,001"),
        ("10:15", "20 10:30", "10:35 CRDT JPY 1,001"),
        ("half", "19 23:15", "08:00 CRDT JPY 500"),
        ("never", "19 23:15", "08:00 RJCT AM04"),
        ("never", "20 09:58", "09:58 RJCT AM04"),
    ],
)
def test_a_debit_is_met_as_the_member_meets_debits(habit, sent, answer):
    assert answers(after(DEBIT, sent, habit)) == [f"{sent[3:]} ACTC", answer]


def test_a_credit_is_paid_on_its_value_date_even_to_a_bad_payer():
    assert answers(after(CREDIT, habit="never")) == ["23:15 ACTC", "08:00 DBIT JPY 1,001"]


@pytest.mark.parametrize("payment", [DEBIT, CREDIT])
def test_a_repeat_moves_nothing_and_gets_the_same_entry(payment):
    world = after(payment)
    world.send(message(replace(payment, created_at=world.now)))
    world.run_to("23 18:00")
    first, second = world.received("camt.054")
    assert first.entries == second.entries
    assert first.message_id != second.message_id


@pytest.mark.parametrize("other", [replace(DEBIT, amount=money("JPY 2")), CREDIT])
def test_a_reference_cannot_be_used_for_another_payment(other):
    world = after(DEBIT)
    world.send(message(other))
    world.run_to("23 18:00")
    assert answers(world)[2:] == ["18:00 RJCT AM05"]


def test_a_stranger_is_not_paid():
    assert answers(after(replace(CREDIT, member_bic="OAKBGB20XXX"))) == ["23:15 RJCT AC01"]


@pytest.mark.parametrize(("habit", "answer"), [("never", "ACTC"), ("prompt", "RJCT AM05")])
def test_only_a_refused_payment_may_come_again_for_another_account(habit, answer):
    world = after(DEBIT, habit=habit)
    world.send(message(replace(DEBIT, account="JPY02")))
    assert answers(world)[2] == f"18:00 {answer}"
