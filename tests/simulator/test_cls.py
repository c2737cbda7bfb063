from dataclasses import replace
from datetime import date
from itertools import permutations

import pytest

from settlement.bus.base import Message
from settlement.swift.acks import as_possible_duplicate
from tests.simulator.world import World, at, instruction

A = instruction()
NEVER = {"ALDFR": {"instructs": "never"}}
SETTLES = ["19 07:00 UMTC", "19 08:00 FMTC", "20 09:30 STLD"]


@pytest.mark.parametrize("member", ["ALDFR", "BIRLO", "CEDZH"])
@pytest.mark.parametrize("contracts", [3, -3])
def test_a_prompt_member_settles_whatever_its_access_and_view(member, contracts):
    world = World()
    world.instruct(instruction(member=member, contracts=contracts))
    assert world.types() == ["ACK"]
    world.run_to("20 18:00")
    assert world.statuses() == SETTLES
    assert not world.received("fxtr.017")


@pytest.mark.parametrize(
    ("instructs", "then"),
    [
        ("never", ["20 00:00 RJCT UNMT"]),
        ("23:59:59", ["19 23:59 FMTC", "20 09:30 STLD"]),
    ],
)
def test_matching_ends_at_midnight(instructs, then):
    world = World(members={"ALDFR": {"instructs": instructs}})
    world.instruct(A)
    world.run_to("20 18:00")
    assert world.statuses() == ["19 07:00 UMTC", *then]


def test_what_arrives_at_midnight_is_rejected():
    world = World()
    world.run_to("20 00:00")
    world.instruct(A)
    assert world.statuses() == ["20 00:00 RJCT UNMT"]


def test_one_counterparty_instruction_matches_one_of_two_twins():
    world = World()
    world.instruct(A)
    world.send(world.fin("MT304", replace(A, reference="B")))
    world.run_to("20 18:00")
    assert (world.statuses("A"), world.statuses("B")[-1]) == (SETTLES, "20 00:00 RJCT UNMT")


@pytest.mark.parametrize(
    ("tolerance", "rate", "status"),
    [
        (0, "1.10001", "UMTC"),
        (3, "1.10003", "FMTC"),
        (3, "1.09997", "FMTC"),
        (3, "1.10004", "UMTC"),
    ],
)
def test_amounts_may_differ_by_the_tolerance(tolerance, rate, status):
    world = World(tolerance)
    world.send(world.fin("MT304", A), world.fin("MT300", instruction(rate=rate)))
    world.run_to("19 12:00")
    assert world.statuses()[-1].endswith(status)


def test_the_nearest_within_the_tolerance_matches():
    world = World(tolerance=5)
    world.send(world.fin("MT304", instruction("B", rate="1.10002")))
    world.instruct(A)
    world.run_to("19 12:00")
    assert (world.statuses("A")[-1], world.statuses("B")[-1]) == ("19 08:00 FMTC", "19 07:00 UMTC")


@pytest.mark.parametrize(
    ("delay", "then"),
    [
        (0, ["19 23:00 RSCD"]),
        (29, ["19 23:29 RSCD"]),
        (45, ["19 23:30 FMTC", "19 23:30 FMTC", "20 09:30 STLD"]),
    ],
)
def test_a_rescind_races_a_late_match(delay, then):
    world = World(
        members={"ALDFR": {"instructs": "23:30"}}, provider={"rescind_delay_minutes": delay}
    )
    world.instruct(A)
    world.run_to("19 23:00")
    world.send(world.fin("MT304", A, "CANC", 2))
    world.run_to("20 18:00")
    assert world.statuses() == ["19 07:00 UMTC", *then]


@pytest.mark.parametrize(("when", "last"), [("19 23:59", "RSCD"), ("20 00:00", "STLD")])
def test_both_sides_can_rescind_a_match_until_midnight(when, last):
    world = World()
    world.instruct(A)
    world.run_to(when)
    world.send(world.fin("MT304", A, "CANC", 2), world.fin("MT300", A, "CANC", 2))
    world.run_to("20 18:00")
    assert world.statuses()[-1].endswith(last)


@pytest.mark.parametrize("when", ["19 06:00", "19 12:00"])
def test_an_amendment_can_bring_a_match(when):
    world = World()
    world.send(world.fin("MT300", A), world.fin("MT304", instruction(contracts=2)))
    world.run_to(when)
    world.send(world.fin("MT304", A, "AMND", 2))
    world.run_to("20 18:00")
    assert world.statuses()[-1] == "20 09:30 STLD"
    assert world.statuses("A2") == []


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_new_amend_and_cancel_end_alike_in_any_order_and_twice(order):
    world = World(members=NEVER)
    world.run_to("19 12:00")
    chain = [world.fin("MT304", A, x, n) for n, x in enumerate(("NEWT", "AMND", "CANC"), 1)]
    world.send(*(chain[n] for n in order for _ in range(2)))
    world.run_to("20 18:00")
    assert world.statuses()[-1] == "19 12:00 RSCD"
    assert len({status.cls_reference for status in world.received("fxtr.008")}) == 1


