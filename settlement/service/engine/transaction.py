"""One transaction: state, history, ledger and outgoing messages change together or not at all."""

import hashlib
import json
import logging
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import cached_property
from typing import Any, Generic, TypeVar, cast
from zoneinfo import ZoneInfo

from sqlalchemy import ColumnElement, bindparam, select, tuple_
from sqlalchemy.orm import Session

from settlement.bus.base import EVENTS, member_queue
from settlement.domain.money import Money
from settlement.logs import log
from settlement.service.engine.registry import Registry
from settlement.store import audit, meta
from settlement.store.bulk import insert_rows
from settlement.store.columns import Base
from settlement.store.tables import CaseRow, LedgerRow, OutboxRow, StepRow

Row = TypeVar("Row", bound=Base)
Value = TypeVar("Value")
Cache = dict[Hashable, tuple[object, object]]
WEBHOOK = "webhook"  # an outbox lane beside the queues
_NEVER = "2000-01-01T00:00Z"
_STEPS = select(StepRow).where(tuple_(*StepRow.__mapper__.primary_key).in_(bindparam("keys")))
_OPEN_CASES = select(CaseRow).where(CaseRow.closed_at.is_(None)).order_by(CaseRow.id)


@dataclass(frozen=True)
class Listener(Generic[Value]):
    """How an area hears of what happens in one below it. It acts in the same transaction."""

    event: type[Value]
    react: Callable[["Work", Value], object]


@dataclass(frozen=True)
class House:
    """The little that the engine and the desk need to know of the reference data."""

    zone: Callable[["Work"], ZoneInfo]
    clearing_members: Callable[["Work"], Sequence[str]]
    grace: Callable[["Work"], timedelta]  # for the parties, after the broker was away


