"""The network's ACK or NAK of an MT300 or MT304."""

from settlement import swift
from settlement.bus.base import PROVIDER, member_queue
from settlement.domain.fx.lifecycle import IN_CLS
from settlement.service.delivery.case_kinds import Kind
from settlement.service.delivery.fin_messages import name_of
from settlement.service.delivery.statuses import open_instruction_case
from settlement.service.engine.decoding import Unreadable
from settlement.service.engine.transaction import Work
from settlement.store.tables import InstructionRow
from settlement.swift.acks import Ack, read_ack


def read(body: bytes) -> Ack:
    messages = swift.parse(body)
    if (ack := read_ack(messages)) is None:
        raise Unreadable(
            f"an MT{messages[0].type} is not expected here: of FIN, only ACK, NAK, MT900 and MT910"
        )
    if any(other.type in ("ACK", "NAK") for other in messages[1:]):
        raise Unreadable("several answers in one message: send each on its own")
    return ack


def senders(work: Work, ack: Ack) -> tuple[str, ...]:
    name = name_of(ack.reference)
    if name and (row := work.session.get(InstructionRow, name.instruction)):
        return (PROVIDER,) if name.type == "MT304" else (PROVIDER, member_queue(row.member))
    answer = "an ACK" if ack.accepted else f"a NAK ({ack.reason or 'no reason'})"
    raise Unreadable(f"{answer} of {ack.reference or 'no reference'}: not one of ours")


def on_ack(work: Work, ack: Ack) -> str:
    """Neither says anything about CLS, so the instruction's state stays as it is."""
    name = name_of(ack.reference)
    row = work.session.get_one(InstructionRow, name and name.instruction)
    if ack.accepted:
        work.record(row.reference, "ACK", f"the network accepted {ack.reference}", row.member)
        return row.reference
    reason = f"the network refused {ack.reference}: {ack.reason or 'no reason given'}"
    work.record(row.reference, "NAK", reason, row.member)
    open_instruction_case(work, Kind.nak, row, reason)
    if row.state in IN_CLS and work.actor == PROVIDER:  # a member cannot waive its own penalty
        row.at_fault = "ccp"
    return row.reference
