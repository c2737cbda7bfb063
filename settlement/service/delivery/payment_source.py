"""What follows, for an expiry, from its payments outside CLS."""

from collections.abc import Sequence
from datetime import date, datetime

from settlement.domain import ledger
from settlement.domain.fx.lifecycle import NOT_MATCHED, OPEN, Event, State
from settlement.domain.money import Money
from settlement.service.delivery import billing, buy_ins, follow_up, matching, schedule
from settlement.service.delivery.transitions import move
from settlement.service.desk import holds
from settlement.service.engine.transaction import Work
from settlement.service.payments.defaults import DefaultDeclared
from settlement.service.payments.sources import Source
from settlement.store.tables import BatchRow, CoverRow, InstructionRow, PaymentRow


class LateDelivery(Source):
    confirmed_by = ledger.CLS, "CLS"

    def plan_follow_up(self, work: Work, batch: BatchRow, due: datetime) -> None:
        """In the expiry's own step, which first nets whatever else has left CLS."""
        schedule.plan_follow_up(work, batch.run, batch.member, due)

    def pursue(
        self,
        work: Work,
        run: str,
        member: str,
        overdue: Sequence[PaymentRow],
        withheld: Sequence[PaymentRow],
    ) -> None:
        buy_ins.pursue(work, run, member, overdue, withheld)

    def is_covering(self, work: Work, payment: PaymentRow) -> bool:
        about = (CoverRow.debit == payment.reference) | (CoverRow.credit == payment.reference)
        return bool(work.all(CoverRow, about, CoverRow.answered_at.is_(None)))

    def may_ask_for_more(self, work: Work, member: str, value_date: date) -> bool:
        own = InstructionRow.member == member, InstructionRow.value_date == value_date
        return bool(work.all(InstructionRow, *own, InstructionRow.state == State.LEFT_CLS))

    def on_batch_done(self, work: Work, batch: BatchRow, payments: Sequence[PaymentRow]) -> str:
        event = Event.PAID
        if holds.in_default(work, batch.member) and any(p.paid < p.amount for p in payments):
            event = Event.STEPPED_IN
        elif any(payment.is_debit and payment.covered for payment in payments):
            event = Event.BOUGHT_IN
        waiting = InstructionRow.state == State.LATE_DELIVERY
        for row in work.all(InstructionRow, InstructionRow.batch == batch.reference, waiting):
            move(work, row, event, f"{batch.reference} is complete")
        return event.value

    def bill(self, work: Work, batches: Sequence[BatchRow]) -> None:
        billing.bill(work, batches)

    def owed_by(self, work: Work, member: str) -> list[Money]:
        own = InstructionRow.member == member, InstructionRow.state.in_(OPEN)
        return [row.pay for row in work.all(InstructionRow, *own)]

    def report_unsettled(self, work: Work, value_date: date) -> set[str]:
        return follow_up.report_unsettled(work, value_date)


def on_default(work: Work, default: DefaultDeclared) -> None:
    """Before the expiry run there is nothing to undo: the run closes its positions out."""
    own = InstructionRow.member == default.member, InstructionRow.state.in_(NOT_MATCHED)
    for row in work.all(InstructionRow, *own):
        matching.rescind(work, row, "unmatched when the member defaulted")
