"""From the outbox to the broker, or to the webhook."""

import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any

from sqlalchemy import Connection, bindparam, func, select, update
from sqlalchemy.orm import Session

from settlement.bus.base import DEAD, BusError, Message, MissingQueue, QueueRefuses, TooLarge
from settlement.clock import Clock
from settlement.service.engine import refusals
from settlement.service.engine.lanes import MEMBERS, MONEY, Lanes, Unsent
from settlement.service.engine.resending import marked_as_repeat
from settlement.service.engine.transaction import WEBHOOK, Work
from settlement.service.engine.webhook import PageRefused
from settlement.store.bulk import among, avoid_sorting
from settlement.store.database import Store
from settlement.store.tables import OutboxRow

Publish = Callable[[Sequence[Message]], None]

_BATCH = 1000
_QUEUES_LOCK, _WEBHOOK_LOCK = 2, 3
_REFUSALS_FOR_A_CASE = 3  # one or two come with each change of a queue's leader
_LONGEST_TURN = 10  # real seconds; the database ends a session that holds its lock for too long
_WAITING = OutboxRow.sent_at.is_(None), OutboxRow.parked.is_(None)
_UNSENT = select(
    OutboxRow.id,
    OutboxRow.queue,
    OutboxRow.type,
    OutboxRow.reference,
    OutboxRow.subject,
    OutboxRow.body,
    OutboxRow.headers,
    OutboxRow.expires_at,
    OutboxRow.attempts,
    OutboxRow.parked,
).where(OutboxRow.sent_at.is_(None))
_READY = _UNSENT.where(OutboxRow.queue.not_in(bindparam("resting"))).limit(_BATCH)
_OLDEST = _READY.order_by(OutboxRow.id)
_IS_FOR_A_MEMBER = OutboxRow.queue.startswith(MEMBERS)
_BY_RANK = (
    # A range, so that only the index of the lanes has this order.
    *(
        _READY.where(OutboxRow.queue.between(queue, queue)).order_by(OutboxRow.queue, OutboxRow.id)
        for queue in MONEY
    ),
    _OLDEST.where(_IS_FOR_A_MEMBER),
    _OLDEST.where(OutboxRow.queue.not_in(MONEY), ~_IS_FOR_A_MEMBER),
)
# A page that keeps failing goes to the back.
_NEXT_PAGE = (
    _UNSENT.where(OutboxRow.queue == WEBHOOK, *_WAITING)
    .order_by(OutboxRow.attempts, OutboxRow.id)
    .limit(1)
)
_MARK = update(OutboxRow).where(OutboxRow.sent_at.is_(None)).returning(OutboxRow.id)


class Relay:
    """Each message goes out at least once."""

    def __init__(
        self, store: Store, clock: Clock, begin: Callable[[], AbstractContextManager[Work]]
    ) -> None:
        self._store, self._clock, self._begin = store, clock, begin
        self.lanes = Lanes()
        self._has_backlog = False

    def to_the_broker(self, publish: Publish) -> int:
        """One batch. Returns how many messages were dealt with."""
        with self._store.sole_relay(_QUEUES_LOCK) as alone:
            done, until = 0, time.monotonic() + _LONGEST_TURN
            for group in self.lanes.in_turn(self._next_batch() if alone else ()):
                done += self._in_its_lane(group, publish)
                if done and time.monotonic() > until:
                    break
            return done

    def _next_batch(self) -> list[Unsent]:
        """The oldest first, but in a backlog money goes before members, and they before events."""
        options = {"resting": [WEBHOOK, *self.lanes.resting(self._clock())]}
        with self._store.connect() as connection:
            # The statistics say that little is unsent, so a backlog would be sorted each time.
            avoid_sorting(connection)
            if not self._has_backlog:
                oldest = connection.execute(_OLDEST, options).all()
                if len(oldest) < _BATCH:
                    return self._ready(oldest)
            batch = self._by_rank(connection, options)
        self._has_backlog = len(batch) == _BATCH
        return batch

    def _by_rank(self, connection: Connection, options: dict[str, list[str]]) -> list[Unsent]:
        batch: list[Unsent] = []
        for query in _BY_RANK:
            if room := _BATCH - len(batch):
                batch += self._ready(connection.execute(query, options).all())[:room]
        return batch

    def _ready(self, rows: Sequence[Unsent]) -> list[Unsent]:
        """One for each subject: a CANC waits until its NEWT is confirmed, as that can fail."""
        now, first = self._clock(), dict[tuple[str, str], Unsent]()
        for row in rows:
            if not row.expires_at or row.expires_at > now:
                first.setdefault((row.queue, row.subject), row)
        return [row for row in first.values() if not row.parked]

    def _in_its_lane(self, group: Sequence[Unsent], publish: Publish) -> int:
        queues, started = {row.queue for row in group}, time.monotonic()
        try:
            self._send(group, publish)
        except MissingQueue:
            raise  # it has been declared by now
        except BusError as error:
            if isinstance(error, TooLarge) and len(group) == 1:
                with self._begin() as work:
                    refusals.on_too_large(work, group[0].id, error)
                return 1
            failures = self.lanes.has_failed(queues, self._clock(), time.monotonic() - started)
            if not isinstance(error, QueueRefuses | TooLarge):
                raise
            if failures == _REFUSALS_FOR_A_CASE:
                with self._begin() as work:
                    work.emit(refusals.QueueRefusing(group[0].queue, str(error)))
            return int(len(group) > 1)  # so that they are tried again at once, one by one
        if len(queues) == 1 and self.lanes.has_sent(group[0].queue):
            with self._begin() as work:
                work.emit(refusals.QueueMoving())
        return len(group)

    def to_the_webhook(self, post: Publish) -> int:
        with self._store.sole_relay(_WEBHOOK_LOCK) as alone:
            with self._store.connect() as connection:
                pages = connection.execute(_NEXT_PAGE).all() if alone else ()
            try:
                if pages:
                    self._send(pages, post)
            except PageRefused as error:
                with self._begin() as work:
                    refusals.park(work, pages[0].id, str(error))
            return len(pages)

    def _send(self, rows: Sequence[Unsent], publish: Publish) -> None:
        # Noted first: whoever tries next cannot know whether this attempt arrived.
        claimed = self._mark(rows, attempts=OutboxRow.attempts + 1)
        publish([_message(row) for row in rows if row.id in claimed])
        self._mark(rows, sent_at=self._clock())

    def _mark(self, rows: Sequence[Unsent], **values: Any) -> set[int]:
        """Returns the rows that are still waiting: a credit may have been withdrawn meanwhile."""
        with self._store.transaction() as connection:
            these = among(connection, OutboxRow.id, [row.id for row in rows])
            return set(connection.scalars(_MARK.where(these).values(values)).all())


def first_in_each_lane(session: Session) -> Sequence[Unsent]:
    """The webhook's too. The oldest comes first."""
    firsts = select(func.min(OutboxRow.id)).where(*_WAITING).group_by(OutboxRow.queue)
    named = select(OutboxRow.id, OutboxRow.queue, OutboxRow.type, OutboxRow.reference)
    return session.execute(named.where(OutboxRow.id.in_(firsts)).order_by(OutboxRow.id)).all()


def _message(row: Unsent) -> Message:
    ours = row.queue != DEAD  # a dead letter is passed on as it came, whatever its label
    body = marked_as_repeat(row.type, row.body) if row.attempts and ours else row.body
    return Message(row.queue, row.type, body, row.reference, headers=row.headers or {})
