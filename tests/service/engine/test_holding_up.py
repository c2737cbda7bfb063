"""No party, queue or message holds up another. The broker's ways are played on the embedded bus."""

import hashlib
from dataclasses import replace
from datetime import timedelta

import pytest

from settlement.bus.backlog import Entry
from settlement.bus.base import INBOUND, BusError, Message, QueueRefuses, TooLarge
from settlement.service.actions import Refused
from settlement.service.engine import outbox
from settlement.store.tables import DeadLetterRow
from tests.service.parties import GBP_DEBIT, NEVER, booking, history, mute, payment
from tests.service.payments.banks import OWED, POUNDS

PAID = Message(INBOUND, "camt.054", booking(GBP_DEBIT, OWED, "GBP"), sender="bank")


@pytest.fixture
def expiry(start):
    return start(edit=POUNDS, BIRLO=NEVER)


@pytest.fixture
def owing(expiry):
    mute(expiry, "bank")
    expiry.move_to("2026-11-20 09:50")
    return expiry


def refuse(monkeypatch, expiry, error, when):
    publish = expiry.stage.network.publish

    def refusing(messages):
        if any(map(when, messages)):
            raise error
        publish(messages)

    monkeypatch.setattr(expiry.stage.network, "publish", refusing)


def test_a_full_queue_delays_only_its_own_messages(expiry, monkeypatch):
    with monkeypatch.context() as patch:
        refuse(patch, expiry, QueueRefuses("it is full"), lambda x: x.queue == "member.BIRLO")
        expiry.move_to("2026-11-20 12:00")
        assert expiry.states() == {"settled_cls", "settled_bank"}
        (case,) = expiry.cases("queue_refusing")
        assert (case.subject, case.member, case.urgent) == ("member.BIRLO", "BIRLO", True)
        assert not [x for x in expiry.messages(queue="provider") if "PDE" in x.text]
        assert len(expiry.messages(queue="bank")) == 2
    expiry.move_to("2026-11-20 12:01")
    confirmations = expiry.messages("MT300", "member.BIRLO")
    assert ["22A:NEWT" in x.text for x in confirmations] == [True, False]
    assert not expiry.cases("queue_refusing")


def test_in_a_backlog_money_goes_first_and_events_last(expiry, monkeypatch):
    monkeypatch.setattr(outbox, "_BATCH", 3)
    service, before = expiry.stage.service, len(expiry.stage.traffic)
    with service.begin() as work:
        for number, queue in enumerate(["events"] * 4 + ["member.BIRLO"] * 2 + ["bank"]):
            work.send(queue, "note", b"{}", str(number))
    while service.relay():
        pass
    assert [each.message.id for each in expiry.stage.traffic[before:]] == list("6450123")


def test_a_report_that_is_too_large_for_the_broker_goes_in_parts(expiry, monkeypatch):
    refuse(monkeypatch, expiry, TooLarge(200_000), lambda x: len(x.body) > 200_000)
    report = b"<row>1</row>" * 40_000
    with expiry.stage.service.begin() as work:
        work.send("member.BIRLO", "CE050", report, "R1", headers={"file": "R1.XML"})
        work.send("member.ALDFR", "note", b"{}", "N1")
    expiry.stage.settle()
    parts = [each.message for each in expiry.stage.traffic if each.message.type == "CE050.part"]
    assert b"".join(part.body for part in parts) == report and len(expiry.messages("note")) == 1
    whole = {"file": "R1.XML", "parts": "3", "sha256": hashlib.sha256(report).hexdigest()}
    assert [part.headers for part in parts] == [whole | {"part": n} for n in "123"]


def test_what_is_refused_for_good_is_parked_until_an_operator_decides(expiry, monkeypatch):
    with monkeypatch.context() as patch:
        refuse(patch, expiry, TooLarge(10), lambda x: x.body.startswith(b"large"))
        with expiry.stage.service.begin() as work:
            for queue in ("provider", "events"):
                work.send(queue, "note", b"large enough", "first")
                work.send(queue, "note", b"{}", "second", subject="first")
                work.send(queue, "note", b"{}", "other")
        expiry.move_to(expiry.now + timedelta(minutes=1))
        expiry.move_to(expiry.now + timedelta(minutes=1))
    assert [x.text for x in expiry.messages("note")] == ["{}", "{}"]
    to_provider, to_events = (case.subject for case in expiry.cases("message_parked"))
    with pytest.raises(Refused, match="a deadline runs from"):
        expiry.act("drop", to_provider)
    expiry.act("retry", to_provider)
    expiry.act("drop", to_events)
    assert [x.text for x in expiry.messages("note", "provider")] == ["{}", "large enough", "{}"]
    assert [x.text for x in expiry.messages("note", "events")] == ["{}", "{}"]
    assert not expiry.cases("message_parked")
    with pytest.raises(Refused, match="no parked message"):
        expiry.act("retry", to_events)


