"""Deadlines are rows. This finds the next one and runs it."""

from collections.abc import Callable
from datetime import timedelta

from sqlalchemy import Select, case, func, select
from sqlalchemy.orm import Session

from settlement.service.delivery import cls_watch, expiry_run, limits, matching, reporting
from settlement.service.delivery.follow_up import follow_up
from settlement.service.delivery.step_names import Step
from settlement.service.desk.case_kinds import Kind
from settlement.service.desk.cases import open_case, resolve
from settlement.service.engine.transaction import Work
from settlement.service.payments import reconciliation
from settlement.store.tables import StepRow

_RUN: dict[str, Callable[[Work, StepRow], object]] = {
    Step.LIMITS: lambda work, step: limits.run(work, step.month, step.day),
    Step.EXPIRY_RUN: lambda work, step: expiry_run.run(work, step.month),
    Step.CHASE: lambda work, step: matching.chase_all(work, step.month, step.day),
    Step.MATCHING_DEADLINE: lambda work, step: matching.deadline(work, step.month, step.day),
    Step.CHECK_CLS: lambda work, step: cls_watch.check(work, step.month, step.day),
    Step.FOLLOW_UP: lambda work, step: follow_up(work, step.month, step.subject),
    Step.END_OF_DAY: lambda work, step: reconciliation.end_of_day(work, step.month, step.day),
    Step.STATUS_REPORT: lambda work, step: reporting.status_report(work, step.month, step.day),
}
_RANK = case({step.value: rank for rank, step in enumerate(Step)}, value=StepRow.name)
PENDING: Select[StepRow] = (
    select(StepRow)
    .where(StepRow.done_at.is_(None))
    .order_by(StepRow.due_at, _RANK, StepRow.month, StepRow.day, StepRow.subject)
)
_NEXT = PENDING.limit(1)
NEXT_DUE = select(func.min(StepRow.due_at)).where(StepRow.done_at.is_(None))


def next_step(session: Session) -> StepRow | None:
    return session.scalar(_NEXT)


def label(step: StepRow) -> str:
    return "/".join(filter(None, (step.name, str(step.day), step.subject)))


def run(work: Work, step: StepRow) -> None:
    step.done_at = work.now  # first, so that the step can set itself again
    _RUN[step.name](work, step)
    if step.failures:
        step.failures = 0
        resolve(work, Kind.step_failed, label(step), "the step has run")


def postpone(work: Work, step: StepRow, error: Exception) -> None:
    """One member's broken step must not hold up everybody's deadlines."""
    step.due_at = work.now + timedelta(minutes=min(2**step.failures, 60))
    step.failures += 1
    member = step.subject if step.name == Step.FOLLOW_UP else None
    reason = f"{label(step)} failed and changed nothing: {error!r:.500}"
    open_case(work, Kind.step_failed, label(step), reason, month=step.month, member=member)
