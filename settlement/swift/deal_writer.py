"""From a deal to its message."""

from collections.abc import Mapping
from functools import lru_cache

from settlement.swift import values
from settlement.swift.deal import PARTIES, Deal, Envelope
from settlement.swift.findings import FinError, quoted
from settlement.swift.grammar import grammar_of
from settlement.swift.message import ITEM, FinMessage, Pairs, terminal
from settlement.swift.parties import party
from settlement.swift.validator import validate
from settlement.swift.writer import fin_text

# They are worked out over the text when it is sent, and would be wrong for any other.
_CHECKSUMS = ("CHK", "MAC", "PAC")
# The address, tag and value of a PlacedField. A bare tuple is several times quicker to make.
_Placed = tuple[str, str, str]


def write_deal(deal: Deal) -> str:
    """The FIN text. Raises FinError on any finding, so nothing invalid can be sent."""
    # Under a new reference it is a new message, and no duplicate or copy of the one that was read.
    read = deal.envelope if deal.envelope and deal.envelope.reference == deal.reference else None
    message = FinMessage(
        f"F01{terminal(deal.sender, 'A')}0000000000",
        f"I{deal.type}{terminal(deal.receiver, 'X')}{_priority(read) if read else 'N'}",
        read.user_header if read else None,
        grammar_of(deal.type).compose(_fields(deal)),
        _trailers(read) if read else (),
    )
    if findings := validate(message):
        raise FinError(f"{_title(deal)} would be invalid:", findings)
    return fin_text(message)


def _title(deal: Deal) -> str:
    return f"MT{deal.type} {quoted(deal.reference)}"


def _fields(deal: Deal) -> list[_Placed]:
    terms, parties, slots = _terms(deal), _parties(deal), grammar_of(deal.type).slots
    for address, tag, value in deal.other_fields:
        if address not in slots:
            raise FinError(f"{_title(deal)} has no place for {address}: take it from other_fields")
        if address in PARTIES:
            given = parties.pop(address, None)
            if not given or party(*given[1:]) != party(tag, value):
                raise FinError(
                    f"{_title(deal)} has another party in {address} than the one whose account "
                    "is in other_fields: change both"
                )
    return [*terms, *parties.values(), *deal.other_fields]


def _terms(deal: Deal) -> list[_Placed]:
    rate = values.write_rate(deal.rate)
    common = values.common_reference(deal.sender, deal.receiver, rate) if deal.type == "300" else ""
    terms = (
        ("A/20", "20", deal.reference),
        ("A/21", "21", deal.related or ""),
        ("A/22A", "22A", deal.operation),
        ("A/94A", "94A", deal.scope),
        ("A/22C", "22C", common),
        ("B/30T", "30T", values.write_date(deal.trade_date)),
        ("B/30V", "30V", values.write_date(deal.value_date)),
        ("B/36", "36", rate),
        ("B1/32B", "32B", values.write_money(deal.bought)),
        ("B2/33B", "33B", values.write_money(deal.sold)),
        ("C/72", "72", deal.narrative),
    )
    return [term for term in terms if term[2]]


def _parties(deal: Deal) -> dict[str, _Placed]:
    names = (deal.party_a, deal.party_b, deal.fund, *deal.bought_agents, *deal.sold_agents)
    return dict(_placed_parties(names))


@lru_cache(maxsize=4096)
def _placed_parties(names: tuple[str, ...]) -> Mapping[str, _Placed]:
    """They are the same in all of a member's deals."""
    return {
        address: (address, address[-3:-1] + ("J" if name[0] == "/" else "A"), name)
        for address, name in zip(PARTIES, names, strict=True)
        if name
    }


def _priority(envelope: Envelope) -> str:
    """With its delivery monitoring, which an urgent message needs and a delivered one has lost."""
    header = envelope.application_header
    if header[0] == "O":
        return "U1" if header.endswith("U") else "N"
    return header[16:] or "N"


def _trailers(envelope: Envelope) -> Pairs:
    items = ITEM.findall(dict(envelope.trailers).get("5", ""))
    kept = "".join(f"{{{tag}:{value}}}" for tag, value in items if tag not in _CHECKSUMS)
    return (("5", kept),) if kept else ()
