"""A cleared day, as one clearing member sees it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from settlement.domain.clearing.cash import Cash
from settlement.domain.clearing.day import ClearedDay
from settlement.domain.clearing.inputs import Exchange
from settlement.domain.clearing.instruments import Account, Instrument
from settlement.domain.clearing.margin import Margin
from settlement.domain.clearing.state import Mark, Position
from settlement.domain.clearing.transactions import Refusal
from settlement.domain.money import ZERO


class MarginChange(NamedTuple):
    margin: Margin
    change: Decimal  # of its total, since the day before


class RefusedSide(NamedTuple):
    refusal: Refusal
    account: Account
    buys: bool


@dataclass
class DailyStatement:
    """It covers the accounts of the members that it clears for, too."""

    day: date
    clearing_member: str
    cash: list[Cash] = field(default_factory=list)
    positions: list[Position] = field(default_factory=list)
    ended: list[Position] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)
    margins: list[MarginChange] = field(default_factory=list)
    refused: list[RefusedSide] = field(default_factory=list)


def statements(
    exchange: Exchange, cleared: ClearedDay, margins_before: Sequence[Margin]
) -> list[DailyStatement]:
    """One for each clearing member, also if nothing has happened to it."""
    clearers = sorted({member.clearing_member for member in exchange.members.values()})
    of = {clearer: DailyStatement(cleared.day, clearer) for clearer in clearers}

    def for_account(account: Account) -> DailyStatement:
        return of[exchange.clearer(account.member)]

    for line in cleared.cash:
        of[line.clearing_member].cash.append(line)
    for position in cleared.state.positions:
        for_account(position.account).positions.append(position)
    for position in cleared.state.ended:
        for_account(position.account).ended.append(position)
    for refusal in cleared.refusals:
        trade = refusal.transaction
        for account, buys in (trade.buyer, True), (trade.seller, False):
            for_account(account).refused.append(RefusedSide(refusal, account, buys))
    for each in margin_changes(cleared.margins, margins_before):
        if statement := of.get(each.margin.clearing_member):
            statement.margins.append(each)
    for statement in of.values():
        own = _instruments(statement)
        statement.marks = [mark for mark in cleared.state.marks if mark.instrument in own]
    return list(of.values())


def _instruments(statement: DailyStatement) -> set[Instrument]:
    held = {each.instrument for each in (*statement.positions, *statement.ended)}
    return held | {line.instrument for line in statement.cash}


def margin_changes(today: Sequence[Margin], before: Sequence[Margin]) -> list[MarginChange]:
    """A requirement that has gone is listed once more, as zero."""
    totals = defaultdict(Decimal, {each[:2]: each.total for each in before})
    gone = {x[:2]: x._replace(premium=ZERO, additional=ZERO, spread=ZERO) for x in before}
    listed = gone | {each[:2]: each for each in today}
    return [MarginChange(each, each.total - totals[key]) for key, each in sorted(listed.items())]
