"""What a drill adds to a real `fxsettle` process: traps, probes and a log of the traffic.

`python -m tests.faults.taps FOLDER serve ...` is `fxsettle serve ...` with them. The drill and its
processes meet in FOLDER, so a trap catches whichever worker happens to do the work.
"""

import json
import os
import signal
import sys
import threading
import time
from contextlib import contextmanager
from pathlib import Path

from settlement.bus.rabbit import RabbitBus
from settlement.cli import main
from settlement.logs import log
from settlement.service.core import Service
from settlement.service.desk import watchdog
from settlement.service.engine import steps
from settlement.service.engine.decoding import MARKER
from settlement.service.engine.worker import Worker
from settlement.simulator.party import Desk
from tests.promises.recording import recorders

PROBE = "probe"
PATIENCE = 2  # seconds, in place of the watchdog's half minute
POINTS = (
    "anywhere",  # a drawn number of milliseconds after a transaction begins
    "before_commit",
    "after_commit",
    "before_publish",
    "mid_publish",
    "after_publish",
    "before_ack",
    "after_ack",
)
# A trap can also be set `in_` or `after_` the transaction of a named step, or of a `load`.


class Taps:
    """The folder, as both sides use it."""

    def __init__(self, folder):
        self.folder = Path(folder)
        self.traffic = self.folder / "traffic.jsonl"
        self.armed, self.sprung, self.answers, self.deaf = parts = [
            self.folder / name for name in ("armed", "sprung", "answers", "deaf")
        ]
        for part in parts:
            part.mkdir(parents=True, exist_ok=True)

    def put(self, file, **content):
        draft = self.folder / f"draft-{os.getpid()}"
        draft.write_text(json.dumps(content))
        draft.replace(file)


class Traps:
    """A trap lets `skip` passings go by. Then it kills, or stalls until its file is removed."""

    def __init__(self, taps):
        self._taps, self._passings = taps, {}
        self._lock, self._doomed = threading.Lock(), False

    def passing(self, point, first=lambda: None):
        with self._lock:
            trap, file = self._claim(point)
        if not trap:
            return
        first()
        if trap["stall"]:
            while file.exists():
                time.sleep(0.02)
        elif point == "anywhere":
            threading.Timer(trap["delay"], _die).start()
        else:
            _die()

    def _claim(self, point):
        for file in () if self._doomed else sorted(self._taps.armed.glob(f"{point}.*")):
            self._passings[file.name] = passings = self._passings.get(file.name, 0) + 1
            try:
                trap = json.loads(file.read_text())
                if passings > trap["skip"]:
                    claimed = file.rename(self._taps.sprung / f"{file.name}.{os.getpid()}")
                    self._doomed = not trap["stall"]
                    return trap, claimed
            except FileNotFoundError:
                continue  # the other worker was quicker
        return None, None


def _die():
    os.kill(os.getpid(), signal.SIGKILL)


def _set_traps(traps):
    begin, publish, ack = Service.begin, RabbitBus.publish, RabbitBus.ack

    @contextmanager
    def trapped_begin(service, *actor):
        with begin(service, *actor) as work:
            traps.passing("anywhere")
            yield work
            work.flush()
            traps.passing("before_commit")
        traps.passing("after_commit")

    def trapped_publish(bus, messages):
        if all(message.type == MARKER for message in messages):
            return publish(bus, messages)
        traps.passing("before_publish")
        if half := messages[: len(messages) // 2]:
            traps.passing("mid_publish", first=lambda: publish(bus, half))
        publish(bus, messages)
        return traps.passing("after_publish")

    def trapped_ack(bus, deliveries):
        traps.passing("before_ack")
        ack(bus, deliveries)
        traps.passing("after_ack")

    Service.begin, RabbitBus.publish, RabbitBus.ack = trapped_begin, trapped_publish, trapped_ack


def _set_traps_at(traps, names):
    """`names` gives, and forgets, those of the work that a transaction has done."""
    begin = Service.begin

    @contextmanager
    def trapped_begin(service, *actor):
        with begin(service, *actor) as work:
            try:
                yield work
            finally:
                done = names()
            work.flush()
            for name in done:
                traps.passing(f"in_{name}")
        for name in done:
            traps.passing(f"after_{name}")

    Service.begin = trapped_begin


def _note_steps():
    run, own = steps.run, threading.local()

    def noted_run(work, step):
        run(work, step)
        vars(own).setdefault("names", []).append(step.name)

    steps.run = noted_run
    return lambda: vars(own).pop("names", [])


def _tell_of_stopping():
    stop = Worker.stop

    def told_stop(worker):
        log.info("drill.stopping")
        stop(worker)

    Worker.stop = told_stop


def _answer_probes(taps, desks):
    """A probe is answered once all that was ahead of it on its queue has been dealt with."""
    receive, ack = RabbitBus.receive, RabbitBus.ack

    def probed_receive(bus, queues, **options):
        deliveries = receive(bus, queues, **options)
        probes = [each for each in deliveries if each.message.type == PROBE]
        others = [each for each in deliveries if each.message.type != PROBE and heard(each.message)]
        if probes and others:
            bus.requeue(probes)
        elif probes:
            wakeups = [str(at) for desk in desks if (at := desk.next_wakeup())]
            for probe in probes:
                taps.put(taps.answers / probe.message.queue, id=probe.message.id, wakeups=wakeups)
            ack(bus, probes)
        return others

    def heard(message):
        """What a deaf reader gets stays on its queue, unacknowledged."""
        if deaf := (taps.deaf / message.queue).exists():
            with (taps.deaf / message.queue).open("a") as unread:
                print(message.type, file=unread)
        return not deaf

    RabbitBus.receive = probed_receive


def _record_parties(taps, desks):
    recording = recorders(taps.traffic)

    def tick(desk, now):
        desks.add(desk)
        return recording["tick"](desk, now)

    Desk.receive, Desk.tick = recording["receive"], tick


def run(folder, arguments):
    taps, desks = Taps(folder), set()
    _answer_probes(taps, desks)
    _record_parties(taps, desks)
    traps = Traps(taps)
    if arguments[0] == "load":
        _set_traps_at(traps, lambda: ["load"])
    if arguments[0] == "serve":
        _set_traps(traps)
        _set_traps_at(traps, _note_steps())
        _tell_of_stopping()
        watchdog.PATIENCE = PATIENCE
    sys.argv[1:] = arguments
    main()


if __name__ == "__main__":
    run(sys.argv[1], sys.argv[2:])
