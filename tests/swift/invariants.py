"""What must hold for any bytes at all. The tests and the fuzzer both use it."""

from collections import Counter

from settlement.swift import FinError, explain, parse, render, validate
from settlement.swift.acks import read_ack
from settlement.swift.deals import read_deal, write_deal
from settlement.swift.decoding import plain_text


def check_any_input(data):
    try:
        messages = parse(data)
    except FinError:
        return
    text = plain_text(data)
    assert_nothing_is_lost(text, messages)
    read_ack(messages)
    for message in messages:
        findings = validate(message)
        assert all(1 <= finding.line <= text.count("\n") + 2 for finding in findings)
        assert all(str(finding).isprintable() for finding in findings)
        assert explain(message).replace("\n", "").isprintable()
        if not findings:
            assert parse(render(message)) == [message]
        try:
            deal = read_deal(message)
        except FinError:
            continue
        if not findings:
            assert read_deal(parse(write_deal(deal))[0]) == deal


def assert_nothing_is_lost(text, messages):
    kept = "".join(
        "".join((*map("".join, (*each.blocks, *each.fields)), *each.source.unread))
        for each in messages
    )
    # The text block's own name is the one letter or digit that a message does not store.
    lost = Counter(filter(str.isalnum, text.replace("{4:", ""))) - Counter(kept)
    assert not lost
