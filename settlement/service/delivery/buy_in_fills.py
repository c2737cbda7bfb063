"""Booking one step of a buy-in."""

from collections.abc import Sequence
from decimal import Decimal

from settlement import notices
from settlement.bus.base import MARKET, PROVIDER
from settlement.domain import ledger
from settlement.domain.money import EUR, ZERO, Money
from settlement.errors import SettlementError
from settlement.service.delivery import deals, late_delivery
from settlement.service.delivery.case_kinds import Kind
from settlement.service.delivery.deals import DEALERS, find, order_named
from settlement.service.desk import holds
from settlement.service.desk.case_kinds import Kind as DeskKind
from settlement.service.desk.cases import open_case, resolve
from settlement.service.engine import resending
from settlement.service.engine.decoding import Unreadable
from settlement.service.engine.transaction import Work
from settlement.service.payments import receipts
from settlement.store.tables import BuyInRow, CoverRow, PaymentRow
from settlement.wording import count

SET_OFF, SHORTFALL, NOBODY = "set_off", "shortfall", "nobody"
_NEXT_ROUTE = {MARKET: PROVIDER, PROVIDER: NOBODY}
_ROUNDING = Decimal("0.0001")  # an order that left less than this share unspent was filled
_WILD, _PENNIES = 3, 10  # no market moves threefold in a day, but a tiny order can round that far


class BadExecution(SettlementError):
    pass


def senders(work: Work, execution: notices.Execution) -> tuple[str, ...]:
    if order := find(work, execution.order):
        return (order.route,)
    raise Unreadable(f"an execution of {execution.order}, which we never ordered")


def on_execution(work: Work, execution: notices.Execution) -> str:
    order = order_named(work, execution.order)
    _check(order, execution)
    buy_in = work.session.get_one(BuyInRow, order.buy_in)
    if order.answered_at is None:
        _check_against_the_banks(work, order, execution)
        resending.withdraw(work, order.reference)  # a person may have answered before it has left
        book(work, order, execution.fills, execution.fee_eur, execution.reason)
        resolve(work, Kind.order_unanswered, order.reference, "answered")
        if _ran_dry(order):
            buy_in.route = _NEXT_ROUTE[order.route]
    elif (order.bought, order.paid) != _totals(execution.fills):
        bought, paid = _totals(execution.fills)
        reason = (
            f"{order.reference} is answered again, differently: {bought:,} for {paid:,} "
            f"instead of {order.bought_money} for {order.paid_money}. The first counts"
        )
        open_case(work, DeskKind.unexpected, order.reference, reason, member=buy_in.member)
    return order.reference


def _totals(fills: Sequence[notices.Fill]) -> tuple[Decimal, Decimal]:
    return sum((fill.bought for fill in fills), ZERO), sum((fill.paid for fill in fills), ZERO)


def _check(order: CoverRow, execution: notices.Execution) -> None:
    try:
        Money(execution.fee_eur, EUR)
        for fill in execution.fills:
            Money(fill.bought, order.buy_currency)
            Money(fill.paid, order.pay_currency)
    except ValueError as error:
        raise BadExecution(f"{order.reference}: {error}") from None
    bought, paid = _totals(execution.fills)
    if not all(fill.bought and fill.paid for fill in execution.fills):
        raise BadExecution(f"{order.reference}: a fill has an amount of zero")
    if bought > order.wanted:
        raise BadExecution(f"{order.reference}: {bought:,} is more than the {order.wanted:,} asked")
    if order.pay_limit is not None and paid > order.pay_limit:
        raise BadExecution(f"{order.reference}: {paid:,} is over the limit of {order.pay_limit:,}")
    _check_price(order, bought, paid)


def _check_price(order: CoverRow, bought: Decimal, paid: Decimal) -> None:
    expected = bought * order.reference_rate
    if not expected / _WILD - _PENNIES <= paid <= expected * _WILD + _PENNIES:
        raise BadExecution(
            f"{order.reference}: {bought:,} for {paid:,} is nowhere near the reference rate of "
            f"{order.reference_rate.normalize():f}; look for a slipped decimal point"
        )


def _check_against_the_banks(work: Work, order: CoverRow, execution: notices.Execution) -> None:
    """An answer that leaves out what has been paid would have it bought or spent again."""
    bought, paid = _totals(execution.fills)
    paid += execution.fee_eur if order.pay_currency == EUR else 0
    booked = {money.currency: money.amount for money in deals.booked(work, order)}
    came, went = booked.get(order.buy_currency, ZERO), -booked.get(order.pay_currency, ZERO)
    if came > bought or went > paid:
        raise BadExecution(
            f"{order.reference}: the banks have booked more than that: "
            f"{Money(max(came, ZERO), order.buy_currency)} in and "
            f"{Money(max(went, ZERO), order.pay_currency)} out"
        )


def _ran_dry(order: CoverRow) -> bool:
    spent = order.pay_limit is not None and order.paid >= order.pay_limit * (1 - _ROUNDING)
    return order.bought < order.wanted and not spent


def book(
    work: Work, cover: CoverRow, fills: Sequence[notices.Fill], fee: Decimal = ZERO, why: str = ""
) -> None:
    debit = work.session.get_one(PaymentRow, cover.debit)
    credit = work.session.get_one(PaymentRow, cover.credit) if cover.credit else None
    cover.bought, cover.paid = _totals(fills)
    cover.fills = [[f"{fill.bought:f}", f"{fill.paid:f}"] for fill in fills]
    cover.fee_eur, cover.answered_at = fee, work.now
    debit.covered += cover.bought
    if credit:
        credit.covered += cover.paid
    _post(work, cover, debit, credit)
    work.record(cover.reference, "order.answered", _told(cover, why), debit.member)
    if cover.paid and not (credit or holds.in_default(work, debit.member)):
        late_delivery.collect_shortfall(work, debit, cover)
    if fills and cover.route in DEALERS:
        deals.watch(work, cover)
    for payment in filter(None, (debit, credit)):
        receipts.count_money(work, payment)


def _post(work: Work, cover: CoverRow, debit: PaymentRow, credit: PaymentRow | None) -> None:
    member, cost = ledger.member(debit.member), ledger.buy_in(debit.member)
    source = ledger.MARKET if cover.route in DEALERS else ledger.SET_OFF
    work.post(cover.reference, debit.value_date, source, member, cover.bought_money)
    payer, day = (member, credit.value_date) if credit else (cost, debit.value_date)
    work.post(cover.reference, day, payer, source, cover.paid_money)
    work.post(cover.reference, debit.value_date, cost, source, Money(cover.fee_eur, EUR))


def _told(cover: CoverRow, why: str) -> str:
    if cover.route == SET_OFF:
        return f"{cover.bought_money} is set off against a withheld credit"
    if cover.route == SHORTFALL:
        return f"{cover.bought_money} is beyond the withheld credits, and the CCP puts it up"
    if not cover.fills:
        return f"the {cover.route} cannot sell: {why or 'no reason given'}"
    fills = count(len(cover.fills), "fill")
    return f"the {cover.route} sells {cover.bought_money} for {cover.paid_money} in {fills}"
