"""Moving an instruction through its lifecycle."""

from settlement.domain.fx.lifecycle import TRANSITIONS, Event
from settlement.service.delivery.schedule import Step, plan_follow_up
from settlement.service.engine.transaction import Work
from settlement.store.tables import InstructionRow


def move(work: Work, row: InstructionRow, event: Event, reason: str) -> None:
    """The caller knows that the event fits."""
    before, row.state, row.changed_at = row.state, TRANSITIONS[row.state][event], work.now
    work.record(row.reference, event.value, reason, row.member, (before, row.state))
    look_again(work, row)


def look_again(work: Work, row: InstructionRow) -> None:
    plan_follow_up(work, row.month, row.member)
    work.schedule(Step.CHECK_CLS, row.month, row.value_date, work.now)
