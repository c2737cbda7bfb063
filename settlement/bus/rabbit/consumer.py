"""Consuming: a channel for each queue, so that the loss of one disturbs no other."""

import asyncio
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

from aio_pika.abc import AbstractChannel
from aio_pika.exceptions import ChannelInvalidStateError, ChannelNotFoundEntity

from settlement.bus.backlog import Backlog, Entry
from settlement.bus.base import Delivery, dead_letter_queue
from settlement.bus.rabbit import wire
from settlement.bus.rabbit.arrivals import Arrival
from settlement.bus.rabbit.link import Link
from settlement.bus.rabbit.loop import each

PREFETCH = 1000
LOOK_AGAIN_SECONDS = 0.5  # for a queue that is missing
AT_ONCE = 8


class _Subscription:
    def __init__(
        self, channel: AbstractChannel, prefix: str, queue: str, on_arrival: Callable[[], None]
    ) -> None:
        self.channel = channel
        self._prefix, self._queue, self._on_arrival = prefix, queue, on_arrival
        self.backlog = Backlog()
        self.unacked: dict[int, None] = {}  # delivery tags, in order
        self.confirmed = False
        self.cancelled = False

    def take(self, arrival: Arrival) -> None:
        self.unacked[arrival.tag] = None
        message = wire.read(arrival.header, bytes(arrival.body), self._prefix, self._queue)
        self.backlog.add(Entry(message, arrival.tag, is_redelivered=arrival.is_redelivered))
        self._on_arrival()

    async def ack(self, tags: set[int]) -> None:
        """One frame for the oldest run of tags, and one each for the rest."""
        underlay = await self.channel.get_underlay_channel()
        gap = next((tag for tag in self.unacked if tag not in tags), max(tags) + 1)
        for tag in tags:
            del self.unacked[tag]
        if run := [tag for tag in tags if tag < gap]:
            await underlay.basic_ack(max(run), multiple=True, wait=False)
        for tag in sorted(tags.difference(run)):
            await underlay.basic_ack(tag, wait=False)

    async def reject(self, tag: int) -> None:
        underlay = await self.channel.get_underlay_channel()
        del self.unacked[tag]
        await underlay.basic_reject(tag, requeue=False, wait=False)


class Consumer:
    def __init__(self, link: Link, prefix: str, delivery_limit: int) -> None:
        self._link = link
        self._prefix = prefix
        self._delivery_limit = delivery_limit
        self._subscriptions: dict[str, _Subscription] = {}
        self._look_again: dict[str, float] = {}
        self._subscribing = asyncio.Lock()
        # An ack of several must not overtake the single acks that it also covers.
        self._settling = asyncio.Lock()
        self._changed = asyncio.Event()

    async def receive(self, queues: Sequence[str], limit: int, wait: float) -> list[Delivery]:
        now = asyncio.get_running_loop().time
        deadline = now() + wait
        while True:
            if any(map(self._wanted, queues)):
                await self._link.bounded(self._subscribe_all(queues))
            deliveries = Backlog.take(self._backlogs(queues), limit)
            if deliveries or now() >= deadline:
                return deliveries
            self._changed.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout_at(min(deadline, now() + LOOK_AGAIN_SECONDS)):
                    await self._changed.wait()

    async def ack(self, deliveries: Sequence[Delivery]) -> None:
        await self._link.bounded(self._ack(deliveries))

    async def requeue(self, deliveries: Sequence[Delivery]) -> None:
        await self._link.bounded(self._requeue(deliveries))

    async def let_go(self, queues: Sequence[str]) -> None:
        async with self._subscribing:
            for subscription in filter(None, map(self._live, queues)):
                subscription.cancelled = True
                await self._link.bounded(subscription.channel.close())  # type: ignore[arg-type]

    def fetched(self, queue: str) -> int:
        """How many messages have left the broker and wait here."""
        subscription = self._live(queue)
        return len(subscription.backlog) if subscription else 0

    def declared(self) -> None:
        self._look_again.clear()

    def deleted(self, queues: Sequence[str]) -> None:
        for subscription in filter(None, map(self._live, queues)):
            subscription.cancelled = True

    def _backlogs(self, queues: Sequence[str]) -> Iterator[Backlog]:
        for queue in queues:
            subscription = self._subscriptions.get(queue)
            if subscription and subscription.backlog and self._live(queue):
                yield subscription.backlog

    def _live(self, queue: str) -> _Subscription | None:
        """What a lost channel had fetched is the broker's again, and must not be handed out."""
        subscription = self._subscriptions.get(queue)
        if not subscription or not subscription.confirmed or subscription.cancelled:
            return None
        return subscription if self._link.holds(subscription.channel) else None

    def _wanted(self, queue: str) -> bool:
        if self._live(queue):
            return False
        return self._look_again.get(queue, 0) <= asyncio.get_running_loop().time()

    async def _subscribe_all(self, queues: Sequence[str]) -> None:
        async with self._subscribing:
            await each(filter(self._wanted, dict.fromkeys(queues)), self._subscribe, AT_ONCE)

    async def _subscribe(self, queue: str) -> None:
        old = self._subscriptions.get(queue)
        if old and self._link.holds(old.channel):
            await old.channel.close()
        channel = await self._link.channel()
        subscription = _Subscription(channel, self._prefix, queue, self._changed.set)
        # Noted at once: if this is interrupted, the next attempt must close the channel.
        self._subscriptions[queue] = subscription
        try:
            await self._consume(queue, subscription)
        except ChannelNotFoundEntity:
            self._look_again[queue] = asyncio.get_running_loop().time() + LOOK_AGAIN_SECONDS
        else:
            subscription.confirmed = True

    async def _consume(self, queue: str, subscription: _Subscription) -> None:
        async def never_called(_: object) -> None:
            """The link hands each message to the subscription before the library sees it."""

        def cancelled(_: object) -> None:
            subscription.cancelled = True

        await subscription.channel.set_qos(prefetch_count=PREFETCH)
        underlay = await subscription.channel.get_underlay_channel()
        underlay.on_consumer_cancel_callbacks.add(cancelled)
        self._link.recipients[underlay.number] = subscription
        await underlay.basic_consume(f"{self._prefix}.{queue}", never_called)

    def _settle(self, deliveries: Sequence[Delivery]) -> dict[_Subscription, list[Entry]]:
        entries = defaultdict(list)
        live = {queue: self._live(queue) for queue in {d.message.queue for d in deliveries}}
        for delivery in deliveries:
            subscription = live[delivery.message.queue]
            if subscription and (entry := subscription.backlog.settle(delivery)):
                entries[subscription].append(entry)
        return entries

    async def _ack(self, deliveries: Sequence[Delivery]) -> None:
        async with self._settling:
            for subscription, entries in self._settle(deliveries).items():
                with suppress(ChannelInvalidStateError):
                    await subscription.ack({entry.tag for entry in entries})

    async def _requeue(self, deliveries: Sequence[Delivery]) -> None:
        """Kept here: by way of the broker, they would come back behind those already fetched."""
        async with self._settling:
            spent = []
            for subscription, entries in self._settle(deliveries).items():
                for entry in entries:
                    if self._is_spent(entry):
                        spent.append((subscription, entry.tag))
                    else:
                        subscription.backlog.put_back(entry)
            self._changed.set()
            for subscription, tag in spent:
                with suppress(ChannelInvalidStateError):
                    await subscription.reject(tag)

    def _is_spent(self, entry: Entry) -> bool:
        has_somewhere_to_go = dead_letter_queue(entry.message.queue) is not None
        return has_somewhere_to_go and entry.requeues >= self._delivery_limit
