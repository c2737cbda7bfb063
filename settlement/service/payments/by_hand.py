"""Recording money that moved outside the service, so that the flow goes on from there."""

from settlement.domain.money import EUR, Money
from settlement.service.desk import holds
from settlement.service.desk.actions import Details, Refused
from settlement.service.desk.cases import resolve
from settlement.service.desk.details import money_given, what_happened
from settlement.service.engine.transaction import Work
from settlement.service.payments import rail, receipts
from settlement.service.payments.bookings.booking import State, bookings_of
from settlement.service.payments.case_kinds import Kind
from settlement.service.payments.sources import batch_of, bill_again, plan_follow_up, source_named
from settlement.store.tables import BatchRow, OutboxRow, PaymentRow


def record_payment(work: Work, reference: str, details: Details) -> str:
    payment = work.session.get_one(PaymentRow, reference)
    choices = "paid", "returned", "bridged" if payment.is_debit else "refused"
    what = what_happened(details, reference, *choices)
    if what == "paid":
        return _paid(work, payment, details)
    if what == "bridged":
        return _bridged(work, payment, details)
    return _returned(work, payment) if what == "returned" else _refused(work, payment)


def _paid(work: Work, payment: PaymentRow, details: Details) -> str:
    """The amount is the total so far, so that the bank's own confirmation cannot add to it."""
    most = payment.amount - payment.covered
    total = money_given(details, "amount", payment.currency, otherwise=most)
    if payment.closed_at:
        raise Refused(f"{payment.reference} is closed: nothing of it is open")
    if not payment.paid < total.amount <= most:
        known, due = Money(payment.paid, payment.currency), Money(most, payment.currency)
        raise Refused(f"give the total paid so far: more than {known} and at most {due}")
    if total.amount < most and _is_in_the_outbox(work, payment):
        raise Refused(f"{payment.reference} is still in the outbox for all of it: record it whole")
    if not payment.is_debit and payment.sent_at is None:
        _check_may_be_paid(work, payment, total)
        payment.sent_at = work.now
    receipts.by_hand(work, payment, total)
    return f"count {total} in all as paid on {payment.reference}"


def _is_in_the_outbox(work: Work, payment: PaymentRow) -> bool:
    waiting = OutboxRow.subject == payment.reference, OutboxRow.sent_at.is_(None)
    return bool(work.all(OutboxRow, *waiting))


def _check_may_be_paid(work: Work, credit: PaymentRow, total: Money) -> None:
    """A hold is no bar: it is how an operator keeps the service from paying as well."""
    member = credit.member
    if rail.owes(work, member) or holds.in_default(work, member) or holds.is_stopped(work, member):
        raise Refused(f"{credit.reference} is withheld: {member} may not be paid now")
    if total != credit.outstanding:
        raise Refused(f"a credit that was never sent is paid whole: {credit.outstanding}")


def _refused(work: Work, credit: PaymentRow) -> str:
    if credit.sent_at is None or credit.reported:
        raise Refused(f"{credit.reference} is not a credit that was sent and not paid at all")
    if bookings_of(work, credit.reference, State.WAITING):
        raise Refused(f"the bank has booked {credit.reference}, for a later value date")
    if _is_in_the_outbox(work, credit):
        raise Refused(f"{credit.reference} is still in the outbox: hold {credit.member} to stop it")
    credit.sent_at = None
    for kind in (Kind.payment_refused, Kind.credit_unconfirmed):
        resolve(work, kind, credit.reference, "the bank will not pay it")
    plan_follow_up(work, credit)
    return f"take the bank's word that {credit.outstanding} on {credit.reference} was never paid"


def _returned(work: Work, payment: PaymentRow) -> str:
    excess = payment.excess
    if not excess.amount or receipts.is_being_covered(work, payment):
        raise Refused(f"{payment.reference} has no money to send back")
    member = payment.member
    if payment.is_debit and (rail.owes(work, member) or holds.in_default(work, member)):
        raise Refused(f"no money goes back to {member} while it has an open debit or is in default")
    receipts.note_return(work, payment)
    plan_follow_up(work, payment)
    return f"count the excess {excess} on {payment.reference} as sent back"


def _bridged(work: Work, debit: PaymentRow, details: Details) -> str:
    batch = batch_of(work, debit)
    if not source_named(work, batch.source).is_bridged(batch):
        raise Refused(f"{debit.reference} was not bridged: no other member's gap held it up")
    cost = money_given(details, "fee", EUR)
    debit.bridging_eur = cost.amount
    bill_again(work, BatchRow.run == debit.run, BatchRow.value_date == debit.value_date)
    return f"count {cost} as what the CCP paid to bridge {debit.reference}"
