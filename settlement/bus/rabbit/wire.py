"""Messages to AMQP properties and back. What arrives may come from any client."""

import struct
from collections.abc import Iterator, Mapping
from functools import lru_cache
from itertools import islice

from pamqp import decode, frame
from pamqp.commands import Basic
from pamqp.common import FieldTable

from settlement.bus.base import Message, exchange_for

PERSISTENT = 2
# Properties must fit one frame, or the broker closes the connection at every attempt.
SHORT_TEXT_BYTES = 255
HEADER_NAME_BYTES = 128
HEADER_VALUE_BYTES = 2000
HEADERS = 32

FRAME, _END = struct.Struct(">BHI"), b"\xce"  # type, channel and size
_HEADER_FRAME, _BODY_FRAME = 2, 3
_CONTENT = struct.Struct(">HHQ")  # class, weight and the size of the body
# The flags of delivery_mode, priority, message_id, type and user_id, and the first two values.
_USUAL = struct.pack(">HBB", 0x1000 | 0x0800 | 0x0080 | 0x0020 | 0x0010, PERSISTENT, 0)
_SIZES = {"octet": 1, "timestamp": 8}


def properties(message: Message, user: str) -> Basic.Properties:
    return Basic.Properties(
        delivery_mode=PERSISTENT,
        priority=0,  # RabbitMQ 4.3 takes none for 4, which would overtake what most clients send
        message_type=_text(message.type, SHORT_TEXT_BYTES),
        message_id=message_id(message),
        user_id=user,
        headers=dict(_headers(message.headers)) or None,
    )


def message_id(message: Message) -> str:
    return _text(message.id, SHORT_TEXT_BYTES)


def frames(message: Message, prefix: str, user: str, channel: int, most: int) -> Iterator[bytes]:
    """All that publishes a message which has an id. A body frame holds `most` bytes."""
    body = message.body
    header = _CONTENT.pack(Basic.frame_id, 0, len(body)) + _written_properties(message, user)
    yield _publish_frame(prefix, message.queue, channel)
    yield FRAME.pack(_HEADER_FRAME, channel, len(header)) + header + _END
    for start in range(0, len(body), most):
        part = body[start : start + most]
        yield FRAME.pack(_BODY_FRAME, channel, len(part)) + part + _END


@lru_cache(maxsize=4096)
def _publish_frame(prefix: str, queue: str, channel: int) -> bytes:
    exchange, key = f"{prefix}.{exchange_for(queue)}", f"{prefix}.{queue}"
    return frame.marshal(Basic.Publish(exchange=exchange, routing_key=key, mandatory=True), channel)


def _written_properties(message: Message, user: str) -> bytes:
    """The usual ones are written here, several times faster than by pamqp."""
    if message.headers or not message.type:
        return properties(message, user).marshal()
    texts = map(str.encode, (message_id(message), _text(message.type, SHORT_TEXT_BYTES), user))
    return _USUAL + b"".join([b"%c%b" % (len(text), text) for text in texts])


def body_size(header: bytes) -> int:
    return int(_CONTENT.unpack_from(header)[2])


def read(header: bytes, body: bytes, prefix: str, queue: str) -> Message:
    """`header` is what the message's header frame holds."""
    given = _encoded_properties(header)
    return Message(
        queue=queue,
        type=_short_text(given.get("message_type", b"")),
        body=body,
        id=_short_text(given.get("message_id", b"")),
        sender=_party(given.get("user_id", b"")[1:].decode(errors="replace"), prefix),
        headers=_headers(_any_table(given["headers"])) if "headers" in given else {},
    )


def _encoded_properties(header: bytes) -> dict[str, bytes]:
    """The broker has checked their lengths, but not what they hold. A text begins with its own."""
    start, found = _CONTENT.size + 2, {}
    for name, kind in _flagged(header[_CONTENT.size : start]):
        if kind == "shortstr":
            size = 1 + header[start]
        elif kind == "table":
            size = 4 + int.from_bytes(header[start : start + 4])
        else:
            size = _SIZES[kind]
        found[name] = header[start : start + size]
        start += size
    return found


@lru_cache(maxsize=256)
def _flagged(flags: bytes) -> list[tuple[str, str]]:
    """The names and types of the properties that follow, in order."""
    known, bits = Basic.Properties, int.from_bytes(flags)
    return [(name, known.amqp_type(name)) for name in known.__slots__ if bits & known.flags[name]]


def _short_text(encoded: bytes) -> str:
    return _text(encoded[1:].decode(errors="replace"), SHORT_TEXT_BYTES)


def _party(user: str, prefix: str) -> str | None:
    """The broker has checked that a user_id, if there is one, is the publisher's login."""
    return user[len(prefix) + 1 :] or None if user.startswith(f"{prefix}.") else None


def _headers(headers: Mapping[str, object]) -> dict[str, str]:
    plain = (
        (_text(name, HEADER_NAME_BYTES), _text(str(value), HEADER_VALUE_BYTES))
        for name, value in headers.items()
        if isinstance(value, str | int) and name != "x-delivery-count"
    )
    return dict(islice(plain, HEADERS))


def _text(text: str, most_bytes: int) -> str:
    # PostgreSQL stores no NUL.
    if text.isascii():
        return text.replace("\0", "?")[:most_bytes]
    return text.replace("\0", "?").encode(errors="replace")[:most_bytes].decode(errors="ignore")


def _any_table(data: bytes) -> FieldTable:
    """The broker passes on a Latin-1 name or a time in nanoseconds, which must block no queue."""
    try:
        return decode.field_table(data)[1]
    except (ValueError, OverflowError, OSError, RecursionError):
        return {}
