"""Declaring a default. What follows depends on how far the member's expiry has come."""

from datetime import datetime

from settlement.domain.fx.lifecycle import NOT_MATCHED, OPEN
from settlement.domain.money import net_by_currency
from settlement.service.delivery import matching
from settlement.service.desk import holds
from settlement.service.desk.case_kinds import Kind
from settlement.service.desk.cases import open_case
from settlement.service.engine.transaction import Work
from settlement.store.tables import InstructionRow


def declare(work: Work, member: str, at: datetime, when: str) -> None:
    """Before the expiry run there is nothing to undo: the run closes its positions out."""
    row = holds.standing_of(work, member)
    row.defaulted_at = at
    work.session.add(row)
    holds.withdraw_credits(work, member)
    reason = f"{member} is in default as of {when}; no credit or margin goes to it"
    work.record(member, "default.declared", reason, member)
    work.announce("default.declared", member, member=member, defaulted_at=at)
    pending = work.all(
        InstructionRow, InstructionRow.member == member, InstructionRow.state.in_(OPEN)
    )
    owed = net_by_currency(instruction.pay for instruction in pending)
    open_case(work, Kind.default, member, reason, member=member, amounts=owed)
    for instruction in pending:
        if instruction.state in NOT_MATCHED:
            matching.rescind(work, instruction, "unmatched when the member defaulted")
    holds.wake(work, member)