class Work:
    def __init__(
        self, session: Session, now: datetime, actor: str, registry: Registry, cache: Cache
    ) -> None:
        self.session = session
        self.now = now
        self.actor = actor
        self.registry = registry
        self.memo: dict[Hashable, Any] = {}  # what need be read only once in a transaction
        self.can_start_over = False  # so that what is `prepared` need not hold up other writers
        self._cache = cache
        self._history: list[dict[str, Any]] = []
        self._recorded: list[dict[str, Any]] = []
        self._appended: defaultdict[type[Base], list[dict[str, Any]]] = defaultdict(list)
        self._steps: dict[tuple[str, date, str, str], datetime] = {}

    @cached_property
    def heard_until(self) -> datetime:
        """Deadlines are judged by this, not by `now`: all that was sent before it has been read."""
        return datetime.fromisoformat(meta.get(self.session, meta.READ_THROUGH) or _NEVER)

    @cached_property
    def open_cases(self) -> dict[tuple[str, str], CaseRow]:
        return {(c.kind, c.subject): c for c in self.session.scalars(_OPEN_CASES)}

    @property
    def zone(self) -> ZoneInfo:
        return self.registry.one(House).zone(self)

    @property
    def today(self) -> date:
        return self.now.astimezone(self.zone).date()

    @property
    def clearing_members(self) -> Sequence[str]:
        return self.registry.one(House).clearing_members(self)

    def when(self, moment: datetime) -> str:
        return f"{moment.astimezone(self.zone):%a %d %b %H:%M %Z}"

    def cached(self, name: Hashable, version: object, build: Callable[[], Value]) -> Value:
        """Kept across transactions. One may roll back, so a version must follow from content."""
        known = self._cache.get(name)
        if known is None or known[0] != version:
            known = self._cache[name] = version, build()
        return cast(Value, known[1])

    def emit(self, event: object) -> None:
        for listener in self.registry.all(Listener):
            if isinstance(event, listener.event):
                listener.react(self, event)

    def all(self, model: type[Row], *conditions: ColumnElement[bool]) -> Sequence[Row]:
        """In key order, so that a re-run does the same."""
        query = select(model).where(*conditions).order_by(*model.__mapper__.primary_key)
        return self.session.scalars(query).all()

    def numbered(self, model: type[Row], prefix: str, reference: str) -> Row | None:
        """The row that an operator names like `case-1`."""
        number = re.fullmatch(prefix + r"-([0-9]{1,15})", reference)
        return self.session.get(model, int(number[1])) if number else None

    def append(self, model: type[Base], **row: Any) -> None:
        """For rows that are only written here. Call `flush` before reading them back."""
        self._appended[model].append(row)

    def record(
        self,
        subject: str,
        event: str,
        reason: str,
        member: str | None = None,
        change: tuple[str, str] = ("", ""),
    ) -> None:
        self._history.append(
            {
                "at": self.now,
                "actor": self.actor,
                "subject": storable(subject),
                "member": member or "",
                "event": event,
                "before": str(change[0]),
                "after": str(change[1]),
                "reason": storable(reason),
            }
        )

    def post(self, reference: str, value_date: date, debit: str, credit: str, money: Money) -> None:
        """A negative amount goes the other way."""
        if money.amount < 0:
            debit, credit = credit, debit
        if money.amount:
            self.append(
                LedgerRow,
                at=self.now,
                value_date=value_date,
                reference=reference,
                debit=debit,
                credit=credit,
                currency=money.currency,
                amount=abs(money.amount),
            )

    def send(
        self,
        queue: str,
        type: str,
        body: bytes,
        reference: str,
        subject: str | None = None,
        headers: Mapping[str, str] | None = None,
        expires_at: datetime | None = None,
    ) -> None:
        """Messages with one subject reach their queue in order.

        One that expires in the outbox stays there, until its sender withdraws it.
        """
        self.append(
            OutboxRow,
            queue=queue,
            type=type,
            reference=reference,
            subject=subject or reference,
            body=body,
            headers=headers,
            created_at=self.now,
            expires_at=expires_at,
            attempts=0,
        )

    def announce(self, event: str, subject: str, queue: str = EVENTS, /, **facts: Any) -> None:
        facts = {"event": event, "subject": subject, "at": self.now, **facts}
        identity = hashlib.sha256(_json(facts)).hexdigest()[:24]
        self.send(queue, event, _json({"id": identity, **facts}), identity, subject)

    def tell(self, member: str, event: str, subject: str, /, **facts: Any) -> None:
        self.announce(event, subject, member_queue(member), member=member, **facts)

    def schedule(self, step: str, run: str, day: date, due: datetime, subject: str = "") -> None:
        """A step that is already waiting keeps the earlier of the two times."""
        key = (run, day, str(step), subject)
        self._steps[key] = min(due, self._steps.get(key, due))

    def flush(self) -> None:
        self._flush_steps()
        self.session.flush()
        for model, rows in self._appended.items():
            insert_rows(self.session, model, rows)
        if self._history:
            audit.append(self.session, self._history)
        self._recorded += self._history
        self._appended.clear()
        self._history.clear()

    def log(self) -> None:
        """After the commit, so that the log never tells of what was rolled back."""
        for entry in self._recorded if log.isEnabledFor(logging.INFO) else ():
            facts = {name: entry[name] for name in ("at", "actor", "member", "reason")}
            log.info(entry["event"], reference=entry["subject"], **facts)

    def _flush_steps(self) -> None:
        if not self._steps:
            return
        rows = self.session.scalars(_STEPS, {"keys": list(self._steps)})
        known = {(row.run, row.day, row.name, row.subject): row for row in rows}
        for key, due in self._steps.items():
            if (step := known.get(key)) is None:
                run, day, name, subject = key
                self.session.add(StepRow(run=run, day=day, name=name, subject=subject, due_at=due))
            elif step.done_at is not None or due < step.due_at:
                step.due_at, step.done_at = due, None
        self._steps.clear()


def storable(text: str) -> str:
    """PostgreSQL takes no NUL, and neither database a lone surrogate."""
    return text.replace("\0", "\ufffd").encode(errors="replace").decode()


def _json(facts: Mapping[str, Any]) -> bytes:
    return json.dumps(facts, default=_plain).encode()


def _plain(value: Money | Decimal | date) -> Any:
    if isinstance(value, Money):
        return {"currency": value.currency, "amount": value.plain}
    return f"{value:f}" if isinstance(value, Decimal) else value.isoformat()
