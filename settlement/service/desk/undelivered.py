"""Messages that do not get out: a queue that refuses them, and one that is refused for good."""

from sqlalchemy import select

from settlement.service.desk.actions import Details, Refused
from settlement.service.desk.case_kinds import Kind
from settlement.service.desk.cases import kind_of, open_case, resolve
from settlement.service.engine.lanes import MEMBERS, MONEY
from settlement.service.engine.refusals import MessageParked, QueueRefusing
from settlement.service.engine.resending import WITHDRAWN
from settlement.service.engine.transaction import Work
from settlement.store.tables import CaseRow, OutboxRow


def on_queue_refusing(work: Work, refusing: QueueRefusing) -> None:
    queue = refusing.queue
    reason = f"{queue} takes no messages, and they wait in the outbox ({refusing.reason})"
    open_case(work, Kind.queue_refusing, queue, reason, member=_member(queue))


def on_parked(work: Work, parked: MessageParked) -> None:
    message = parked.message
    open_case(
        work,
        Kind.message_parked,
        f"message-{message.id}",
        f"{_named(message)} is parked: {message.parked}",
        member=_member(message.queue),
        # A page about a refused page would be refused in its turn, without end.
        urgent=f'"kind": "{Kind.message_parked.name}"'.encode() not in message.body,
    )


def _member(queue: str) -> str | None:
    return queue.removeprefix(MEMBERS) if queue.startswith(MEMBERS) else None


def _named(message: OutboxRow) -> str:
    return f"{message.type} {message.reference} for {message.queue}"


def moved(work: Work) -> list[CaseRow]:
    """The open cases whose messages no longer wait."""
    kinds = Kind.queue_refusing.name, Kind.message_parked.name
    cases = (case for case in work.open_cases.values() if case.kind in kinds)
    return [case for case in cases if not _is_waiting(work, case)]


def _is_waiting(work: Work, case: CaseRow) -> bool:
    if case.kind == Kind.message_parked.name:
        return bool(_find_parked(work, case.subject))
    waiting = (
        OutboxRow.queue == case.subject,
        OutboxRow.sent_at.is_(None),
        OutboxRow.parked.is_(None),
    )
    return bool(work.session.scalar(select(OutboxRow.id).where(*waiting).limit(1)))


def review(work: Work, event: object = None) -> None:
    for case in moved(work):
        resolve(work, kind_of(work, case), case.subject, "nothing waits any more")


def _find_parked(work: Work, reference: str) -> OutboxRow | None:
    message = work.numbered(OutboxRow, "message", reference)
    return message if message and message.parked and not message.sent_at else None


def _unpark(work: Work, reference: str, how: str) -> OutboxRow:
    if not (message := _find_parked(work, reference)):
        raise Refused(f"{reference!r} is no parked message: they are named like message-1")
    message.parked = None
    resolve(work, Kind.message_parked, reference, how)
    return message


def retry(work: Work, reference: str, details: Details) -> str:
    return f"try again to send {_named(_unpark(work, reference, 'it is tried again'))}"


def drop(work: Work, reference: str, details: Details) -> str:
    message = _unpark(work, reference, "it is dropped")
    if message.queue in MONEY or message.type == "MT300":
        raise Refused(
            f"a deadline runs from {_named(message)}, so it is not dropped: "
            "retry it, or record what was done by hand"
        )
    done = f"never send {_named(message)}; it stays on file"
    message.queue, message.sent_at = WITHDRAWN, work.now
    return done
