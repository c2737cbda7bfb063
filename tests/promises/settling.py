"""Promise 2: every instruction settles exactly once, and a repeat has no second effect."""

from collections import Counter, defaultdict
from decimal import Decimal

from tests.promises.evidence import (
    FINAL,
    LEAVES_CLS,
    MONEY_ONLY,
    grouped,
    key_of,
    negated,
    shown,
    total,
)


def never_in_cls_and_outside_it(evidence):
    """What is found to have settled after it had left CLS is undone by a correction."""
    for row in evidence.records.instructions:
        settled = evidence.settled_in_cls(row)
        if bool(settled and row.batch) != bool(row.reversed_in):
            yield f"{row.reference} is in {row.batch}, and its STLD is {settled}"
        if settled != (row.state == "settled_cls"):
            yield f"{row.reference} is {row.state}, and the provider's STLD is {settled}"
        if row.state in FINAL[1:] and not row.batch:
            yield f"{row.reference} is {row.state} and in no batch"


def leaves_cls_on_the_providers_word(evidence):
    first_payment, wire = {}, evidence.wire
    for payment in wire.payments.values():
        if known := evidence.payments.get(payment.reference):
            first_payment.setdefault(known.batch, payment.place)
    for row in evidence.records.instructions:
        word, cancel = (
            evidence.said(row, *LEAVES_CLS),
            wire.confirmations.get(row.reference + "C99"),
        )
        acts = {"its MT300 was cancelled": cancel and cancel.place}
        acts["money was asked for"] = first_payment.get(row.batch)
        for act, place in acts.items():
            if place and not (word and word < place):
                yield f"{row.reference}: {act} before the provider said that it had left CLS"
        if row.batch and not word:
            yield f"{row.reference} is in {row.batch} without the provider's word"


def batches_are_the_net_of_what_failed(evidence):
    records, owed, asked = evidence.records, defaultdict(list), defaultdict(list)
    for row in records.instructions:
        owed[row.batch].append(evidence.legs_of(row))
        owed[row.reversed_in].append(negated(evidence.legs_of(row)))
    for key in (key_of(net) for net in records.nets if net.closed_out):
        owed[key.member, key.value_date].append(evidence.owed.get(key, {}))
    for row in records.payments:
        asked[row.batch].append({row.currency: row.amount * (-1) ** (row.direction == "debit")})
    for batch in (batch for batch in records.batches if batch.kind not in MONEY_ONLY):
        key = (batch.member, batch.value_date) if batch.kind == "close_out" else batch.reference
        if (due := total(owed[key])) != (found := total(asked[batch.reference])):
            yield f"{batch.reference} moves {shown(found)} instead of {shown(due)}"


def shortfalls_are_what_the_ccp_put_up(evidence):
    """Each step that the CCP paid for is debited, unless the member was in default by then."""
    put_up, debited = defaultdict(list), defaultdict(list)
    answered = evidence.entries("order.answered")
    for cover in (x for x in evidence.records.covers if not x.credit and evidence.spent_on(x)):
        debit = evidence.payments[cover.debit]
        default = evidence.defaults.get(debit.member)
        if not (default and default.id < answered[cover.reference].id):
            put_up[debit.member, debit.value_date].append(
                ("debit", "EUR", evidence.spent_on(cover))
            )
    for row in evidence.records.payments:
        if evidence.batches[row.batch].kind == "shortfall":
            debited[row.member, row.value_date].append((row.direction, row.currency, row.amount))
    for key in sorted({*put_up, *debited}):
        if sorted(put_up[key]) != sorted(debited[key]):
            yield f"{key} has the shortfalls {debited[key]}, not {put_up[key]}"


def payments_are_as_recorded(evidence):
    yield from (f"{each} was sent again with other details" for each in evidence.wire.conflicts)
    for sent in evidence.wire.payments.values():
        row = evidence.payments.get(sent.reference)
        bic = row and evidence.models[row.run].members[row.member]["bic"]
        terms = row and (row.direction == "debit", row.currency, bic)
        if terms != (sent.is_debit, sent.currency, sent.member_bic) or sent.amount > row.amount:
            yield f"{sent.reference} went to the bank, and the service has no such payment"
    covers = {cover.reference for cover in evidence.records.covers}
    yield from (f"the order {x} covers no debit" for x in evidence.wire.orders if x not in covers)
    for debit in evidence.payments.values():
        if evidence.covered(debit.reference) > debit.amount:
            yield f"more was bought than {debit.reference} asks for"


