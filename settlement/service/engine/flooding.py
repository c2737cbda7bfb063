"""A limit on the useless messages of one member, since each dead letter takes time from all."""

from dataclasses import dataclass
from datetime import timedelta

from sqlalchemy import func, select

from settlement.bus.base import Message
from settlement.service.engine.lanes import MONEY
from settlement.service.engine.transaction import Work
from settlement.store.tables import DeadLetterRow

MOST_AN_HOUR = 100
_ACK = b"{1:F21"


@dataclass(frozen=True)
class Flooding:
    sender: str | None


def is_over_the_limit(work: Work, message: Message, senders_are_verified: bool) -> bool:
    """For a message that is refused. What may be the word of a bank or the provider is kept."""
    sender = message.sender
    is_nameless = sender is None and not senders_are_verified
    if sender in MONEY or (is_nameless and not message.body.lstrip().startswith(_ACK)):
        return False
    if (Flooding, sender) not in work.memo:
        recent = DeadLetterRow.received_at > work.now - timedelta(hours=1)
        kept = select(func.count()).where(DeadLetterRow.sender == sender, recent)
        if (work.session.scalar(kept) or 0) < MOST_AN_HOUR and not _is_repeating(work, sender):
            return False
        work.memo[Flooding, sender] = True
        work.emit(Flooding(sender))
    return True


def _is_repeating(work: Work, sender: str | None) -> bool:
    """The same message again makes no dead letter, but takes nearly as long."""
    refused = work.memo[_is_repeating, sender] = work.memo.get((_is_repeating, sender), 0) + 1
    return bool(refused > MOST_AN_HOUR)
