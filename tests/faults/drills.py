"""Each drill is one whole expiry on a `Deployment`, and ends before the checker."""

from collections import Counter
from math import ceil

from tests.faults import mishaps, verdict
from tests.faults.conductor import END, MONTH, moment
from tests.faults.deployment import PARTIES, SCENARIO
from tests.faults.taps import POINTS
from tests.promises.evidence import FINAL
from tests.promises.wire import Wire
from tests.support import BOOK

# When the service has most to do: the run, matching, chasers, rescinds, payments, the buy-in.
BUSY = ("E 22:30", "S-1 07:00", "S-1 08:00", "S-1 12:00", "S-1 23:00", "S 08:00", "S 09:00")
BUSY += ("S 09:05", "S 09:30", "S 10:00")


def a_bit_of_everything(site):
    site.start(parties=[name for name in PARTIES if name != "members"])
    mishaps.lost_queues(site, moment("E 22:30"), "provider")
    mishaps.plain_client_reads_an_mt300(site)
    site.start(workers=0, parties=["members"])
    mishaps.memory_alarm(site, moment("S-1 12:00"))
    mishaps.false_status(site, moment("S-1 15:00"))
    mishaps.sigterm(site, moment("S-1 22:00"))
    mishaps.kills_at_every_point(site, moment("S-1 23:00"))
    mishaps.lost_queues(site, moment("S 08:00"), "inbound")
    mishaps.broker_restart(site, moment("S 09:00"), "before_ack")
    mishaps.database_restart(site, moment("S 10:00"), "after_publish")
    site.finish_as_if_undisturbed(also_cases=["queue_lost", "wrong_sender", "dead_letter"])
    assert sorted(site.kills) == sorted(POINTS), site.kills


def three_workers(site):
    """With no fault, no message goes out twice."""
    site.start(workers=3)
    site.finish_as_if_undisturbed()
    assert verdict.repeats(site.traffic()) == 0


def kills(site, dice, wanted=100):
    """A trap that nobody walks into is made up for later."""
    site.start()
    busy = list(map(moment, BUSY))
    for when in site.moments_before(END):
        ahead, missing = sum(each > when for each in busy), wanted - len(site.kills)
        for _ in range(ceil(missing / max(ahead, 1)) if when in busy else 0):
            _arm_at_random(site, dice, surely=not ahead)
        if when not in busy and missing > 0:
            _arm_at_random(site, dice, surely=False)
        site.go_to(when)
        site.disarm()
        site.rest()
    site.finish_as_if_undisturbed()
    assert len(site.kills) == wanted, Counter(site.kills)


def _arm_at_random(site, dice, surely):
    # A worker that dies at one of these leaves its work to be done again, so all of them spring.
    points = ("before_commit", "before_publish", "after_publish", "before_ack")
    point = dice.choice(points if surely else POINTS)
    site.arm(point, skip=0 if surely else dice.choice((0, 0, 1, 2, 4)), delay=dice.random() / 5)


def restarts(site, dice):
    """Each server stops in good order, and crashes at three points of a worker's work."""
    site.start()
    faults = [
        (restart, point, crash)
        for restart in (mishaps.broker_restart, mishaps.database_restart)
        for point, crash in (
            ("before_commit", True),
            ("after_publish", True),
            ("before_ack", True),
            ("before_ack", False),
        )
    ]
    sending = ["E 22:30", "S-1 12:00", "S-1 18:00", "S-1 22:00", "S-1 23:00", "S 08:00", "S 09:00"]
    dice.shuffle(faults)
    for when, (restart, point, crash) in zip([*sending, "S 10:00"], faults, strict=True):
        restart(site, moment(when), point, crash)
    site.finish_as_if_undisturbed()


def alarms(site):
    site.start()
    mishaps.memory_alarm(site, moment("E 22:30"))
    mishaps.long_memory_alarm(site, moment("S-1 23:00"))
    mishaps.memory_alarm(site, moment("S 10:00"))
    site.finish_as_if_undisturbed()


def deleted_queues(site):
    site.start()
    mishaps.lost_queues(site, moment("E 22:30"), "member.ALDFR", "provider")
    mishaps.lost_queues(site, moment("S-1 08:00"), "inbound")
    mishaps.lost_queues(site, moment("S-1 23:00"), "bank")
    mishaps.lost_queues(site, moment("S 08:00"), "inbound")
    mishaps.lost_queues(site, moment("S 10:00"), "market")
    site.finish_as_if_undisturbed(also_cases=["queue_lost"])


