"""The steps of an expiry, and asking for a member to be followed up."""

from datetime import date, datetime, time, timedelta
from enum import StrEnum

from sqlalchemy import delete, select, union

from settlement.domain.fx.lifecycle import State
from settlement.service.delivery.expiry_terms import expiry_of, terms_of
from settlement.service.desk.holds import Woken, concerning
from settlement.service.engine.transaction import Work
from settlement.store.tables import InstructionRow, MarginRow, StepRow


class Step(StrEnum):
    BOOK_DUE = "book_due"
    LIMITS = "limits"
    CHECK_INPUTS = "check_inputs"
    EXPIRY_RUN = "expiry_run"
    INSTRUCT = "instruct"  # the later pieces of a large run
    CHASE = "chase"
    MATCHING_DEADLINE = "matching_deadline"
    # These two are set again whenever news arrives, and set their own next time.
    CHECK_CLS = "check_cls"
    FOLLOW_UP = "follow_up"
    REPEAT = "repeat"  # the later pieces of what is sent again after a loss
    CHECK_DEAL = "check_deal"
    STATUS_REPORT = "status_report"


def plan_until_the_run(work: Work, month: str) -> None:
    """Anew, since settings or closing days may have moved the times."""
    expiry, terms = expiry_of(work, month), terms_of(work, month)
    calendar, day = terms.calendar, terms.trade_date
    expiry.trade_date = day
    work.flush()
    # A limit test that is already due stays due, and a step that has failed keeps its case.
    movable = (StepRow.due_at > work.now) | (StepRow.name != Step.LIMITS)
    pending = StepRow.done_at.is_(None), StepRow.failures == 0
    work.session.execute(delete(StepRow).where(StepRow.run == month, *pending, movable))
    work.schedule(Step.EXPIRY_RUN, month, day, calendar.expiry_run(month))
    if expiry.cleared_on:
        return  # each day's clearing checks its own inputs, and its limit test follows it
    work.schedule(Step.CHECK_INPUTS, month, day, calendar.inputs_due(month))
    night = calendar.times.nightly_run
    while calendar.front_month(day) == month and calendar.at(day, night) >= work.now:
        if calendar.is_open(day):
            plan_limit_test(work, month, day, night)
        day -= timedelta(days=1)


def plan_limit_test(work: Work, month: str, day: date, at: time) -> None:
    """Unless that day has had its test."""
    step = work.session.get(StepRow, (month, day, Step.LIMITS.value, ""))
    if not (step and step.done_at):
        work.schedule(Step.LIMITS, month, day, terms_of(work, month).calendar.at(day, at))


def plan_follow_up(work: Work, month: str, member: str, due: datetime | None = None) -> None:
    work.schedule(Step.FOLLOW_UP, month, expiry_of(work, month).trade_date, due or work.now, member)


def on_woken(work: Work, woken: Woken) -> None:
    """Follow up every expiry in which the member has margin held, or something to be netted."""
    unfinished = (
        (MarginRow, MarginRow.released_at.is_(None)),
        (InstructionRow, InstructionRow.state == State.LEFT_CLS),
    )
    each = (
        select(table.month, table.member).where(condition, concerning(woken.member, table.member))
        for table, condition in unfinished
    )
    for month, owner in work.session.execute(union(*each)):
        plan_follow_up(work, month, owner)
