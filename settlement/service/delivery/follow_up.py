"""Taking one member as far as it can go now. Every payment and order starts here."""

from collections.abc import Sequence

from sqlalchemy import select

from settlement.domain.fx.lifecycle import OPEN, State
from settlement.service.delivery import billing, buy_ins, late_delivery, margins, matching
from settlement.service.delivery.case_kinds import Kind
from settlement.service.delivery.expiry_terms import terms_of
from settlement.service.delivery.schedule import plan_follow_up
from settlement.service.desk import holds
from settlement.service.desk.cases import resolve
from settlement.service.engine.transaction import Work
from settlement.service.payments import rail
from settlement.service.payments.case_kinds import Kind as PaymentKind
from settlement.store.tables import BatchRow, InstructionRow, PaymentRow, StepRow


def follow_up(work: Work, step: StepRow) -> None:
    month, member = step.month, step.subject
    matching.review(work, month, member)
    mine = InstructionRow.month == month, InstructionRow.member == member
    failed = work.all(InstructionRow, *mine, InstructionRow.state == State.LEFT_CLS)
    late_delivery.net_failed(work, month, member, failed)  # also on hold, to be settled by hand
    opened = work.all(BatchRow, BatchRow.month == month, BatchRow.member == member)
    if opened and not holds.is_blocked(work, member):
        _settle_outside_cls(work, opened, [row for row in failed if row.batch is None])
    pending = select(InstructionRow.pair, InstructionRow.value_date).distinct()
    still_open = work.session.execute(pending.where(*mine, InstructionRow.state.in_(OPEN))).all()
    margins.release(work, month, member, open_pairs={pair for pair, _ in still_open})
    for case in list(work.open_cases.values()):
        if (case.kind, case.month, case.member) == (Kind.unsettled.name, month, member) and all(
            case.value_date != value_date for _, value_date in still_open
        ):
            resolve(work, Kind.unsettled, case.subject, "everything has settled")


def _settle_outside_cls(
    work: Work, opened: Sequence[BatchRow], not_netted: Sequence[InstructionRow]
) -> None:
    month, member = opened[0].month, opened[0].member
    defaulter = holds.in_default(work, member)
    payments = work.all(PaymentRow, PaymentRow.month == month, PaymentRow.member == member)
    debits = [p for p in payments if p.is_debit and p.closed_at is None]
    # A credit that the bank has paid unasked is neither ours to spend nor to send.
    withheld = [p for p in payments if not (p.is_debit or p.sent_at or p.excess.amount)]
    for debit in debits:
        if debit.sent_at is None and not defaulter:
            rail.send_debit(work, debit)
    overdue = [d for d in debits if (d.sent_at or defaulter) and rail.is_overdue(work, d)]
    buy_ins.pursue(work, month, member, overdue, [c for c in withheld if c.closed_at is None])
    # An instruction that is about to be netted may bring debits of its own.
    unsure = {row.value_date for row in not_netted}
    for credit in withheld:
        if credit.closed_at is None and credit.value_date not in unsure:
            _dispose(work, credit, defaulter)
    for credit in payments:
        _watch_credit(work, credit)
    for batch in opened:
        if batch.closed_at is None:
            own = [payment for payment in payments if payment.batch == batch.reference]
            late_delivery.close_if_done(work, batch, own, defaulter)
    billing.bill(work, opened, defaulter)


def _dispose(work: Work, credit: PaymentRow, defaulter: bool) -> None:
    if not defaulter:
        rail.release_credit(work, credit)
    elif not rail.owes(work, credit.member):
        rail.keep_credit(work, credit)


def _watch_credit(work: Work, credit: PaymentRow) -> None:
    if credit.is_debit or credit.sent_at is None or credit.closed_at:
        return
    terms = terms_of(work, credit.month)
    due = max(credit.sent_at, terms.deadlines(credit.value_date).debits_due) + terms.answer_time
    if due > work.heard_until:
        plan_follow_up(work, credit.month, credit.member, due)
    else:
        reason = f"the bank has not confirmed {credit.outstanding} to {credit.member}"
        rail.open_payment_case(work, PaymentKind.credit_unconfirmed, credit, reason)
