"""Promise 6: money goes to the right account, on a day and at a time when it can."""

from itertools import pairwise

from tests.promises.days import can_be_paid, day_of, due, first_value_date
from tests.promises.evidence import grouped


def _sent(evidence):
    for sent in evidence.wire.payments.values():
        if row := evidence.payments.get(sent.reference):
            yield sent, row


def money_goes_to_the_account_in_force(evidence):
    """A repeat too: a bank that never had the first message acts on it."""
    for sent, row in _sent(evidence):
        for sending in sent.sendings:
            right = evidence.book_at(sending.place).accounts.get((row.member, sent.currency))
            if sending.account != right:
                yield f"{sent.reference} names {sending.account}, and the book has {right}"


def nothing_is_sent_for_a_closed_day(evidence):
    """A copy of a payment that has gone keeps its day."""
    for sent, _ in _sent(evidence):
        for day, sendings in grouped(sent.sendings, "value_date").items():
            if not can_be_paid(day, sent.currency, sendings[0].place.at - evidence.grace):
                yield f"{sent.reference} went for {day} at {sendings[0].place.at}"
    for order in evidence.wire.orders.values():
        moment = order.place.at - evidence.grace
        is_open = all(can_be_paid(order.value_date, x, moment) for x in order.currencies)
        if not is_open or order.value_date not in (day_of(moment), day_of(order.place.at)):
            yield f"{order.reference} went for {order.value_date} at {order.place.at}"


def only_a_refused_payment_takes_another_day(evidence):
    """A bank might pay both."""
    for sent, _ in _sent(evidence):
        for earlier, later in pairwise(sent.sendings):
            refused = any(place < later.place for place in sent.refusals)
            if later.value_date != earlier.value_date and not refused:
                yield f"{sent.reference} went for {earlier.value_date} and for {later.value_date}"


def credits_take_the_first_open_day(evidence):
    for sent, row in _sent(evidence):
        right = first_value_date(row.value_date, sent.currency, sent.written_at)
        if not sent.is_debit and sent.sendings[0].value_date != right:
            yield f"{sent.reference} has the value date {sent.sendings[0].value_date}, not {right}"


def debits_are_due_as_the_fault_lies(evidence):
    """A repeat may give the member its notice anew."""
    for sent, row in _sent(evidence):
        if sent.is_debit:
            terms = row.value_date, sent.currency
            at_fault, repeated = evidence.owed_through_own_fault(row), sent.sendings[-1].place.at
            day, moment = due(*terms, sent.written_at, at_fault)
            if (sent.sendings[0].value_date, sent.due_at) != (day, moment):
                yield f"{sent.reference} is due at {sent.due_at}, and should be at {moment}"
            if not moment <= row.due_at <= due(*terms, repeated + evidence.grace, at_fault)[1]:
                yield f"{sent.reference} is judged at {row.due_at}, and is due at {moment}"


def nothing_goes_out_on_hold(evidence):
    releases = evidence.did("release")
    sent = [(x, row.member) for x, row in _sent(evidence)]
    sent += [(x, x.reference.split("-")[0]) for x in evidence.wire.orders.values()]
    for hold in evidence.did("hold"):
        ends = [x.place for x in releases if x.subject == hold.subject and x.place > hold.place]
        for each, member in sent:
            during = hold.place < each.place and not (ends and ends[0] < each.place)
            if during and hold.subject in ("*", member):
                yield f"{each.reference} went out while {member} was on hold"


CHECKS = (
    money_goes_to_the_account_in_force,
    nothing_is_sent_for_a_closed_day,
    only_a_refused_payment_takes_another_day,
    credits_take_the_first_open_day,
    debits_are_due_as_the_fault_lies,
    nothing_goes_out_on_hold,
)
