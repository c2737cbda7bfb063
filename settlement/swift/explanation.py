"""A message for a person: who pays what to whom, then every field with its name."""

from collections.abc import Iterator
from datetime import date

from settlement.swift.message import FinMessage
from settlement.swift.parties import account, party, party_codes
from settlement.swift.reading import Reading
from settlement.swift.validator import examine
from settlement.swift.values import read_money, read_number
from settlement.swift.views import View, amount_addresses
from settlement.wording import printable
from swift_templates import LAYOUTS
from swift_templates.formats import ACKNOWLEDGEMENT

_OPERATIONS = {
    "NEWT": "A new deal.",
    "AMND": "An amendment: these terms replace those of {related}.",
    "CANC": "A cancellation of {related}: the payments below are NOT to be made.",
    "DUPL": "A duplicate of an earlier message, not a second deal.",
    "EXOP": "A deal that results from an exercised option.",
}
_ROUTE = (("53a", "delivered by"), ("56a", "through"), ("57a", "to its account at"), ("58a", "for"))


def explain(message: FinMessage, view: View = "standard") -> str:
    """`view` is the `mt300_view` under which an MT300 was written."""
    findings, reading = examine(message)
    paragraphs = (
        list(_heading(message)),
        list(_story(reading, view) if reading else _verdict(message)),
        list(_named_fields(reading) if reading else _plain_fields(message)),
        [str(finding) for finding in findings] or ["No findings."],
    )
    return "\n\n".join("\n".join(map(printable, lines)) for lines in paragraphs if lines)


def _heading(message: FinMessage) -> Iterator[str]:
    kind = message.type
    title = f"MT{kind}" if kind.isdigit() else kind or "Message of unknown type"
    yield f"{title} {LAYOUTS[kind].name}" if kind in LAYOUTS else title
    if message.sender and message.receiver:
        yield f"From {message.sender} to {message.receiver}"
    if message.possible_duplicate:
        yield "Marked as a possible duplicate: act on it only if its reference is new."


def _verdict(message: FinMessage) -> Iterator[str]:
    what = f"message {reference}" if (reference := message.get("108")) else "a message"
    if message.type == "ACK":
        yield f"The network accepted {what}. That says nothing of delivery or matching."
    elif message.type == "NAK":
        reason = message.get("405") or "not given"
        yield f"The network rejected {what} and did not deliver it. Reason: {reason}."


def _story(reading: Reading, view: View) -> Iterator[str]:
    if operation := reading.sound("A/22A"):
        yield _OPERATIONS[operation].format(related=reading.sound("A/21") or "an earlier message")
    addresses = amount_addresses(reading.grammar.layout.type, view)
    if addresses[0] != "B1/32B":
        yield "Read in the member's view: 32B is what party B buys, and 33B is what it sells."
    bought, sold = map(reading.sound, addresses)
    if not (bought and sold):
        yield "Who pays what cannot be told: an amount is missing or malformed."
        return
    buyer, seller = _buyer(reading), _name(reading, "A/87a") or "party B"
    rate = f" at {read_number(written):f}" if (written := reading.sound("B/36")) else ""
    yield f"{buyer} buys {read_money(bought)} and sells {read_money(sold)}{rate}."
    yield from _caveats(reading)
    day = reading.sound("B/30V")
    when = date.fromisoformat(day) if day else "the value date"
    yield f"Notionally, on {when}:" if _is_notional(reading) else f"On {when}:"
    yield f"  {seller} pays {read_money(bought)} to {buyer}{_route(reading, 'B1')}."
    yield f"  {buyer} pays {read_money(sold)} to {seller}{_route(reading, 'B2')}."


def _buyer(reading: Reading) -> str:
    """In an MT304 the fund buys, unless the sender names none and so acts for itself."""
    manager, fund = _name(reading, "A/82a") or "party A", _name(reading, "A/83a")
    return fund if reading.grammar.layout.type == "304" and fund not in ("", "NA") else manager


def _is_notional(reading: Reading) -> bool:
    if reading.grammar.layout.type == "304":
        return reading.sound("A/94A") == "ANDF"
    return reading.sound("A/17F") == "Y"


def _caveats(reading: Reading) -> Iterator[str]:
    if _is_notional(reading):
        yield "It is non-deliverable: the amounts are notional, and only a difference is paid."
    if reading.sound("A/17U") == "Y":
        yield "Settlement is split: sequence D gives the parts and their agents."
    if reading.sound("A/17N") == "Y":
        yield "It settles net: only the gain or loss is paid."


def _route(reading: Reading, sequence: str) -> str:
    stops = ((word, f"{sequence}/{tag}") for tag, word in _ROUTE)
    return "".join(
        f", {word} {name}{_account(reading, address)}"
        for word, address in stops
        if (name := _name(reading, address))
    )


def _account(reading: Reading, address: str) -> str:
    if not (value := reading.sound(address)):
        return ""
    kind = "clearing code" if value.startswith("//") else "account"
    return f" ({kind} {number})" if (number := account(reading.tag(address), value)) else ""


def _name(reading: Reading, address: str) -> str:
    if not (value := reading.values.get(address)):
        return ""
    tag = reading.tag(address)
    if tag[2:] == "A" and reading.sound(address):
        return party(tag, value)
    codes = dict(party_codes(value))
    return "" if "NOSI" in codes else codes.get("NAME") or value.replace("\n", " ")


def _named_fields(reading: Reading) -> Iterator[str]:
    for slot, (tag, value) in zip(reading.slots, reading.message.fields, strict=True):
        if slot and slot.path[-1].items[0] is slot.spec:
            yield f"Sequence {slot.path[-1].id}: {slot.path[-1].name}"
        yield from _rows(tag, slot.spec.name if slot else "(not expected here)", value)


def _plain_fields(message: FinMessage) -> Iterator[str]:
    for tag, value in message.fields:
        is_named = message.type in ("ACK", "NAK") and tag in ACKNOWLEDGEMENT
        yield from _rows(tag, ACKNOWLEDGEMENT[tag][0] if is_named else "", value)


def _rows(tag: str, name: str, value: str) -> Iterator[str]:
    label = f"  {tag:<4} {name:<33}" if name else f"  {tag:<4}"
    for line in value.split("\n"):
        yield f"{label} {line}".rstrip()
        label = " " * len(label)
