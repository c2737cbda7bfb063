"""The blocking face of the publisher, the consumer and the queues, which live on the loop."""

import asyncio
from collections.abc import Sequence
from dataclasses import replace

from settlement.bus.address import read_addresses
from settlement.bus.base import DELIVERY_LIMIT, SERVICE, Delivery, Message, QueueDepth
from settlement.bus.rabbit.consumer import Consumer
from settlement.bus.rabbit.link import Link
from settlement.bus.rabbit.loop import LoopThread
from settlement.bus.rabbit.publisher import Publisher
from settlement.bus.rabbit.queues import Queues


class RabbitBus:
    """After a BusError the next call connects again. `timeout` bounds each wait for the broker."""

    def __init__(
        self,
        url: str,
        prefix: str = "fxsettle",
        *,
        timeout: float = 15,
        delivery_limit: int = DELIVERY_LIMIT,
    ) -> None:
        addresses = read_addresses(url)
        user = addresses[0].user
        self.prefix = prefix
        self.verifies_senders = user == f"{prefix}.{SERVICE}"
        # Apart, because an alarm stops the broker reading from any connection that publishes.
        self._links = publishing, consuming, managing = [
            Link(addresses, f"{prefix} {job}", timeout) for job in ("publish", "consume", "queues")
        ]
        self._publisher = Publisher(publishing, prefix, user)
        self._consumer = Consumer(consuming, prefix, delivery_limit)
        self._queues = Queues(managing, prefix, delivery_limit)
        self._loop = LoopThread()

    def declare(self, queues: Sequence[str]) -> None:
        self._loop.run(self._declare(queues))

    def depths(self, queues: Sequence[str]) -> list[QueueDepth]:
        return self._loop.run(self._depths(queues))

    def publish(self, messages: Sequence[Message]) -> None:
        self._loop.run(self._publisher.publish(messages))

    def receive(self, queues: Sequence[str], limit: int = 500, wait: float = 0) -> list[Delivery]:
        return self._loop.run(self._consumer.receive(queues, limit, wait))

    def ack(self, deliveries: Sequence[Delivery]) -> None:
        self._loop.run(self._consumer.ack(deliveries))

    def requeue(self, deliveries: Sequence[Delivery]) -> None:
        self._loop.run(self._consumer.requeue(deliveries))

    def let_go(self, queues: Sequence[str]) -> None:
        self._loop.run(self._consumer.let_go(queues))

    def delete(self, queues: Sequence[str]) -> None:
        self._loop.run(self._delete(queues))

    def close(self) -> None:
        self._loop.stop(self._close)

    async def _declare(self, queues: Sequence[str]) -> None:
        await self._queues.declare(queues)
        self._consumer.declared()

    async def _depths(self, queues: Sequence[str]) -> list[QueueDepth]:
        return [self._with_fetched(depth) for depth in await self._queues.depths(queues)]

    def _with_fetched(self, depth: QueueDepth) -> QueueDepth:
        if depth.messages is None:
            return depth
        fetched = self._consumer.fetched(depth.queue)
        return replace(depth, messages=depth.messages + fetched, fetched=fetched)

    async def _delete(self, queues: Sequence[str]) -> None:
        await self._queues.delete(queues)
        self._consumer.deleted(queues)

    async def _close(self) -> None:
        await asyncio.gather(*(link.close() for link in self._links))
