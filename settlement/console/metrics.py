"""/metrics. It reads the database at each scrape, so every process gives the same figures."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import Metric, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector
from sqlalchemy import func, select

from settlement.console.access.logins import recent_failures
from settlement.console.views.base import how_many
from settlement.console.views.queues import Machinery, machinery
from settlement.console.visits import Viewing
from settlement.domain.fx.lifecycle import NOT_MATCHED
from settlement.service.areas import CASE_KINDS
from settlement.service.delivery.schedule import Step
from settlement.service.engine.transaction import Work
from settlement.store.tables import CaseRow, InstructionRow, RequestRow, StepRow

router = APIRouter(tags=["probes"])


@dataclass(frozen=True)
class _Scrape(Collector):
    metrics: list[Metric]

    def collect(self) -> Iterable[Metric]:
        return self.metrics


@router.get("/metrics", response_class=PlainTextResponse)
def metrics(visit: Viewing) -> Response:
    """In the Prometheus text format."""
    service = visit.site.service
    with service.look() as work:
        seen = machinery(work, visit.site.broker.reading, service.bus.prefix)
        found = [*_settlement(work), *_people(work), *_queues(seen), *_workers(work, seen)]
    return Response(generate_latest(_Scrape(found)), media_type="text/plain; version=0.0.4")


def _gauge(name: str, help: str, value: float) -> Metric:
    return GaugeMetricFamily(f"fxsettle_{name}", help, value)


def _gauges(name: str, help: str, labels: str, values: Mapping[Any, float]) -> Metric:
    family = GaugeMetricFamily(f"fxsettle_{name}", help, labels=labels.split())
    for key, value in values.items():
        family.add_metric([str(label) for label in key], value)
    return family


def _settlement(work: Work) -> Iterator[Metric]:
    key = InstructionRow.value_date, InstructionRow.state
    rows = work.session.execute(select(*key, func.count()).group_by(*key))
    counts = Counter({(day, state): number for day, state, number in rows})
    yield _gauges("instructions", "Instructions.", "value_date state", counts)
    ahead = work.all(StepRow, StepRow.name == Step.MATCHING_DEADLINE, StepRow.done_at.is_(None))
    yield _gauges(
        "instructions_not_matched",
        "Instructions that still have to match, until the matching deadline.",
        "value_date",
        {(step.day,): sum(counts[step.day, state] for state in NOT_MATCHED) for step in ahead},
    )
    yield _gauges(
        "matching_deadline_seconds",
        "Time left until the matching deadline.",
        "value_date",
        {(step.day,): (step.due_at - work.now).total_seconds() for step in ahead},
    )


def _people(work: Work) -> Iterator[Metric]:
    key, is_open = (CaseRow.kind, CaseRow.urgent), CaseRow.closed_at.is_(None)
    counts = {(kind, urgent): 0 for kind in CASE_KINDS for urgent in ("false", "true")}
    query = select(*key, func.count()).where(is_open).group_by(*key)
    for kind, urgent, number in work.session.execute(query):
        counts[kind, str(urgent).lower()] = number
    yield _gauges("cases_open", "Open cases.", "kind urgent", counts)
    late = how_many(
        work.session, CaseRow, is_open, CaseRow.deadline < work.now, CaseRow.owner.is_(None)
    )
    yield _gauge("cases_neglected", "Open cases past their deadline, with no owner.", late)
    pending = work.all(RequestRow, RequestRow.state == "pending")
    waited = max(((work.now - each.requested_at).total_seconds() for each in pending), default=0)
    yield _gauge("requests_pending", "Requests that wait for a second operator.", len(pending))
    yield _gauge("requests_oldest_seconds", "How long the oldest has waited.", waited)
    failures = recent_failures(work.session)
    yield _gauge("login_failures", "Wrong passwords in the last five minutes.", failures)


def _queues(seen: Machinery) -> Iterator[Metric]:
    yield _gauge("broker_up", "Whether the broker answers this process.", seen.broker.state == "up")
    there = [queue for queue in seen.queues if queue.messages is not None]
    yield _gauges(
        "queue_messages", "Messages waiting.", "queue", {(q.name,): q.messages or 0 for q in there}
    )
    yield _gauges("queue_consumers", "Consumers.", "queue", {(q.name,): q.consumers for q in there})
    yield _gauge("queues_missing", "Queues that should exist.", len(seen.queues) - len(there))
    yield _gauge("outbox_messages", "Messages not confirmed yet.", seen.outbox.waiting)
    yield _gauge("outbox_oldest_seconds", "The age of the oldest.", seen.outbox.oldest_seconds or 0)
    yield _gauge("dead_letters", "Dead letters neither replayed nor discarded.", seen.dead_letters)


def _workers(work: Work, seen: Machinery) -> Iterator[Metric]:
    states = Counter[str](worker.state for worker in seen.workers)
    counts = {(state,): states[state] for state in ("well", "trouble", "silent")}
    yield _gauges("workers", "Workers, by their last heartbeat.", "state", counts)
    late = (work.now - seen.next_steps[0].due_at).total_seconds() if seen.next_steps else 0
    yield _gauge("step_overdue_seconds", "How long the next step has been due.", max(late, 0))
