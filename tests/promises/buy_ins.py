"""Promise 6: a buy-in buys what is missing, at the day's rate, with the member's own money."""

from decimal import Decimal
from itertools import takewhile

from tests.promises.days import can_be_paid, day_of

_RATE_STEP = Decimal("1e-10")


def _orders(evidence):
    for cover in evidence.records.covers:
        if order := evidence.wire.orders.get(cover.reference):
            debit = evidence.payments[cover.debit]
            yield order, cover, debit, evidence.models[debit.run].per_euro(order.value_date)


def _before(order, covers):
    return list(takewhile(lambda cover: cover.reference != order.reference, covers))


def orders_carry_the_days_rate(evidence):
    for order, _, _, per_euro in _orders(evidence):
        right = per_euro[order.pay_currency] / per_euro[order.buy_currency]
        if abs(order.reference_rate - right) > _RATE_STEP:
            yield f"{order.reference} quotes {order.reference_rate}, and the rate is {right:.10f}"


def orders_ask_for_what_is_missing(evidence):
    """The service may not have read yet that some of it has been paid."""
    for order, _, debit, _ in _orders(evidence):
        earlier = _before(order, evidence.covers_of[debit.reference])
        most = debit.amount - sum(map(evidence.bought_by, earlier))
        least = most - evidence.moved(debit.reference, order.place)
        if order.buy_currency != debit.currency or not least <= order.amount <= most:
            yield f"{order.reference} asks for {order.amount:,}, and {most:,} is missing at most"


def _withheld(evidence, order, debit):
    """What is left of each of the member's credits in that expiry that can be dealt in."""
    earlier = _before(order, evidence.records.covers)
    for row in evidence.records.payments:
        own = (row.member, row.run, row.direction) == (debit.member, debit.run, "credit")
        sent, opened = (
            evidence.wire.payments.get(row.reference),
            evidence.batches[row.batch].opened_at,
        )
        gone = (sent and sent.place < order.place) or evidence.moved(row.reference, order.place)
        kept = row.closed_at and row.closed_at < order.place.at - evidence.grace
        is_open = can_be_paid(day_of(order.place.at), row.currency, order.place.at)
        there = opened < order.place.at - evidence.grace and row.value_date <= order.value_date
        if own and there and is_open and not (gone or kept):
            spent = sum(evidence.spent_on(x) for x in earlier if x.credit == row.reference)
            yield row, row.amount - spent


def the_largest_credit_pays_first(evidence):
    """And the CCP's own EUR only when no credit is left. A credit of under EUR 1 is none."""
    for order, cover, debit, per_euro in _orders(evidence):
        limit = order.pay_limit / per_euro[order.pay_currency] if order.pay_limit else 1
        for credit, left in _withheld(evidence, order, debit):
            if credit.reference == cover.credit and left != order.pay_limit:
                yield f"{order.reference} may spend {order.pay_limit:,} of {left:,}"
            elif left / per_euro[credit.currency] > limit:
                yield f"{order.reference} passes over {credit.reference}"
        payer = evidence.payments.get(cover.credit)
        terms = (payer.member, payer.currency) if payer else (debit.member, "EUR")
        if terms != (debit.member, order.pay_currency):
            yield f"{order.reference} is paid for with {terms}"


CHECKS = (orders_carry_the_days_rate, orders_ask_for_what_is_missing, the_largest_credit_pays_first)
