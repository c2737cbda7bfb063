"""Taking one member's payments in one run as far as they can go now."""

from collections.abc import Sequence
from datetime import timedelta

from sqlalchemy import true

from settlement.service.desk import holds
from settlement.service.engine.transaction import Work
from settlement.service.payments import rail
from settlement.service.payments.case_kinds import Kind
from settlement.service.payments.cases import open_payment_case
from settlement.service.payments.sources import Source, batch_of, plan_follow_up, source_named
from settlement.service.reference import versions
from settlement.store.tables import BatchRow, PaymentRow, StepRow


def on_woken(work: Work, woken: holds.Woken) -> None:
    mine = BatchRow.member == woken.member if woken.member != holds.EVERYBODY else true()
    for batch in work.all(BatchRow, mine, ~BatchRow.billed):
        plan_follow_up(work, batch)


def follow_up(work: Work, step: StepRow) -> None:
    settle(work, step.run, step.subject)


def settle(work: Work, run: str, member: str) -> None:
    """Every payment starts here."""
    batches = work.all(BatchRow, BatchRow.run == run, BatchRow.member == member)
    if not batches or holds.is_blocked(work, member):
        return
    source = source_named(work, batches[0].source)
    payments = work.all(PaymentRow, PaymentRow.run == run, PaymentRow.member == member)
    # A credit that the bank has paid unasked is neither ours to spend nor to send.
    withheld = [p for p in payments if not (p.is_debit or p.sent_at or p.excess.amount)]
    overdue = _collect(work, member, [p for p in payments if p.is_debit and not p.closed_at])
    source.pursue(work, run, member, overdue, [c for c in withheld if not c.closed_at])
    for credit in withheld:
        if credit.closed_at is None:
            _dispose(work, credit)
    for payment in payments:
        _watch_credit(work, payment)
    for batch in batches:
        own = [payment for payment in payments if payment.batch == batch.reference]
        if batch.closed_at is None and all(payment.closed_at for payment in own):
            _close(work, source, batch, own)
    source.bill(work, batches)


def _collect(work: Work, member: str, debits: Sequence[PaymentRow]) -> list[PaymentRow]:
    """Returns those that are overdue. A defaulter is not asked any more."""
    defaulter = holds.in_default(work, member)
    for debit in debits:
        if debit.sent_at is None and not defaulter:
            rail.send_debit(work, debit)
    return [d for d in debits if (d.sent_at or defaulter) and rail.is_overdue(work, d)]


def _dispose(work: Work, credit: PaymentRow) -> None:
    member, sources = credit.member, work.registry.all(Source)
    if any(source.may_ask_for_more(work, member, credit.value_date) for source in sources):
        return
    if not holds.in_default(work, member):
        rail.release_credit(work, credit)
    elif not rail.owes(work, member):
        rail.keep_credit(work, credit)


def _watch_credit(work: Work, credit: PaymentRow) -> None:
    if credit.is_debit or credit.sent_at is None or credit.closed_at:
        return
    patience = timedelta(minutes=versions.in_force(work).settings.answer_minutes)
    due = max(credit.sent_at, batch_of(work, credit).due_at) + patience
    if due > work.heard_until:
        plan_follow_up(work, credit, due)
    else:
        reason = f"the bank has not confirmed {credit.outstanding} to {credit.member}"
        open_payment_case(work, Kind.credit_unconfirmed, credit, reason)


def _close(work: Work, source: Source, batch: BatchRow, payments: Sequence[PaymentRow]) -> None:
    if batch.credits_from > work.heard_until:  # amounts that cancel out still have a value date
        plan_follow_up(work, batch, batch.credits_from)
        return
    batch.closed_at = work.now
    batch.outcome = outcome = source.on_batch_done(work, batch, payments)
    work.record(batch.reference, "batch.closed", outcome, batch.member)
    work.announce("batch.closed", batch.reference, member=batch.member, outcome=outcome)
