"""Acting on inbound messages: once each, and only from the party whose word they are."""

from collections.abc import Sequence
from datetime import datetime

from sqlalchemy import bindparam, select

from settlement import notices
from settlement.bus.base import BANK, PROVIDER, SERVICE, member_queue
from settlement.iso20022.camt054 import Notification
from settlement.iso20022.fxtr008 import TradeStatus
from settlement.iso20022.fxtr017 import Allegement
from settlement.iso20022.pacs002 import StatusReport
from settlement.service.delivery import acks, buy_in_fills, fin_messages, statuses
from settlement.service.desk.case_kinds import Kind
from settlement.service.desk.cases import open_case
from settlement.service.engine import dead_letters
from settlement.service.engine.decoding import Inbound, Unreadable
from settlement.service.engine.transaction import Work, storable
from settlement.service.payments import bank_answers
from settlement.store import meta
from settlement.store.tables import InboxRow, InstructionRow
from settlement.swift.acks import Ack

_SEEN = select(InboxRow.digest).where(InboxRow.digest.in_(bindparam("digests")))


class WrongSender(Unreadable):
    pass


def take_all(work: Work, batch: Sequence[Inbound], verify_senders: bool) -> None:
    seen = set(work.session.scalars(_SEEN, {"digests": [each.digest for each in batch]}))
    if named := _instructions_named(batch):
        # One query for the batch; the session holds on to rows only while we do.
        _rows = work.all(InstructionRow, InstructionRow.reference.in_(named))
    for inbound in batch:
        try:
            take(work, inbound, verify_senders, is_repeat=inbound.digest in seen)
            seen.add(inbound.digest)
        except Unreadable as error:
            refuse(work, inbound, error, verify_senders)


def _instructions_named(batch: Sequence[Inbound]) -> list[str]:
    contents = (each.content for each in batch)
    names = (
        fin_messages.name_of(c.reference) for c in contents if isinstance(c, TradeStatus | Ack)
    )
    return sorted({name.instruction for name in names if name})


def refuse(work: Work, inbound: Inbound, error: Exception, verify_senders: bool) -> None:
    work.actor = SERVICE
    dead_letters.keep(work, inbound.message, inbound.digest, str(error))
    if isinstance(error, WrongSender):
        open_case(work, Kind.wrong_sender, inbound.message.sender or "unnamed", str(error))
    elif inbound.message.sender == BANK or not verify_senders:
        bank_answers.hold_whom_it_names(work, inbound.message.body)


def take(work: Work, inbound: Inbound, verify_senders: bool, is_repeat: bool) -> None:
    """Raises Unreadable only before anything has changed."""
    message, content = inbound.message, inbound.content
    parties = _entitled(work, inbound)
    if verify_senders and message.sender not in parties:
        raise WrongSender(
            f"a {message.type or 'message'} from {message.sender or 'a sender with no user_id'} "
            f"is not believed: it must come from {' or '.join(parties)}"
        )
    if isinstance(content, datetime):
        _note_marker(work, content)
    elif not is_repeat:
        work.actor = message.sender if message.sender in parties else parties[0]
        work.append(
            InboxRow,
            digest=inbound.digest,
            type=storable(message.type),
            reference=storable(getattr(content, "message_id", message.id)),
            sender=message.sender,
            subject=storable(_act(work, inbound)),
            body=message.body,
            received_at=work.now,
        )


def _entitled(work: Work, inbound: Inbound) -> tuple[str, ...]:
    match content := inbound.content:
        case Unreadable():
            raise content
        case datetime():
            return (SERVICE,)
        case TradeStatus() | Allegement():
            return (PROVIDER,)
        case Notification() | StatusReport():
            return (BANK,)
        case notices.Execution():
            if order := buy_in_fills.find(work, content.order):
                return (order.route,)
            raise Unreadable(f"an execution of {content.order}, which we never ordered")
        case Ack():
            name = fin_messages.name_of(content.reference)
            if name and (row := work.session.get(InstructionRow, name.instruction)):
                return (PROVIDER,) if name.type == "MT304" else (PROVIDER, member_queue(row.member))
            answer = "an ACK" if content.accepted else f"a NAK ({content.reason or 'no reason'})"
            raise Unreadable(f"{answer} of {content.reference or 'no reference'}: not one of ours")
    raise Unreadable("a payment order is not expected here: the service only sends them")


def _act(work: Work, inbound: Inbound) -> str:
    """Returns the subject that the message belongs to."""
    match content := inbound.content:
        case TradeStatus():
            return statuses.on_status(work, content)
        case Allegement():
            return statuses.on_allegement(work, content)
        case Notification():
            return bank_answers.on_notification(work, content)
        case StatusReport():
            return bank_answers.on_status_report(work, content)
        case notices.Execution():
            return buy_in_fills.on_execution(work, content)
        case Ack():
            return acks.on_ack(work, content)
    raise AssertionError(f"{content!r} passed as entitled")


def _note_marker(work: Work, sent_at: datetime) -> None:
    """The queue is first in, first out, so all that was sent before the marker has been read."""
    work.heard_until = max(work.heard_until, min(sent_at, work.now))
    meta.put(work.session, meta.READ_THROUGH, work.heard_until.isoformat())
