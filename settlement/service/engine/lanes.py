"""Each queue is a lane of the outbox, so that one that takes nothing holds up no other."""

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import Row

from settlement.bus.base import BANK, MARKET, PROVIDER, member_queue

Unsent = Row[*tuple[Any, ...]]

MONEY = BANK, MARKET, PROVIDER
MEMBERS = member_queue("")
_LARGE = 256 * 1024  # bytes; a broker closes the channel over a message that it finds too large
_FIRST_REST, _LONGEST_REST = 0.25, 5  # real seconds
_TRUSTED_AGAIN = 2**20  # messages in one go, which doubling reaches after twenty good turns


@dataclass
class _Trouble:
    at_once: int = 1  # doubled after each success, so that a full queue is not sent repeats
    failures: int = 0  # in a row
    rest: float = 0
    since: float = 0
    since_by_the_clock: datetime | None = None  # a rehearsal's clock jumps


class Lanes:
    def __init__(self) -> None:
        self._troubled: dict[str, _Trouble] = {}

    def resting(self, now: datetime) -> list[str]:
        return [
            queue
            for queue, trouble in list(self._troubled.items())
            if trouble.since_by_the_clock
            and time.monotonic() - trouble.since < trouble.rest
            and now - trouble.since_by_the_clock < timedelta(seconds=trouble.rest)
        ]

    def in_turn(self, rows: Sequence[Unsent]) -> Iterator[Sequence[Unsent]]:
        """What is published in one go. Money comes first, and what may fail shares with nothing."""
        groups: defaultdict[tuple[int, str, int], list[Unsent]] = defaultdict(list)
        for row in rows:
            is_apart = row.queue in MONEY or row.queue in self._troubled
            rank = 0 if row.queue in MONEY else 1 if row.queue.startswith(MEMBERS) else 2
            if rank and len(row.body) > _LARGE:
                groups[3, row.queue, row.id].append(row)
            else:
                groups[rank, row.queue if is_apart else "", 0].append(row)
        for (_, queue, _), group in sorted(groups.items()):
            trouble = self._troubled.get(queue)
            yield group[: trouble.at_once] if trouble else group

    def has_failed(self, queues: set[str], now: datetime, took: float) -> int:
        """Returns how often in a row, if it is known which queue it was."""
        if len(queues) > 1:
            self._troubled.update({queue: _Trouble() for queue in queues})
            return 0
        (queue,) = queues
        failures = self._troubled.get(queue, _Trouble()).failures + 1
        # A queue that keeps us waiting must leave most of the time to the others.
        rest = max(min(_FIRST_REST * 2 ** min(failures, 9), _LONGEST_REST), 3 * took)
        self._troubled[queue] = _Trouble(1, failures, rest, time.monotonic(), now)
        return failures

    def has_sent(self, queue: str) -> bool:
        """Whether the queue has been in trouble lately."""
        if trouble := self._troubled.get(queue):
            self._troubled[queue] = _Trouble(2 * trouble.at_once)
            if trouble.at_once >= _TRUSTED_AGAIN:
                self._troubled.pop(queue, None)
        return bool(trouble)

    def forget(self) -> None:
        """The broker was away, which says nothing about any one queue."""
        self._troubled = {}
