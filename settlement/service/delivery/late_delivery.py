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
from settlement.service.payments import rail
from settlement.service.payments.claims import REFUND
from settlement.service.payments.obligations import Fault, Obligation, next_reference, take
from settlement.service.payments.sources import batch_of
from settlement.store.tables import CoverRow, InstructionRow, PaymentRow
from settlement.wording import count

SOURCE = "delivery"
UNFUNDED, CLOSE_OUT, SHORTFALL = "unfunded", "close_out", "shortfall"
MONEY_ONLY = SHORTFALL, REFUND  # the kinds of batch that deliver nothing
_LETTERS = {"unmatched": "A", UNFUNDED: "B", CLOSE_OUT: "C", "correction": "R", SHORTFALL: "F"}


def net_failed(work: Work, month: str, member: str, failed: Sequence[InstructionRow]) -> None:
    """Unmatched and unfunded never share a batch: its reference then outlives a restore."""
    for group in sorted(set(map(_group, failed))):
        value_date, in_cycle, is_ours = group
        rows = [row for row in failed if _group(row) == group]
        ready_at = _ready_at(work, rows)
        if ready_at > work.heard_until:
            plan_follow_up(work, month, member, ready_at)
            continue
        legs = [leg for row in rows for leg in row.legs]
        kind = UNFUNDED if in_cycle else "unmatched"
        fault: Fault = "ccp" if is_ours else "member"
        what = f"{count(len(rows), 'instruction')} netted outside CLS"
        batch = _hand_in(work, month, member, value_date, kind, legs, fault, what)
        for row in rows:
            row.batch = batch
            move(work, row, Event.NETTED, f"netted into {batch}")


def _group(row: InstructionRow) -> tuple[date, bool, bool]:
    """What is not the member's fault has more time, so it is not netted with what is."""
    return row.value_date, row.failed_in_cycle, row.at_fault != "member"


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
        what = "closed-out positions netted outside CLS"
        _hand_in(work, month, member, value_date, CLOSE_OUT, legs, "member", what)


def reverse(work: Work, row: InstructionRow) -> str:
    """A debit that is out is never rewritten, so a mistake is undone by opposite payments."""
    legs = [-leg for leg in row.legs]
    what = f"the reverse of {row.reference} netted outside CLS"
    row.reversed_in = _hand_in(
        work, row.month, row.member, row.value_date, "correction", legs, "ccp", what
    )
    return row.reversed_in


def collect_shortfall(work: Work, missed: PaymentRow, cover: CoverRow) -> None:
    """At once, so that there is no moment in which the member seems to owe nothing."""
    owed, what = [-cover.paid_money], f"the shortfall of {cover.reference}"
    _hand_in(work, missed.run, missed.member, missed.value_date, SHORTFALL, owed, "member", what)


def is_shortfall(work: Work, debit: PaymentRow) -> bool:
    return batch_of(work, debit).kind == SHORTFALL


def unpaid_shortfalls(work: Work, member: str) -> list[PaymentRow]:
    """Of any expiry."""
    return [debit for debit in rail.unmet_debits(work, member) if is_shortfall(work, debit)]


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
    # An instruction is in the ledger already.
    against = {CLOSE_OUT: ledger.CLEARING, SHORTFALL: ledger.buy_in(member)}.get(kind)
    deadlines = terms_of(work, month).deadlines(day)
    obligation = Obligation(
        reference=next_reference(work, member, day, _LETTERS[kind]),
        source=SOURCE,
        run=month,
        member=member,
        value_date=day,
        amounts=legs,
        due_at=deadlines.debits_due,
        credits_from=deadlines.cycle_starts,
        purpose=what,
        kind=kind,
        at_fault=fault,
        against=against,
    )
    return take(work, obligation).reference
