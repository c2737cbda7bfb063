"""The deals that the CCP and its counterparties send."""

from dataclasses import replace
from datetime import date
from decimal import Decimal

from settlement.domain.fx.instruction import Instruction
from settlement.domain.fx.settings import Settings
from settlement.domain.members import Member
from settlement.domain.money import Money
from settlement.swift.deal import Agents, Deal, DealType
from settlement.swift.deal_reader import read_deal
from settlement.swift.deal_writer import write_deal

__all__ = ["Agents", "Deal", "advice", "confirmation", "counter_deal", "read_deal", "write_deal"]

# MT304 must name a fund, and a party that deals for itself has none.
_NO_FUND = "/NAME/NA"


def confirmation(
    instruction: Instruction,
    member: Member,
    settings: Settings,
    reference: str,
    operation: str = "NEWT",
    related: str | None = None,
) -> Deal:
    """The CCP's MT300 to the member."""
    deal = _ccp_side("300", instruction, member, settings, reference, operation, related)
    if member.mt300_view == "member":
        return replace(deal, bought=deal.sold, sold=deal.bought)
    return deal


def advice(
    instruction: Instruction,
    member: Member,
    settings: Settings,
    reference: str,
    operation: str = "NEWT",
    related: str | None = None,
) -> Deal:
    """The CCP's MT304 to its provider."""
    return _ccp_side("304", instruction, member, settings, reference, operation, related)


def _ccp_side(
    type: DealType,
    instruction: Instruction,
    member: Member,
    settings: Settings,
    reference: str,
    operation: str,
    related: str | None,
) -> Deal:
    is_advice, is_direct = type == "304", member.cls_access != "third_party"
    cls, provider = settings.cls.bic, settings.provider.bic
    in_cls = member.bic if is_direct else member.cls_agent_bic
    return Deal(
        type=type,
        sender=settings.ccp.bic,
        receiver=provider if is_advice else member.bic,
        reference=reference,
        related=_related(reference, operation, related),
        operation=operation,
        party_a=settings.ccp.bic,
        party_b=member.bic,
        trade_date=instruction.trade_date,
        value_date=instruction.value_date,
        rate=instruction.rate,
        bought=instruction.pay,  # the CCP buys what the member pays
        sold=instruction.receive,
        bought_agents=Agents(in_cls if is_advice else "", cls, provider),
        sold_agents=Agents(receiving=cls) if is_direct else Agents("", cls, in_cls),
        scope="ASET" if is_advice else "AGNT",
        fund=_NO_FUND if is_advice else "",
        narrative=f"/BNF/\n//{instruction.kind.upper()}" if is_advice else "",
    )


def counter_deal(
    type: DealType,
    sender: str,
    receiver: str,
    reference: str,
    party_a: str,
    party_b: str,
    trade_date: date,
    value_date: date,
    rate: Decimal,
    bought: Money,
    sold: Money,
    settings: Settings,
    operation: str = "NEWT",
    related: str | None = None,
) -> Deal:
    """How a member, or its agent, instructs the member's side. Both currencies go through CLS."""
    is_advice, cls = type == "304", settings.cls.bic
    return Deal(
        type=type,
        sender=sender,
        receiver=receiver,
        reference=reference,
        related=_related(reference, operation, related),
        operation=operation,
        party_a=party_a,
        party_b=party_b,
        trade_date=trade_date,
        value_date=value_date,
        rate=rate,
        bought=bought,
        sold=sold,
        bought_agents=Agents(delivery=cls if is_advice else "", receiving=cls),
        sold_agents=Agents(receiving=cls),
        scope="ASET" if is_advice else "BILA" if sender == party_a else "AGNT",
        fund=_NO_FUND if is_advice else "",
    )


def _related(reference: str, operation: str, related: str | None) -> str | None:
    """A new deal repeats its own reference. An amendment that did would amend itself."""
    return related or (reference if operation == "NEWT" else None)
