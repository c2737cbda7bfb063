"""Putting a booking before an operator, and holding meanwhile whoever it may concern."""

from collections.abc import Sequence

from settlement.domain.money import Money
from settlement.service.desk import holds
from settlement.service.desk.case_kinds import Kind as DeskKind
from settlement.service.desk.cases import open_case, resolve
from settlement.service.engine.transaction import Work
from settlement.service.payments.bookings import postings
from settlement.service.payments.bookings.booking import (
    NO_REFERENCE,
    ON_THE_ACCOUNT,
    State,
    channel,
    may_take_back,
    quoted,
    told,
)
from settlement.service.payments.case_kinds import Kind
from settlement.service.payments.cases import open_payment_case
from settlement.store.tables import BookingRow, PaymentRow
from settlement.wording import some

_MOST_QUOTED = 200


def ask(work: Work, booking: BookingRow, why: str, about: Sequence[PaymentRow]) -> None:
    """A member is held if the answer may decide on a buy-in, or on whether it may be paid."""
    debits = [each for each in about if each.is_debit and _turns_on(booking, each)]
    others = [each.reference for each in about if each.reference != booking.subject]
    reason = f"{told(booking)}, {why}{_clues(booking)}"
    reason += f". It may be for {some(others, 5)}" if others else ""
    is_of_one_member = len({each.member for each in about}) == 1
    first = (debits or about)[0] if is_of_one_member else None
    open_booking_case(work, Kind.booking_unclear, booking, reason, first)
    for each in about:
        work.record(each.reference, "bank.unclear", f"{booking.reference}: {reason}", each.member)
    for member in sorted({debit.member for debit in debits}):
        hold_for(work, booking, member)


def open_booking_case(
    work: Work, kind: Kind, booking: BookingRow, reason: str, payment: PaymentRow | None
) -> None:
    if payment:
        amount = booking.money if booking.amount else None
        open_payment_case(work, kind, payment, reason, amount, booking.reference)
    else:
        amounts = [booking.money] if booking.amount else []
        open_case(work, kind, booking.reference, reason, amounts=amounts)


def _turns_on(booking: BookingRow, debit: PaymentRow) -> bool:
    if may_take_back(booking):
        return True
    may_pay = booking.direction != "DBIT" and debit.closed_at is None
    return may_pay or (booking.direction != "CRDT" and debit.reported > 0)


def _clues(booking: BookingRow) -> str:
    said = quoted(booking)
    clues = " ".join((*said.references[1:], said.text, *said.parties)).strip()
    return f". The bank adds: {clues[:_MOST_QUOTED]}" if clues else ""


def report_stray(work: Work, booking: BookingRow) -> None:
    subject = booking.reference if booking.subject == NO_REFERENCE else booking.subject
    reason = f"{told(booking)}, which is for nothing that we sent ({booking.reference})"
    amounts = [booking.money] if booking.amount else []
    open_case(work, DeskKind.unexpected, subject, reason, amounts=amounts)


def hold_for(work: Work, booking: BookingRow, member: str) -> None:
    holds.hold(work, member, _reason_to_hold(booking))


def _reason_to_hold(booking: BookingRow) -> str:
    return booking.reference + holds.IN_DOUBT


def answered(work: Work, booking: BookingRow, how: str) -> list[str]:
    """Closes its cases. Returns the members that nothing else holds."""
    for kind in (Kind.booking_unclear, Kind.valued_later, Kind.not_on_statement):
        resolve(work, kind, booking.reference, how)
    for subject in (booking.reference, booking.subject):
        case = work.open_cases.get((DeskKind.unexpected.name, subject))
        if case and case.reason.endswith(f"({booking.reference})") and not case.member:
            resolve(work, DeskKind.unexpected, subject, how)
    return holds.lift(work, _reason_to_hold(booking))


def alarm(work: Work, payment: PaymentRow, why: str, amount: Money) -> None:
    """Money that we counted may be gone again, so no credit may leave on the strength of it."""
    open_payment_case(work, DeskKind.unexpected, payment, why, amount)
    holds.hold(work, payment.member, why)


def doubt(work: Work, booking: BookingRow, why: str, payment: PaymentRow | None) -> None:
    booking.state = State.UNCLEAR
    ask(work, booking, f"{why}. It is not counted", [payment] if payment else [])


def misfit(work: Work, booking: BookingRow, payment: PaymentRow) -> None:
    booking.state = State.UNCLEAR
    if channel(booking) == ON_THE_ACCOUNT:
        postings.to_suspense(work, booking)
    why = f"{told(booking)}, which does not fit that {payment.direction} ({booking.reference})"
    alarm(work, payment, why, booking.money)
