"""What cannot be read or believed, and queues that go missing."""

import pytest

from settlement.bus.base import INBOUND, Message
from settlement.service.actions import Refused
from settlement.service.delivery import statuses
from tests.service.parties import BOUGHT_IN, EUR_DEBIT, NEVER, booking, payment, state, status

UNREADABLE = [
    b"",
    b"\xff\x00\xfe",
    b"<Document><unclosed>",
    b'<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>',
    b'{"order": 7}',
    b"{1:F01CCPXDEF0AXXX0000000000}{2:I300ALDRDEF0XXXXN}{4:\r\n:20:X\r\n-}",
    b"x" * 1_000_001,
]


@pytest.fixture
def expiry(start):
    expiry = start(provider={"silent": True})
    expiry.move_to("2026-11-19 06:00")
    return expiry


def test_unreadable_messages_are_kept_and_block_nothing(expiry):
    batch = [Message(INBOUND, "MT300", body) for body in (*UNREADABLE, *UNREADABLE, status("FMTC"))]
    expiry.stage.network.publish(batch)
    expiry.stage.settle()
    assert state(expiry) == "matched"
    dead = [sent.message for sent in expiry.stage.traffic if sent.message.queue == "dead"]
    assert [message.body for message in dead] == [body[:1_000_000] for body in UNREADABLE]
    assert all(message.headers["reason"] for message in dead)
    with pytest.raises(Refused, match="still cannot"):
        expiry.act("replay", "dead-1")
    for number in range(len(UNREADABLE)):
        assert expiry.cases("dead_letter")
        expiry.act("discard", f"dead-{number + 1}")
    assert not expiry.cases("dead_letter")


def test_a_message_that_breaks_its_handler_spares_the_batch_and_can_be_replayed(
    expiry, monkeypatch
):
    expiry.move_to("2026-11-20 09:00")
    with monkeypatch.context() as patch:
        patch.setattr(statuses, "post_settlement", lambda *_: 1 / 0)
        bodies = (
            status("FMTC", "FX2611000001P01"),
            status("STLD"),
            status("FMTC", "FX2611000002P01"),
        )
        expiry.stage.network.publish([Message(INBOUND, "fxtr.008", body) for body in bodies])
        expiry.stage.settle()
        with pytest.raises(Refused, match="still cannot"):
            expiry.act("replay", "dead-1")
    assert [state(expiry, f"FX261100000{n}") for n in (1, 2, 7)] == [
        "matched",
        "matched",
        "rescinding",
    ]
    expiry.act("replay", "dead-1")
    assert state(expiry) == "settled_cls"


def test_only_the_partys_own_word_is_believed(start):
    expiry = start(BIRLO=BOUGHT_IN)
    expiry.move_to("2026-11-20 07:30")
    expiry.stage.network.verifies_senders = True
    paid = booking(EUR_DEBIT, "10700000", "EUR")
    for sender in ("member.BIRLO", "provider", None):
        expiry.send(paid, "camt.054", sender)
    expiry.send(status("STLD"), "fxtr.008", "member.BIRLO")
    assert (payment(expiry, EUR_DEBIT).paid, state(expiry)) == (0, "late_delivery")
    assert {case.subject for case in expiry.cases("wrong_sender")} == {
        "member.BIRLO",
        "provider",
        "unnamed",
    }
    expiry.send(paid, "camt.054", "bank")
    assert payment(expiry, EUR_DEBIT).paid == 10_700_000


@pytest.mark.parametrize(
    ("queue", "reader", "moment"),
    [
        ("provider", "provider", "2026-11-18 23:00"),
        ("member.ALDFR", "member.ALDFR", "2026-11-18 23:00"),
        ("bank", "bank", "2026-11-20 06:00"),
    ],
)
def test_what_a_lost_queue_held_is_sent_again(start, queue, reader, moment):
    expiry = start(BIRLO=NEVER)
    stage, everybody = expiry.stage, list(expiry.stage.parties)
    stage.parties[:] = [party for party in everybody if party.name != reader]
    expiry.move_to(moment)
    stage.network.delete([queue])
    stage.parties[:] = everybody
    expiry.start_service()
    expiry.finish()
    assert expiry.states("ALDFR") == {"settled_cls"} and expiry.states("BIRLO") == {"settled_bank"}
    assert queue in expiry.cases("queue_lost")[0].reason


def test_confirmations_lost_with_the_inbound_queue_are_asked_for_again(start):
    expiry = start(BIRLO=NEVER)
    expiry.move_to("2026-11-20 07:30")
    expiry.stop_service()
    expiry.move_to("2026-11-20 11:00")
    expiry.stage.network.delete([INBOUND])
    expiry.start_service()
    expiry.finish()
    assert expiry.states() == {"settled_cls", "settled_bank"} and not expiry.messages("fx.order")
