"""Everything that the checker judges by, joined up once."""

from collections import Counter, defaultdict
from datetime import UTC, datetime, timedelta
from decimal import ROUND_HALF_UP, Decimal
from typing import NamedTuple

from tests.promises.days import at, eve_of
from tests.promises.model import CENT, Holding, Model, NetKey
from tests.promises.wire import Place, Wire

FINAL = ("settled_cls", "settled_bank", "bought_in", "stepped_in")
LEAVES_CLS = ("RSCD", "RJCT", "INVA")
MONEY_ONLY = ("shortfall", "refund")  # the kinds of batch that deliver nothing
BEGINNING = Place(-1, datetime.min.replace(tzinfo=UTC))


class Act(NamedTuple):
    """An operator's action that was carried out, or the `load` of a month from a `folder`."""

    place: Place
    name: str
    subject: str
    details: dict


def grouped(rows, column):
    groups = defaultdict(list)
    for row in rows:
        groups[getattr(row, column)].append(row)
    return groups


def total(amounts):
    """Of mappings from currency to amount. Currencies that cancel are left out."""
    sums = Counter()
    for each in amounts:
        sums.update(each)
    return {currency: amount for currency, amount in sorted(sums.items()) if amount}


def negated(amounts):
    return {currency: -amount for currency, amount in amounts.items()}


def positive(amounts):
    return {currency: amount for currency, amount in amounts.items() if amount > 0}


def in_euro(amounts, per_euro):
    return sum((amount / per_euro[currency] for currency, amount in amounts.items()), Decimal(0))


def rounded(amount, currency="EUR"):
    return Decimal(amount).quantize(1 if currency == "JPY" else CENT, ROUND_HALF_UP)


def shown(amounts):
    return ", ".join(f"{ccy} {amount:,f}" for ccy, amount in amounts.items()) or "nothing"


def key_of(net):
    return NetKey(net.month, net.member, net.pair, net.kind, net.rate)


