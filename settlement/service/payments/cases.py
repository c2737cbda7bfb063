"""A case about one payment."""

from settlement.domain.money import Money
from settlement.service.desk.cases import CaseKind, open_case
from settlement.service.engine.transaction import Work
from settlement.store.tables import PaymentRow


def open_payment_case(
    work: Work,
    kind: CaseKind,
    payment: PaymentRow,
    reason: str,
    amount: Money | None = None,
    subject: str = "",
) -> None:
    open_case(
        work,
        kind,
        subject or payment.reference,
        reason,
        run=payment.run,
        member=payment.member,
        value_date=payment.value_date,
        amounts=[amount or payment.outstanding],
        deadline=payment.due_at if payment.due_at > work.now else None,
    )
