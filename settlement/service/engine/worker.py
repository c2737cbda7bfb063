"""A running service: the consumer, the relays and the steps, each trying again on trouble."""

import os
import socket
import threading
from collections.abc import Callable
from datetime import timedelta
from functools import partial

from sqlalchemy import delete
from sqlalchemy.orm import Session
from tenacity import RetryCallState, Retrying, stop_when_event_set, wait_exponential

from settlement.clock import real_time
from settlement.errors import SettlementError
from settlement.logs import log
from settlement.service.engine.core import Engine
from settlement.service.engine.outbox import first_in_each_lane
from settlement.service.engine.transaction import WEBHOOK
from settlement.service.engine.webhook import Webhook
from settlement.store.tables import HeartbeatRow

# Real seconds.
HEARTBEAT = 2
_TICK = 0.2
_QUEUE_CHECK = 5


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
        # With the pause after a turn that found nothing to do.
        jobs: dict[str, tuple[Callable[[], object], float]] = {
            "inbound": (self._read_inbound, _TICK / 2),
            "relay": (partial(self._relay, "relay", service.relay), _TICK / 2),
            "steps": (service.run_due, _TICK),
            "queues": (service.keep_queues, _QUEUE_CHECK),
            "heartbeat": (self._beat, HEARTBEAT),
            "watchdog": (self._watch, HEARTBEAT),
        }
        if webhook:
            post = partial(service.outbox.to_the_webhook, Webhook(webhook).post)
            jobs["webhook"] = partial(self._relay, "webhook", post), _TICK / 2
        self._threads = [
            threading.Thread(target=self._loop, args=(name, *job), name=name)
            for name, job in jobs.items()
        ]

    def start(self) -> None:
        for thread in self._threads:
            thread.start()

    def stop(self) -> None:
        """Finish what is in hand, send what is waiting, and sign off."""
        self._stopping.set()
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
                lanes = (each.queue for each in first_in_each_lane(session))
            waiting = any((lane == WEBHOOK) == (name == "webhook") for lane in lanes)
            if not waiting or self._stopping.wait(_TICK):
                break
        return sent

    def _loop(self, name: str, job: Callable[[], object], pause: float) -> None:
        """The wait is on monotonic time, so a wall clock that is set back stops nothing."""
        while not self._stopping.is_set():
            if not self._persist(name, job):
                self._stopping.wait(pause)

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
