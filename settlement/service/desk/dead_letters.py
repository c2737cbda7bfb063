"""The case about messages that could not be acted on, and what an operator can do with one."""

from sqlalchemy import func, select
from sqlalchemy.exc import OperationalError

from settlement.bus.base import INBOUND, Message
from settlement.service.desk.actions import Details, Refused
from settlement.service.desk.case_kinds import Kind
from settlement.service.desk.cases import open_case, resolve
from settlement.service.engine import inbox
from settlement.service.engine.dead_letters import IS_OPEN
from settlement.service.engine.decoding import decode
from settlement.service.engine.transaction import Work
from settlement.store import meta
from settlement.store.tables import DeadLetterRow, InboxRow
from settlement.wording import count

_SUBJECT = "inbound"


def on_refused(work: Work, refused: inbox.MessageRefused) -> None:
    _review(work)
    if isinstance(refused.error, inbox.WrongSender):
        open_case(work, Kind.wrong_sender, refused.message.sender or "unnamed", str(refused.error))


def replay(work: Work, reference: str, details: Details) -> str:
    letter = _dead_letter(work, reference)
    again = decode(Message(INBOUND, letter.type, letter.body, sender=letter.sender), work.registry)
    verify = bool(meta.get(work.session, meta.VERIFIES_SENDERS))
    operator = work.actor
    try:
        inbox.take(work, again, verify, work.session.get(InboxRow, again.digest) is not None)
        work.flush()
    except OperationalError:
        raise
    except Exception as error:  # whatever made it a dead letter may do so again
        raise Refused(f"{reference} still cannot be acted on: {error}") from None
    work.actor = operator
    _settle(work, letter, "replayed")
    return f"act on {reference} as if it had just arrived"


def discard(work: Work, reference: str, details: Details) -> str:
    _settle(work, _dead_letter(work, reference), "discarded")
    return f"discard {reference}; it stays on file"


def _dead_letter(work: Work, reference: str) -> DeadLetterRow:
    letter = work.numbered(DeadLetterRow, "dead", reference)
    if letter is None:
        raise Refused(f"there is no dead letter {reference!r}: they are named like dead-1")
    if letter.state != "open":
        raise Refused(f"{reference} has already been {letter.state}")
    return letter


def _settle(work: Work, letter: DeadLetterRow, state: str) -> None:
    letter.state = state
    _review(work)


def _review(work: Work) -> None:
    waiting, latest = work.session.execute(
        select(func.count(), func.max(DeadLetterRow.id)).where(IS_OPEN)
    ).one()
    if not waiting:
        resolve(work, Kind.dead_letter, _SUBJECT, "none is left")
        return
    letter = work.session.get_one(DeadLetterRow, latest)
    reason = f"{count(waiting, 'dead letter')}; the latest is {letter.reference}: {letter.reason}"
    open_case(work, Kind.dead_letter, _SUBJECT, reason)
