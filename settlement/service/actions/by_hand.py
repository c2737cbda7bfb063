"""Recording what was done or learnt outside the service, so that the flow goes on from there."""

import re
from decimal import Decimal

from settlement import notices
from settlement.domain import ledger
from settlement.domain.fx.lifecycle import IN_CLS, Event, State, next_state
from settlement.domain.money import EUR, ZERO, Money
from settlement.service.delivery import buy_in_fills, expiry_run, late_delivery, statuses
from settlement.service.delivery.transitions import look_again, move
from settlement.service.desk import holds
from settlement.service.desk.actions import Details, Refused
from settlement.service.desk.case_kinds import Kind
from settlement.service.desk.cases import resolve
from settlement.service.engine.transaction import Work
from settlement.service.payments import rail, receipts
from settlement.store.tables import (
    ChargeRow,
    CoverRow,
    ExpiryRow,
    InstructionRow,
    OutboxRow,
    PaymentRow,
)

_PROVIDER_SAID = {
    "matched": Event.MATCHED,
    "settled": Event.SETTLED,
    "rescinded": Event.RESCINDED,
    "rejected": Event.REJECTED,
}
WHAT = (*_PROVIDER_SAID, "not_settled", "paid", "returned", "filled", "refused", "run")


def record(work: Work, subject: str, details: Details) -> str:
    if row := work.session.get(InstructionRow, subject):
        record_for = {State.STOPPED: _stopped, State.SETTLED_CLS: _not_settled}
        return record_for.get(row.state, _status)(work, row, details)
    if payment := work.session.get(PaymentRow, subject):
        what = _what(
            details, subject, "paid", "returned", *([] if payment.is_debit else ["refused"])
        )
        if what == "paid":
            return _paid(work, payment, details)
        return _returned(work, payment) if what == "returned" else _refused(work, payment)
    if order := buy_in_fills.find(work, subject):
        return _order(work, order, details)
    if charges := work.all(
        ChargeRow, ChargeRow.statement == subject, ChargeRow.borne_by == "member"
    ):
        _what(details, subject, "paid")
        return _claim(work, subject, list(charges))
    if work.session.get(ExpiryRow, subject):
        _what(details, subject, "run")
        return _run_late(work, subject)
    raise Refused(f"{subject!r} is no instruction, payment, order, claim or expiry of ours")


def _what(details: Details, subject: str, *choices: str) -> str:
    if details.get("what") not in choices:
        raise Refused(f"say what happened to {subject}: {' or '.join(choices)}")
    return details["what"]


def _money(details: Details, name: str, currency: str, otherwise: Decimal | None = None) -> Money:
    written = details.get(name, "")
    if not written and otherwise is not None:
        return Money(otherwise, currency)
    if not re.fullmatch(r"[0-9]{1,15}(\.[0-9]{1,2})?", written):
        raise Refused(f"give `{name}` in {currency} as a plain number, such as 1250000.50")
    try:
        return Money(Decimal(written), currency)
    except ValueError as error:
        raise Refused(str(error)) from None


def _status(work: Work, row: InstructionRow, details: Details) -> str:
    what = _what(details, row.reference, *_PROVIDER_SAID)
    event, before = _PROVIDER_SAID[what], row.state
    if before not in IN_CLS or next_state(before, event) in (None, before):
        raise Refused(f"{row.reference} is {before}, so it cannot be recorded as {what}")
    if event == Event.SETTLED:
        _check_cycle_has_begun(work, row)
    if event in (Event.RESCINDED, Event.REJECTED) and before in (State.SENT, State.UNMATCHED):
        raise Refused(f"{row.reference} is live at the provider: move it to late delivery first")
    row.at_fault = "ccp" if details.get("at_fault") == "ccp" else row.at_fault
    statuses.apply(work, row, event, at=None)
    return f"take the provider's word that {row.reference} is {what}: {before} becomes {row.state}"


def _check_cycle_has_begun(work: Work, row: InstructionRow) -> None:
    if statuses.before_the_cycle(work, row):
        raise Refused(f"the CLS cycle of {row.value_date} has not begun")


def _stopped(work: Work, row: InstructionRow, details: Details) -> str:
    what = _what(details, row.reference, "settled", "not_settled")
    resolve(work, Kind.stopped, row.reference, f"recorded as {what}")
    holds.wake(work, row.member)
    if what == "not_settled":
        row.state = row.stopped_in or State.LEFT_CLS
        work.record(row.reference, what, details["reason"], row.member, (State.STOPPED, row.state))
        look_again(work, row)
        despite = ", although the provider has reported STLD" if row.settlement_confirmed else ""
        return f"go on outside CLS: {row.reference} did not settle there{despite}"
    _check_cycle_has_begun(work, row)
    statuses.post_settlement(work, row)
    move(work, row, Event.SETTLEMENT_UPHELD, details["reason"])
    undone = (
        f", and reverse its part of {row.batch} in {late_delivery.reverse(work, row)}"
        if row.batch
        else ""
    )
    return f"count {row.reference} as settled in CLS{undone}"


