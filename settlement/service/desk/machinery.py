"""Putting the engine's troubles in front of an operator."""

from settlement.service.desk import holds
from settlement.service.desk.case_kinds import Kind
from settlement.service.desk.cases import open_case, resolve
from settlement.service.engine.flooding import MOST_AN_HOUR, Flooding
from settlement.service.engine.recovery import QueuesLost, Restored
from settlement.service.engine.steps import StepFailed, StepRecovered
from settlement.service.engine.transaction import Work


def on_step_failed(work: Work, step: StepFailed) -> None:
    open_case(work, Kind.step_failed, step.label, step.reason, run=step.run, member=step.member)


def on_step_recovered(work: Work, step: StepRecovered) -> None:
    resolve(work, Kind.step_failed, step.label, "the step has run")


def on_queues_lost(work: Work, lost: QueuesLost) -> None:
    open_case(work, Kind.queue_lost, f"queues/{work.now:%Y-%m-%dT%H:%M}", lost.reason)


def on_flooding(work: Work, flood: Flooding) -> None:
    sender = flood.sender or "unnamed"
    reason = (
        f"{sender} has sent more than {MOST_AN_HOUR} messages in an hour that cannot be acted on; "
        "further ones of that kind are dropped"
    )
    open_case(work, Kind.flooding, sender, reason)


def on_restored(work: Work, restored: Restored) -> None:
    holds.hold(work, holds.EVERYBODY, "the database was restored from a backup")