def a_credit_is_spent_once(evidence):
    """On a buy-in, or by paying it out."""
    spent = Counter({x.reference: x.amount for x in evidence.wire.payments.values()})
    for cover in evidence.records.covers:
        spent[cover.credit] += evidence.spent_on(cover)
    for row in evidence.records.payments:
        if spent[row.reference] > row.amount:
            yield f"{row.reference} is {row.amount:,}, and {spent[row.reference]:,} has gone out"


def _moved(evidence, row):
    """Positive towards the member."""
    amount = evidence.moved(row.reference)
    return {row.currency: -amount if row.direction == "debit" else amount}


def _settled_in_cls(evidence, instructions):
    return total(map(evidence.legs_of, filter(evidence.settled_in_cls, instructions)))


def the_ledger_counts_each_movement_once(evidence):
    """What a dealer has filled is cash only once a bank has booked it."""
    orders, records = evidence.wire.orders.values(), evidence.records
    dealt = total({x.currency: x.amount} for order in orders for x in order.bookings.values())
    filled = [
        leg
        for x in orders
        for leg in ({x.buy_currency: -x.bought()}, {x.pay_currency: x.paid()}, {"EUR": x.fee()})
    ]
    booked = (*orders, *evidence.wire.payments.values())
    charged = total({x.currency: x.charge} for each in booked for x in each.bookings.values())
    moved = (_moved(evidence, row) for row in records.payments)
    paid_out = {
        "bank": total([negated(dealt), charged, *moved]),
        "bank_charges": negated(charged),
        "market": total([dealt, *filled]),
        "cls": _settled_in_cls(evidence, records.instructions),
    }
    for account, amounts in paid_out.items():
        if (posted := negated(evidence.balance(account))) != amounts:
            yield f"{account} paid out {shown(amounts)} and the ledger has {shown(posted)}"


def members_exchange_what_they_owe(evidence):
    """Together with the flat nets, this is also what leaves the CCP flat at the end."""
    records = evidence.records
    instructions = grouped(records.instructions, "member")
    busy = {row.member for row in records.instructions if row.state not in FINAL}
    busy |= {x.member for x in records.batches if not x.closed_at and x.kind not in MONEY_ONLY}
    for member in sorted({net.member for net in records.nets} - busy):
        owed = total(legs for key, legs in evidence.owed.items() if key.member == member)
        got = total(
            [
                _settled_in_cls(evidence, instructions[member]),
                *_outside_cls(evidence, member),
                *_left_over(evidence, member),
            ]
        )
        if got != owed:
            yield f"{member} was to get {shown(owed)} and has got {shown(got)}"


def _outside_cls(evidence, member):
    """A shortfall counts as it is asked for, and a refund is of costs, not of a delivery."""
    for row in (row for row in evidence.records.payments if row.member == member):
        yield _moved(evidence, row)
        kind = evidence.batches[row.batch].kind
        if kind == "refund" and row.closed_at:
            yield {"EUR": -row.amount}
        elif kind == "refund":
            covers = (x for x in evidence.records.covers if x.credit == row.reference)
            yield {"EUR": -evidence.moved(row.reference) - sum(map(evidence.spent_on, covers))}
        elif kind == "shortfall" and not row.closed_at:
            met = evidence.moved(row.reference) + evidence.covered(row.reference)
            yield {"EUR": met - row.amount}
        for cover in evidence.covers_of[row.reference]:
            if order := evidence.wire.orders.get(cover.reference):
                yield {order.pay_currency: order.paid(), order.buy_currency: -order.bought()}


def _left_over(evidence, member):
    """What a person has collected or given back, or has yet to."""
    for charge in evidence.records.charges:
        if (charge.member, charge.kind) == (member, "shortfall") and not charge.debited:
            yield {"EUR": -charge.amount_eur}
    for case in evidence.records.cases:
        if (case.member, case.kind, case.closed_at) == (member, "late_money", None):
            yield {currency: Decimal(amount) for currency, amount in case.amounts}
    for act in evidence.did("record", what="returned"):
        if (row := evidence.payments[act.subject]).member == member:
            yield {row.currency: act.details["sent_back"]}
    yield evidence.kept_from(member)


CHECKS = (
    never_in_cls_and_outside_it,
    leaves_cls_on_the_providers_word,
    batches_are_the_net_of_what_failed,
    shortfalls_are_what_the_ccp_put_up,
    payments_are_as_recorded,
    a_credit_is_spent_once,
    the_ledger_counts_each_movement_once,
    members_exchange_what_they_owe,
)
