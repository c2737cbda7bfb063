"""Deadlines are rows. This finds the next one and runs it."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from enum import IntEnum, auto
from functools import cache

from sqlalchemy import Select, case, func, select

from settlement.service.engine.outages import grace_until
from settlement.service.engine.registry import Registry
from settlement.service.engine.transaction import Work
from settlement.store.tables import StepRow

NEXT_DUE = select(func.min(StepRow.due_at)).where(StepRow.done_at.is_(None))


class Phase(IntEnum):
    """Steps that fall due together run by phase, and within one as they were registered."""

    DEADLINE = auto()
    FOLLOW_UP = auto()
    CLOSE = auto()


@dataclass(frozen=True)
class StepKind:
    name: str
    title: str
    phase: Phase
    run: Callable[[Work, StepRow], object]
    for_member: bool = False  # its subject is a clearing member
    judges: bool = False  # it finds somebody late, so it waits after an outage


@dataclass(frozen=True)
class StepFailed:
    label: str
    run: str
    member: str | None
    reason: str


@dataclass(frozen=True)
class StepRecovered:
    label: str


@cache
def kinds(registry: Registry) -> dict[str, StepKind]:
    in_order = sorted(registry.all(StepKind), key=lambda kind: kind.phase)
    return {str(kind.name): kind for kind in in_order}


@cache
def pending(registry: Registry) -> Select[StepRow]:
    rank = case({name: place for place, name in enumerate(kinds(registry))}, value=StepRow.name)
    order = StepRow.due_at, rank, StepRow.run, StepRow.day, StepRow.subject
    return select(StepRow).where(StepRow.done_at.is_(None)).order_by(*order)


@cache
def _first(registry: Registry) -> Select[StepRow]:
    return pending(registry).limit(1)


def next_step(work: Work) -> StepRow | None:
    return work.session.scalar(_first(work.registry))


def label(step: StepRow) -> str:
    return "/".join(filter(None, (step.name, str(step.day), step.subject)))


def run(work: Work, step: StepRow) -> None:
    if kinds(work.registry)[step.name].judges and (until := grace_until(work)) > work.heard_until:
        step.due_at = until
        return
    step.done_at = work.now  # first, so that the step can set itself again
    kinds(work.registry)[step.name].run(work, step)
    if step.failures:
        step.failures = 0
        work.emit(StepRecovered(label(step)))


def postpone(work: Work, step: StepRow, error: Exception) -> None:
    """One member's broken step must not hold up everybody's deadlines."""
    step.due_at = work.now + timedelta(minutes=min(2**step.failures, 60))
    step.failures += 1
    kind = kinds(work.registry).get(step.name)
    member = step.subject if kind and kind.for_member else None
    reason = f"{label(step)} failed and changed nothing: {error!r:.500}"
    work.emit(StepFailed(label(step), step.run, member, reason))