def neighbours(site):
    """One worker or one member is in trouble, and nobody else waits for it."""
    mishaps.reader_loses_the_database(site)
    took = mishaps.flood(site, moment("S-1 23:00"))
    mishaps.frozen_worker(site, moment("S 10:00"))
    site.finish_as_if_undisturbed(also_cases=["dead_letter", "flooding"])
    return f"the first CANC left {took:.1f} s after the deadline, behind the flood"


def outage(site):
    """The broker is away from 09:50 to 10:05 on S, and BIRLO has paid only half."""
    site.command("load", BOOK, "--expiry", MONTH)  # with the usual 15 minutes
    site.start()
    site.run_before(moment("S 09:50"))
    site.go_to(moment("S 09:50"))
    site.broker.stop()
    site.wait_for(lambda: all(x.probe("/readyz") == 503 for x in site.workers), "trouble")
    site.clock.set(moment("S 10:05"))
    site.broker.start()
    site.wait_until_ready()
    site.rest()
    site.run_before(moment("S 11:00"))
    assert min(order.place.at for order in Wire(site.traffic()).orders.values()) == moment(
        "S 10:20"
    )


def lost_leaders(site):
    """On three nodes. The second to go stays down until the end."""
    site.start()
    mishaps.lost_leader(site, moment("S-1 08:00"), "before_ack", "inbound").start()
    mishaps.lost_leader(site, moment("S 08:00"), "before_publish", "bank")
    site.finish_as_if_undisturbed()


def backlog(site):
    """The outbox stands still from the run to the deadline, so each CANC waits behind its NEWT."""
    site.start()
    run, deadline = moment("E 22:30"), moment("S-1 23:00")
    with site.stalled("before_publish", run):
        site.wait_for(lambda: "outbox" in site.open_cases("overdue"), "a case")
        site.clock.set(deadline)
        rescinding = "SELECT reference FROM instructions WHERE state = 'rescinding'"
        site.wait_for(lambda: len(site.rows(rescinding)) == 28, "the deadline")
        for point in ("mid_publish", "mid_publish", "after_publish"):
            site.arm(point)
    site.rest()
    site.disarm()
    records = site.finish(downtime=[(run, deadline)])
    assert len(site.kills) == 3
    assert sum(x.operation == "CANC" for x in Wire(site.traffic()).advices.values()) == 28
    # The fault is ours, so BIRLO, which pays only half, has until the cut-offs and is still open.
    assert {row.member for row in records.instructions if row.state not in FINAL} == {"BIRLO"}


def restore(site, backed_up="S-1 22:00"):
    """The backup comes back after debits, credits and a buy-in that it knows nothing of."""
    site.start()
    taken, restored = moment(backed_up), moment("S 11:00")
    site.run_before(taken)
    site.go_to(taken)
    backup = site.postgres.dump()
    known = {row.reference for row in site.rows("SELECT reference FROM outbox")}
    site.run_before(restored)
    site.go_to(restored)
    paid, before = _money_moved(site.traffic()), len(site.traffic())
    assert paid.keys() - known, "nothing was paid after the backup"

    site.stop_workers()
    site.postgres.restore(backup)
    site.command("database", "restored")
    site.start(parties=())
    asked = {x.body for x in site.traffic()[before:] if x.queue in ("bank", "market")}
    assert all(any(name.encode() in body for name in known) for body in asked), "paid on hold"

    _release(site)
    records = site.finish(downtime=[(taken, restored)])
    assert _money_moved(site.traffic()) == paid
    expected = verdict.undisturbed(BOOK, SCENARIO)
    verdict.assert_as_undisturbed(records, expected, also_cases=["hold", "provider_silent"])


def _money_moved(traffic):
    """By the bank's own entries and the dealer's own fills."""
    wire = Wire(traffic)
    booked = {name: payment.booked() for name, payment in wire.payments.items()}
    return booked | {name: order.bought() for name, order in wire.orders.items()}


def _release(site):
    password = "a rehearsal's own password"
    for login in ("operator1", "operator2"):
        site.command("user", "add", login, "--role", "operator", typed=password)
    asking = "release", "*", "--reason", "compared with the bank", "--user", "operator1"
    site.command("act", *asking, typed=password)
    site.command("act", "approve", "request-1", "--user", "operator2", typed=password)
    site.rest()
