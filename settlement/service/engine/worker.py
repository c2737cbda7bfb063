"""A running service: the consumer, the relays and the scheduler, each trying again on trouble."""

import logging
import os
import socket
import threading
from collections.abc import Callable
from datetime import UTC, timedelta
from functools import partial

from apscheduler.schedulers.background import BackgroundScheduler
from sqlalchemy import delete
from sqlalchemy.orm import Session
from tenacity import RetryCallState, Retrying, stop_when_event_set, wait_exponential

from settlement.clock import real_time
from settlement.errors import SettlementError
from settlement.logs import log
from settlement.service.engine.core import Engine
from settlement.service.engine.outbox import first_unsent, relay
from settlement.service.engine.webhook import Webhook
from settlement.store.tables import HeartbeatRow

# Real seconds.
HEARTBEAT = 2
_TICK = 0.2
_QUEUE_CHECK = 5

# It warns at every tick that finds a job still running, which is how a job waits out trouble.
logging.getLogger("apscheduler").setLevel(logging.ERROR)


class Worker:
    """`stuck` is asked again and again what has stopped moving."""

    def __init__(
        self, service: Engine, stuck: Callable[[], list[str]], webhook: str | None = None
    ) -> None:
        self.service = service
        self.name = f"{socket.gethostname()}:{os.getpid()}"
        self.troubles: dict[str, str] = {}  # by job; empty when all is well
        self._stopping = threading.Event()
        self._stuck = stuck
        self._scheduler = BackgroundScheduler(
            timezone=UTC, job_defaults={"coalesce": True, "misfire_grace_time": None}
        )
        loops: dict[str, Callable[[], int]] = {
            "inbound": self._read_inbound,
            "relay": partial(self._relay, "relay", service.relay),
        }
        if webhook:
            post = partial(relay, service.store, service.clock, Webhook(webhook).post, webhook=True)
            loops["webhook"] = partial(self._relay, "webhook", post)
        self._threads = [
            threading.Thread(target=self._loop, args=job, name=job[0]) for job in loops.items()
        ]

    def start(self) -> None:
        jobs = (
            ("steps", self.service.run_due, _TICK),
            ("queues", self.service.keep_queues, _QUEUE_CHECK),
            ("heartbeat", self._beat, HEARTBEAT),
            ("watchdog", self._watch, HEARTBEAT),
        )
        for name, job, seconds in jobs:
            self._scheduler.add_job(
                self._persist, "interval", (name, job), seconds=seconds, next_run_time=real_time()
            )
        self._scheduler.start()
        for thread in self._threads:
            thread.start()

    def stop(self) -> None:
        """Finish what is in hand, send what is waiting, and sign off."""
        self._stopping.set()
        self._scheduler.shutdown()
        for thread in self._threads:
            thread.join()
        try:
            with self.service.store.transaction() as connection:
                connection.execute(delete(HeartbeatRow).where(HeartbeatRow.worker == self.name))
            while "relay" not in self.troubles and self.service.relay():
                pass
        except SettlementError as error:
            log.warning("outbox.not_drained", reason=str(error))

    def _read_inbound(self) -> int:
        if "inbound" in self.troubles:
            # Each attempt counts against a message's delivery limit, so ask the database first.
            self.service.next_due()
        return self.service.read_inbound(wait=_TICK) or 1

    def _relay(self, name: str, send: Callable[[], int]) -> int:
        """Trouble is not over just because another worker is having its turn at failing."""
        while not (sent := send()) and name in self.troubles:
            with self.service.store.read() as session:
                waiting = first_unsent(session, webhook=name == "webhook")
            if not waiting or self._stopping.wait(_TICK):
                break
        return sent

    def _loop(self, name: str, job: Callable[[], int]) -> None:
        while not self._stopping.is_set():
            if not self._persist(name, job):
                self._stopping.wait(_TICK / 2)

    def _persist(self, name: str, job: Callable[[], object]) -> object:
        """Until it works or we stop, backing off. Trouble shows in the log and the heartbeat."""
        result = Retrying(
            wait=wait_exponential(multiplier=0.1, max=5),
            stop=stop_when_event_set(self._stopping),
            sleep=self._pause,
            after=lambda attempt: self._note_trouble(name, attempt),
            retry_error_callback=lambda attempt: None,
        )(lambda: None if self._stopping.is_set() else job())
        if not self._stopping.is_set() and self.troubles.pop(name, "") != "":
            log.info("worker.recovered", job=name)
        return result

    def _pause(self, seconds: float) -> None:
        self._stopping.wait(seconds)

    def _note_trouble(self, name: str, attempt: RetryCallState) -> None:
        error = attempt.outcome.exception() if attempt.outcome else None
        expected = isinstance(error, SettlementError)
        trouble = str(error) if expected else repr(error)
        if self.troubles.get(name) != trouble:
            log.error("worker.trouble", job=name, reason=trouble, exc_info=not expected and error)
        self.troubles[name] = trouble

    def _beat(self) -> None:
        now = real_time()
        trouble = "; ".join(f"{job}: {text}" for job, text in sorted(self.troubles.copy().items()))
        with self.service.store.transaction() as connection, Session(connection) as session:
            session.merge(HeartbeatRow(worker=self.name, at=now, trouble=trouble))
            session.execute(delete(HeartbeatRow).where(HeartbeatRow.at < now - timedelta(days=1)))
            session.flush()

    def _watch(self) -> None:
        if stuck := self._stuck():
            self.troubles["overdue"] = "; ".join(stuck)
        else:
            self.troubles.pop("overdue", None)
