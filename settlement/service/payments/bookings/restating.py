"""A repeat has no second effect, but it may tell more than the first report did, or correct it."""

from settlement.service.desk.case_kinds import Kind as DeskKind
from settlement.service.desk.cases import open_case
from settlement.service.engine.transaction import Work
from settlement.service.payments.bookings import accounts, counting, postings, questions, references
from settlement.service.payments.bookings.booking import (
    Form,
    State,
    goes_forwards,
    ids,
    payment_of,
    told,
)
from settlement.service.payments.bookings.duplicates import TELLING, Match, Verdict
from settlement.service.payments.case_kinds import Kind
from settlement.store.tables import BookingRow


def restate(work: Work, earlier: BookingRow, repeat: BookingRow) -> None:
    earlier.ids = sorted({tuple(each) for each in (*earlier.ids, *repeat.ids)})
    references.remember(work, earlier.subject, ids(repeat, *TELLING), is_ours=False)
    is_newly_listed = repeat.forms[0] == Form.STATEMENT and Form.STATEMENT not in earlier.forms
    note_form(work, earlier, repeat)
    payment = payment_of(work, earlier)
    if earlier.state == State.WAITING and repeat.value_date not in (None, earlier.value_date):
        earlier.value_date = repeat.value_date
        counting.count_waiting(work, earlier)
    elif not payment or not earlier.counted or not goes_forwards(earlier, payment):
        return
    elif earlier.state == State.VOID and is_newly_listed:
        counting.doubt(work, earlier, "which was recorded as not booked", payment)
    elif earlier.state != State.COUNTED:
        return
    elif repeat.value_date and repeat.value_date > max(
        work.today, earlier.value_date or work.today
    ):
        why = f"{told(earlier)} again, now for value {repeat.value_date} ({earlier.reference})"
        questions.alarm(work, payment, why, earlier.money)
    elif repeat.charge and not earlier.charge and counting.is_usual_charge(repeat, payment):
        _declare_charge(work, earlier, repeat)


def _declare_charge(work: Work, earlier: BookingRow, repeat: BookingRow) -> None:
    """An MT910 has no field for it, so the statement may be the first to say why it was short."""
    payment, more = payment_of(work, earlier), repeat.payment - earlier.payment
    if payment and (more == 0 or 0 < more <= payment.amount - payment.by_bank):
        earlier.amount, earlier.charge = repeat.amount, repeat.charge
        earlier.counted += more
        postings.as_charge(work, earlier, earlier.charge)
        postings.to_payment(work, earlier, payment, more)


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
    return match.verdict == Verdict.SAME and earlier.state == State.UNCLEAR and is_otherwise


def withdraw(work: Work, booking: BookingRow, why: str) -> list[str]:
    """Of one that is not counted. Returns the members that are no longer held."""
    postings.out_of_suspense(work, booking)
    booking.state = State.VOID
    return questions.answered(work, booking, why)
