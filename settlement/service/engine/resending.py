"""Sending a message again. It keeps its reference, so the receiver knows it for a repeat."""

from collections import defaultdict
from collections.abc import Sequence

from settlement.service.engine.transaction import Work
from settlement.store.tables import OutboxRow
from settlement.swift.acks import as_possible_duplicate

_AT_ONCE = 1000


def marked_as_repeat(type: str, body: bytes) -> bytes:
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
                body = marked_as_repeat(type, message.body)
                work.send(message.queue, type, body, message.reference, message.subject)
                sent += 1
    return sent
