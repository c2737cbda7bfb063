"""One fault each. Each strikes at a moment of the expiry, and returns when all is at rest again."""

import asyncio
import re
import signal
import time
from contextlib import closing
from datetime import timedelta

import aio_pika
import psycopg

from settlement.bus.base import DEAD, INBOUND, Message
from settlement.bus.connect import open_bus
from settlement.iso20022 import fxtr008
from tests.faults.conductor import moment
from tests.faults.deployment import stop
from tests.faults.taps import POINTS
from tests.support import EXPECTED


def kills_at_every_point(site, when):
    site.run_before(when)
    for point in POINTS:
        site.arm(point)
    site.go_to(when)
    site.disarm()
    site.rest()


def broker_restart(site, when, point, crash=True):
    site.broker.save_new_queues()
    with site.stalled(point, when):
        site.broker.kill() if crash else site.broker.stop()
    _every_worker_tells(site, "broker")
    site.wait_for(lambda: _heartbeats_tell(site, "broker"), "trouble in the heartbeats")
    site.broker.start()
    _recover(site)


def database_restart(site, when, point, crash=True):
    with site.stalled(point, when):
        site.postgres.kill() if crash else site.postgres.stop()
    _every_worker_tells(site, "database")
    latecomer = site.new_worker()
    assert latecomer.wait() == 1 and latecomer.output.startswith("fxsettle: database")
    site.postgres.start()
    _recover(site)


def memory_alarm(site, when):
    """`when` must have a step due. The broker blocks in silence, so the watchdog must speak."""
    site.run_before(when)
    with site.broker.memory_alarm():
        site.clock.set(when)
        _somebody_is_paged(site, "steps", f"{when:%H:%M}")
        _no_worker_is_ready(site)
        site.wait_for(lambda: _heartbeats_tell(site, "overdue"), "trouble in the heartbeats")
    _recover(site)


def long_memory_alarm(site, when):
    """It begins with messages in hand, and outlasts the wait for the broker."""
    alarm = site.broker.memory_alarm()
    with site.stalled("before_publish", when):
        alarm.__enter__()
    try:
        site.wait_for(lambda: _heartbeats_tell(site, "alarm", any), "the alarm to be named")
        _somebody_is_paged(site, "outbox", "does not get past")
        _no_worker_is_ready(site)
    finally:
        alarm.__exit__(None, None, None)
    _recover(site)


def lost_queues(site, when, *queues):
    """Each is deleted with messages on it that nobody has read."""
    site.run_before(when)
    unread = [site.taps.deaf / queue for queue in queues]
    for file in unread:
        file.touch()
    site.clock.set(when)
    site.wait_for(lambda: all(file.read_text() for file in unread), "unread messages")
    site.rest()
    for queue, file in zip(queues, unread, strict=True):
        file.unlink()
        site.broker.delete_queue(f"fxsettle.{queue}")
        site.wait_for(lambda queue=queue: _loss_is_told(site, queue, when), f"a case for {queue}")
    _recover(site)


def _loss_is_told(site, queue, when):
    query = "SELECT reason FROM history WHERE at = %s AT TIME ZONE 'UTC' AND event LIKE 'case.%%'"
    return any(f"fxsettle.{queue}" in row.reason for row in site.rows(query, when))


def lost_leader(site, when, point, queue):
    """The expiry goes on with two nodes. Returns the third, still down."""
    leader = site.broker.leader(f"fxsettle.{queue}")
    leader.save_new_queues()
    with site.stalled(point, when):
        leader.kill()
    _recover(site)
    return leader


def false_status(site, when):
    """BIRLO, which has not instructed, writes in its own name that it is matched."""
    site.run_before(when)
    site.go_to(when)
    query = "SELECT reference, state FROM instructions WHERE member = 'BIRLO' ORDER BY reference"
    before = site.rows(query)
    assert before[0].state == "unmatched"
    status = fxtr008.TradeStatus("BIRLO-1", f"{before[0].reference}P01", "CLS1", "FMTC", when)
    _send_as(site, "member.BIRLO", fxtr008.TYPE, fxtr008.write(status))
    site.wait_for(lambda: "member.BIRLO" in site.open_cases("wrong_sender"), "a case")
    site.rest()
    assert site.rows(query) == before
    letters = site.wait_for(lambda: site.bus.receive([DEAD]), "a dead letter")
    site.bus.ack(letters)
    assert letters[-1].message.body == fxtr008.write(status)
    assert "must come from provider" in letters[-1].message.headers["reason"]
    _somebody_is_paged(site, "member.BIRLO", "is not believed")


