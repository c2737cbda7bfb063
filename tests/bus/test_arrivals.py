"""The sieve reads deliveries as pamqp writes them, and leaves all else to the library."""

import pytest
from pamqp import frame
from pamqp.body import ContentBody
from pamqp.commands import Basic, Channel
from pamqp.header import ContentHeader
from pamqp.heartbeat import Heartbeat

from settlement.bus.rabbit import wire
from settlement.bus.rabbit.arrivals import Sieve

HEARTBEAT = frame.marshal(Heartbeat(), 0)


class Inbox:
    def __init__(self):
        self.taken = []

    def take(self, arrival):
        name = wire.read(arrival.header, b"", "fx", "queue").id
        self.taken.append((arrival.tag, arrival.is_redelivered, name, bytes(arrival.body)))


def content(channel, method, *parts):
    header = ContentHeader(0, sum(map(len, parts)), Basic.Properties(message_id=f"on {channel}"))
    return [frame.marshal(each, channel) for each in (method, header, *map(ContentBody, parts))]


def delivery(channel, tag, *parts, again=False):
    return content(channel, Basic.Deliver("reader", tag, again, "exchange", "key"), *parts)


def sift(frames, at_once=10_000):
    """What channels 1 and 2 are given, and what the library is."""
    inboxes, passed, data = {1: Inbox(), 2: Inbox()}, [], b"".join(frames)
    sieve = Sieve(inboxes, passed.append)
    for start in range(0, len(data), at_once):
        sieve.feed(data[start : start + at_once])
    return inboxes[1].taken, inboxes[2].taken, b"".join(passed)


@pytest.mark.parametrize("at_once", [1, 2, 7, 8, 50, 10_000])
def test_messages_are_whole_however_the_bytes_and_the_channels_alternate(at_once):
    first, second = delivery(1, 2**40, b"ab", b"\xce"), delivery(2, 1, b"c", b"d", again=True)
    alternating = [each for pair in zip(first, second, strict=True) for each in (*pair, HEARTBEAT)]
    one, two, passed = sift([*alternating, *delivery(1, 2**40 + 1)], at_once)
    assert one == [(2**40, False, "on 1", b"ab\xce"), (2**40 + 1, False, "on 1", b"")]
    assert two == [(1, True, "on 2", b"cd")]
    assert passed.replace(HEARTBEAT, b"") == b""


def test_a_returned_message_and_a_confirm_are_for_the_library():
    returned = content(1, Basic.Return(312, "NO_ROUTE", "exchange", "key"), b"back")
    others = [*returned, frame.marshal(Basic.Ack(1), 1)]
    one, _, passed = sift([*delivery(1, 1, b"a"), *others, *delivery(1, 2, b"b")])
    assert [body for *_, body in one] == [b"a", b"b"]
    assert passed == b"".join(others)


def test_the_library_hears_of_a_broker_that_sends_only_messages():
    assert sift(delivery(1, 1, b"a"))[2] == HEARTBEAT


def test_a_message_on_a_channel_that_nobody_reads_goes_to_nobody():
    assert sift(delivery(3, 1, b"a")) == ([], [], HEARTBEAT)


def test_a_message_that_is_cut_short_is_not_delivered():
    close = frame.marshal(Channel.Close(320, "closed", 0, 0), 1)
    assert sift([*delivery(1, 1, b"a", b"b")[:-1], close]) == ([], [], close)


def test_a_frame_with_a_wrong_end_is_for_the_library_to_refuse():
    *start, last = delivery(1, 1, b"a")
    broken = last[:-1] + b"\0"
    assert sift([*start, broken]) == ([], [], broken)