class Evidence:
    def __init__(
        self, model, traffic, records, until, downtime=(), grace=timedelta(0), seen=(), acts=None
    ):
        """`model` is the book that was loaded first. At `until` every message has been read.

        `downtime` has the spans in which no worker ran, `grace` is how long one may take to act,
        and `seen` has history rows that were read while the run went on. `acts` has all that
        operators did, but for declaring a default, and every later load. Without it there was
        no action, and the book was loaded again in time.
        """
        self.wire, self.records, self.acts = Wire(traffic), records, acts
        self.until, self.downtime, self.grace, self.seen = until, sorted(downtime), grace, seen
        self.loads = [(BEGINNING, model)]
        self.loads += [(x.place, Model(x.details["folder"], x.subject)) for x in self.did("load")]
        self.models = {each.month: each for _, each in self.loads}
        self.batches = {batch.reference: batch for batch in records.batches}
        self.payments = {payment.reference: payment for payment in records.payments}
        self.covers_of = grouped(records.covers, "debit")
        self.changes = grouped((row for row in records.history if row.after), "subject")
        self.defaults, self.runs = self.entries("default.declared"), self.entries("expiry.run")
        self.delivered = [
            (net, Holding.of(net.month, *row[:5]), *row[5:7])
            for net in records.nets
            for row in net.deliveries
        ]
        self.owed = self._owed()
        self.net_of = {net.instruction: key_of(net) for net in records.nets if net.instruction}

    def entries(self, event):
        """The history's first of that event for each subject."""
        return {x.subject: x for x in reversed(self.records.history) if x.event == event}

    def did(self, name, subject=None, **details):
        return [
            act
            for act in self.acts or ()
            if act.name == name
            and subject in (None, act.subject)
            and details.items() <= act.details.items()
        ]

    def book_at(self, place, month=None):
        """The one that had been loaded last."""
        return next(x for at, x in self.loads[::-1] if at < place and month in (None, x.month))

    def delivered_long(self, holding):
        """A default that was known by the run ends the defaulter's requests."""
        model, run = self.models[holding.expiry], self.runs[holding.expiry]
        default = self.defaults.get(member := model.clearer_of(holding.member))
        since = {row.member: row.defaulted_at for row in self.records.standings}
        return model.delivered_long(holding, default and default.id < run.id and since[member])

    def _owed(self):
        """By the checker's own netting. Only the draw of the assignment is the service's."""
        owed, assigned = {}, {holding: short for _, holding, _, short in self.delivered}
        for model in (self.models[month] for month in self.runs):
            owed |= model.nets(
                (x, self.delivered_long(x), assigned.get(x, 0) if x.put_call else short)
                for x, (_, short) in model.positions.items()
            )
        return owed

    def legs_of(self, instruction):
        return self.owed.get(self.net_of.get(instruction.reference), {})

    def said(self, instruction, *codes):
        """Where the provider first gave one of these statuses."""
        status = self.wire.first_status(f"{instruction.reference}P01", *codes)
        return status and status.place

    def settled_in_cls(self, instruction):
        """By the provider's word, unless an operator has found that word to be wrong."""
        denied = self.did("record", instruction.reference, what="not_settled")
        return bool(self.said(instruction, "STLD")) and not denied

    def is_members_fault(self, instruction):
        """Whether it left CLS through the member's own doing, and has stayed out."""
        return self.was_members_fault(instruction) and not self.settled_in_cls(instruction)

    def was_members_fault(self, instruction):
        """As far as was known when it left CLS."""
        left = self.wire.first_status(f"{instruction.reference}P01", *LEAVES_CLS)
        if not left or left.code == "INVA" or left.why in ("NFND", "CCPF"):
            return bool(left) and left.why == "NFND"
        if decided := self.did("late_delivery", instruction.reference):
            return decided[-1].details["at_fault"] == "member"
        default, changes = (
            self.defaults.get(instruction.member),
            self.changes[instruction.reference],
        )
        if default and any(x.after == "rescinding" and x.id > default.id for x in changes):
            return True
        told = self.wire.confirmations[instruction.reference].place.at
        in_time = told <= at(eve_of(instruction.value_date), "07:00")
        return in_time and bool(left.why or self.said(instruction, "UMTC", "FMTC"))

    def owed_through_own_fault(self, payment):
        rows = [row for row in self.records.instructions if row.batch == payment.batch]
        if not rows:
            return self.batches[payment.batch].kind != "correction"
        return all(map(self.was_members_fault, rows))

    def moved(self, reference, before=None):
        """Of a payment, as the bank or an operator has said. Both may speak of the same money."""
        sent, by_bank, by_hand = self.wire.payments.get(reference), 0, 0
        news = [(x.place, x.amount, None) for x in sent.bookings.values()] if sent else []
        news += [
            (x.place, 0, x.details["amount"]) for x in self.did("record", reference, what="paid")
        ]
        for place, booked, recorded in sorted(news, key=lambda each: each[0]):
            if before is None or place < before:
                by_bank += booked
                by_hand = Decimal(recorded) if recorded else max(0, by_hand + min(0, booked))
        return max(by_bank, by_hand)

    def covered(self, debit, before=None):
        """What a buy-in has put in place of the debit with this reference."""
        return sum(self.bought_by(cover, before) for cover in self.covers_of[debit])

    def bought_by(self, cover, before=None):
        if cover.route in ("market", "provider"):
            order = self.wire.orders.get(cover.reference)
            return order.bought(before) if order else 0
        return cover.bought if before is None or cover.sent_at <= before.at else 0

    def spent_on(self, cover):
        order = self.wire.orders.get(cover.reference)
        return order.paid() if order else cover.bought

    def during(self, moment):
        """Places from the start of that moment to its end."""
        first = self.wire.count_until(moment - timedelta(microseconds=1))
        return [Place(n - 0.1, moment) for n in range(first, self.wire.count_until(moment) + 1)]

    def balance(self, account, references=None):
        entries = [x for x in self.records.ledger if account in (x.debit, x.credit)]
        entries = [x for x in entries if references is None or x.reference in references]
        return total({x.currency: x.amount if x.debit == account else -x.amount} for x in entries)

    def kept_from(self, member):
        """A defaulter's money, before it has borne any loss."""
        return negated(self.balance(f"estate:{member}", self.payments))

    def open_cases(self, kinds, moment, member=None):
        """One that names no member is about everybody."""
        return [
            case
            for case in self.records.cases
            if case.kind in kinds
            and case.member in (member, None)
            and case.opened_at <= moment
            and (case.closed_at is None or case.closed_at >= moment)
        ]

    def first_chance(self, moment):
        """By when the service must have acted on what fell due at that moment."""
        for stopped, started in self.downtime:
            if stopped - self.grace < moment <= started:
                moment = started
        return moment + self.grace
