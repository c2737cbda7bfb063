"""What belongs to an expiry, and whether any of it is still open."""

from datetime import date

from sqlalchemy import ColumnElement, CompoundSelect, Text, cast, func, literal, select, union_all

from settlement.domain.fx.lifecycle import OPEN
from settlement.service.delivery.expiry_terms import expiry_of
from settlement.service.engine.transaction import Work
from settlement.store.tables import (
    AllegementRow,
    BatchRow,
    BuyInRow,
    CaseRow,
    CoverRow,
    InstructionRow,
    MarginRow,
    OutboxRow,
    PaymentRow,
    ReportRow,
    StandingRow,
    StatementRow,
    StepRow,
)
from settlement.wording import count


def subjects_of(month: str) -> CompoundSelect[str]:
    """A bank's statement may cover several expiries, so it belongs to none."""
    value_dates = select(InstructionRow.value_date).where(InstructionRow.month == month)
    return union_all(
        select(literal(month, Text)),
        select(InstructionRow.reference).where(InstructionRow.month == month),
        select(AllegementRow.cls_reference).where(AllegementRow.value_date.in_(value_dates)),
        select(ReportRow.name).where(ReportRow.month == month),
        select(BatchRow.reference).where(BatchRow.run == month),
        select(PaymentRow.reference).where(PaymentRow.run == month),
        select(BuyInRow.reference).where(BuyInRow.month == month),
        select(CoverRow.reference).join(BuyInRow).where(BuyInRow.month == month),
        select(StatementRow.reference).where(StatementRow.run == month),
        select(literal("case-", Text) + cast(CaseRow.id, Text)).where(CaseRow.run == month),
        # Chasers, limit notices and margin releases are about MEMBER/MONTH and what follows it.
        select(OutboxRow.subject).where(OutboxRow.subject.contains(f"/{month}")),
    )


def still_open(work: Work, month: str) -> list[str]:
    """In words, as `2 open cases`. Empty if the expiry is finished."""
    if expiry_of(work, month).ran_at is None:
        return ["a book that is not netted yet"]
    found = (
        (work.session.scalar(select(func.count()).where(condition)), noun)
        for noun, condition in _open_things(month).items()
    )
    return [count(number, noun) for number, noun in found if number]


def _open_things(month: str) -> dict[str, ColumnElement[bool]]:
    # A defaulter's margin is never released: it goes to its estate.
    defaulters = select(StandingRow.member).where(StandingRow.defaulted_at.is_not(None))
    held = MarginRow.released_at.is_(None) & MarginRow.member.not_in(defaulters)
    its_cases = union_all(
        select(CaseRow.id).where(CaseRow.run == month),
        select(CaseRow.id).where(CaseRow.closed_at.is_(None), _about(month, CaseRow)),
    )
    return {
        "open instruction": (InstructionRow.month == month) & InstructionRow.state.in_(OPEN),
        "open payment": (PaymentRow.run == month) & PaymentRow.closed_at.is_(None),
        "running buy-in": (BuyInRow.month == month) & BuyInRow.finished_at.is_(None),
        "unreleased margin": (MarginRow.month == month) & held,
        "open case": CaseRow.closed_at.is_(None) & CaseRow.id.in_(its_cases),
        "pending step": (StepRow.run == month) & StepRow.done_at.is_(None),
        "unsent message": OutboxRow.sent_at.is_(None) & _about(month, OutboxRow),
    }


def _about(month: str, table: type[CaseRow | OutboxRow]) -> ColumnElement[bool]:
    return table.subject.in_(subjects_of(month))


def last_value_date(work: Work, month: str) -> date:
    """Of its instructions and payments, which include later corrections and refunds."""
    queries = (
        select(func.max(InstructionRow.value_date)).where(InstructionRow.month == month),
        select(func.max(PaymentRow.value_date)).where(PaymentRow.run == month),
    )
    return max(
        filter(None, (expiry_of(work, month).trade_date, *map(work.session.scalar, queries)))
    )
