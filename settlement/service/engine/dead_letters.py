"""Messages that the service cannot act on. Each is kept, with its reason."""

from settlement.bus.base import DEAD, Message
from settlement.iso20022.document import MAX_BYTES
from settlement.service.engine.transaction import Work, storable
from settlement.store.tables import DeadLetterRow

IS_OPEN = DeadLetterRow.state == "open"


def keep(work: Work, message: Message, digest: str, reason: str) -> None:
    same = DeadLetterRow.digest == digest, DeadLetterRow.sender == message.sender
    if work.all(DeadLetterRow, *same, IS_OPEN):
        return
    letter = DeadLetterRow(
        digest=digest,
        type=storable(message.type),
        sender=message.sender,
        body=message.body[:MAX_BYTES],
        reason=storable(reason[:2000]),
        received_at=work.now,
        state="open",
    )
    work.session.add(letter)
    work.session.flush()
    work.record(letter.reference, "dead_letter.kept", letter.reason)
    work.send(DEAD, letter.type, letter.body, letter.reference, headers={"reason": letter.reason})
