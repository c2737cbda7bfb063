"""What it costs to wait for a member that left CLS for want of another's money, and who pays."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, timedelta
from decimal import ROUND_DOWN, Decimal

from settlement.domain.fx.late_delivery import bridging_cost
from settlement.domain.fx.lifecycle import OUTSIDE_CLS
from settlement.domain.money import EUR, ZERO, Money, net_by_currency
from settlement.service.delivery.expiry_terms import terms_of
from settlement.service.delivery.late_delivery import CLOSE_OUT, UNFUNDED
from settlement.service.delivery.valuation_rates import rates_for
from settlement.service.engine.transaction import Work
from settlement.service.payments.sources import batch_of
from settlement.store.tables import BatchRow, InstructionRow, PaymentRow

Gaps = Mapping[str, Sequence[Money]]  # by member: what it nets to pay


def _payments(work: Work, month: str, day: date, kind: str) -> Sequence[PaymentRow]:
    batches = BatchRow.run == month, BatchRow.value_date == day, BatchRow.kind == kind
    return work.all(PaymentRow, PaymentRow.batch == BatchRow.reference, *batches)


def applies_to(batch: BatchRow) -> bool:
    return batch.kind == UNFUNDED and batch.at_fault == "ccp"


def bridged(work: Work, month: str, day: date) -> list[PaymentRow]:
    """The debits that the CCP had to wait for, once their batches are done."""
    return [
        debit
        for debit in _payments(work, month, day, UNFUNDED)
        if debit.is_debit
        and applies_to(batch := batch_of(work, debit))
        and batch.closed_at
        and (debit.bridging_eur or _waited(work, debit) > timedelta(0))
    ]


def _waited(work: Work, debit: PaymentRow) -> timedelta:
    """Our own delay in asking, and the member's own lateness, are nobody else's fault."""
    if not (debit.sent_at and debit.closed_at):
        return timedelta(0)
    start = max(batch_of(work, debit).due_at, debit.sent_at)
    return min(debit.confirmed_at or debit.closed_at, debit.due_at) - start


def shares(work: Work, month: str, day: date, member: str) -> Iterator[tuple[str, Money]]:
    """The member's share for each debit, with its sum in words."""
    debits = bridged(work, month, day)
    gaps = _gaps(work, month, day) if debits else {}
    for debit in debits if gaps.get(member) else ():
        cost, how = _cost(work, debit)
        weights, currency = _weights(work, debit, gaps)
        if own := weights[member]:
            whole = sum(weights.values(), ZERO)
            part = f"your gap is {Money(own, currency)} of {Money(whole, currency)}"
            share = Money.rounded(cost.amount * own / whole, EUR, ROUND_DOWN)
            yield f"waiting for {debit.money} cost {cost} {how}; {part}", share


def _cost(work: Work, debit: PaymentRow) -> tuple[Money, str]:
    if debit.bridging_eur is not None:
        return Money(debit.bridging_eur, EUR), "as the CCP was charged"
    rates, _ = rates_for(work, debit.run, debit.value_date, [debit.currency])
    rule, waited = terms_of(work, debit.run).settings.late_delivery, _waited(work, debit)
    how = f"at {(rule.bridging_rate * 100).normalize():f}% a year for {waited}"
    return bridging_cost(rates.to_eur(debit.money), waited, rule), how


def _gaps(work: Work, month: str, day: date) -> Gaps:
    owed: defaultdict[str, list[Money]] = defaultdict(list)
    at_fault = InstructionRow.at_fault == "member", InstructionRow.state.in_(OUTSIDE_CLS)
    of_day = InstructionRow.month == month, InstructionRow.value_date == day
    for row in work.all(InstructionRow, *of_day, *at_fault):
        owed[row.member] += [-leg for leg in row.legs]
    for payment in _payments(work, month, day, CLOSE_OUT):
        owed[payment.member].append(payment.money if payment.is_debit else -payment.money)
    return {
        member: [money for money in net_by_currency(legs) if money.amount > 0]
        for member, legs in owed.items()
    }


def _weights(work: Work, debit: PaymentRow, gaps: Gaps) -> tuple[dict[str, Decimal], str]:
    """A gap in one currency also takes the other leg out of CLS. Then whole gaps count."""
    weights = {
        member: sum((each.amount for each in gap if each.currency == debit.currency), ZERO)
        for member, gap in gaps.items()
    }
    if any(weights.values()):
        return weights, debit.currency
    currencies = (each.currency for gap in gaps.values() for each in gap)
    rates, _ = rates_for(work, debit.run, debit.value_date, currencies)
    return {member: rates.total_eur(gap) for member, gap in gaps.items()}, EUR
