"""What every page says at its top: the time, what waits, and whether to trust the rest."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from settlement.clock import real_time
from settlement.console.site import Site
from settlement.console.views.base import how_many
from settlement.console.views.clearing.days import clears
from settlement.console.views.queues import workers
from settlement.service.engine import steps
from settlement.service.engine.transaction import Work
from settlement.store.tables import CaseRow, RequestRow

_LATE = timedelta(minutes=1)


@dataclass(frozen=True)
class Pulse:
    now: datetime
    zone: ZoneInfo
    rehearsal: bool
    clears: bool
    cases: int
    urgent: int
    pending: Sequence[RequestRow]
    alarms: list[str]


def pulse(site: Site, work: Work) -> Pulse:
    is_open = CaseRow.closed_at.is_(None)
    return Pulse(
        now=work.now,
        zone=work.zone,
        rehearsal=site.service.clock is not real_time,
        clears=clears(work),
        cases=how_many(work.session, CaseRow, is_open),
        urgent=how_many(work.session, CaseRow, is_open, CaseRow.urgent.is_(True)),
        pending=work.all(RequestRow, RequestRow.state == "pending"),
        alarms=[] if site.demo else list(_alarms(site, work)),
    )


def _alarms(site: Site, work: Work) -> Iterator[str]:
    states = {worker.state for worker in workers(work.session)}
    broker_is_down = site.broker.reading.state == "down"
    if broker_is_down:
        yield "The broker is down: nothing is sent or received, so these figures may be stale."
    if not states - {"silent"}:
        yield "No worker is alive: deadlines are not being kept, and these figures may be stale."
    elif "trouble" in states and not broker_is_down:
        yield "A worker is in trouble, so these figures may be stale."
    if (step := steps.next_step(work)) and step.due_at + _LATE < work.now:
        since = work.when(step.due_at)
        yield f"The service is behind: a step has been due since {since}."