def lose_the_broker(monkeypatch, expiry, until):
    def away(*_, **__):
        raise BusError("the broker is away")

    with monkeypatch.context() as patch, pytest.raises(BusError):
        patch.setattr(expiry.stage.network, "receive", away)
        expiry.stage.service.read_inbound()
    expiry.stage.clock.set(expiry.now.replace(hour=until[0], minute=until[1]))


@pytest.mark.parametrize("restarted", [False, True])
@pytest.mark.parametrize("has_paid", [False, True])
def test_after_an_outage_the_parties_have_15_minutes(owing, monkeypatch, has_paid, restarted):
    lose_the_broker(monkeypatch, owing, (10, 5))
    owing.start_service() if restarted else owing.stage.settle()
    owing.move_to("2026-11-20 10:19:59")
    assert not owing.messages("fx.order") and "10:20" in history(owing, "broker.back")[0].reason
    if has_paid:
        owing.send(PAID.body, sender="bank")
        assert owing.messages("pacs.009")
    owing.move_to("2026-11-20 10:20")
    assert bool(owing.messages("fx.order")) != has_paid


def test_the_matching_deadline_waits_after_an_outage_too(expiry, monkeypatch):
    expiry.move_to("2026-11-19 22:50")
    lose_the_broker(monkeypatch, expiry, (22, 55))
    expiry.stage.service.keep_queues()
    expiry.move_to("2026-11-19 23:09:59")
    assert expiry.states("BIRLO") == {"unmatched"}
    expiry.move_to("2026-11-19 23:10")
    assert expiry.states("BIRLO") == {"late_delivery"}


def test_a_marker_that_would_overtake_the_backlog_is_not_sent_into_it(owing, monkeypatch):
    network, service = owing.stage.network, owing.stage.service
    receive, backlog = network.receive, network._bus._queues[INBOUND]
    add = backlog.add

    def with_priority(entry):
        add(Entry(entry.message, arrival=-1) if entry.message.type == "marker" else entry)

    monkeypatch.setattr(backlog, "add", with_priority)
    monkeypatch.setattr(network, "receive", lambda queues, **_: receive(queues, 1))
    network.publish([replace(PAID, body=booking(GBP_DEBIT, n, "GBP")) for n in (1, 2, OWED - 3)])
    owing.stage.clock.set(owing.now.replace(hour=10, minute=0))
    for _ in range(6):
        service.run_due()
        service.relay()
        service.read_inbound()
    assert payment(owing, GBP_DEBIT).paid == OWED
    assert owing.messages("pacs.009") and not owing.messages("fx.order")


def test_a_marker_that_comes_back_from_another_reader_proves_nothing(owing, monkeypatch):
    network, service = owing.stage.network, owing.stage.service
    owing.stage.clock.set(owing.now.replace(hour=10, minute=0))
    service.run_due()
    (marker,) = network.receive([INBOUND])
    monkeypatch.setattr(network, "receive", lambda *_, **__: [replace(marker, is_redelivered=True)])
    assert (service.read_inbound(), service.run_due()) == (1, 0)


@pytest.mark.parametrize("sender", ["member.ALDFR", None])
def test_a_flood_from_a_member_is_dropped_with_one_case(owing, sender):
    ack = "{{1:F21ALDRDEF0AXXX0000000000}}{{4:{{177:2611200950}}{{451:0}}{{108:X{}}}}}"
    flood = [Message(INBOUND, "ACK", ack.format(n).encode(), sender=sender) for n in range(600)]
    owing.stage.network.publish([*flood, replace(PAID, body=b"unreadable"), PAID])
    owing.stage.settle()
    with owing.stage.service.look() as work:
        senders = [letter.sender for letter in work.all(DeadLetterRow)]
    assert senders == [sender] * 100 + ["bank"] and payment(owing, GBP_DEBIT).paid == OWED
    assert [case.subject for case in owing.cases("flooding")] == [sender or "unnamed"]
