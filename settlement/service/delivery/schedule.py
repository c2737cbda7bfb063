"""The steps of an expiry, and asking for a member to be followed up."""

from datetime import datetime
from enum import StrEnum

from sqlalchemy import select, true, union

from settlement.domain.fx.lifecycle import State
from settlement.service.delivery.expiry_terms import expiry_of
from settlement.service.desk.holds import EVERYBODY, Woken
from settlement.service.engine.transaction import Work
from settlement.store.tables import BatchRow, InstructionRow, MarginRow


class Step(StrEnum):
    LIMITS = "limits"
    EXPIRY_RUN = "expiry_run"
    CHASE = "chase"
    MATCHING_DEADLINE = "matching_deadline"
    # These two are set again whenever news arrives, and set their own next time.
    CHECK_CLS = "check_cls"
    FOLLOW_UP = "follow_up"
    END_OF_DAY = "end_of_day"
    STATUS_REPORT = "status_report"


def plan_follow_up(work: Work, month: str, member: str, due: datetime | None = None) -> None:
    """Money moves only in a follow-up, so only after everything waiting has been read."""
    work.schedule(Step.FOLLOW_UP, month, expiry_of(work, month).trade_date, due or work.now, member)


def on_woken(work: Work, woken: Woken) -> None:
    """Follow up every expiry in which the member has margin held or anything outside CLS."""
    member = woken.member
    unfinished = (
        (MarginRow, MarginRow.released_at.is_(None)),
        (BatchRow, ~BatchRow.billed),
        (InstructionRow, InstructionRow.state == State.LEFT_CLS),
    )
    each = (
        select(table.month, table.member).where(
            condition, table.member == member if member != EVERYBODY else true()
        )
        for table, condition in unfinished
    )
    for month, owner in work.session.execute(union(*each)):
        plan_follow_up(work, month, owner)
