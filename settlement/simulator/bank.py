"""The payment banks, as one party: they book the CCP's debits, credits and deals."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time, timedelta
from decimal import ROUND_DOWN
from operator import attrgetter

from settlement import iso20022
from settlement.bus.base import BANK, INBOUND, SIM_BANK, Message
from settlement.domain.fx.calendar import Calendar
from settlement.domain.fx.settings import Settings
from settlement.domain.members import Member
from settlement.domain.money import Money
from settlement.iso20022 import camt054, pacs002
from settlement.iso20022.camt054 import Entry
from settlement.iso20022.pacs002 import PaymentStatus
from settlement.iso20022.pacs009 import Credit
from settlement.iso20022.pacs010 import Debit
from settlement.simulator.market import Deal
from settlement.simulator.party import Desk
from settlement.simulator.scenario import PaysDebits, Scenario

OPENS = time(8)
HANDLING = timedelta(minutes=5)


@dataclass(slots=True)
class _File:
    payment: Debit | Credit
    answers: list[PaymentStatus | Entry] = field(default_factory=list)


class Bank(Desk):
    def __init__(self, settings: Settings, members: Mapping[str, Member], scenario: Scenario):
        super().__init__(BANK, BANK, SIM_BANK)
        self._calendar = Calendar.of(settings)
        self._habits = {
            member.bic: scenario.behaviour(member.id).pays_debits
            for member in members.values()
            if member.clears
        }
        self._files: dict[str, _File] = {}

    def handle(self, message: Message) -> None:
        if message.queue == SIM_BANK:
            deal = Deal.model_validate_json(message.body)
            self.plan(self.now + HANDLING, lambda at: self._settle(deal, at))
            return
        payment = iso20022.read(message.body)
        if not isinstance(payment, Debit | Credit):
            return
        known = self._files.get(payment.reference)
        if known is None or _is_corrected(known, payment):
            self._files[payment.reference] = file = _File(payment)
            self._open(file)
        elif _terms(known.payment) == _terms(payment):
            for answer in known.answers:
                self._tell(answer)
        else:
            reason = "AM05: this reference belongs to another payment"
            self._tell(PaymentStatus(payment.reference, "RJCT", reason))

    def _settle(self, deal: Deal, at: datetime) -> None:
        """The ids follow from the order, so a deal that is told twice is booked once."""
        order = deal.order.reference
        for number, leg in enumerate(deal.legs(), 1):
            direction: camt054.Direction = "CRDT" if leg.amount > 0 else "DBIT"
            amount = Money(abs(leg.amount), leg.currency)
            self._tell(Entry(f"{order}/{number}", order, amount, direction, booked_at=at))

    def _open(self, file: _File) -> None:
        payment = file.payment
        if payment.member_bic not in self._habits:
            self._refuse(file, "AC01: no such customer")
            return
        self._answer(file, PaymentStatus(payment.reference, "ACTC"))
        if isinstance(payment, Debit):
            self._collect(file, payment, self._habits[payment.member_bic])
        else:
            self.plan(self._slot(payment, OPENS), lambda at: self._book(file, payment.amount, at))

    def _collect(self, file: _File, debit: Debit, habit: PaysDebits | time) -> None:
        slot, amount = self._slot(debit, habit if isinstance(habit, time) else OPENS), debit.amount
        if habit == "half":
            amount = Money.rounded(amount.amount / 2, amount.currency, ROUND_DOWN)
        if habit != "never" and amount.amount:
            self.plan(slot, lambda at: self._book(file, amount, at))
            return
        if debit.due_at:
            slot = max(self.now, min(slot, debit.due_at - HANDLING))
        self.plan(slot, lambda _: self._refuse(file, "AM04: insufficient funds"))

    def _slot(self, payment: Debit | Credit, local_time: time) -> datetime:
        usual = self._calendar.at(payment.value_date, local_time)
        return usual if usual >= self.now else self.now + HANDLING

    def _book(self, file: _File, amount: Money, at: datetime) -> None:
        direction: camt054.Direction = "CRDT" if isinstance(file.payment, Debit) else "DBIT"
        entry = Entry(self.new_id(), file.payment.reference, amount, direction, booked_at=at)
        self._answer(file, entry)

    def _refuse(self, file: _File, reason: str) -> None:
        self._answer(file, PaymentStatus(file.payment.reference, "RJCT", reason))

    def _answer(self, file: _File, answer: PaymentStatus | Entry) -> None:
        file.answers.append(answer)
        self._tell(answer)

    def _tell(self, answer: PaymentStatus | Entry) -> None:
        message_id = self.new_id()
        if isinstance(answer, Entry):
            notification = camt054.Notification(message_id, self.now, (answer,))
            self.send(INBOUND, camt054.TYPE, camt054.write(notification), message_id)
        else:
            report = pacs002.StatusReport(message_id, self.now, (answer,))
            self.send(INBOUND, pacs002.TYPE, pacs002.write(report), message_id)


def _is_corrected(known: _File, payment: Debit | Credit) -> bool:
    """A payment that was refused has moved nothing, so it may come for another account or day."""
    refused = any(isinstance(a, PaymentStatus) and a.status == "RJCT" for a in known.answers)
    route = attrgetter("member_bic", "bank_bic", "account", "value_date")
    return refused and route(payment) != route(known.payment)


def _terms(payment: Debit | Credit) -> Debit | Credit:
    """What must be the same in a repeat. One that was written anew has other times."""
    if isinstance(payment, Debit):
        payment = replace(payment, due_at=None)
    return replace(payment, created_at=None, value_date=date.min)
