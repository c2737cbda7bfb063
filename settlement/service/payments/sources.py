"""Where obligations come from. A source says what follows from its payments."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from enum import StrEnum
from typing import NamedTuple

from sqlalchemy import ColumnElement

from settlement.domain.money import Money
from settlement.service.engine.transaction import Work
from settlement.service.payments.case_kinds import Kind
from settlement.service.payments.cases import open_payment_case
from settlement.store.tables import UNMET_DEBIT, BatchRow, PaymentRow


class Step(StrEnum):
    PAYMENTS = "payments"
    REVIEW_DEFAULT = "review_default"
    VALUE_DATE = "value_date"
    END_OF_DAY = "end_of_day"


class Break(NamedTuple):
    """Where the ledger is not what it should be at the end of a day."""

    subject: str
    reason: str
    difference: Money


@dataclass(frozen=True)
class DealBooked:
    """A bank has confirmed one leg of a source's deal in the market."""

    reference: str
    money: Money  # positive towards the CCP


class Source:
    """As it stands this is plain cash, and needs no registering. An area registers a subclass."""

    # A ledger account that a system of the source's own confirms, and that system's name.
    confirmed_by: tuple[str, str] | None = None

    def __init__(self, name: str) -> None:
        self.name = name

    def plan_follow_up(self, work: Work, batch: BatchRow, due: datetime) -> None:
        """See to it that `settling.settle` is called for the batch's run and member by then."""
        work.schedule(Step.PAYMENTS, batch.run, batch.value_date, due, batch.member)

    def pursue(
        self,
        work: Work,
        run: str,
        member: str,
        overdue: Sequence[PaymentRow],
        withheld: Sequence[PaymentRow],
    ) -> None:
        """Deal with the debits that are unmet, if any. The member's credits stay meanwhile."""
        for debit in overdue:
            reason = f"{member} has not paid {debit.outstanding}, due {work.when(debit.due_at)}"
            open_payment_case(work, Kind.debit_unpaid, debit, reason)

    def is_covering(self, work: Work, payment: PaymentRow) -> bool:
        """While it may be meeting a payment in another way, the bank's money is not counted."""
        return False

    def may_ask_for_more(self, work: Work, member: str, value_date: date) -> bool:
        """Whether it is about to hand in an obligation, which may bring debits of its own."""
        return False

    def is_bridged(self, batch: BatchRow) -> bool:
        """Whether others are charged for the time that the CCP waits for its debits."""
        return False

    def on_batch_done(self, work: Work, batch: BatchRow, payments: Sequence[PaymentRow]) -> str:
        """Returns the batch's outcome."""
        kept = any(payment.outstanding.amount for payment in payments)
        return "kept" if kept else "paid"

    def bill(self, work: Work, batches: Sequence[BatchRow]) -> None:
        """Claim what these batches of one member have cost, and mark those that are finished."""
        for batch in batches:
            batch.billed = batch.closed_at is not None

    def owed_by(self, work: Work, member: str) -> list[Money]:
        debits = work.all(PaymentRow, PaymentRow.member == member, UNMET_DEBIT)
        return [d.outstanding for d in debits if batch_of(work, d).source == self.name]

    def report_unsettled(self, work: Work, value_date: date) -> set[str]:
        """At the end of the day. Returns the members that it has yet to settle with elsewhere."""
        return set()

    def value_date_of_deal(self, work: Work, reference: str) -> date | None:
        """None unless it has made a deal in the market under that reference."""
        return None

    def breaks(self, work: Work, value_date: date) -> Iterable[Break]:
        """At the end of the day: those in what only it can check."""
        return ()


def batch_of(work: Work, payment: PaymentRow) -> BatchRow:
    return work.session.get_one(BatchRow, payment.batch)


def source_named(work: Work, name: str) -> Source:
    return next((each for each in work.registry.all(Source) if each.name == name), Source(name))


def plan_follow_up(work: Work, about: BatchRow | PaymentRow, due: datetime | None = None) -> None:
    """Money moves only in a follow-up, so only after everything waiting has been read."""
    batch = about if isinstance(about, BatchRow) else batch_of(work, about)
    source_named(work, batch.source).plan_follow_up(work, batch, due or work.now)


def bill_again(work: Work, *which: ColumnElement[bool]) -> None:
    """What these batches cost, or who bears that, may have changed."""
    for batch in work.all(BatchRow, BatchRow.billed.is_(True), *which):
        batch.billed = False
        plan_follow_up(work, batch)
