"""A defaulter's positions are frozen, and default management is told of them."""

from collections.abc import Sequence
from datetime import date

from settlement.domain.clearing.state import Position
from settlement.service.clearing import days
from settlement.service.clearing.case_kinds import Kind
from settlement.service.desk.cases import open_case, resolve
from settlement.service.engine.transaction import Work
from settlement.service.payments.defaults import DefaultDeclared
from settlement.store import clearing as stored
from settlement.wording import count, some

_POSITIONS_TOLD = 20


def on_default(work: Work, default: DefaultDeclared) -> None:
    if not days.setup_row(work):
        return
    member, last = default.member, days.latest(work)
    if statement := days.statement_of(work, last.day, member):
        positions = statement.positions
    else:
        clearer, state = (
            days.exchange_of(work).clearer,
            stored.STATE.validate_json(last.state or b""),
        )
        positions = [each for each in state.positions if clearer(each.account.member) == member]
    hand_over(work, member, last.day, positions)


def hand_over(work: Work, member: str, day: date, positions: Sequence[Position]) -> None:
    if positions:
        told = [
            f"{x.account} {x.instrument}: {x.long:,} long, {x.short:,} short" for x in positions
        ]
        held = f"{count(len(positions), 'position')}: {some(told, _POSITIONS_TOLD, '; ')}"
        reason = f"{member} is in default with {held}"
        open_case(work, Kind.positions_frozen, member, reason, member=member)
    elif (Kind.positions_frozen.name, member) in work.open_cases:
        resolve(work, Kind.positions_frozen, member, "no position is open any more")
    else:
        return
    listed = [
        {
            "member": account.member,
            "account": account.name,
            "basket": account.basket,
            "series": str(instrument),
            "long": long,
            "short": short,
        }
        for account, instrument, long, short in positions
    ]
    work.announce("default.frozen", member, member=member, day=day, positions=listed)
