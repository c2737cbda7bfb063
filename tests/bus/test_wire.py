"""The frames that we write ourselves are those that pamqp would write."""

import pytest
from pamqp import frame
from pamqp.body import ContentBody
from pamqp.header import ContentHeader

from settlement.bus.base import Message
from settlement.bus.rabbit import wire


@pytest.mark.parametrize(
    ("message", "parts"),
    [
        (Message("bank", "pacs.009", b"0123456789", "id"), [b"0123", b"4567", b"89"]),
        (Message("bank", "ü" * 200, b"0123", "é\0" * 200), [b"0123"]),
        (Message("bank", "", b"", "id"), []),
        (Message("bank", "x", b"0", "id", headers={"reason": "why"}), [b"0"]),
    ],
)
def test_frames_are_as_pamqp_writes_them(message, parts):
    header = ContentHeader(0, len(message.body), wire.properties(message, "user"))
    expected = [frame.marshal(each, 7) for each in (header, *map(ContentBody, parts))]
    assert list(wire.frames(message, "fx", "user", 7, 4))[1:] == expected
