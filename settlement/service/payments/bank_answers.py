"""What the payment banks say: money has moved, has come back, or will not move."""

import re

from sqlalchemy import select

from settlement.bus.base import BANK
from settlement.iso20022.admi007 import NOT_TAKEN, RECEIVED
from settlement.iso20022.camt054 import Notification
from settlement.iso20022.pacs002 import PaymentStatus, StatusReport
from settlement.iso20022.pacs004 import RETURNED
from settlement.iso20022.quotes import Id, squashed
from settlement.service.desk import holds
from settlement.service.desk.case_kinds import Kind as DeskKind
from settlement.service.desk.cases import open_case
from settlement.service.engine.inbox import MessageRefused, WrongSender
from settlement.service.engine.transaction import Work
from settlement.service.payments import rail, repeats
from settlement.service.payments.bookings import identifying, questions, references
from settlement.service.payments.bookings.booking import Form, ids, of_status
from settlement.service.payments.bookings.mt_advices import Advices
from settlement.service.payments.bookings.taking import Taking
from settlement.service.payments.case_kinds import Kind
from settlement.service.payments.cases import open_payment_case
from settlement.store.tables import BatchRow, PaymentRow

_MOVES_MONEY = {
    "ACSC": Form.STATUS,
    "ACCC": Form.STATUS,
    "RJCT": Form.REFUSAL,
    "CANC": Form.REFUSAL,
    RETURNED: Form.RETURN,
}
_WILL_NOT_PAY = {
    "RJCT": "refuses",
    "CANC": "cancels",
    NOT_TAKEN: "cannot process",
    RETURNED: "returns",
}
_DUPLICATE = re.compile(r"\b(AM05|DU0[1-5]|RF01|DUPL(ICAT\w*)?)\b", re.IGNORECASE)
_CUT_TO = 15  # characters of a reference, and a plus sign


def on_notification(work: Work, report: Notification | Advices) -> str:
    taking = Taking(work)
    taking.take_entries(
        report.entries, Form.ADVICE if isinstance(report, Advices) else Form.NOTIFICATION
    )
    quoted = (entry.payment_reference for entry in report.entries)
    return next(filter(None, (*taking.subjects, *quoted)), report.message_id)


def on_status_report(work: Work, report: StatusReport) -> str:
    taking = Taking(work)
    subjects = [_on_status(work, taking, status, report.message_id) for status in report.statuses]
    return next(filter(None, subjects), report.message_id)


def _on_status(work: Work, taking: Taking, status: PaymentStatus, message_id: str) -> str:
    form, said = _MOVES_MONEY.get(status.status), f"{status.status} {status.reason}".strip()
    booking = of_status(work, status, form or Form.STATUS)
    found = identifying.identify(work, booking)
    payment = work.session.get(PaymentRow, found.subject)
    if payment:
        work.record(payment.reference, "bank.status", said, payment.member)
        rail.note_answer(work, payment)
        references.remember(work, payment.reference, ids(booking, Id.TRANSFER), is_ours=False)
        if _is_called_a_duplicate(status) and (
            payment.by_bank or repeats.is_repeated(work, payment)
        ):
            form = None  # the first message stands, with whatever it has paid
    if found.subject and not payment:
        _on_status_of_a_deal(work, found.subject, said, status.status in _WILL_NOT_PAY)
    elif form:
        taking.take(booking)
    elif not (payment or status.status == RECEIVED or _is_only_progress(status, found)):
        subject = status.payment_reference or message_id
        reason = f"the bank reports {said} for {subject}, which we never sent"
        open_case(work, DeskKind.unexpected, subject, reason)
    if payment and status.status in _WILL_NOT_PAY:
        _on_refusal(work, status, payment)
    return found.subject or status.payment_reference


def _on_status_of_a_deal(work: Work, order: str, said: str, is_bad: bool) -> None:
    """It does not say which leg is meant, so only the bookings on the account count."""
    work.record(order, "bank.status", said)
    if is_bad:
        reason = f"the bank reports {said} for a leg of {order}. It counts once that is booked"
        open_case(work, DeskKind.unexpected, order, reason)


def _is_only_progress(status: PaymentStatus, found: identifying.Found) -> bool:
    return bool(found.candidates) and status.status not in _WILL_NOT_PAY


def _is_called_a_duplicate(status: PaymentStatus) -> bool:
    return status.status in ("RJCT", "CANC", NOT_TAKEN) and bool(_DUPLICATE.search(status.reason))


def _on_refusal(work: Work, status: PaymentStatus, payment: PaymentRow) -> None:
    is_copy = _is_called_a_duplicate(status) and repeats.is_repeated(work, payment)
    why = status.reason or "no reason given"
    told = f"the bank {_WILL_NOT_PAY[status.status]} the {payment.direction} of"
    if payment.closed_at is None and not (is_copy and repeats.is_unchanged(work, payment)):
        reason = f"{told} {payment.outstanding} for {payment.member}: {why}"
        open_payment_case(work, Kind.payment_refused, payment, reason)
    elif (
        payment.paid
        and not is_copy
        and (status.status == NOT_TAKEN or _is_called_a_duplicate(status))
    ):
        reason = f"{told} {payment.money}, which is counted as paid: {why}"
        questions.alarm(work, payment, reason, payment.money)


def hold_whom_it_names(work: Work, refused: MessageRefused) -> None:
    """It may say that a debit is paid, or taken back, so nothing is done on the strength of it."""
    message = refused.message
    if isinstance(refused.error, WrongSender) or (
        refused.senders_are_verified and message.sender != BANK
    ):
        return
    body = squashed(message.body.decode("latin-1"))  # whatever its encoding, references are ASCII
    unfinished = select(BatchRow.reference).where(BatchRow.closed_at.is_(None))
    for debit in work.all(
        PaymentRow, PaymentRow.batch.in_(unfinished), PaymentRow.direction == "debit"
    ):
        names = references.names_of(work, debit.reference)
        is_cut = squashed(debit.reference[:_CUT_TO]) in body and debit.currency in body
        if is_cut or any(name in body for name in names):
            reason = f"a dead letter names {debit.reference}: ask the bank whether it is paid"
            holds.hold(work, debit.member, reason)
