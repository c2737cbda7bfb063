"""A dealer's fill is a promise. It is cash only when the banks have confirmed its legs."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime

from settlement.bus.base import MARKET, PROVIDER
from settlement.domain import ledger
from settlement.domain.money import Money
from settlement.service.delivery.case_kinds import Kind
from settlement.service.delivery.expiry_terms import terms_of
from settlement.service.delivery.schedule import Step
from settlement.service.desk.cases import open_case, resolve
from settlement.service.engine.transaction import Work
from settlement.service.payments.reconciliation import balance
from settlement.service.payments.sources import Break, DealBooked
from settlement.store.tables import CoverRow, LedgerRow, PaymentRow, StepRow
from settlement.wording import listed

DEALERS = MARKET, PROVIDER


def find(work: Work, reference: str) -> CoverRow | None:
    orders = work.all(CoverRow, CoverRow.reference == reference, CoverRow.route.in_(DEALERS))
    return orders[0] if orders else None


def order_named(work: Work, reference: str) -> CoverRow:
    """For one that has been found already."""
    (order,) = work.all(CoverRow, CoverRow.reference == reference)
    return order


def debit_of(work: Work, order: CoverRow) -> PaymentRow:
    return work.session.get_one(PaymentRow, order.debit)


def watch(work: Work, order: CoverRow) -> None:
    debit, due = debit_of(work, order), max(work.now, _due(work, order))
    work.schedule(Step.CHECK_DEAL, debit.run, debit.value_date, due, order.reference)


def _due(work: Work, order: CoverRow) -> datetime:
    """A bank's word can come before the dealer's."""
    return (order.answered_at or work.now) + terms_of(work, debit_of(work, order).run).answer_time


def booked(work: Work, order: CoverRow) -> list[Money]:
    """By the banks. Positive has come in."""
    return balance(work, ledger.BANK, LedgerRow.reference == order.reference)


def on_booked(work: Work, leg: DealBooked) -> None:
    order, money = order_named(work, leg.reference), leg.money
    told = f"{money} has come in" if money.amount > 0 else f"{-money} has gone out"
    work.record(order.reference, "order.booked", told, debit_of(work, order).member)
    if _unconfirmed(work, order):
        watch(work, order)
    else:
        resolve(work, Kind.deal_unconfirmed, order.reference, "the banks have confirmed every leg")


def check(work: Work, step: StepRow) -> None:
    order = order_named(work, step.subject)
    if order.answered_at is None or not (legs := _unconfirmed(work, order)):
        return
    if _due(work, order) > work.heard_until:
        watch(work, order)
        return
    debit = debit_of(work, order)
    open_case(
        work,
        Kind.deal_unconfirmed,
        order.reference,
        _told(order, legs),
        run=debit.run,
        member=debit.member,
        value_date=debit.value_date,
        amounts=[Money(abs(leg.amount), leg.currency) for leg in legs],
    )


def _unconfirmed(work: Work, order: CoverRow) -> list[Money]:
    """Positive is what the dealer owes."""
    return balance(work, ledger.MARKET, LedgerRow.reference == order.reference)


def _told(order: CoverRow, legs: Sequence[Money]) -> str:
    to_come = [f"{leg} from the {order.route}" for leg in legs if leg.amount > 0]
    to_go = [f"{-leg} to the {order.route}" for leg in legs if leg.amount < 0]
    return f"{order.reference}: by the banks' bookings, still due: {listed([*to_come, *to_go])}"


def _orders(work: Work, value_date: date) -> Sequence[CoverRow]:
    of_day = CoverRow.debit == PaymentRow.reference, PaymentRow.value_date == value_date
    return work.all(CoverRow, *of_day, CoverRow.route.in_(DEALERS))


def members_with_deals_under_way(work: Work, value_date: date) -> set[str]:
    recent = (order for order in _orders(work, value_date) if _due(work, order) > work.now)
    return {debit_of(work, order).member for order in recent if _unconfirmed(work, order)}


def breaks(work: Work, value_date: date) -> Iterator[Break]:
    for order in _orders(work, value_date):
        for leg in _unconfirmed(work, order) if _due(work, order) <= work.now else ():
            difference = Money(abs(leg.amount), leg.currency)
            yield Break(f"{order.reference}/{leg.currency}", _told(order, [leg]), difference)
