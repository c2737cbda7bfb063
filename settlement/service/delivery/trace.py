"""From any reference to the instructions and payments that it belongs to."""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import ColumnElement, select

from settlement.errors import SettlementError
from settlement.service.delivery import deals
from settlement.service.delivery.fin_messages import name_of
from settlement.service.engine.transaction import Work
from settlement.service.payments.bookings import deciding, references
from settlement.service.payments.bookings.booking import told
from settlement.store.tables import (
    BatchRow,
    ChargeRow,
    CoverRow,
    HistoryRow,
    InboxRow,
    InstructionRow,
    LedgerRow,
    NetRow,
    OutboxRow,
    PaymentRow,
    ReportRow,
    StatementRow,
)


class UnknownReference(SettlementError):
    pass


@dataclass(frozen=True)
class Trace:
    run: str
    instructions: Sequence[InstructionRow]
    nets: Sequence[NetRow]
    sent: Sequence[OutboxRow]
    received: Sequence[InboxRow]
    history: Sequence[HistoryRow]
    payments: Sequence[PaymentRow]
    ledger: Sequence[LedgerRow]
    statements: Sequence[StatementRow]


def trace(work: Work, reference: str) -> Trace:
    instructions, batches = _find(work, reference)
    first = instructions[0] if instructions else batches[0]
    run = instructions[0].month if instructions else batches[0].run
    batch_names = [batch.reference for batch in batches]
    payments = work.all(PaymentRow, PaymentRow.batch.in_(batch_names))
    covers = work.all(CoverRow, CoverRow.debit.in_([payment.reference for payment in payments]))
    days = [batch.value_date for batch in batches]
    statements = work.all(
        StatementRow,
        StatementRow.run == run,
        StatementRow.member == first.member,
        StatementRow.value_date.in_(days),
    )
    charges = work.all(ChargeRow, ChargeRow.statement.in_([s.reference for s in statements]))
    everything = instructions, batches, payments, covers, statements, charges
    subjects = [row.reference for rows in everything for row in rows]
    subjects += [cover.buy_in for cover in covers]
    margins = [f"{row.member}/{row.month}/{row.pair}" for row in instructions]
    chasers = [f"{row.member}/{row.value_date}" for row in instructions]
    return Trace(
        run,
        instructions,
        work.all(NetRow, NetRow.month == run, _behind(instructions, first.member)),
        work.all(OutboxRow, OutboxRow.subject.in_(subjects)),
        work.all(InboxRow, InboxRow.subject.in_(subjects)),
        work.all(HistoryRow, HistoryRow.subject.in_([*subjects, *margins, *chasers])),
        payments,
        work.all(LedgerRow, LedgerRow.reference.in_(subjects)),
        statements,
    )


def _behind(instructions: Sequence[InstructionRow], member: str) -> ColumnElement[bool]:
    if instructions:
        return NetRow.instruction.in_([row.reference for row in instructions])
    return NetRow.closed_out & (NetRow.member == member)


def _find(work: Work, reference: str) -> tuple[Sequence[InstructionRow], Sequence[BatchRow]]:
    subject = _subject_of(work, reference)
    batches = work.all(BatchRow, _batches_of(subject))
    names = [batch.reference for batch in batches]
    netted = InstructionRow.batch.in_(names) | InstructionRow.reversed_in.in_(names)
    instructions = work.all(InstructionRow, netted if batches else _instructions_of(work, subject))
    if not (instructions or batches):
        raise UnknownReference(
            f"{reference!r} is no instruction, message, payment, order or statement of ours"
        )
    names += [name for row in instructions for name in (row.batch, row.reversed_in) if name]
    return instructions, work.all(BatchRow, BatchRow.reference.in_(sorted(set(names))))


def _subject_of(work: Work, reference: str) -> str:
    if name := name_of(reference):
        return name.instruction
    if booking := deciding.find(work, reference):
        if not (work.session.get(PaymentRow, booking.subject) or deals.find(work, booking.subject)):
            raise UnknownReference(f"{reference} is for no payment of ours: {told(booking)}")
        return booking.subject
    theirs = select(InboxRow.subject).where(InboxRow.reference == reference)
    ours = select(OutboxRow.subject).where(OutboxRow.reference == reference)
    banks = sorted(references.known_as(work, [reference]))  # such as a UETR
    found = work.session.scalar(theirs) or work.session.scalar(ours)
    return found or (banks[0] if len(banks) == 1 else reference)


def _instructions_of(work: Work, subject: str) -> ColumnElement[bool]:
    """A report is about a member's month; a chaser or a notice about `MEMBER/day or month`."""
    if report := work.session.get(ReportRow, subject):
        subject = f"{report.member}/{report.month}"
    member, _, when = subject.partition("/")
    if when:
        return (InstructionRow.member == member) & (InstructionRow.month == when[:7])
    return InstructionRow.reference == subject


def _batches_of(subject: str) -> ColumnElement[bool]:
    debits = select(CoverRow.debit).where(
        (CoverRow.reference == subject) | (CoverRow.buy_in == subject)
    )
    paid = select(PaymentRow.batch).where(
        (PaymentRow.reference == subject) | PaymentRow.reference.in_(debits)
    )
    billed = select(StatementRow.reference).where(
        StatementRow.reference == subject,
        StatementRow.member == BatchRow.member,
        StatementRow.value_date == BatchRow.value_date,
    )
    return (BatchRow.reference == subject) | BatchRow.reference.in_(paid) | billed.exists()
