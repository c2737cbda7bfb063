"""From the outbox to the broker, or to the webhook."""

from collections.abc import Callable, Sequence
from typing import Any

from sqlalchemy import Row, bindparam, select, update
from sqlalchemy.orm import Session

from settlement.bus.base import DEAD, Message
from settlement.clock import Clock
from settlement.service.engine.resending import marked_as_repeat
from settlement.service.engine.transaction import WEBHOOK
from settlement.store.database import Store
from settlement.store.tables import OutboxRow

Publish = Callable[[Sequence[Message]], None]
Unsent = Row[*tuple[Any, ...]]

_BATCH = 1000
_QUEUE_LANE, _WEBHOOK_LANE = 2, 3
_UNSENT = (
    select(
        OutboxRow.id,
        OutboxRow.queue,
        OutboxRow.type,
        OutboxRow.reference,
        OutboxRow.subject,
        OutboxRow.body,
        OutboxRow.headers,
        OutboxRow.expires_at,
        OutboxRow.attempts,
    )
    .where(OutboxRow.sent_at.is_(None))
    .order_by(OutboxRow.id)
)
_LANES = {
    _QUEUE_LANE: _UNSENT.where(OutboxRow.queue != WEBHOOK).limit(_BATCH),
    _WEBHOOK_LANE: _UNSENT.where(OutboxRow.queue == WEBHOOK).limit(1),
}
_MARK = (
    update(OutboxRow)
    .where(OutboxRow.id.in_(bindparam("ids")), OutboxRow.sent_at.is_(None))
    .returning(OutboxRow.id)
)


def relay(store: Store, clock: Clock, publish: Publish, webhook: bool = False) -> int:
    """One batch, at least once. Returns how many messages were confirmed."""
    lane = _WEBHOOK_LANE if webhook else _QUEUE_LANE
    with store.sole_relay(lane) as alone:
        if not alone:
            return 0
        with store.connect() as connection:
            waiting, now = connection.execute(_LANES[lane]).all(), clock()
        batch = _one_per_subject([r for r in waiting if not r.expires_at or r.expires_at > now])
        if not batch:
            return 0
        # Noted first: whoever tries next cannot know whether this attempt arrived.
        claimed = _mark(store, batch, attempts=OutboxRow.attempts + 1)
        publish([_message(row) for row in batch if row.id in claimed])
        _mark(store, batch, sent_at=clock())
        return len(batch)


def first_unsent(session: Session, webhook: bool = False) -> Unsent | None:
    return session.execute(_LANES[_WEBHOOK_LANE if webhook else _QUEUE_LANE].limit(1)).first()


def _one_per_subject(rows: Sequence[Unsent]) -> list[Unsent]:
    """A CANC waits until its NEWT is confirmed, as part of a batch can fail."""
    first: dict[tuple[str, str], Unsent] = {}
    for row in rows:
        first.setdefault((row.queue, row.subject), row)
    return list(first.values())


def _message(row: Unsent) -> Message:
    ours = row.queue != DEAD  # a dead letter is passed on as it came, whatever its label
    body = marked_as_repeat(row.type, row.body) if row.attempts and ours else row.body
    return Message(row.queue, row.type, body, row.reference, headers=row.headers or {})


def _mark(store: Store, batch: Sequence[Unsent], **values: Any) -> set[int]:
    """Returns the rows that are still waiting: a credit may have been withdrawn meanwhile."""
    with store.transaction() as connection:
        return set(connection.scalars(_MARK.values(values), {"ids": [row.id for row in batch]}))
