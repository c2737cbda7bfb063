"""Acting on inbound messages: once each, and only from the party whose word they are."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Generic, TypeVar

from sqlalchemy import select

from settlement.bus.base import SERVICE, Message
from settlement.service.engine import dead_letters, flooding
from settlement.service.engine.decoding import Inbound, Unreadable
from settlement.service.engine.transaction import Work, storable
from settlement.store import meta
from settlement.store.bulk import among
from settlement.store.tables import InboxRow

Content = TypeVar("Content")


class WrongSender(Unreadable):
    pass


@dataclass(frozen=True)
class Handler(Generic[Content]):
    content: type[Content]
    # Who may say this. It raises Unreadable if the message is about nothing of ours.
    senders: Callable[[Work, Content], tuple[str, ...]]
    act: Callable[[Work, Content], str]  # returns the subject that the message belongs to


@dataclass(frozen=True)
class Prefetch:
    """Reads in one query the rows that a batch of messages is about."""

    rows: Callable[[Work, Sequence[object]], object]


@dataclass(frozen=True)
class MessageRefused:
    message: Message
    error: Exception
    senders_are_verified: bool


def only_from(party: str) -> Callable[[Work, object], tuple[str, ...]]:
    return lambda work, content: (party,)


def take_all(
    work: Work, batch: Sequence[Inbound], verify_senders: bool, seconds: float = math.inf
) -> int:
    """Returns how many it took, in order: it stops once it has worked for so many real seconds."""
    until = time.monotonic() + seconds
    is_here = among(work.session.connection(), InboxRow.digest, [each.digest for each in batch])
    seen = set(work.session.scalars(select(InboxRow.digest).where(is_here)))
    contents = [each.content for each in batch]
    # The session holds on to rows only while we do.
    _rows = [prefetch.rows(work, contents) for prefetch in work.registry.all(Prefetch)]
    for taken, inbound in enumerate(batch, 1):
        try:
            take(work, inbound, verify_senders, is_repeat=inbound.digest in seen)
            seen.add(inbound.digest)
        except Unreadable as error:
            refuse(work, inbound, error, verify_senders)
        if time.monotonic() > until:
            return taken
    return len(batch)


def refuse(work: Work, inbound: Inbound, error: Exception, verify_senders: bool) -> None:
    work.actor = SERVICE
    if flooding.is_over_the_limit(work, inbound.message, verify_senders):
        return
    dead_letters.keep(work, inbound.message, inbound.digest, str(error))
    work.emit(MessageRefused(inbound.message, error, verify_senders))


def take(work: Work, inbound: Inbound, verify_senders: bool, is_repeat: bool) -> None:
    """Raises Unreadable only before anything has changed."""
    message, content = inbound.message, inbound.content
    if isinstance(content, datetime):
        _check_sender(message, (SERVICE,), verify_senders)
        _note_marker(work, content)
        return
    handler = _handler_of(work, content)
    parties = handler.senders(work, content)
    _check_sender(message, parties, verify_senders)
    if not is_repeat:
        work.actor = message.sender if message.sender in parties else parties[0]
        work.append(
            InboxRow,
            digest=inbound.digest,
            type=storable(message.type),
            reference=storable(getattr(content, "message_id", message.id)),
            sender=message.sender,
            subject=storable(handler.act(work, content)),
            body=message.body,
            received_at=work.now,
        )


def _handler_of(work: Work, content: object) -> Handler[Any]:
    if isinstance(content, Unreadable):
        raise content
    for handler in work.registry.all(Handler):
        if isinstance(content, handler.content):
            return handler
    raise Unreadable("such a message is not expected here: the service only sends them")


def _check_sender(message: Message, parties: Sequence[str], verify_senders: bool) -> None:
    if verify_senders and message.sender not in parties:
        raise WrongSender(
            f"a {message.type or 'message'} from {message.sender or 'a sender with no user_id'} "
            f"is not believed: it must come from {' or '.join(parties)}"
        )


def _note_marker(work: Work, sent_at: datetime) -> None:
    """All that was sent before the marker has been read."""
    work.heard_until = max(work.heard_until, min(sent_at, work.now))
    meta.put(work.session, meta.READ_THROUGH, work.heard_until.isoformat())
