"""Netting what has left CLS into obligations for the payment banks."""

from collections.abc import Sequence
from datetime import date, datetime

from sqlalchemy import func, select

from settlement.domain import ledger
from settlement.domain.fx.instruction import Instruction
from settlement.domain.fx.lifecycle import IN_CLS, NOT_MATCHED, Event, State
from settlement.domain.money import Money
from settlement.service.delivery.expiry_terms import terms_of
from settlement.service.delivery.schedule import plan_follow_up
from settlement.service.delivery.transitions import move
from settlement.service.engine.transaction import Work
from settlement.service.payments.obligations import Fault, Obligation, take
from settlement.store.tables import BatchRow, InstructionRow
from settlement.wording import count

SOURCE, CLOSE_OUT = "delivery", "close_out"
_LETTERS = {"unmatched": "A", "unfunded": "B", CLOSE_OUT: "C", "correction": "R"}


def net_failed(work: Work, month: str, member: str, failed: Sequence[InstructionRow]) -> None:
    """Unmatched and unfunded never share a batch: its reference then outlives a restore."""
    for value_date, in_cycle in sorted({(row.value_date, row.failed_in_cycle) for row in failed}):
        rows = [r for r in failed if (r.value_date, r.failed_in_cycle) == (value_date, in_cycle)]
        ready_at = _ready_at(work, rows)
        if ready_at > work.heard_until:
            plan_follow_up(work, month, member, ready_at)
            continue
        legs = [leg for row in rows for leg in row.legs]
        kind = "unfunded" if in_cycle else "unmatched"
        fault: Fault = "member" if any(row.at_fault == "member" for row in rows) else "ccp"
        what = count(len(rows), "instruction")
        batch = _hand_in(work, month, member, value_date, kind, legs, fault, what)
        for row in rows:
            row.batch = batch
            move(work, row, Event.NETTED, f"netted into {batch}")


def _ready_at(work: Work, rows: Sequence[InstructionRow]) -> datetime:
    """At the deadline; a little later if more of the member's instructions may yet join."""
    first, terms = rows[0], terms_of(work, rows[0].month)
    deadline = terms.deadlines(first.value_date).matching_deadline
    awaited = IN_CLS if first.failed_in_cycle else (*NOT_MATCHED, State.RESCINDING)
    others = select(func.count()).where(
        InstructionRow.month == first.month,
        InstructionRow.member == first.member,
        InstructionRow.value_date == first.value_date,
        InstructionRow.state.in_(awaited),
    )
    if not work.session.scalar(others):
        return deadline
    return max(deadline, min(row.changed_at for row in rows)) + terms.netting_time


def close_out(work: Work, month: str, member: str, unsent: Sequence[Instruction]) -> None:
    """A defaulter gets no instruction, but the CCP still needs what it would have paid."""
    for value_date in sorted({instruction.value_date for instruction in unsent}):
        legs = [leg for each in unsent if each.value_date == value_date for leg in each.legs]
        _hand_in(work, month, member, value_date, CLOSE_OUT, legs, "member", "closed-out positions")


def reverse(work: Work, row: InstructionRow) -> str:
    """A debit that is out is never rewritten, so a mistake is undone by opposite payments."""
    legs = [-leg for leg in row.legs]
    what = f"the reverse of {row.reference}"
    row.reversed_in = _hand_in(
        work, row.month, row.member, row.value_date, "correction", legs, "ccp", what
    )
    return row.reversed_in


def _hand_in(
    work: Work,
    month: str,
    member: str,
    day: date,
    kind: str,
    legs: list[Money],
    fault: Fault,
    what: str,
) -> str:
    same = BatchRow.run == month, BatchRow.member == member, BatchRow.value_date == day
    number = len(work.all(BatchRow, *same, BatchRow.kind == kind)) + 1
    deadlines = terms_of(work, month).deadlines(day)
    obligation = Obligation(
        reference=f"{member}-{day:%y%m%d}-{_LETTERS[kind]}{number}",
        source=SOURCE,
        run=month,
        member=member,
        value_date=day,
        amounts=legs,
        due_at=deadlines.debits_due,
        credits_from=deadlines.cycle_starts,
        purpose=f"{what} netted outside CLS",
        kind=kind,
        at_fault=fault,
        against=ledger.CLEARING if kind == CLOSE_OUT else None,  # an instruction is booked already
    )
    return take(work, obligation).reference
