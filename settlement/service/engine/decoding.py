"""From an inbound body to what it says. The body decides; the AMQP `type` is only a label."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from pydantic import AwareDatetime, TypeAdapter, ValidationError

from settlement import iso20022
from settlement.bus.base import RETURNED, Message
from settlement.errors import SettlementError
from settlement.iso20022.document import MAX_BYTES
from settlement.service.engine.registry import Registry

MARKER = "marker"
_MOMENT = TypeAdapter(AwareDatetime)


class Unreadable(SettlementError):
    pass


@dataclass(frozen=True)
class Reader:
    """For bodies that begin so, the longest beginning first. What none takes is ISO 20022."""

    begins: bytes
    read: Callable[[bytes], object]  # None leaves the body to the next reader


@dataclass(frozen=True, slots=True)
class Inbound:
    message: Message
    digest: str
    content: object  # what it says, or Unreadable; a moment is the service's own marker


def decode(message: Message, registry: Registry) -> Inbound:
    digest = hashlib.sha256(message.body).hexdigest()
    try:
        return Inbound(message, digest, _content(message, registry.all(Reader)))
    except SettlementError as error:
        return Inbound(message, digest, Unreadable(str(error)))
    except ValidationError as error:
        faults = (f"{'.'.join(map(str, e['loc'])) or 'body'}: {e['msg']}" for e in error.errors())
        return Inbound(message, digest, Unreadable("; ".join(faults)))
    except Exception as error:  # whatever it is, it must not block the queue
        return Inbound(message, digest, Unreadable(f"it could not be read: {error!r}"))


def _content(message: Message, readers: Sequence[Reader]) -> object:
    body = message.body
    if message.queue == RETURNED:
        raise Unreadable("the broker gave up delivering it after too many attempts")
    if len(body) > MAX_BYTES:
        raise Unreadable(f"{len(body):,} bytes is over the limit; the first {MAX_BYTES:,} are kept")
    if message.type == MARKER:
        return _MOMENT.validate_python(body.decode())
    start = body.lstrip(b"\xef\xbb\xbf \t\r\n")
    for reader in sorted(readers, key=lambda reader: -len(reader.begins)):
        if start.startswith(reader.begins) and (content := reader.read(body)) is not None:
            return content
    return iso20022.read(body)
