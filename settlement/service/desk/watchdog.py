"""Noticing work that does not move, whatever the cause and whichever worker holds it up."""

import time

from settlement.service.desk import undelivered
from settlement.service.desk.case_kinds import Kind
from settlement.service.desk.cases import open_case, resolve
from settlement.service.engine import steps
from settlement.service.engine.core import Engine
from settlement.service.engine.outbox import first_in_each_lane
from settlement.service.engine.transaction import WEBHOOK, Work
from settlement.store.tables import CaseRow

PATIENCE = 30  # real seconds
_OVERDUE = CaseRow.kind == Kind.overdue.name, CaseRow.closed_at.is_(None)


class Watchdog:
    def __init__(self, service: Engine) -> None:
        self._service = service
        self._first_seen: dict[str, float] = {}

    def check(self) -> list[str]:
        """Opens and closes the cases, and returns their reasons. It writes only for a change."""
        with self._service.look() as work:
            waiting, told, moved = _first_in_line(work), _told(work), undelivered.moved(work)
        if moved:
            with self._service.begin() as work:
                undelivered.review(work)
        now = time.monotonic()
        self._first_seen = {what: self._first_seen.get(what, now) for what in waiting.values()}
        known = {what for what, since in self._first_seen.items() if now - since > PATIENCE}
        known.update(told.values())
        if told != {line: what for line, what in waiting.items() if what in known}:
            with self._service.begin() as work:
                told = _update_cases(work, known)
        return sorted(told.values())


def _first_in_line(work: Work) -> dict[str, str]:
    waiting = {}
    if (step := steps.next_step(work)) and step.due_at <= work.now:
        since = work.when(step.due_at)
        waiting["steps"] = f"{steps.label(step)} has been waiting since {since}"
    # A queue that refuses has a case of its own, and must not hide one that is stuck behind it.
    for message in first_in_each_lane(work.session):
        what = f"message {message.id}, {message.type} {message.reference}"
        if message.queue == WEBHOOK:
            waiting[WEBHOOK] = f"no worker gets {what} to the webhook, so nobody is paged"
        elif (Kind.queue_refusing.name, message.queue) not in work.open_cases:
            waiting.setdefault("outbox", f"the outbox does not get past {what} for {message.queue}")
    return waiting


def _told(work: Work) -> dict[str, str]:
    return {case.subject: case.reason for case in work.all(CaseRow, *_OVERDUE)}


def _update_cases(work: Work, known: set[str]) -> dict[str, str]:
    """Looks again: a long step may have ended while we waited for our turn."""
    stuck = {line: what for line, what in _first_in_line(work).items() if what in known}
    for line in _told(work).keys() - stuck.keys():
        resolve(work, Kind.overdue, line, "the service is moving again")
    for line, what in stuck.items():
        open_case(work, Kind.overdue, line, what, deadline=work.now)
    return stuck
