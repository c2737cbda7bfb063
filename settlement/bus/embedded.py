"""Queues in memory, for one process. They need no server, and end with the process."""

import threading
from collections.abc import Iterator, Sequence
from dataclasses import replace

from settlement.bus.backlog import Backlog, Entry
from settlement.bus.base import (
    DELIVERY_LIMIT,
    Delivery,
    Message,
    MissingQueue,
    QueueDepth,
    dead_letter_queue,
)


class EmbeddedBus:
    """It is its own broker, so the queues outlive `close` and can be used again."""

    verifies_senders = False

    def __init__(self, prefix: str = "fxsettle", *, delivery_limit: int = DELIVERY_LIMIT) -> None:
        self.prefix = prefix
        self._delivery_limit = delivery_limit
        self._queues: dict[str, Backlog] = {}
        self._consumed: set[str] = set()
        self._changed = threading.Condition()  # freezegun leaves the clock of `threading` alone

    def declare(self, queues: Sequence[str]) -> None:
        with self._changed:
            for queue in queues:
                self._queues.setdefault(queue, Backlog())

    def depths(self, queues: Sequence[str]) -> list[QueueDepth]:
        with self._changed:
            return [
                QueueDepth(queue, len(self._queues[queue]), int(queue in self._consumed))
                if queue in self._queues
                else QueueDepth(queue, None, 0)
                for queue in queues
            ]

    def publish(self, messages: Sequence[Message]) -> None:
        with self._changed:
            for message in messages:
                if message.queue not in self._queues:
                    raise MissingQueue(self.prefix, message.queue)
            for message in messages:
                self._queues[message.queue].add(Entry(message))
            self._changed.notify_all()

    def receive(self, queues: Sequence[str], limit: int = 500, wait: float = 0) -> list[Delivery]:
        with self._changed:
            self._consumed.update(queue for queue in queues if queue in self._queues)
            self._changed.wait_for(lambda: any(self._backlogs(queues)), wait)
            return Backlog.take(self._backlogs(queues), limit)

    def ack(self, deliveries: Sequence[Delivery]) -> None:
        with self._changed:
            for delivery in deliveries:
                self._settle(delivery)

    def requeue(self, deliveries: Sequence[Delivery]) -> None:
        with self._changed:
            for entry in filter(None, map(self._settle, deliveries)):
                self._hand_back(entry)
            self._changed.notify_all()

    def let_go(self, queues: Sequence[str]) -> None:
        with self._changed:
            self._consumed.difference_update(queues)

    def delete(self, queues: Sequence[str]) -> None:
        with self._changed:
            for queue in queues:
                self._queues.pop(queue, None)
                self._consumed.discard(queue)

    def close(self) -> None:
        with self._changed:
            for backlog in self._queues.values():
                backlog.put_back_received()
            self._consumed.clear()
            self._changed.notify_all()

    def _backlogs(self, queues: Sequence[str]) -> Iterator[Backlog]:
        return (self._queues[queue] for queue in queues if queue in self._queues)

    def _settle(self, delivery: Delivery) -> Entry | None:
        backlog = self._queues.get(delivery.message.queue)
        return None if backlog is None else backlog.settle(delivery)

    def _hand_back(self, entry: Entry) -> None:
        target = dead_letter_queue(entry.message.queue)
        if entry.requeues >= self._delivery_limit and target in self._queues:
            self._queues[target].add(Entry(replace(entry.message, queue=target)))
        else:
            self._queues[entry.message.queue].put_back(entry)