def _not_settled(work: Work, row: InstructionRow, details: Details) -> str:
    _what(details, row.reference, "not_settled")
    if row.left_at or (Kind.unexpected.name, row.reference) not in work.open_cases:
        raise Refused(
            f"{row.reference} has settled in CLS, and the provider has not said otherwise"
        )
    statuses.post_settlement(work, row, undo=True)
    move(work, row, Event.SETTLEMENT_WITHDRAWN, details["reason"])
    return f"take back the settlement of {row.reference}: it is matched, until you record more"


def _paid(work: Work, payment: PaymentRow, details: Details) -> str:
    """The amount is the total so far, so that the bank's own confirmation cannot add to it."""
    most = payment.amount - payment.covered
    total = _money(details, "amount", payment.currency, otherwise=most)
    if payment.closed_at:
        raise Refused(f"{payment.reference} is closed: nothing of it is open")
    if not payment.paid < total.amount <= most:
        known, due = Money(payment.paid, payment.currency), Money(most, payment.currency)
        raise Refused(f"give the total paid so far: more than {known} and at most {due}")
    if not payment.is_debit and payment.sent_at is None:
        _check_may_be_paid(work, payment, total)
        payment.sent_at = work.now
    receipts.by_hand(work, payment, total)
    return f"count {total} in all as paid on {payment.reference}"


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
    if work.all(OutboxRow, OutboxRow.subject == credit.reference, OutboxRow.sent_at.is_(None)):
        raise Refused(f"{credit.reference} is still in the outbox: hold {credit.member} to stop it")
    credit.sent_at = None
    for kind in (Kind.payment_refused, Kind.credit_unconfirmed):
        resolve(work, kind, credit.reference, "the bank will not pay it")
    work.follow_up(credit.month, credit.member)
    return f"take the bank's word that {credit.outstanding} on {credit.reference} was never paid"


def _returned(work: Work, payment: PaymentRow) -> str:
    excess = payment.excess
    if not excess.amount or receipts.order_is_out(work, payment):
        raise Refused(f"{payment.reference} has no money to send back")
    receipts.note_return(work, payment)
    work.follow_up(payment.month, payment.member)
    return f"count the excess {excess} on {payment.reference} as sent back"


def _order(work: Work, order: CoverRow, details: Details) -> str:
    filled = _what(details, order.reference, "filled", "refused") == "filled"
    if order.answered_at:
        raise Refused(f"{order.reference} has been answered")
    execution = notices.Execution(order=order.reference, reason="recorded by hand")
    told = f"count {order.reference} as refused, and go on to the next route"
    if filled:
        bought = _money(details, "amount", order.buy_currency, otherwise=order.wanted)
        paid, fee = _money(details, "paid", order.pay_currency), _money(details, "fee", EUR, ZERO)
        fill = notices.Fill(bought=bought.amount, paid=paid.amount)
        execution = notices.Execution(order=order.reference, fills=(fill,), fee_eur=fee.amount)
        told = f"count {order.reference} as filled: {bought} for {paid}, costs {fee}"
    try:
        buy_in_fills.on_execution(work, execution)
    except buy_in_fills.BadExecution as error:
        raise Refused(str(error)) from None
    return told


def _claim(work: Work, statement: str, charges: list[ChargeRow]) -> str:
    if charges[0].paid_at:
        raise Refused(f"{statement} has been paid")
    total = Money(sum((charge.amount_eur for charge in charges), ZERO), EUR)
    for charge in charges:
        charge.paid_at = work.now
    member = charges[0].member
    work.post(statement, charges[0].value_date, ledger.BY_HAND, ledger.claims(member), total)
    resolve(work, Kind.claim, statement, f"{member} has paid {total}")
    return f"count {total} as collected from {member}"


def _run_late(work: Work, month: str) -> str:
    if (Kind.expiry_overdue.name, month) not in work.open_cases:
        raise Refused(f"{month} is not overdue: it runs by itself")
    expiry_run.run(work, month, late_by_consent=True)
    if not work.expiry(month).ran_at:
        raise Refused(work.open_cases[Kind.expiry_blocked.name, month].reason)
    return f"send the instructions of {month} now, book {work.expiry(month).digest[:8]}"
