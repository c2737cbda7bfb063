"""Running the areas that are registered: their steps, and their messages in and out."""

import time
from collections.abc import Callable, Iterator, Sequence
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
    Blocked,
    Bus,
    BusError,
    Message,
    MissingQueue,
    member_queue,
)
from settlement.clock import Clock
from settlement.errors import SettlementError
from settlement.logs import log
from settlement.service.engine import inbox, outages, recovery, steps
from settlement.service.engine.decoding import MARKER, Inbound, decode
from settlement.service.engine.outbox import Relay
from settlement.service.engine.preparing import starts_over
from settlement.service.engine.registry import Registry
from settlement.service.engine.transaction import Cache, Value, Work
from settlement.store import meta
from settlement.store.database import Store, StoreUnavailable
from settlement.store.tables import StepRow

_READ = INBOUND, RETURNED
_LONGEST_TURN = 0.5  # real seconds; a bank's booking takes many times as long as a status
_MARKER_PATIENCE = 5  # real seconds; a marker can be lost with its queue


class Engine:
    """Every method may be called from any thread and any number of processes, at any time."""

    def __init__(self, store: Store, bus: Bus, clock: Clock, registry: Registry) -> None:
        self.store, self.bus, self.clock, self.registry = store, bus, clock, registry
        self._cache: Cache = {}
        self._marker: tuple[datetime, float] | None = None
        self.outbox = Relay(store, clock, self.begin)
        self._broker_was_away: bool | None = None  # until the database has been asked

    @contextmanager
    def begin(self, actor: str = SERVICE) -> Iterator[Work]:
        with self.store.write() as session:
            work = self._work(session, actor)
            yield work
            work.flush()
        work.log()

    @starts_over
    def perform(self, job: Callable[[Work], Value], actor: str = SERVICE) -> Value:
        """In one transaction, which starts over once what it needs has been `prepared`."""
        with self.begin(actor) as work:
            work.can_start_over = True
            return job(work)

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
        with self._in_touch():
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
        try:
            return self.outbox.to_the_broker(self._publish)
        except Blocked:
            self._note_outage()
            raise

    def _publish(self, messages: Sequence[Message]) -> None:
        try:
            self.bus.publish(messages)
        except MissingQueue:
            self.keep_queues()
            raise

    @contextmanager
    def _in_touch(self) -> Iterator[None]:
        """Around a call that fails only if the parties cannot reach us either."""
        try:
            yield
        except MissingQueue:
            raise
        except BusError:
            self._note_outage()
            raise
        self._end_outage()

    def _note_outage(self) -> None:
        was_known, self._broker_was_away = self._broker_was_away, True
        if not was_known:
            with suppress(StoreUnavailable), self.begin() as work:
                outages.note_start(work)

    def _end_outage(self) -> None:
        if self._broker_was_away is None:
            with self.store.read() as session:
                was_away = bool(meta.get(session, meta.BROKER_AWAY))
            self._broker_was_away = self._broker_was_away or was_away
        if self._broker_was_away:
            with self.begin() as work:
                outages.note_end(work)
            self._broker_was_away = False
            self.outbox.lanes.forget()

    def read_inbound(self, wait: float = 0) -> int:
        """Act on one batch, and only then acknowledge it. Returns its size."""
        try:
            deliveries = self.bus.receive(_READ, wait=wait)
        except BusError:
            self._note_outage()
            raise
        if not deliveries:
            return 0
        try:
            self._end_outage()
            # A marker that another reader had may now be ahead of what it was sent behind.
            fresh = (d for d in deliveries if not (d.is_redelivered and d.message.type == MARKER))
            self._take([decode(delivery.message, self.registry) for delivery in fresh])
        except BaseException as error:
            with suppress(BusError):
                self.bus.requeue(deliveries)
                if isinstance(error, StoreUnavailable):
                    self.bus.let_go(_READ)  # another worker may still have the database
            raise
        self.bus.ack(deliveries)
        return len(deliveries)

    def _take(self, batch: Sequence[Inbound]) -> None:
        """If one message breaks the batch, halve it until that one stands alone."""
        try:
            with self.begin() as work:
                taken = inbox.take_all(work, batch, self.bus.verifies_senders, _LONGEST_TURN)
        except StoreUnavailable:
            raise
        except Exception as error:
            if not batch:
                raise
            if len(batch) > 1:
                self._take(batch[: len(batch) // 2])
                self._take(batch[len(batch) // 2 :])
                return
            if not isinstance(error, SettlementError):
                log.exception("message.failed", reference=batch[0].message.id)
            with self.begin() as work:
                inbox.refuse(work, batch[0], error, self.bus.verifies_senders)
        else:
            if rest := batch[taken:]:
                self._take(rest)

    def next_due(self) -> datetime | None:
        with self.store.connect() as connection:
            return connection.scalar(steps.NEXT_DUE)

    def run_due(self) -> int:
        """Run what is due, in order. Returns how many steps ran."""
        ran, due = 0, self.next_due()
        while due and due <= self.clock() and self._run_next():
            ran += 1
        return ran

    def _run_next(self) -> bool:
        key: tuple[object, ...] | None = None

        def run_if_heard(work: Work) -> bool | datetime:
            """Whether a step ran, or the time that must be heard of first."""
            nonlocal key
            key, step = None, steps.next_step(work)
            if step is None or step.due_at > work.now:
                return False
            if step.due_at > work.heard_until:
                return step.due_at
            key = inspect(step).identity
            steps.run(work, step)
            return True

        try:
            outcome = self.perform(run_if_heard)
        except Exception as error:
            if key is None or isinstance(error, StoreUnavailable):
                raise
            log.exception("step.failed", reference="/".join(map(str, key)))
            with self.begin() as work:
                steps.postpone(work, work.session.get_one(StepRow, key), error)
            return True
        if isinstance(outcome, datetime):
            self._send_marker(outcome)
        return outcome is True

    def _send_marker(self, needed: datetime) -> None:
        """Only into a queue that the broker has emptied, so that there is nothing to overtake.

        What was sent before has then been handed to the reader, and the marker comes after it.
        """
        if self._marker:
            sent_at, real = self._marker
            if sent_at >= needed and time.monotonic() - real < _MARKER_PATIENCE:
                return
        now = self.clock()
        # A queue is missing on a first start, and there for the next call.
        with suppress(MissingQueue), self._in_touch():
            if all((each.messages or 0) == each.fetched for each in self.bus.depths([INBOUND])):
                self._publish([Message(INBOUND, MARKER, now.isoformat().encode(), sender=SERVICE)])
                self._marker = now, time.monotonic()
