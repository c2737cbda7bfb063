"""Messages that the service cannot act on. Each is kept, with its reason."""

from sqlalchemy import func, select

from settlement.bus.base import DEAD, Message
from settlement.service.desk.case_kinds import Kind
from settlement.service.desk.cases import open_case, resolve
from settlement.service.engine.transaction import Work, storable
from settlement.store.tables import DeadLetterRow
from settlement.wording import count

MOST_BYTES = 1_000_000
_SUBJECT = "inbound"
_IS_OPEN = DeadLetterRow.state == "open"


def keep(work: Work, message: Message, digest: str, reason: str) -> None:
    same = DeadLetterRow.digest == digest, DeadLetterRow.sender == message.sender
    if work.all(DeadLetterRow, *same, _IS_OPEN):
        return
    letter = DeadLetterRow(
        digest=digest,
        type=storable(message.type),
        sender=message.sender,
        body=message.body[:MOST_BYTES],
        reason=storable(reason[:2000]),
        received_at=work.now,
        state="open",
    )
    work.session.add(letter)
    work.session.flush()
    work.record(letter.reference, "dead_letter.kept", letter.reason)
    work.send(DEAD, letter.type, letter.body, letter.reference, headers={"reason": letter.reason})
    _review(work)


def settle(work: Work, letter: DeadLetterRow, state: str) -> None:
    letter.state = state
    _review(work)


def _review(work: Work) -> None:
    waiting, latest = work.session.execute(
        select(func.count(), func.max(DeadLetterRow.id)).where(_IS_OPEN)
    ).one()
    if not waiting:
        resolve(work, Kind.dead_letter, _SUBJECT, "none is left")
        return
    letter = work.session.get_one(DeadLetterRow, latest)
    reason = f"{count(waiting, 'dead letter')}; the latest is {letter.reference}: {letter.reason}"
    open_case(work, Kind.dead_letter, _SUBJECT, reason)
