"""What the payment banks say: money has moved (camt.054), or will not (pacs.002)."""

from datetime import date

from settlement.bus.base import BANK
from settlement.domain import ledger
from settlement.domain.money import Money
from settlement.iso20022.camt054 import Entry, Notification
from settlement.iso20022.pacs002 import StatusReport
from settlement.service.desk import holds
from settlement.service.desk.case_kinds import Kind as DeskKind
from settlement.service.desk.cases import open_case
from settlement.service.engine.inbox import MessageRefused, WrongSender
from settlement.service.engine.transaction import Work
from settlement.service.payments import rail, receipts
from settlement.service.payments.case_kinds import Kind
from settlement.service.payments.cases import open_payment_case
from settlement.service.payments.sources import DealBooked, Source
from settlement.store.tables import ConfirmationRow, PaymentRow


def on_notification(work: Work, notification: Notification) -> str:
    for entry in notification.entries:
        if entry.booked:
            _on_entry(work, entry)
    references = (entry.payment_reference for entry in notification.entries)
    return next(filter(None, references), notification.message_id)


def _on_entry(work: Work, entry: Entry) -> None:
    payment = work.session.get(PaymentRow, entry.payment_reference)
    reference = entry.payment_reference or entry.entry_id
    signed = entry.signed
    dealt_for = None if payment else _value_date_of_deal(work, reference)
    # Two banks may number their entries alike, and a reversal may reuse the number.
    identity = f"bank/{reference}/{entry.entry_id}/{entry.direction}"
    identity += f"/{signed.currency}" if dealt_for else ""  # each leg has its own bank
    if known := work.session.get(ConfirmationRow, identity):
        if (known.currency, known.amount) != (signed.currency, signed.amount):
            reason = (
                f"the bank repeats entry {entry.entry_id} with another amount: {entry.amount} "
                f"instead of {known.currency} {abs(known.amount):,}. The first counts"
            )
            _doubt(work, reference, payment, entry, reason)
        return
    if not entry.has_id and _has_twin(work, reference, signed):
        reason = f"the bank books {entry.amount} for {reference} again, with no id to tell it apart"
        _doubt(work, reference, payment, entry, f"{reason}. It is not counted")
        return
    value_date = payment.value_date if payment else dealt_for or work.now.date()
    work.session.add(
        ConfirmationRow(
            id=identity,
            source=ledger.BANK,
            reference=reference,
            value_date=value_date,
            currency=signed.currency,
            amount=signed.amount,
            at=work.now,
        )
    )
    if dealt_for:
        work.post(reference, value_date, ledger.BANK, ledger.MARKET, signed)
        work.emit(DealBooked(reference, signed))
    else:
        _count(work, reference, payment, entry, value_date)


def _value_date_of_deal(work: Work, reference: str) -> date | None:
    days = (source.value_date_of_deal(work, reference) for source in work.registry.all(Source))
    return next(filter(None, days), None)


def _has_twin(work: Work, reference: str, signed: Money) -> bool:
    earlier = work.all(ConfirmationRow, ConfirmationRow.reference == reference)
    return any((row.currency, row.amount) == (signed.currency, signed.amount) for row in earlier)


def _count(work: Work, reference: str, payment: PaymentRow | None, entry: Entry, day: date) -> None:
    booking = f"the bank books {entry.amount} ({entry.direction}) for {reference}"
    if payment and entry.amount.currency == payment.currency:
        forwards = (entry.direction == "CRDT") == payment.is_debit
        if forwards and not entry.reversal:
            rail.note_answer(work, payment)
            receipts.from_bank(work, payment, entry.amount, entry.booked_at)
            return
        if not forwards and entry.amount.amount <= payment.by_bank - payment.returned:
            receipts.from_bank(work, payment, -entry.amount, entry.booked_at)
            _doubt(work, reference, payment, entry, f"{booking}, which takes that money back")
            return
    work.post(reference, day, ledger.BANK, ledger.SUSPENSE, entry.signed)
    why = f"which does not fit that {payment.direction}" if payment else "which we never sent"
    _doubt(work, reference, payment, entry, f"{booking}, {why}")


def _doubt(work: Work, reference: str, payment: PaymentRow | None, entry: Entry, why: str) -> None:
    if payment is None:
        open_case(work, DeskKind.unexpected, reference, why, amounts=[entry.amount])
        return
    # Money that we counted may be gone again, so no credit may leave on the strength of it.
    open_payment_case(work, DeskKind.unexpected, payment, why, entry.amount)
    holds.hold(work, payment.member, why)


def on_status_report(work: Work, report: StatusReport) -> str:
    for status in report.statuses:
        payment = work.session.get(PaymentRow, status.payment_reference)
        said = f"{status.status} {status.reason}".strip()
        if payment is None:
            subject = status.payment_reference or report.message_id
            reason = f"the bank reports {said} for {subject}, which we never sent"
            open_case(work, DeskKind.unexpected, subject, reason)
            continue
        work.record(payment.reference, "bank.status", said, payment.member)
        rail.note_answer(work, payment)
        if status.status == "RJCT" and payment.closed_at is None:
            reason = (
                f"the bank refuses the {payment.direction} of {payment.outstanding} "
                f"for {payment.member}: {status.reason or 'no reason given'}"
            )
            open_payment_case(work, Kind.payment_refused, payment, reason)
    references = (status.payment_reference for status in report.statuses)
    return next(filter(None, references), report.message_id)


def hold_whom_it_names(work: Work, refused: MessageRefused) -> None:
    """It may say that the debit is paid, so nobody is bought in over it."""
    message = refused.message
    if isinstance(refused.error, WrongSender) or (
        refused.senders_are_verified and message.sender != BANK
    ):
        return
    for debit in rail.unmet_debits(work):
        if debit.reference.encode() in message.body:
            reason = f"a dead letter names {debit.reference}: ask the bank whether it is paid"
            holds.hold(work, debit.member, reason)
