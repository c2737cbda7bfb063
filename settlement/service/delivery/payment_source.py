"""What follows, for an expiry, from its payments outside CLS."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime

from settlement.domain import ledger
from settlement.domain.fx.lifecycle import OPEN, Event, State
from settlement.domain.money import Money
from settlement.service.delivery import (
    billing,
    bridging,
    buy_ins,
    deals,
    defaults,
    follow_up,
    schedule,
)
from settlement.service.delivery.late_delivery import unpaid_shortfalls
from settlement.service.delivery.transitions import move
from settlement.service.desk import holds
from settlement.service.engine.transaction import Work
from settlement.service.payments.sources import Break, Source, bill_again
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
        missing = [debit for debit in overdue if buy_ins.is_bought_in_if_unmet(work, debit)]
        super().pursue(work, run, member, [d for d in overdue if d not in missing], withheld)
        buy_ins.pursue(work, run, member, missing, withheld)

    def is_covering(self, work: Work, payment: PaymentRow) -> bool:
        about = (CoverRow.debit == payment.reference) | (CoverRow.credit == payment.reference)
        return bool(work.all(CoverRow, about, CoverRow.answered_at.is_(None)))

    def may_ask_for_more(self, work: Work, member: str, value_date: date) -> bool:
        own = InstructionRow.member == member, InstructionRow.value_date == value_date
        return bool(work.all(InstructionRow, *own, InstructionRow.state == State.LEFT_CLS))

    def is_bridged(self, batch: BatchRow) -> bool:
        return bridging.applies_to(batch)

    def on_batch_done(self, work: Work, batch: BatchRow, payments: Sequence[PaymentRow]) -> str:
        event = Event.PAID
        if holds.in_default(work, batch.member) and any(p.paid < p.amount for p in payments):
            event = Event.STEPPED_IN
        elif any(payment.is_debit and payment.covered for payment in payments):
            event = Event.BOUGHT_IN
        waiting = InstructionRow.state == State.LATE_DELIVERY
        for row in work.all(InstructionRow, InstructionRow.batch == batch.reference, waiting):
            move(work, row, event, f"{batch.reference} is complete")
        if bridging.bridged(work, batch.run, batch.value_date):
            of_day = BatchRow.run == batch.run, BatchRow.value_date == batch.value_date
            bill_again(work, *of_day, BatchRow.at_fault == "member")
        return event.value

    def bill(self, work: Work, batches: Sequence[BatchRow]) -> None:
        billing.bill(work, batches)

    def owed_by(self, work: Work, member: str) -> list[Money]:
        own = InstructionRow.member == member, InstructionRow.state.in_(OPEN)
        return [
            *(row.pay for row in work.all(InstructionRow, *own)),
            *(debit.outstanding for debit in unpaid_shortfalls(work, member)),
            *defaults.would_pay(work, member),
        ]

    def report_unsettled(self, work: Work, value_date: date) -> set[str]:
        dealing = deals.members_with_deals_under_way(work, value_date)
        return follow_up.report_unsettled(work, value_date) | dealing

    def value_date_of_deal(self, work: Work, reference: str) -> date | None:
        order = deals.find(work, reference)
        return deals.debit_of(work, order).value_date if order else None

    def breaks(self, work: Work, value_date: date) -> Iterable[Break]:
        return deals.breaks(work, value_date)
