"""Silence that we caused proves nothing: after the broker was away, the parties get more time."""

from datetime import datetime

from settlement.service.engine.transaction import House, Work
from settlement.store import meta


def note_start(work: Work) -> None:
    """For the process that takes over, if this one does not live to see the end."""
    meta.put(work.session, meta.BROKER_AWAY, "yes")


def note_end(work: Work) -> None:
    until = work.now + work.registry.one(House).grace(work)
    if work.now >= grace_until(work):
        reason = f"the broker is back; nobody is judged late before {work.when(until)}"
        work.record("broker", "broker.back", reason)
    meta.put(work.session, meta.BROKER_AWAY, "")
    meta.put(work.session, meta.GRACE_UNTIL, until.isoformat())
    work.memo.pop(meta.GRACE_UNTIL, None)


def grace_until(work: Work) -> datetime:
    if meta.GRACE_UNTIL not in work.memo:
        written = meta.get(work.session, meta.GRACE_UNTIL) or "2000-01-01T00:00Z"
        work.memo[meta.GRACE_UNTIL] = datetime.fromisoformat(written)
    until: datetime = work.memo[meta.GRACE_UNTIL]
    return until


def with_grace(work: Work, due: datetime) -> datetime:
    """From when somebody may be judged to have missed that time."""
    return max(due, grace_until(work))
