"""The terms of an MT300 or MT304, and their places in the layouts."""

from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Literal, NamedTuple

from settlement.domain.money import Money
from settlement.swift.grammar import PlacedField
from settlement.swift.message import Pairs

DealType = Literal["300", "304"]

# The fields that have an attribute in a Deal.
PARTIES = ("A/82a", "A/87a", "A/83a", "B1/53a", "B1/56a", "B1/57a", "B2/53a", "B2/56a", "B2/57a")
TERMS = ("A/20", "A/21", "A/22A", "A/94A", "B/30T", "B/30V", "B/36", "B1/32B", "B2/33B", "C/72")


class Agents(NamedTuple):
    """The way that one currency takes."""

    delivery: str = ""
    intermediary: str = ""
    receiving: str = ""


class Envelope(NamedTuple):
    """The blocks around the message that a deal was read from."""

    reference: str
    application_header: str
    user_header: str | None
    trailers: Pairs


@dataclass(frozen=True, slots=True)
class Deal:
    """Party A buys `bought`. A party or agent is a BIC11, or option J text such as `/NAME/NA`."""

    type: DealType
    sender: str
    receiver: str
    reference: str
    related: str | None
    operation: str
    party_a: str
    party_b: str
    trade_date: date
    value_date: date
    rate: Decimal
    bought: Money
    sold: Money
    bought_agents: Agents = Agents()  # noqa: RUF009 - immutable
    sold_agents: Agents = Agents()  # noqa: RUF009
    scope: str = ""
    fund: str = ""
    narrative: str = ""
    # Every field that the attributes above do not hold whole, such as an agent with an account.
    other_fields: tuple[PlacedField, ...] = ()
    envelope: Envelope | None = field(default=None, compare=False, repr=False)
