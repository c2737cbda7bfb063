"""The frames that we write and read ourselves are those that pamqp would write."""

from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pamqp import frame
from pamqp.body import ContentBody
from pamqp.commands import Basic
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


TEXT = st.text("ab.ü", max_size=100)
TEXTS = "content_type content_encoding correlation_id reply_to expiration app_id"
PROPERTIES = {
    **dict.fromkeys((*TEXTS.split(), "message_id", "message_type"), TEXT),
    "headers": st.dictionaries(st.sampled_from("abc"), TEXT),
    "delivery_mode": st.sampled_from((1, 2)),
    "priority": st.integers(0, 255),
    "timestamp": st.just(datetime(2026, 11, 20, tzinfo=UTC)),
    "user_id": st.sampled_from(("fx.bank", "fx.", "other.bank")),
}


@given(st.fixed_dictionaries({}, optional=PROPERTIES))
def test_properties_are_read_whichever_others_there_are(sent):
    header = ContentHeader(0, 4, Basic.Properties(**sent)).marshal()
    sender = "bank" if sent.get("user_id") == "fx.bank" else None
    type, id = sent.get("message_type", ""), sent.get("message_id", "")
    assert wire.body_size(header) == 4
    assert wire.read(header, b"body", "fx", "inbound") == Message(
        "inbound", type, b"body", id, sender, sent.get("headers", {})
    )
