"""Writing many messages to a channel at once, and waiting for all their confirms.

The library's `basic_publish` takes a lock, a timer and a system call for each message, which is
most of what publishing costs. This enters the messages in the channel's own books instead, so
the library still reads the confirms and the returns.
"""

import asyncio
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from aiormq import Channel
from aiormq.abc import ChannelFrame

from settlement.bus.base import Message
from settlement.bus.rabbit import wire

_MOST_MESSAGES, _MOST_BYTES = 250, 2**20  # in a burst; two are in flight


async def publish(channel: Channel, messages: Sequence[Message], prefix: str, user: str) -> None:
    """Raises what `basic_publish` would. Nothing more is written after a failure."""
    closed = channel.create_future()  # it fails with the channel
    in_flight: list[asyncio.Future[Any]] = []
    try:
        for burst in _bursts(messages):
            in_flight.append(await _write(channel, burst, prefix, user))
            if len(in_flight) == 2:
                await _first(in_flight, closed)
        while in_flight:
            await _first(in_flight, closed)
    finally:
        channel.message_id_delivery_tag.clear()
        for future in (closed, *in_flight):
            future.cancel()


def _bursts(messages: Sequence[Message]) -> Iterator[list[Message]]:
    burst, size = list[Message](), 0
    for message in messages:
        # A returned message is known by its id.
        burst.append(message if message.id else replace(message, id=uuid.uuid4().hex))
        size += len(message.body)
        if len(burst) == _MOST_MESSAGES or size >= _MOST_BYTES:
            yield burst
            burst, size = [], 0
    if burst:
        yield burst


async def _write(
    channel: Channel, burst: Sequence[Message], prefix: str, user: str
) -> "asyncio.Future[Any]":
    number, most = channel.number, channel.max_content_size
    frames = (frame for each in burst for frame in wire.frames(each, prefix, user, number, most))
    payload, confirms = b"".join(frames), []
    async with channel.lock:
        await channel.write_queue.put(ChannelFrame(payload, should_close=False))
        # Nothing is awaited from here on, so the tags are counted if and only if it was written.
        for message in burst:
            channel.delivery_tag += 1
            confirms.append(channel.loop.create_future())
            channel.confirmations[channel.delivery_tag] = confirms[-1]
            channel.message_id_delivery_tag[wire.message_id(message)] = channel.delivery_tag
    return asyncio.gather(*confirms)


async def _first(in_flight: "list[asyncio.Future[Any]]", closed: "asyncio.Future[Any]") -> None:
    await asyncio.wait((in_flight[0], closed), return_when=asyncio.FIRST_COMPLETED)
    (in_flight.pop(0) if in_flight[0].done() else closed).result()
