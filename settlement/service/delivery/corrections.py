"""What a correction of the reference data means for an expiry, before its run and after."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date
from functools import partial
from typing import NamedTuple

from sqlalchemy import select

from settlement.domain.calendar import EXCHANGE
from settlement.domain.changes import Change
from settlement.domain.fx.lifecycle import IN_CLS
from settlement.service.delivery import final_inputs, loading, run_parts
from settlement.service.delivery.expiry_terms import not_netted
from settlement.service.delivery.schedule import plan_until_the_run
from settlement.service.desk.case_kinds import Kind
from settlement.service.desk.cases import open_case
from settlement.service.engine.transaction import Work
from settlement.service.reference.records import Table
from settlement.service.reference.versions import Corrected
from settlement.store.tables import InstructionRow
from settlement.wording import count, some

_IN_MESSAGES = {"bic", "cls_access", "cls_agent_bic", "ccp_bic", "provider_bic", "cls_bic"}


class _Fixed(NamedTuple):
    """An instruction that a correction no longer reaches."""

    reference: str
    month: str
    member: str
    pair: str
    value_date: date


def on_corrected(work: Work, corrected: Corrected) -> None:
    for month in not_netted(work):
        plan_until_the_run(work, month)
        final_inputs.review(work, month)
    loading.try_again(work)
    concerning = list(_concerning_instructions(corrected))
    fixed = sorted(_fixed(work)) if concerning else []
    for change, is_concerned in concerning:
        if rows := list(filter(is_concerned, fixed)):
            _open_case(work, change, rows)


def _fixed(work: Work) -> Iterator[_Fixed]:
    """Those in CLS, and those that a run under way is about to send."""
    query = select(*(getattr(InstructionRow, name) for name in _Fixed._fields))
    yield from map(
        _Fixed._make, work.session.execute(query.where(InstructionRow.state.in_(IN_CLS)))
    )
    for month, each in run_parts.waiting_instructions(work):
        yield _Fixed(each.reference, month, each.clearing_member, each.pair, each.value_date)


def _concerning_instructions(
    corrected: Corrected,
) -> Iterator[tuple[Change, Callable[[_Fixed], bool]]]:
    for name, change in (*corrected.of(Table.MEMBER), *corrected.of(Table.SETTINGS)):
        if any(line.differs and line.field in _IN_MESSAGES for line in change.lines):
            yield change, partial(_is_of, name.owner)
    for name, change in corrected.of(Table.CLOSING_DAYS):
        if closed := [date.fromisoformat(day) for day in change.after if day not in change.before]:
            yield change, partial(_is_closed, name.owner, closed)


def _is_of(member: str, row: _Fixed) -> bool:
    """The settings have no owner, and concern everybody."""
    return member in ("", row.member)


def _is_closed(centre: str, days: Sequence[date], row: _Fixed) -> bool:
    return row.value_date in days and (centre == EXCHANGE or centre in row.pair)


def _open_case(work: Work, change: Change, rows: Sequence[_Fixed]) -> None:
    members = {row.member for row in rows}
    open_case(
        work,
        Kind.sent_before_correction,
        change.name,
        f"{change}. It comes too late for {count(len(rows), 'instruction')} in CLS: "
        + some([row.reference for row in rows]),
        run=rows[0].month,
        member=rows[0].member if len(members) == 1 else None,
        value_date=rows[0].value_date,
    )
