"""Sending, amending and cancelling an instruction's MT300 and MT304."""

import re
from typing import Literal, NamedTuple

from settlement.bus.base import PROVIDER, member_queue
from settlement.domain.fx.references import CANCELLATION, message_reference
from settlement.service.delivery.expiry_terms import terms_of
from settlement.service.engine.resending import resend
from settlement.service.engine.transaction import Work
from settlement.store.tables import InstructionRow
from settlement.swift.deals import advice, confirmation, write_deal

FinType = Literal["MT300", "MT304"]
_REFERENCE = re.compile(r"(FX[0-9]{10,11})(?:([CP])([0-9]{2}))?")


class MessageName(NamedTuple):
    instruction: str
    type: FinType
    version: int


def name_of(reference: str) -> MessageName | None:
    """None if it is not one of our references."""
    if not (match := _REFERENCE.fullmatch(reference)):
        return None
    return MessageName(match[1], "MT304" if match[2] == "P" else "MT300", int(match[3] or 1))


def version_of(row: InstructionRow, type: FinType) -> int:
    return row.mt300_version if type == "MT300" else row.mt304_version


def send_next(work: Work, row: InstructionRow, type: FinType) -> str:
    """The first is a NEWT, and every later one an AMND."""
    return _send(work, row, type, version_of(row, type) + 1)


def confirm_anew(work: Work, row: InstructionRow) -> str:
    """A NEWT under the next reference, for a receiver that never had the earlier MT300."""
    return _send(work, row, "MT300", row.mt300_version + 1, anew=True)


def cancel(work: Work, row: InstructionRow, type: FinType) -> None:
    if version_of(row, type) == CANCELLATION:
        resend(work, [row.reference], type)
    else:
        _send(work, row, type, CANCELLATION)


def _send(work: Work, row: InstructionRow, type: FinType, version: int, anew: bool = False) -> str:
    terms, previous = terms_of(work, row.month), 0 if anew else version_of(row, type)
    member = row.counterparty(terms.members[row.member])
    reference = message_reference(row.reference, type, version)
    related = message_reference(row.reference, type, previous) if previous else None
    operation = "CANC" if version == CANCELLATION else "AMND" if previous else "NEWT"
    if type == "MT300":
        build, queue, row.mt300_version = confirmation, member_queue(row.member), version
    else:
        build, queue, row.mt304_version = advice, PROVIDER, version
    deal = build(row.instruction, member, terms.settings, reference, operation, related)
    work.send(queue, type, write_deal(deal).encode(), reference, row.reference)
    return reference
