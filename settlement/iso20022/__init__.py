"""The ISO 20022 messages that the CCP exchanges with its provider and its payment banks."""

from collections.abc import Callable

from settlement.iso20022 import (
    admi007,
    camt053,
    camt054,
    fxtr008,
    fxtr017,
    pacs002,
    pacs004,
    pacs009,
    pacs010,
)
from settlement.iso20022.document import Element, XmlError, message_type, parse

__all__ = ["Document", "XmlError", "read"]

Document = (
    fxtr008.TradeStatus
    | fxtr017.Allegement
    | pacs010.Debit
    | pacs009.Credit
    | camt053.Statement
    | camt054.Notification
    | pacs002.StatusReport
)

_READERS: dict[str, Callable[[Element], Document]] = {
    module.TYPE: module.read
    for module in (admi007, camt053, camt054, fxtr008, fxtr017, pacs002, pacs004, pacs009, pacs010)
}


def read(body: bytes) -> Document:
    """Whichever message the namespace names, in any version, bare or inside an envelope."""
    root = parse(body)
    kind = message_type(root)
    if kind not in _READERS:
        raise XmlError(f"{kind} is not a message that we read: send one of {', '.join(_READERS)}")
    return _READERS[kind](root)
