"""Netting what has left CLS into batches for the payment rail, and closing them."""

from collections.abc import Sequence
from datetime import date, datetime

from sqlalchemy import func, select

from settlement.domain import ledger
from settlement.domain.fx.instruction import Instruction
from settlement.domain.fx.lifecycle import IN_CLS, NOT_MATCHED, Event, State
from settlement.domain.money import Money, net_by_currency
from settlement.service.delivery.expiry_terms import terms_of
from settlement.service.delivery.schedule import plan_follow_up
from settlement.service.delivery.transitions import move
from settlement.service.engine.transaction import Work
from settlement.service.payments import rail, receipts
from settlement.store.tables import BatchRow, InstructionRow, PaymentRow
from settlement.wording import count, listed

CLOSE_OUT = "close_out"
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
        batch = _open(work, month, member, value_date, kind, legs, count(len(rows), "instruction"))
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
        batch = _open(work, month, member, value_date, CLOSE_OUT, legs, "closed-out positions")
        for money in net_by_currency(legs):
            work.post(batch, value_date, ledger.CLEARING, ledger.member(member), money)


def reverse(work: Work, row: InstructionRow) -> str:
    """A debit that is out is never rewritten, so a mistake is undone by opposite payments."""
    legs = [-leg for leg in row.legs]
    what = f"the reverse of {row.reference}"
    row.reversed_in = _open(work, row.month, row.member, row.value_date, "correction", legs, what)
    return row.reversed_in


def _open(
    work: Work, month: str, member: str, day: date, kind: str, legs: list[Money], what: str
) -> str:
    earlier = work.all(
        BatchRow, BatchRow.member == member, BatchRow.value_date == day, BatchRow.kind == kind
    )
    batch = BatchRow(
        reference=f"{member}-{day:%y%m%d}-{_LETTERS[kind]}{len(earlier) + 1}",
        month=month,
        member=member,
        value_date=day,
        kind=kind,
        opened_at=work.now,
    )
    work.session.add(batch)
    work.session.flush()
    obligations = net_by_currency(legs)
    pays = listed(-money for money in obligations if money.amount < 0)
    receives = listed(money for money in obligations if money.amount > 0)
    reason = f"{what} netted outside CLS: {member} pays {pays}, then receives {receives}"
    work.record(batch.reference, "batch.opened", reason, member)
    for payment in rail.take(work, batch, obligations):
        receipts.adopt_earlier(work, payment)
    plan_follow_up(work, month, member)
    return batch.reference


def close_if_done(
    work: Work, batch: BatchRow, payments: Sequence[PaymentRow], defaulter: bool
) -> None:
    if any(payment.closed_at is None for payment in payments):
        return
    opens = terms_of(work, batch.month).deadlines(batch.value_date).cycle_starts
    if opens > work.heard_until:  # legs that cancel out are still delivered on their value date
        plan_follow_up(work, batch.month, batch.member, opens)
        return
    event = Event.PAID
    if defaulter and any(payment.paid < payment.amount for payment in payments):
        event = Event.STEPPED_IN
    elif any(payment.is_debit and payment.covered for payment in payments):
        event = Event.BOUGHT_IN
    batch.closed_at, batch.outcome = work.now, event.value
    netted = InstructionRow.batch == batch.reference, InstructionRow.state == State.LATE_DELIVERY
    for row in work.all(InstructionRow, *netted):
        move(work, row, event, f"{batch.reference} is complete")
    work.record(batch.reference, "batch.closed", event.value, batch.member)
    work.announce("batch.closed", batch.reference, member=batch.member, outcome=batch.outcome)
