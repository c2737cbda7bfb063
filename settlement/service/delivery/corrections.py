"""What a correction of the reference data means for an expiry, before its run and after."""

from collections.abc import Iterator, Sequence
from datetime import date

from sqlalchemy import ColumnElement, true

from settlement.domain.calendar import EXCHANGE
from settlement.domain.changes import Change
from settlement.domain.fx.lifecycle import IN_CLS
from settlement.service.delivery import final_inputs, loading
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


def on_corrected(work: Work, corrected: Corrected) -> None:
    for month in not_netted(work):
        plan_until_the_run(work, month)
        final_inputs.review(work, month)
    loading.try_again(work)
    for change, concerned in _concerning_instructions(corrected):
        if rows := work.all(InstructionRow, InstructionRow.state.in_(IN_CLS), concerned):
            _open_case(work, change, rows)


def _concerning_instructions(corrected: Corrected) -> Iterator[tuple[Change, ColumnElement[bool]]]:
    for name, change in (*corrected.of(Table.MEMBER), *corrected.of(Table.SETTINGS)):
        if any(line.differs and line.field in _IN_MESSAGES for line in change.lines):
            yield change, InstructionRow.member == name.owner if name.owner else true()
    for name, change in corrected.of(Table.CLOSING_DAYS):
        closed = [date.fromisoformat(day) for day in change.after if day not in change.before]
        pairs = true() if name.owner == EXCHANGE else InstructionRow.pair.contains(name.owner)
        yield change, InstructionRow.value_date.in_(closed) & pairs


def _open_case(work: Work, change: Change, rows: Sequence[InstructionRow]) -> None:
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
