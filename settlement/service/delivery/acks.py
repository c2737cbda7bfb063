"""The network's ACK or NAK of an MT300 or MT304."""

from settlement.bus.base import PROVIDER
from settlement.domain.fx.lifecycle import IN_CLS
from settlement.service.delivery.fin_messages import name_of
from settlement.service.delivery.statuses import open_instruction_case
from settlement.service.desk.case_kinds import Kind
from settlement.service.engine.transaction import Work
from settlement.store.tables import InstructionRow
from settlement.swift.acks import Ack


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
