"""After a lost queue or a restored backup: asking again for every answer that is outstanding."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

from sqlalchemy import update

from settlement.bus.base import BANK, INBOUND, MARKET, PROVIDER
from settlement.service.engine.transaction import Work
from settlement.store.tables import OutboxRow
from settlement.wording import count, listed

_ANSWERING = (PROVIDER, BANK, MARKET)


@dataclass(frozen=True)
class Unanswered:
    """Repeats an area's messages to these queues that still await an answer, and counts them."""

    repeat: Callable[[Work, Collection[str]], int]


@dataclass(frozen=True)
class QueuesLost:
    reason: str


class Restored:
    """The world has moved on since the backup, so nothing is paid until a person has compared."""


def after_queue_loss(work: Work, lost: Collection[str], prefix: str) -> None:
    sent = _ask_again(work, {*lost, *(_ANSWERING if INBOUND in lost else ())})
    names = listed(f"{prefix}.{queue}" for queue in sorted(lost))
    reason = f"{names} had gone, with whatever was waiting; {count(sent, 'message')} sent again"
    work.emit(QueuesLost(reason))


def after_restore(work: Work) -> str:
    # What was waiting at the time of the backup has probably gone out since.
    waiting = update(OutboxRow).where(OutboxRow.sent_at.is_(None))
    work.session.execute(waiting.values(attempts=OutboxRow.attempts + 1))
    work.emit(Restored())
    sent = _ask_again(work, _ANSWERING)
    done = f"all payments are on hold; {count(sent, 'unanswered message')} will be sent again"
    work.record("database", "database.restored", done)
    return done


def _ask_again(work: Work, queues: Collection[str]) -> int:
    """Every message keeps its reference, so a party that has it only repeats its answer."""
    return sum(each.repeat(work, queues) for each in work.registry.all(Unanswered))
