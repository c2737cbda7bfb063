"""Taking delivered messages out of what the broker sends, before the library reads the rest.

The library passes each frame through a lock and a queue, and starts a task for each message,
which is most of what consuming costs.
"""

import struct
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Protocol

from pamqp import frame
from pamqp.commands import Basic
from pamqp.constants import FRAME_BODY, FRAME_END, FRAME_HEADER, FRAME_METHOD
from pamqp.heartbeat import Heartbeat

from settlement.bus.rabbit.wire import FRAME, body_size

_DELIVER = Basic.Deliver.index.to_bytes(4)
_TAG = struct.Struct(">QB")  # the delivery tag, and whether it is a redelivery
_HEARTBEAT = frame.marshal(Heartbeat(), 0)


@dataclass(slots=True)
class Arrival:
    tag: int
    is_redelivered: bool
    header: bytes = b""
    body: bytearray = field(default_factory=bytearray)


class Recipient(Protocol):
    def take(self, arrival: Arrival) -> None: ...


class Sieve:
    """One connection's bytes, in pieces of any size. The frames of its channels may alternate."""

    def __init__(
        self, by_channel: Mapping[int, Recipient], pass_on: Callable[[bytes], None]
    ) -> None:
        self._by_channel, self._pass_on = by_channel, pass_on
        self._begun: dict[int, Arrival] = {}  # by channel
        self._unread = b""

    def feed(self, data: bytes) -> None:
        data, start, others = self._unread + data, 0, []
        while len(data) - start >= FRAME.size:
            kind, channel, size = FRAME.unpack_from(data, start)
            end = start + FRAME.size + size
            if end >= len(data):
                break
            # The library drops the connection over a frame with a wrong end.
            if data[end] != FRAME_END or not self._takes(kind, channel, data[end - size : end]):
                others.append(data[start : end + 1])
            start = end + 1
        self._unread = data[start:]
        if start:
            # A busy broker sends no heartbeats, so the library would take it for silent.
            self._pass_on(b"".join(others) or _HEARTBEAT)

    def _takes(self, kind: int, channel: int, payload: bytes) -> bool:
        if kind == FRAME_METHOD:
            self._begun.pop(channel, None)  # a method ends a message that is not whole
            if is_delivery := payload.startswith(_DELIVER):
                # After the method come the length of the consumer's name, and that name.
                tag, flags = _TAG.unpack_from(payload, 5 + payload[4])
                self._begun[channel] = Arrival(tag, bool(flags & 1))
            return is_delivery
        if kind not in (FRAME_HEADER, FRAME_BODY) or not (arrival := self._begun.get(channel)):
            return False
        if kind == FRAME_HEADER:
            arrival.header = payload
        else:
            arrival.body += payload
        if len(arrival.body) >= body_size(arrival.header):
            del self._begun[channel]
            # Without a recipient the channel is closing, and the broker takes the message back.
            if recipient := self._by_channel.get(channel):
                recipient.take(arrival)
        return True
