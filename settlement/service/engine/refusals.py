"""What follows when the broker or the webhook will not take a message."""

import hashlib
from dataclasses import dataclass

from settlement.bus.base import TooLarge
from settlement.service.engine.lanes import MONEY
from settlement.service.engine.resending import WITHDRAWN
from settlement.service.engine.transaction import Work
from settlement.store.tables import OutboxRow

PART = ".part"  # added to the type
_SMALLEST_PART = 10_000  # bytes; a broker with a lower limit is set up wrongly


@dataclass(frozen=True)
class QueueRefusing:
    queue: str
    reason: str


class QueueMoving:
    """One that has refused messages takes them again."""


@dataclass(frozen=True)
class MessageParked:
    message: OutboxRow


def on_too_large(work: Work, number: int, error: TooLarge) -> None:
    """A report goes in parts. A bank or the provider would not put them together."""
    message = work.session.get_one(OutboxRow, number)
    size, body = error.most_bytes, message.body
    if message.sent_at:
        return
    if (
        message.queue in MONEY
        or message.type.endswith(PART)
        or not _SMALLEST_PART <= size < len(body)
    ):
        park(work, number, f"{error}, and it has {len(body):,}")
        return
    parts = [body[start : start + size] for start in range(0, len(body), size)]
    whole = {"parts": str(len(parts)), "sha256": hashlib.sha256(body).hexdigest()}
    for count, part in enumerate(parts, 1):
        headers = {**(message.headers or {}), **whole, "part": str(count)}
        work.send(
            message.queue, message.type + PART, part, message.reference, message.subject, headers
        )
    reason = f"{message.type} {message.reference} goes to {message.queue} in {len(parts)} parts"
    work.record(message.subject, "message.split", f"{reason}: {error}")
    message.queue, message.sent_at = WITHDRAWN, work.now


def park(work: Work, number: int, why: str) -> None:
    message = work.session.get_one(OutboxRow, number)
    message.parked = why
    work.emit(MessageParked(message))
