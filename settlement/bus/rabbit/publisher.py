"""Publishing with confirms: many in flight, on one channel, so that their order holds."""

import asyncio
import re
from collections.abc import Sequence
from typing import cast

from aio_pika.abc import AbstractChannel
from aio_pika.exceptions import ChannelClosed, ChannelInvalidStateError, DeliveryError, PublishError
from aiormq import Channel

from settlement.bus.base import Message, MissingQueue, QueueRefuses, TooLarge, exchange_for
from settlement.bus.rabbit import bursts
from settlement.bus.rabbit.link import Link

BATCH = 1000  # the timeout applies to each, so that a long outbox is not taken for silence


class Publisher:
    def __init__(self, link: Link, prefix: str, user: str) -> None:
        self._link = link
        self._prefix = prefix
        self._user = user
        self._channel: AbstractChannel | None = None
        self._taking: set[str] = set()  # queues that have confirmed since the last fault
        # The library matches a returned message by its id. With one batch at a time, a mix-up
        # between equal ids still fails the right batch.
        self._turn = asyncio.Lock()

    async def publish(self, messages: Sequence[Message]) -> None:
        for start in range(0, len(messages), BATCH):
            await self._link.bounded(self._publish(messages[start : start + BATCH]))

    async def _publish(self, messages: Sequence[Message]) -> None:
        async with self._turn:
            await self._link.unblocked()
            if not (self._channel and self._link.holds(self._channel)):
                self._channel = await self._link.channel(confirms=True)
                self._taking = set()
            channel = cast(Channel, await self._channel.get_underlay_channel())
            try:
                await self._send_in_order(channel, messages)
            except PublishError as error:
                queue = error.args[1].removeprefix(f"{self._prefix}.")
                raise MissingQueue(self._prefix, queue) from None
            except DeliveryError:
                # A channel that has met a dead leader goes on asking it, whoever is elected.
                await self._channel.close()
                raise QueueRefuses(
                    "the broker refused a message: a queue is full or down"
                ) from None
            except (ChannelClosed, ChannelInvalidStateError):
                raise await self._why_closed(channel) from None

    async def _send_in_order(self, channel: Channel, messages: Sequence[Message]) -> None:
        """A queue that is missing or between leaders may refuse one message and take the next.

        So its first message goes ahead, and the others only once that is confirmed.
        """
        taking, self._taking = self._taking, set()
        first: list[Message] = []
        rest: list[Message] = []
        for message in messages:
            (rest if message.queue in taking else first).append(message)
            taking.add(message.queue)
        for part in filter(None, (first, rest)):
            await bursts.publish(channel, part, self._prefix, self._user)
        self._taking = taking

    async def _why_closed(self, channel: Channel) -> Exception:
        """Most publishes in flight hear only that the channel is closed."""
        [reason] = await asyncio.gather(channel.closing, return_exceptions=True)
        exchanges = re.escape(f"{self._prefix}.{exchange_for('')}")
        if named := re.search(f"no exchange '{exchanges}([^']+)'", str(reason)):
            return MissingQueue(self._prefix, named[1])
        if limit := re.search(r"larger than (?:configured )?max size (\d+)", str(reason)):
            return TooLarge(int(limit[1]))
        return reason if isinstance(reason, Exception) else ConnectionError()
