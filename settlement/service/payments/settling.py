"""Taking one member's payments in one run as far as they can go now."""

from collections.abc import Sequence
from datetime import timedelta

from settlement.service.desk import holds
from settlement.service.engine.outages import with_grace
from settlement.service.engine.transaction import Work
from settlement.service.payments import rail, repeats
from settlement.service.payments.bookings import suspense
from settlement.service.payments.case_kinds import Kind
from settlement.service.payments.cases import open_payment_case
from settlement.service.payments.sources import Source, batch_of, plan_follow_up, source_named
from settlement.service.reference import versions
from settlement.store.tables import UNMET_DEBIT, BatchRow, PaymentRow, StepRow
from settlement.wording import some


def on_woken(work: Work, woken: holds.Woken) -> None:
    for batch in work.all(
        BatchRow, holds.concerning(woken.member, BatchRow.member), ~BatchRow.billed
    ):
        plan_follow_up(work, batch)


def follow_up(work: Work, step: StepRow) -> None:
    settle(work, step.run, step.subject)


def settle(work: Work, run: str, member: str) -> None:
    """Every payment starts here."""
    batches = work.all(BatchRow, BatchRow.run == run, BatchRow.member == member)
    if not batches:
        return
    payments = work.all(PaymentRow, PaymentRow.run == run, PaymentRow.member == member)
    repeats.renew_expired(work, payments)
    if holds.is_blocked(work, member):
        escalate_holds(work, holds.PaymentsStopped(member))
        return
    source = source_named(work, batches[0].source)
    # A credit that the bank has paid unasked is neither ours to spend nor to send.
    withheld = [p for p in payments if not (p.is_debit or p.sent_at or p.excess.amount)]
    overdue = _collect(work, member, [p for p in payments if p.is_debit and not p.closed_at])
    for debit in overdue:
        suspense.look_for(work, debit)
    if overdue and holds.is_blocked(work, member):
        return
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


def escalate_holds(work: Work, stopped: holds.PaymentsStopped) -> None:
    waiting = UNMET_DEBIT | (PaymentRow.sent_at.is_(None) & PaymentRow.closed_at.is_(None))
    for held in sorted({stopped.member, holds.EVERYBODY}):
        if holds.standing_of(work, held).hold_reason and (
            payments := work.all(PaymentRow, waiting, holds.concerning(held, PaymentRow.member))
        ):
            first = [each for each in payments if each.is_debit] or payments
            due = min((each.due_at for each in first if each.due_at > work.now), default=None)
            holds.escalate(work, held, some([each.reference for each in payments]), due)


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
    reference, usual = versions.in_force(work), batch_of(work, credit).due_at.astimezone(work.zone)
    day = reference.hours.value_date(credit.value_date, credit.sent_at, credit.currency)
    patience = timedelta(minutes=reference.settings.answer_minutes)
    due = with_grace(work, max(credit.sent_at, reference.days.at(day, usual.time())) + patience)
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
