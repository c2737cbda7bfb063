"""From a message to its deal."""

from datetime import date
from functools import lru_cache
from typing import NamedTuple

from settlement.swift.deal import PARTIES, TERMS, Agents, Deal, Envelope
from settlement.swift.findings import FinError, quoted
from settlement.swift.grammar import PlacedField
from settlement.swift.message import FinMessage
from settlement.swift.parties import party
from settlement.swift.reading import Reading
from settlement.swift.shapes import Shape
from settlement.swift.validator import examine
from settlement.swift.values import read_money, read_number
from settlement.swift.views import View, amount_addresses


class _Places(NamedTuple):
    """Indexes into the fields of a message."""

    parties: list[tuple[int, int]]  # each after its position in PARTIES
    others: list[int]  # of the fields that have no attribute in a Deal


def read_deal(message: FinMessage, view: View = "standard") -> Deal:
    """Raises FinError for a message that the network would not have carried.

    A deal that is merely wrong, say in its amounts, is read: matching has to see it. `view` is the
    `mt300_view` under which an MT300 was written; in the deal, party A always buys `bought`.
    """
    findings, reading = examine(message, with_deal_rules=False)
    if reading and reading.shape and not findings:
        return _deal(reading, reading.shape, view)
    if message.type not in ("300", "304"):
        raise FinError(f"expected an MT300 or MT304, not a message of type {quoted(message.type)}")
    raise FinError(f"MT{message.type} {quoted(message.get('20') or '')} is invalid:", findings)


def _deal(reading: Reading, shape: Shape, view: View) -> Deal:
    message, text, kind = reading.message, reading.values, reading.grammar.layout.type
    bought, sold = amount_addresses(kind, view)
    places, names = _places(shape), [""] * len(PARTIES)
    for position, index in places.parties:
        name = reading.texts[index]
        is_bic11 = len(name) == 11 and name[0] != "/"
        names[position] = name if is_bic11 else party(reading.tags[index], name)
    return Deal(
        "300" if kind == "300" else "304",
        message.sender,
        message.receiver,
        text["A/20"],
        text.get("A/21"),
        text["A/22A"],
        names[0],
        names[1],
        date.fromisoformat(text["B/30T"]),
        date.fromisoformat(text["B/30V"]),
        read_number(text["B/36"]),
        read_money(text[bought]),
        read_money(text[sold]),
        Agents(names[3], names[4], names[5]),
        Agents(names[6], names[7], names[8]),
        text.get("A/94A", ""),
        names[2],
        text.get("C/72", ""),
        _other_fields(reading, shape, places) if places.others or reading.unusual else (),
        Envelope(
            text["A/20"], message.application_header or "", message.user_header, message.trailers
        ),
    )


def _other_fields(reading: Reading, shape: Shape, places: _Places) -> tuple[PlacedField, ...]:
    tags, texts = reading.tags, reading.texts
    with_account = [at for _, at in places.parties if tags[at][2] == "A" and "\n" in texts[at]]
    indexes = sorted(places.others + with_account)
    return tuple(PlacedField(shape.addresses[at], tags[at], texts[at]) for at in indexes)


@lru_cache(maxsize=512)
def _places(shape: Shape) -> _Places:
    places, sequences = _Places([], []), [slot.path[0].id for slot in shape.slots]
    for index, slot in enumerate(shape.slots):
        # 22C follows from the deal. So does the field that opens a sequence, unless it is alone.
        is_implied = slot.is_opener and sequences.count(sequences[index]) > 1
        if slot.address in PARTIES:
            places.parties.append((PARTIES.index(slot.address), index))
        elif not (is_implied or slot.address in (*TERMS, "A/22C")):
            places.others.append(index)
    return places
