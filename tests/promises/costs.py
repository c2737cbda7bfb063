"""Promise 6: costs fall on whoever caused them, in the right amount, and are asked for."""

from collections import Counter, defaultdict
from datetime import timedelta
from decimal import Decimal

from tests.promises.days import at, day_of
from tests.promises.evidence import (
    MONEY_ONLY,
    grouped,
    in_euro,
    key_of,
    negated,
    positive,
    rounded,
    total,
)
from tests.promises.model import CENT

PENALTY_A_DAY, LEAST_PENALTY, MOST_PENALTY = Decimal("0.00025"), 2_500, 25_000
BRIDGING_A_SECOND = Decimal("0.005") / (360 * 24 * 60 * 60)
ROUNDING = 5 * CENT  # of a sum of shares


class Bill:
    """What one member's deliveries of one value date have cost outside CLS."""

    def __init__(self, evidence, batches):
        self.evidence, self.batches, first = evidence, batches, batches[0]
        self.member, self.day, self.month = first.member, first.value_date, first.run
        self.name = f"{self.member} for {self.day}"
        self.per_euro = evidence.models[self.month].per_euro(self.day)
        names, records = {batch.reference for batch in batches}, evidence.records
        self.instructions = [row for row in records.instructions if row.batch in names]
        self.debits = [x for x in records.payments if x.batch in names and x.direction == "debit"]
        self.charges = [
            x for x in records.charges if (x.member, x.value_date) == (first.member, self.day)
        ]

    def charged(self, kind):
        return sum(charge.amount_eur for charge in self.charges if charge.kind == kind)

    def penalty(self):
        evidence = self.evidence
        at_fault = grouped(filter(evidence.is_members_fault, self.instructions), "batch")
        if not at_fault:
            return 0
        base = sum(
            rounded(-amount / self.per_euro[currency])
            for rows in at_fault.values()
            for currency, amount in total(map(evidence.legs_of, rows)).items()
            if amount < 0
        )
        late = [day_of(met_at(x)) - day_of(x.due_at) for x in self.debits if x.batch in at_fault]
        days = max([1, *(span.days for span in late)])
        return rounded(min(max(base * PENALTY_A_DAY * days, LEAST_PENALTY), MOST_PENALTY))

    def orders(self):
        """Each with the share of it that bought what had settled in CLS after all."""
        evidence = self.evidence
        for debit in self.debits:
            own = (x for x in self.instructions if x.batch == debit.batch)
            legs = total(map(evidence.legs_of, filter(evidence.settled_in_cls, own)))
            covered = evidence.covered(debit.reference)
            needless = covered and min(max(0, -legs.get(debit.currency, 0)), covered) / covered
            for cover in evidence.covers_of[debit.reference]:
                if order := evidence.wire.orders.get(cover.reference):
                    yield order, needless

    def fees(self):
        return sum(order.fee() * (1 - needless) for order, needless in self.orders())

    def refunded_loss(self):
        losses = (
            (x.paid() - x.bought() * x.reference_rate) / self.per_euro[x.pay_currency] * needless
            for x, needless in self.orders()
        )
        return -max(0, sum(losses))

    def bridging(self):
        gaps, share = _gaps(self.evidence, self.day), 0
        for debit in _bridged(self.evidence, self.day) if gaps.get(self.member) else ():
            weights = {member: gap.get(debit.currency, 0) for member, gap in gaps.items()}
            if not any(weights.values()):
                weights = {member: rounded(in_euro(x, self.per_euro)) for member, x in gaps.items()}
            share += self._cost_of_bridging(debit) * weights[self.member] / sum(weights.values())
        return share

    def _cost_of_bridging(self, debit):
        if recorded := self.evidence.did("record", debit.reference, what="bridged"):
            return Decimal(recorded[-1].details["fee"])
        if not debit.sent_at:
            return 0
        waited = min(met_at(debit), debit.due_at) - max(at(self.day, "10:00"), debit.sent_at)
        seconds = max(0, waited // timedelta(seconds=1))
        return rounded(debit.amount / self.per_euro[debit.currency] * BRIDGING_A_SECOND * seconds)


def met_at(debit):
    return debit.confirmed_at or debit.closed_at


def _gaps(evidence, day):
    """By member: what it would have paid into CLS."""
    owed = defaultdict(list)
    for row in evidence.records.instructions:
        if row.value_date == day and evidence.is_members_fault(row):
            owed[row.member].append(evidence.legs_of(row))
    for key in (key_of(net) for net in evidence.records.nets if net.closed_out):
        if key.value_date == day:
            owed[key.member].append(evidence.owed.get(key, {}))
    return {member: positive(negated(total(legs))) for member, legs in owed.items()}


def _bridged(evidence, day):
    for row in evidence.records.payments:
        batch = evidence.batches[row.batch]
        waited_for = batch.kind == "unfunded" and not evidence.owed_through_own_fault(row)
        if waited_for and batch.closed_at and (row.value_date, row.direction) == (day, "debit"):
            yield row


def bills(evidence):
    """Those whose deliveries are done."""
    by_day = defaultdict(list)
    for batch in evidence.records.batches:
        by_day[batch.member, batch.value_date].append(batch)
    for (member, _), batches in by_day.items():
        done = all(batch.closed_at or batch.kind in MONEY_ONLY for batch in batches)
        if done and not evidence.open_cases(("hold", "stopped"), evidence.until, member):
            yield Bill(evidence, batches)


def the_penalty_follows_the_fault(evidence):
    """A defaulter keeps what it was charged before, and gets nothing on top."""
    for bill in bills(evidence):
        charged, right = bill.charged("penalty"), bill.penalty()
        if charged > right or (charged < right and bill.member not in evidence.defaults):
            yield f"{bill.name} has a penalty of {charged:,}, and should have {right:,}"
    statements = evidence.entries("statement.sent")
    for charge in evidence.records.charges:
        default = evidence.defaults.get(charge.member)
        is_new = default and default.id < statements[charge.statement].id
        if is_new and charge.kind == "penalty" and charge.amount_eur > 0:
            yield f"{charge.statement} charges a defaulter a penalty"


def other_costs_follow_the_fault(evidence):
    for bill in bills(evidence):
        kinds = {"costs": bill.fees, "bridging": bill.bridging, "market loss": bill.refunded_loss}
        for kind, work_out in kinds.items():
            if abs((charged := bill.charged(kind)) - (right := work_out())) > ROUNDING:
                yield f"{bill.name} is charged {charged:,} for {kind}, not {right:,.2f}"
    for charge in evidence.records.charges:
        if charge.borne_by != "member" and charge.member not in evidence.defaults:
            yield f"{charge.borne_by} bears {charge.kind} of {charge.member}, which is solvent"


def a_debit_is_met_when_the_bank_books_it(evidence):
    """However late the service reads that."""
    for sent in evidence.wire.payments.values():
        row, last = evidence.payments.get(sent.reference), [*sent.bookings.values()][-1:]
        alone = not (evidence.covers_of[sent.reference] or evidence.did("record", sent.reference))
        if row and alone and sent.booked() == row.amount and met_at(row) != last[0].booked_at:
            yield f"{sent.reference} was booked at {last[0].booked_at}, not at {met_at(row)}"


def statements_ask_for_what_is_charged(evidence):
    charges = grouped(evidence.records.charges, "statement")
    for reference in sorted({*charges, *evidence.wire.statements}):
        own = (x for x in charges[reference] if x.borne_by == "member" and not x.debited)
        charged, sent = sum(x.amount_eur for x in own), evidence.wire.statements.get(reference)
        if not sent or (sent.queue, sent.owed) != (f"member.{reference.split('-')[0]}", charged):
            yield f"{reference} charges {charged:,}, and the member has been sent {sent}"


def what_is_charged_is_claimed_or_refunded(evidence):
    """Each member's open claims, with what it has paid and less its refunds, are its charges."""
    left, records = Counter(), evidence.records
    for statement in evidence.wire.statements.values():
        left[statement.member] += statement.owed
        for act in evidence.did("record", statement.reference):
            left[statement.member] -= act.details["collected"]
    for case in records.cases:
        if case.kind == "claim" and not case.closed_at:
            left[case.member] -= sum(Decimal(amount) for _, amount in case.amounts)
    for row in records.payments:
        left[row.member] += row.amount * (evidence.batches[row.batch].kind == "refund")
    yield from (f"nobody asks {member} for EUR {x:,}" for member, x in left.items() if x > 0)
    yield from (f"{member} is asked for EUR {-x:,} too much" for member, x in left.items() if x < 0)


def the_estate_bears_a_loss_first(evidence):
    """As far as it goes, margin included. Only a single value date has one set of rates."""
    for member, (bill, *more) in grouped(bills(evidence), "member").items():
        own = [batch for batch in evidence.records.batches if batch.member == member]
        if more or bill.batches != own or member not in evidence.defaults:
            continue
        margins = [x for x in evidence.records.margins if x.member == member and not x.released_at]
        assets = total([evidence.kept_from(member), *({x.currency: x.amount} for x in margins)])
        borne = total({x.borne_by: x.amount_eur} for x in bill.charges)
        loss = borne.get("estate", 0) + borne.get("lines_of_defence", 0)
        right = min(loss, in_euro(assets, bill.per_euro))
        of_one_month = all(margin.month == bill.month for margin in margins)
        if of_one_month and abs(borne.get("estate", 0) - right) > ROUNDING:
            yield f"the estate of {member} bears {borne.get('estate', 0):,}, not {right:,.2f}"


def no_money_goes_back_to_a_defaulter(evidence):
    for member in evidence.defaults:
        for case in evidence.open_cases(("late_money",), evidence.until, member):
            if not case.closed_at and evidence.payments[case.subject].direction == "debit":
                yield f"an operator is told to send money back to {member}: {case.reason}"


CHECKS = (
    the_penalty_follows_the_fault,
    other_costs_follow_the_fault,
    a_debit_is_met_when_the_bank_books_it,
    statements_ask_for_what_is_charged,
    what_is_charged_is_claimed_or_refunded,
    the_estate_bears_a_loss_first,
    no_money_goes_back_to_a_defaulter,
)
