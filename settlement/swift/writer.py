"""Writes a message as FIN text."""

from settlement.swift.findings import FinError
from settlement.swift.message import FinMessage
from settlement.swift.parser import parse


def render(message: FinMessage) -> str:
    """With CRLF line ends. It does not validate, but no value can pose as a field or a block."""
    text = fin_text(message)
    if parse(text) != [message]:
        raise FinError(
            "the message would read back differently: a value holds a brace, a carriage return "
            "or a line that looks like a field"
        )
    return text


def fin_text(message: FinMessage) -> str:
    """Unchecked: only for a message that has passed validation."""
    blocks = (
        ("1", message.basic_header),
        ("2", message.application_header),
        ("3", message.user_header),
        ("4", _text_block(message)),
        *message.trailers,
    )
    text = "".join([f"{{{name}:{content}}}" for name, content in blocks if content is not None])
    return text.replace("\n", "\r\n")


def _text_block(message: FinMessage) -> str:
    if message.braced:
        return "".join(f"{{{tag}:{value}}}" for tag, value in message.fields)
    return "\n:".join(["", *map(":".join, message.fields)]) + "\n-"
