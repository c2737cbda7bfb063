"""Sending, amending and cancelling an instruction's MT300 and MT304."""

import re
from typing import Literal, NamedTuple

from settlement.bus.base import PROVIDER, member_queue
from settlement.domain.fx.instruction import Instruction
from settlement.domain.fx.references import CANCELLATION, message_reference
from settlement.domain.members import Member
from settlement.service.delivery.expiry_terms import Terms, terms_of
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


def send_first(work: Work, terms: Terms, instruction: Instruction) -> None:
    member = terms.members[instruction.clearing_member]
    _write(work, terms, instruction, member, "MT300", version=1, previous=0)
    _write(work, terms, instruction, member, "MT304", version=1, previous=0)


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
    if type == "MT300":
        row.mt300_version = version
    else:
        row.mt304_version = version
    return _write(work, terms, row.instruction, member, type, version, previous)


def _write(
    work: Work,
    terms: Terms,
    instruction: Instruction,
    member: Member,
    type: FinType,
    version: int,
    previous: int,
) -> str:
    reference = message_reference(instruction.reference, type, version)
    related = message_reference(instruction.reference, type, previous) if previous else None
    operation = "CANC" if version == CANCELLATION else "AMND" if previous else "NEWT"
    if type == "MT300":
        build, queue = confirmation, member_queue(instruction.clearing_member)
    else:
        build, queue = advice, PROVIDER
    deal = build(instruction, member, terms.settings, reference, operation, related)
    work.send(queue, type, write_deal(deal).encode(), reference, instruction.reference)
    return reference