def sigterm(site, when):
    """One worker has a batch in hand, and more is waiting behind it."""
    with site.stalled("before_publish", when) as busy:
        _send_as(site, "bank", "camt.054", b"unreadable")
        behind = "SELECT id FROM outbox WHERE queue = 'dead' AND attempts = 0"
        site.wait_for(lambda: site.rows(behind), "a message behind the batch")
        others, site.workers = [x for x in site.workers if x is not busy], [busy]
        stop(others)
        busy.terminate()
        site.wait_for(lambda: busy.events("drill.stopping"), "the worker to begin stopping")
    assert busy.wait() == 0, busy.output[-4000:]
    assert site.state().unsent == 0
    names = [row.worker for row in site.rows("SELECT worker FROM heartbeats")]
    assert not [x.pid for x in (busy, *others) for name in names if name.endswith(f":{x.pid}")]
    site.workers = []
    site.start(workers=len(others) + 1, parties=())


def reader_loses_the_database(site):
    """It is the first worker, so the broker gives the inbound queue to it alone."""
    _execute(site, "CREATE ROLE lonely SUPERUSER LOGIN")
    site.workers.append(lonely := site.new_worker(user="lonely"))
    site.start(workers=0, parties=())
    site.start(workers=1)
    _execute(site, "ALTER ROLE lonely NOLOGIN")
    site.rows("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = 'lonely'")
    site.go_to(moment("E 22:30"))
    assert site.rows("SELECT reference FROM instructions") and lonely.probe("/readyz") == 503
    _execute(site, "ALTER ROLE lonely LOGIN")
    _recover(site)


def frozen_worker(site, when):
    """It stops with the writers' lock. The other goes on, and its thaw repeats nothing."""
    with site.stalled("before_commit", when) as frozen:
        frozen.signal(signal.SIGSTOP)
    try:
        site.rest()
    finally:
        frozen.signal(signal.SIGCONT)
    _recover(site)


def flood(site, when):
    """A member sends 10,000 ACKs of nothing as the deadline comes. Returns the seconds it took."""
    site.run_before(when)
    site.go_to(when - timedelta(seconds=1))
    ack = "{{1:F21ALDRDEF0AXXX0000000000}}{{4:{{177:2611192259}}{{451:0}}{{108:X{}}}}}"
    acks = [Message(INBOUND, "ACK", ack.format(number).encode()) for number in range(10_000)]
    with closing(open_bus(site.login("member.ALDFR"))) as bus:
        bus.publish(acks)
    site.clock.set(when)
    started = time.monotonic()
    site.wait_for(lambda: any(b":22A:CANC" in x.body for x in site.traffic()), "the first CANC")
    took = time.monotonic() - started
    site.rest()
    assert list(site.open_cases("flooding")) == ["member.ALDFR"]
    assert len(site.rows("SELECT id FROM dead_letters")) == 100
    return took


def plain_client_reads_an_mt300(site):
    """With nothing of ours but its login. The messages go back on the queue unacknowledged."""

    async def read():
        async with await aio_pika.connect(site.login("member.ALDFR")) as connection:
            queue = await (await connection.channel()).get_queue("fxsettle.member.ALDFR")
            messages = []
            while message := await queue.get(fail=False, timeout=60):
                messages.append(message)
            return [x.body.decode() for x in messages if x.type == "MT300"]

    def fields(text):
        return [line for line in text.splitlines() if not re.match(":2[01]:", line)]

    expected = fields((EXPECTED / "mt300-ALDFR.fin").read_text())
    assert expected in map(fields, asyncio.run(read()))


def _execute(site, statement):
    with psycopg.connect(site.database, autocommit=True) as connection:
        connection.execute(statement)


def _send_as(site, party, type, body):
    with closing(open_bus(site.login(party))) as bus:
        bus.publish([Message(INBOUND, type, body)])


def _every_worker_tells(site, server):
    def told(worker):
        events = worker.events("worker.trouble")
        return any(event["reason"].startswith(server) for event in events)

    _no_worker_is_ready(site)
    site.wait_for(lambda: all(map(told, site.workers)), f"the {server} in every log")


def _no_worker_is_ready(site):
    site.wait_for(lambda: all(x.probe("/readyz") == 503 for x in site.workers), "503 from /readyz")
    assert all(worker.probe("/healthz") == 200 for worker in site.workers)


def _heartbeats_tell(site, word, how_many=all):
    beats = site.rows("SELECT worker, trouble FROM heartbeats")
    troubles = {int(beat.worker.rpartition(":")[2]): beat.trouble for beat in beats}
    return how_many(word in troubles.get(worker.pid, "") for worker in site.workers)


def _somebody_is_paged(site, about, words):
    def paged():
        return any(x["about"] == about and words in x["reason"] for x in site.pager.pages)

    site.wait_for(paged, f"a page about {about}")


def _recover(site):
    site.rest()
    site.wait_until_ready()
