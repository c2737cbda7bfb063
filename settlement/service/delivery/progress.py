"""How far an expiry's instructions have come."""

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from settlement.domain.fx.lifecycle import State
from settlement.store.tables import InstructionRow


def states_by_member(session: Session, month: str, only: str = "") -> dict[str, dict[State, int]]:
    key = InstructionRow.member, InstructionRow.state
    query = select(*key, func.count()).where(InstructionRow.month == month).group_by(*key)
    query = query.where(InstructionRow.member == only) if only else query
    found: dict[str, dict[State, int]] = {}
    for member, state, number in session.execute(query.order_by(*key)):
        found.setdefault(member, {})[state] = number
    return found
