"""Messages between arrival and acknowledgement. Both buses keep their order with this."""

import heapq
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import count

from settlement.bus.base import Delivery, Message

_arrivals = count()


@dataclass(frozen=True, slots=True, eq=False)
class Entry:
    message: Message
    tag: int = 0  # the broker's delivery tag
    requeues: int = 0
    arrival: int = field(default_factory=_arrivals.__next__)
    is_redelivered: bool = False  # by the broker


class Backlog:
    """One queue's messages. A receipt counts once, and only with the backlog that gave it."""

    def __init__(self) -> None:
        self._waiting: list[tuple[int, Entry]] = []
        self._received: set[Entry] = set()

    def __len__(self) -> int:
        return len(self._waiting)

    def add(self, entry: Entry) -> None:
        heapq.heappush(self._waiting, (entry.arrival, entry))

    def settle(self, delivery: Delivery) -> Entry | None:
        """The entry that was received as `delivery`, or None if the receipt is stale."""
        entry = delivery.receipt
        if not isinstance(entry, Entry) or entry not in self._received:
            return None
        self._received.remove(entry)
        return entry

    def put_back(self, entry: Entry) -> None:
        """Into its old place, ahead of everything that came later."""
        self.add(replace(entry, requeues=entry.requeues + 1))

    def put_back_received(self) -> None:
        while self._received:
            self.put_back(self._received.pop())

    @staticmethod
    def take(backlogs: Iterable["Backlog"], limit: int) -> list[Delivery]:
        """The oldest messages of several queues, in order of arrival."""
        heads = sorted((backlog._waiting[0][0], backlog) for backlog in set(backlogs) if backlog)
        taken: list[Delivery] = []
        while heads and len(taken) < limit:
            _, backlog = heapq.heappop(heads)
            taken.append(backlog._receive())
            if backlog:
                heapq.heappush(heads, (backlog._waiting[0][0], backlog))
        return taken

    def _receive(self) -> Delivery:
        _, entry = heapq.heappop(self._waiting)
        self._received.add(entry)
        return Delivery(entry.message, entry, entry.is_redelivered)
