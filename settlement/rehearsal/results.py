"""What came of an expiry, as tables."""

from collections.abc import Iterator
from datetime import datetime, tzinfo

from sqlalchemy import select
from sqlalchemy.orm import Session

from settlement.domain.fx.lifecycle import outcome
from settlement.domain.money import EUR, Money
from settlement.reports.tables import INSTRUCTION_COLUMNS, instruction_row
from settlement.service.clearing.cash import SOURCE as DAILY_CASH
from settlement.service.delivery.late_delivery import CLOSE_OUT
from settlement.service.payments.claims import REFUND
from settlement.store.tables import BatchRow, ChargeRow, InstructionRow, PaymentRow

OUTCOME_COLUMNS = (*INSTRUCTION_COLUMNS, "outcome")
PAYMENT_COLUMNS = (
    *("clearing_member", "value_date", "direction", "currency", "amount", "status"),
    *("sent_at", "confirmed_at", "reference", "amount_paid"),
)
CHARGE_COLUMNS = (
    "clearing_member",
    "value_date",
    "kind",
    "amount_eur",
    "borne_by",
    "statement",
    "debited",
)


def outcomes(session: Session) -> Iterator[list[str]]:
    for row in session.scalars(select(InstructionRow).order_by(InstructionRow.reference)):
        yield [*instruction_row(row.instruction), outcome(row.state)]


def payments(session: Session, zone: tzinfo) -> Iterator[list[str]]:
    """Closed-out positions are not delivered. Refunds and daily cash have tables of their own."""
    order = PaymentRow.member, PaymentRow.value_date, PaymentRow.reference
    listed = BatchRow.kind.not_in((CLOSE_OUT, REFUND)) & (BatchRow.source != DAILY_CASH)
    query = select(PaymentRow).join(BatchRow).where(listed).order_by(*order)
    for payment in session.scalars(query):
        yield from _payment_rows(payment, zone)


def _payment_rows(payment: PaymentRow, zone: tzinfo) -> Iterator[list[str]]:
    def local(moment: datetime | None) -> str:
        return moment.astimezone(zone).isoformat() if moment else ""

    start = [payment.member, str(payment.value_date), payment.direction, payment.currency]
    amount = payment.money
    if not payment.is_debit and payment.sent_at and payment.covered:
        # Part went on a buy-in, and the rest to the member: one row each.
        spent = Money(payment.covered, payment.currency)
        amount = Money(payment.amount - payment.covered, payment.currency)
        yield [*start, spent.plain, "withheld", "", "", payment.reference, "0"]
    times = local(payment.sent_at), local(payment.confirmed_at)
    paid = Money(payment.paid, payment.currency)
    yield [*start, amount.plain, payment.status, *times, payment.reference, paid.plain]


def charges(session: Session) -> Iterator[list[str]]:
    for row in session.scalars(select(ChargeRow).order_by(ChargeRow.reference)):
        amount = Money(row.amount_eur, EUR).plain
        charge = [row.member, str(row.value_date), row.kind, amount, row.borne_by]
        yield [*charge, row.statement, "yes" if row.debited else "no"]
