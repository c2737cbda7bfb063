"""Running the areas that are registered: their steps, and their messages in and out."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime

from sqlalchemy import inspect
from sqlalchemy.orm import Session

from settlement.bus.base import (
    INBOUND,
    RETURNED,
    SERVICE,
    SERVICE_QUEUES,
    SIM_QUEUES,
    Bus,
    BusError,
    Message,
    MissingQueue,
    member_queue,
)
from settlement.clock import Clock
from settlement.errors import SettlementError
from settlement.logs import log
from settlement.service.engine import inbox, recovery, steps
from settlement.service.engine.decoding import MARKER, Inbound, decode
from settlement.service.engine.outbox import relay
from settlement.service.engine.registry import Registry
from settlement.service.engine.transaction import Cache, Work
from settlement.store import meta
from settlement.store.database import Store, StoreUnavailable
from settlement.store.tables import StepRow

_MARKER_PATIENCE = 5  # real seconds; a marker can be lost with its queue


class Engine:
    """Every method may be called from any thread and any number of processes, at any time."""

    def __init__(self, store: Store, bus: Bus, clock: Clock, registry: Registry) -> None:
        self.store, self.bus, self.clock, self.registry = store, bus, clock, registry
        self._cache: Cache = {}
        self._marker: tuple[datetime, float] | None = None

    @contextmanager
    def begin(self, actor: str = SERVICE) -> Iterator[Work]:
        with self.store.write() as session:
            work = self._work(session, actor)
            yield work
            work.flush()
        work.log()

    @contextmanager
    def look(self) -> Iterator[Work]:
        """For reading only: it waits for no writer, and keeps no change."""
        with self.store.read() as session:
            yield self._work(session)

    def _work(self, session: Session, actor: str = SERVICE) -> Work:
        return Work(session, self.clock(), actor, self.registry, self._cache)

    def queues(self, session: Session) -> list[str]:
        members = self._work(session).clearing_members
        real_parties = self.bus.verifies_senders and not meta.get(session, meta.REHEARSAL_CLOCK)
        rehearsal = () if real_parties or meta.is_production(session) else SIM_QUEUES
        return [*SERVICE_QUEUES, *map(member_queue, members), *rehearsal]

    def keep_queues(self) -> None:
        """Declare what is missing. If it was there before, what it held is sent again."""
        with self.store.read() as session:
            wanted, known = self.queues(session), set(meta.get(session, meta.QUEUES).split())
        missing = [depth.queue for depth in self.bus.depths(wanted) if depth.messages is None]
        if lost := known.intersection(missing).difference(SIM_QUEUES):
            with self.begin() as work:
                recovery.after_queue_loss(work, lost, self.bus.prefix)
        if missing:
            self.bus.declare(missing)
        if not known.issuperset(wanted):
            with self.store.write() as session:
                meta.put(session, meta.QUEUES, " ".join(wanted))

    def relay(self) -> int:
        """Publish one batch of the outbox. Returns its size."""
        return relay(self.store, self.clock, self._publish)

    def _publish(self, messages: Sequence[Message]) -> None:
        try:
            self.bus.publish(messages)
        except MissingQueue:
            self.keep_queues()
            raise

    def read_inbound(self, wait: float = 0) -> int:
        """Act on one batch, and only then acknowledge it. Returns its size."""
        deliveries = self.bus.receive([INBOUND, RETURNED], wait=wait)
        if not deliveries:
            return 0
        try:
            self._take([decode(delivery.message, self.registry) for delivery in deliveries])
        except BaseException:
            with suppress(BusError):
                self.bus.requeue(deliveries)
            raise
        self.bus.ack(deliveries)
        return len(deliveries)

    def _take(self, batch: Sequence[Inbound]) -> None:
        """If one message breaks the batch, halve it until that one stands alone."""
        try:
            with self.begin() as work:
                inbox.take_all(work, batch, self.bus.verifies_senders)
        except StoreUnavailable:
            raise
        except Exception as error:
            if len(batch) > 1:
                self._take(batch[: len(batch) // 2])
                self._take(batch[len(batch) // 2 :])
                return
            if not isinstance(error, SettlementError):
                log.exception("message.failed", reference=batch[0].message.id)
            with self.begin() as work:
                inbox.refuse(work, batch[0], error, self.bus.verifies_senders)

    def next_due(self) -> datetime | None:
        with self.store.connect() as connection:
            return connection.scalar(steps.NEXT_DUE)

    def run_due(self) -> int:
        """Run what is due, in order. Returns how many steps ran."""
        ran = 0
        due = self.next_due()
        while due and due <= self.clock() and self._run_next():
            ran += 1
            due = self.next_due()
        return ran

    def _run_next(self) -> bool:
        key = None
        try:
            with self.begin() as work:
                step = steps.next_step(work)
                if step is None or step.due_at > work.now:
                    return False
                if step.due_at <= work.heard_until:
                    key = inspect(step).identity
                    steps.run(work, step)
                    return True
        except Exception as error:
            if key is None or isinstance(error, StoreUnavailable):
                raise
            log.exception("step.failed", reference="/".join(map(str, key)))
            with self.begin() as work:
                steps.postpone(work, work.session.get_one(StepRow, key), error)
            return True
        self._send_marker(step.due_at)
        return False

    def _send_marker(self, needed: datetime) -> None:
        """It queues behind all that the provider and the banks have sent so far."""
        if self._marker:
            sent_at, real = self._marker
            if sent_at >= needed and time.monotonic() - real < _MARKER_PATIENCE:
                return
        now = self.clock()
        with suppress(MissingQueue):  # as on a first start; it is there for the next call
            self._publish([Message(INBOUND, MARKER, now.isoformat().encode(), sender=SERVICE)])
            self._marker = now, time.monotonic()
