"""A repeat has no second effect, but it may tell more than the first report did, or correct it."""

from settlement.service.desk.case_kinds import Kind as DeskKind
from settlement.service.desk.cases import open_case
from settlement.service.engine.transaction import Work
from settlement.service.payments.bookings import accounts, counting, duplicates, postings, questions
from settlement.service.payments.bookings.booking import (
    Form,
    Mark,
    State,
    goes_forwards,
    payment_of,
    told,
)
from settlement.service.payments.bookings.duplicates import Match, Verdict
from settlement.service.payments.case_kinds import Kind
from settlement.store.tables import BookingRow, PaymentRow


def restate(work: Work, earlier: BookingRow, repeat: BookingRow) -> None:
    earlier.ids = sorted({tuple(each) for each in (*earlier.ids, *repeat.ids)})
    duplicates.remember_ids(work, earlier, repeat)
    is_newly_listed = repeat.forms[0] == Form.STATEMENT and Form.STATEMENT not in earlier.forms
    note_form(work, earlier, repeat)
    payment = payment_of(work, earlier)
    if earlier.state == State.WAITING and repeat.value_date not in (None, earlier.value_date):
        earlier.value_date = repeat.value_date
        counting.count_waiting(work, earlier)
    elif (
        payment and earlier.state == State.VOID and is_newly_listed and Mark.STRUCK in earlier.marks
    ):
        questions.doubt(work, earlier, "which was recorded as not booked", payment)
    elif payment and earlier.state == State.COUNTED and goes_forwards(earlier, payment):
        check_value_date(work, earlier, repeat)
        _correct_charge(work, earlier, repeat, payment)


def check_value_date(work: Work, earlier: BookingRow, repeat: BookingRow) -> None:
    payment = payment_of(work, earlier)
    is_put_off = counting.is_early(work, repeat) and repeat.value_date != earlier.value_date
    if payment and is_put_off and goes_forwards(earlier, payment):
        why = f"{told(earlier)} again, now for value {repeat.value_date} ({earlier.reference})"
        questions.alarm(work, payment, why, earlier.money)


def _correct_charge(
    work: Work, earlier: BookingRow, repeat: BookingRow, payment: PaymentRow
) -> None:
    """The statement may be the first to say why it was short, or may list the charge apart."""
    more, charge = repeat.payment - earlier.payment, repeat.charge - earlier.charge
    is_declared = repeat.charge and not earlier.charge and 0 <= more <= repeat.charge
    is_listed_apart = more == 0 and repeat.forms[0] == Form.STATEMENT
    is_needed = earlier.amount != payment.amount or more == 0
    if (
        charge
        and is_needed
        and (is_declared or is_listed_apart)
        and counting.is_usual_charge(repeat, payment)
    ):
        earlier.amount, earlier.charge = repeat.amount, repeat.charge
        postings.as_charge(work, earlier, charge)
        counting.add_declared(work, earlier, payment, more)


def note_form(work: Work, earlier: BookingRow, repeat: BookingRow) -> None:
    earlier.forms = list(dict.fromkeys((*earlier.forms, *repeat.forms)))
    is_missed = (Kind.not_on_statement.name, earlier.reference) in work.open_cases
    if is_missed and Form.STATEMENT in repeat.forms:
        questions.answered(work, earlier, "it is on a statement after all")


def on_other_amount(work: Work, earlier: BookingRow, repeat: BookingRow) -> None:
    reason = (
        f"the bank repeats {earlier.reference} of {earlier.subject} with another amount: "
        f"{repeat.money} instead of {earlier.money}. The first counts"
    )
    if payment := payment_of(work, earlier):
        questions.alarm(work, payment, reason, repeat.money)
    else:
        open_case(work, DeskKind.unexpected, earlier.subject, reason, amounts=[repeat.money])


def is_explained_by(match: Match, repeat: BookingRow) -> bool:
    """It was unclear for its reference or its account, and the repeat has the right ones."""
    earlier = match.earlier
    is_otherwise = earlier.subject != repeat.subject or not accounts.may_be_the_same(
        earlier.account, repeat.account
    )
    return (
        match.verdict == Verdict.SAME
        and earlier.state in (State.UNCLEAR, State.UNRELATED)
        and is_otherwise
    )


def withdraw(work: Work, booking: BookingRow, why: str) -> list[str]:
    """Of one that is not counted. Returns the members that are no longer held."""
    postings.out_of_suspense(work, booking)
    booking.state = State.VOID
    return questions.answered(work, booking, why)
