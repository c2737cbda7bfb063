"""Declaring a default. What follows depends on how far the member's expiry has come."""

from datetime import datetime

from settlement.clock import ClockError, moment_of
from settlement.domain.calendar import FIRST_YEAR
from settlement.domain.fx.lifecycle import NOT_MATCHED, OPEN
from settlement.domain.money import net_by_currency
from settlement.service.delivery import matching
from settlement.service.desk import holds
from settlement.service.desk.actions import Details, Refused, check_clears
from settlement.service.desk.cases import open_case
from settlement.service.engine.transaction import Work
from settlement.service.payments.case_kinds import Kind
from settlement.store.tables import InstructionRow


def declare(work: Work, member: str, details: Details) -> str:
    check_clears(work, member)
    if holds.in_default(work, member):
        raise Refused(f"{member} is already in default")
    try:
        at = moment_of(details.get("at") or details["asked_at"], work.zone)
    except ClockError as error:
        raise Refused(str(error)) from None
    if at.year < FIRST_YEAR:
        raise Refused(f"{at.year} is before the calendar begins")
    if at > work.now:
        raise Refused(
            f"{at:%Y-%m-%d %H:%M} is still to come: a default is declared once it has happened"
        )
    _declare(work, member, at)
    return f"declare {member} in default as of {work.when(at)}; this cannot be undone"


def _declare(work: Work, member: str, at: datetime) -> None:
    """Before the expiry run there is nothing to undo: the run closes its positions out."""
    row = holds.standing_of(work, member)
    row.defaulted_at = at
    work.session.add(row)
    work.emit(holds.PaymentsStopped(member))
    reason = f"{member} is in default as of {work.when(at)}; no credit or margin goes to it"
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
    work.emit(holds.Woken(member))
