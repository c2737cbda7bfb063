"""A defaulter's estate: all that would have gone back to it."""

from settlement.domain import ledger
from settlement.domain.money import Money
from settlement.service.engine.transaction import Work
from settlement.service.payments.reconciliation import balance
from settlement.service.payments.sources import bill_again
from settlement.store.tables import BatchRow, PaymentRow


def add(work: Work, payment: PaymentRow, from_account: str, money: Money) -> None:
    """A negative amount takes money out again. Either way, the estate can bear another loss."""
    member = payment.member
    work.post(payment.reference, payment.value_date, from_account, ledger.estate(member), money)
    bill_again(work, BatchRow.member == member)


def cash(work: Work, member: str) -> list[Money]:
    """What has been kept, less the losses that it has borne."""
    return [-money for money in balance(work, ledger.estate(member))]
