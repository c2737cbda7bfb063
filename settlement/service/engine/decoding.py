"""From an inbound body to what it says. The body decides; the AMQP `type` is only a label."""

import hashlib
from dataclasses import dataclass
from datetime import datetime

from pydantic import AwareDatetime, TypeAdapter, ValidationError

from settlement import iso20022, notices, swift
from settlement.bus.base import RETURNED, Message
from settlement.errors import SettlementError
from settlement.service.engine.dead_letters import MOST_BYTES
from settlement.swift.acks import Ack, read_ack

MARKER = "marker"
_MOMENT = TypeAdapter(AwareDatetime)


class Unreadable(SettlementError):
    pass


Content = iso20022.Document | Ack | notices.Execution | datetime | Unreadable


@dataclass(frozen=True, slots=True)
class Inbound:
    message: Message
    digest: str
    content: Content  # a moment is the service's own marker


def decode(message: Message) -> Inbound:
    digest = hashlib.sha256(message.body).hexdigest()
    try:
        return Inbound(message, digest, _content(message))
    except SettlementError as error:
        return Inbound(message, digest, Unreadable(str(error)))
    except ValidationError as error:
        faults = (f"{'.'.join(map(str, e['loc'])) or 'body'}: {e['msg']}" for e in error.errors())
        return Inbound(message, digest, Unreadable("; ".join(faults)))
    except Exception as error:  # whatever it is, it must not block the queue
        return Inbound(message, digest, Unreadable(f"it could not be read: {error!r}"))


def _content(message: Message) -> Content:
    body = message.body
    if message.queue == RETURNED:
        raise Unreadable("the broker gave up delivering it after too many attempts")
    if len(body) > MOST_BYTES:
        raise Unreadable(
            f"{len(body):,} bytes is over the limit; the first {MOST_BYTES:,} are kept"
        )
    if message.type == MARKER:
        return _MOMENT.validate_python(body.decode())
    start = body.lstrip(b"\xef\xbb\xbf \t\r\n")[:3]
    if start == b"{1:":
        return _ack(body)
    if start.startswith(b"{"):
        return notices.Execution.model_validate_json(body)
    return iso20022.read(body)


def _ack(body: bytes) -> Ack:
    messages = swift.parse(body)
    if (ack := read_ack(messages)) is None:
        raise Unreadable(f"an MT{messages[0].type} is not expected here: of FIN, only ACK and NAK")
    if any(other.type in ("ACK", "NAK") for other in messages[1:]):
        raise Unreadable("several answers in one message: send each on its own")
    return ack