def test_a_repeat_gets_the_current_status_under_a_new_id():
    world = World()
    world.instruct(A)
    world.run_to("20 12:00")
    first = world.fin("MT304", A)
    world.send(replace(first, body=as_possible_duplicate(first.body)))
    assert world.statuses() == [*SETTLES, SETTLES[-1]]
    assert len({status.message_id for status in world.received("fxtr.008")}) == 4


def spoiled(message):
    return replace(message, body=message.body.replace(b":30T:202611", b":30T:202613"))


def test_an_invalid_instruction_gets_a_nak_and_stays_invalid():
    world = World()
    world.send(spoiled(world.fin("MT304", A)))
    assert world.types() == ["NAK", "fxtr.008"]
    world.instruct(A)
    world.send(world.fin("MT304", A, "CANC", 2))
    world.run_to("20 18:00")
    assert world.statuses() == ["18 22:30 INVA"] * 3


@pytest.mark.parametrize("value_date", [date(2026, 11, 26), date(2060, 1, 5)])
def test_a_value_date_on_which_cls_cannot_settle_is_invalid(value_date):
    world = World()
    world.send(world.fin("MT304", instruction(value_date=value_date)))
    assert (world.types(), world.statuses()) == (["ACK", "fxtr.008"], ["18 22:30 INVA"])


@pytest.mark.parametrize(("operation", "version"), [("NEWT", 1), ("CANC", 2)])
def test_a_spoiled_later_message_never_takes_an_instruction_out_of_cls(operation, version):
    world = World()
    world.instruct(A)
    world.send(spoiled(world.fin("MT304", A, operation, version)))
    world.run_to("20 18:00")
    assert (world.types()[:2], world.statuses()) == (["ACK", "NAK"], SETTLES)


def test_a_silent_provider_answers_nothing():
    world = World(provider={"silent": True})
    world.instruct(A)
    world.run_to("21 00:00")
    assert world.inbound == []


@pytest.mark.parametrize(("funds_ccp", "other"), [(True, "09:30 STLD"), (False, "09:00 RJCT CCPF")])
def test_an_unfunded_member_leaves_a_gap_at_its_own_rate_only(funds_ccp, other):
    world = World(members={"ALDFR": {"funds_cls": False}}, provider={"funds_ccp": funds_ccp})
    world.instruct(A, instruction("B", "BIRLO", -1))
    world.instruct(instruction("C", "BIRLO", 2, "1.2"), instruction("D", "CEDZH", -2, "1.2"))
    world.run_to("20 18:00")
    ends = [world.statuses(reference)[-1].removeprefix("20 ") for reference in "ABCD"]
    assert ends == ["09:00 RJCT NFND", other, "09:30 STLD", "09:30 STLD"]


def test_a_member_that_is_net_long_has_nothing_to_fund():
    world = World(members={"ALDFR": {"funds_cls": False}})
    world.instruct(A, instruction("B", contracts=-1, rate="1.2"))
    world.run_to("20 18:00")
    assert world.statuses("A") == world.statuses("B") == SETTLES


def test_a_late_tick_keeps_the_order_and_leaves_time_to_fund():
    world = World()
    world.instruct(A)
    world.jump_to(at("19 15:00"))
    world.jump_to(at("20 10:00"))
    world.run_to("20 18:00")
    assert world.statuses() == ["19 07:00 UMTC", "19 15:00 FMTC", "20 12:00 STLD"]


def test_garbage_on_any_queue_changes_nothing():
    world = World(members={"ALDFR": {"instructs": "corrects_when_chased"}})
    world.instruct(instruction(member="BIRLO"))
    fin = world.fin("MT300", A).body
    bodies = [
        b"",
        b"\xff\x00",
        b"{}",
        b"<Document/>",
        b"[" * 9999,
        fin[:120],
        fin.replace(b",", b""),
    ]
    types = ["MT300", "MT304", "chaser", "fx.order", "pacs.010", "cls.pay-in", "CE050", ""]
    world.send(
        *(Message(q, type, body) for q in world.readers for type in types for body in bodies)
    )
    world.run_to("20 18:00")
    assert world.types() == ["ACK", *["fxtr.008"] * 3]
    assert world.statuses() == SETTLES
