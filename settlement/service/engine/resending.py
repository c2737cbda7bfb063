"""Taking a message out of the outbox, and sending one again under its own reference."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime

from sqlalchemy import func, select, update

from settlement.iso20022 import head001
from settlement.service.engine.transaction import Work
from settlement.store.tables import OutboxRow
from settlement.swift.acks import as_possible_duplicate

_AT_ONCE = 1000
WITHDRAWN = "withdrawn"  # in place of the queue


def marked_as_repeat(type: str, body: bytes) -> bytes:
    if type in ("pacs.009", "pacs.010"):
        return head001.as_possible_duplicate(body)
    return as_possible_duplicate(body) if type in ("MT300", "MT304") else body


def resend(work: Work, subjects: Sequence[str], type: str, whole_chain: bool = False) -> int:
    """Each subject's latest message of that type, or all of them in order. Returns how many."""
    sent = 0
    for start in range(0, len(subjects), _AT_ONCE):
        chains: defaultdict[str, dict[str, OutboxRow]] = defaultdict(dict)
        about = OutboxRow.subject.in_(subjects[start : start + _AT_ONCE])
        for message in work.all(OutboxRow, about, OutboxRow.type == type):
            chains[message.subject][message.reference] = message
        for chain in chains.values():
            for message in list(chain.values())[0 if whole_chain else -1 :]:
                sent += _repeat(work, message)
    return sent


def _repeat(work: Work, message: OutboxRow) -> bool:
    if message.expires_at and message.expires_at <= work.now:
        return False
    body, names = marked_as_repeat(message.type, message.body), (message.reference, message.subject)
    work.send(message.queue, message.type, body, *names, expires_at=message.expires_at)
    return True


def expiring(work: Work, subjects: Sequence[str]) -> dict[str, datetime]:
    """Those with a message that is still in the outbox, and when it expires."""
    work.flush()
    waiting = OutboxRow.subject.in_(subjects), OutboxRow.sent_at.is_(None)
    rows = work.session.execute(select(OutboxRow.subject, OutboxRow.expires_at).where(*waiting))
    return {subject: expires_at for subject, expires_at in rows if expires_at}


def withdraw(work: Work, subject: str, tried_too: bool = True) -> bool:
    """Whether any of its messages was waiting."""
    waiting = update(OutboxRow).where(OutboxRow.subject == subject, OutboxRow.sent_at.is_(None))
    waiting = waiting if tried_too else waiting.where(OutboxRow.attempts == 0)
    withdrawn = waiting.values(queue=WITHDRAWN, sent_at=work.now)
    return bool(work.session.connection().execute(withdrawn).rowcount)


def is_published(message: OutboxRow) -> bool:
    return message.sent_at is not None and message.queue != WITHDRAWN


def may_have_arrived(work: Work, subject: str) -> bool:
    """An attempt to publish that failed may have reached the broker all the same."""
    attempts = select(func.max(OutboxRow.attempts)).where(OutboxRow.subject == subject)
    return bool(work.session.scalar(attempts))
