"""A bus that knows what is under way, keeps a record, and misbehaves as the scenario says."""

import random
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

from settlement.bus.base import INBOUND, SERVICE, Bus, BusError, Delivery, Message, QueueDepth
from settlement.clock import Clock
from settlement.service.engine.decoding import MARKER
from settlement.simulator import Scenario

_PATIENCE_SECONDS = 60


class Sent(NamedTuple):
    at: datetime
    message: Message


class Network:
    verifies_senders = False

    def __init__(self, bus: Bus, clock: Clock, scenario: Scenario) -> None:
        self._bus, self._clock, self._faults = bus, clock, scenario.network
        self._random = random.Random(scenario.seed)
        self._under_way: Counter[str] = Counter()
        self._delayed: list[Message] = []
        self.prefix = bus.prefix
        self.declared: set[str] = set()
        self.traffic: list[Sent] = []  # as the parties sent it, before any fault

    def declare(self, queues: Sequence[str]) -> None:
        self.declared.update(queues)
        self._bus.declare(queues)

    def depths(self, queues: Sequence[str]) -> list[QueueDepth]:
        return self._bus.depths(queues)

    def publish(self, messages: Sequence[Message]) -> None:
        now, ready = self._clock(), []
        for message in messages:
            if message.type == MARKER:
                ready.append(message)
                continue
            signed = message if message.sender else replace(message, sender=SERVICE)
            self.traffic.append(Sent(now, signed))
            for _ in range(1 + self._happens(self._faults.duplicate)):
                self._route(message, ready)
        self._put(ready)

    def _route(self, message: Message, ready: list[Message]) -> None:
        if not self._happens(self._faults.reorder):
            ready.append(message)
        elif message.queue == INBOUND and self._happens(0.5):
            self._delayed.append(message)
        else:
            ready.insert(self._random.randint(0, len(ready)), message)

    def release_delayed(self) -> None:
        """Whatever was sent since has overtaken them."""
        delayed, self._delayed = self._delayed, []
        self._random.shuffle(delayed)
        self._put(delayed)

    @property
    def has_delayed(self) -> bool:
        return bool(self._delayed)

    def _happens(self, share: float) -> bool:
        return share > 0 and self._random.random() < share

    def _put(self, messages: Sequence[Message]) -> None:
        if messages:
            self._bus.publish(messages)
            self._under_way.update(message.queue for message in messages)

    def receive(self, queues: Sequence[str], limit: int = 500, wait: float = 0) -> list[Delivery]:
        """One queue at a time and whole batches, so that every broker gives the same story."""
        queue = next((queue for queue in queues if self._under_way[queue]), None)
        if queue is None:
            return []
        wanted, received = min(limit, self._under_way[queue]), list[Delivery]()
        while len(received) < wanted:
            more = self._bus.receive([queue], wanted - len(received), _PATIENCE_SECONDS)
            if not more:
                raise BusError(f"{self.prefix}.{queue} does not deliver what was sent to it")
            received += more
        self._under_way[queue] -= wanted
        return received

    def ack(self, deliveries: Sequence[Delivery]) -> None:
        self._bus.ack(deliveries)

    def requeue(self, deliveries: Sequence[Delivery]) -> None:
        self._bus.requeue(deliveries)
        self._under_way.update(delivery.message.queue for delivery in deliveries)

    def let_go(self, queues: Sequence[str]) -> None:
        self._bus.let_go(queues)

    def delete(self, queues: Sequence[str]) -> None:
        self._bus.delete(queues)
        for queue in queues:
            del self._under_way[queue]

    def close(self) -> None:
        self._bus.close()
