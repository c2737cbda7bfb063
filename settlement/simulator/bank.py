"""The payment banks, as one party: they book the CCP's debits, credits and deals."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time, timedelta
from decimal import ROUND_DOWN, Decimal
from operator import attrgetter

from settlement import iso20022
from settlement.bus.base import BANK, INBOUND, SIM_BANK, Message
from settlement.domain.fx.calendar import Calendar
from settlement.domain.fx.settings import Settings
from settlement.domain.members import Member
from settlement.domain.money import ZERO, Money
from settlement.iso20022 import camt054, pacs002
from settlement.iso20022.camt054 import Entry
from settlement.iso20022.pacs002 import PaymentStatus
from settlement.iso20022.pacs009 import Credit
from settlement.iso20022.pacs010 import Debit
from settlement.simulator.bank_dialects import CHARGE, Movement, Said, Speaker
from settlement.simulator.market import Deal
from settlement.simulator.party import Desk
from settlement.simulator.scenario import MemberBehaviour, Scenario

OPENS = time(8)
STATEMENTS = time(0, 30)  # of the day before
HANDLING = timedelta(minutes=5)


@dataclass(slots=True)
class _File:
    payment: Debit | Credit
    answers: list[PaymentStatus | Movement] = field(default_factory=list)


class Bank(Desk):
    def __init__(self, settings: Settings, members: Mapping[str, Member], scenario: Scenario):
        super().__init__(BANK, BANK, SIM_BANK)
        self._calendar = Calendar.of(settings)
        self._habits = {
            member.bic: scenario.behaviour(member.id)
            for member in members.values()
            if member.clears
        }
        self._files: dict[str, _File] = {}
        self._settings, self._dialect = settings, scenario.bank.dialect
        self._days: defaultdict[tuple[str, date], dict[str, Movement]] = defaultdict(dict)
        self._booked_by_a_tester: set[str] = set()
        self._balances: defaultdict[str, Decimal] = defaultdict(Decimal)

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
            entry = Entry(f"{order}/{number}", order, amount, direction, booked_at=at)
            self._tell(self._move(entry, at))

    def _open(self, file: _File) -> None:
        payment = file.payment
        if payment.member_bic not in self._habits:
            self._refuse(file, "AC01: no such customer")
            return
        if self._dialect == "cbpr":
            self._say([self._speaker().receipt(payment)])
        self._answer(file, PaymentStatus(payment.reference, "ACTC"))
        if isinstance(payment, Debit):
            self._collect(file, payment, self._habits[payment.member_bic])
        else:
            self.plan(self._slot(payment, OPENS), lambda at: self._book(file, payment.amount, at))

    def _collect(self, file: _File, debit: Debit, behaviour: MemberBehaviour) -> None:
        habit = behaviour.pays_debits
        slot, amount = self._slot(debit, habit if isinstance(habit, time) else OPENS), debit.amount
        if debit.due_at and not isinstance(habit, time):
            slot = min(slot, max(self.now + HANDLING, debit.due_at - HANDLING))
        if habit == "half":
            amount = Money.rounded(amount.amount / 2, amount.currency, ROUND_DOWN)
        if habit != "never" and amount.amount:
            self.plan(slot, lambda at: self._book(file, amount, at))
            if isinstance(reverses := behaviour.reverses_debits, time):
                later = max(self._slot(debit, reverses), slot + HANDLING)
                self.plan(later, lambda at: self.take_back(debit.reference, at))
            return
        if debit.due_at:
            slot = max(self.now, min(slot, debit.due_at - HANDLING))
        self.plan(slot, lambda _: self._refuse_for_funds(file))

    def _refuse_for_funds(self, file: _File) -> None:
        if file.payment.reference not in self._booked_by_a_tester:
            self._refuse(file, "AM04: insufficient funds")

    def overhear(self, body: bytes) -> None:
        """A refusal would take back what a tester has booked in the bank's name."""
        with suppress(iso20022.XmlError):
            if isinstance(said := iso20022.read(body), camt054.Notification):
                booked = (entry.payment_reference for entry in said.entries if entry.booked)
                self._booked_by_a_tester.update(booked)

    def _slot(self, payment: Debit | Credit, local_time: time) -> datetime:
        usual = self._calendar.at(payment.value_date, local_time)
        return usual if usual >= self.now else self.now + HANDLING

    def _book(self, file: _File, amount: Money, at: datetime) -> None:
        direction: camt054.Direction = "CRDT" if isinstance(file.payment, Debit) else "DBIT"
        entry = Entry(self.new_id(), file.payment.reference, amount, direction, booked_at=at)
        self._answer(file, self._move(entry, at, file.payment))

    def take_back(self, reference: str, at: datetime) -> None:
        """Undoes the booking of that payment, if there is one that stands."""
        file = self._files[reference]
        booked = [each for each in file.answers if isinstance(each, Movement)]
        if booked and not booked[-1].undoes:
            entry = booked[-1].entry
            way: camt054.Direction = "DBIT" if entry.direction == "CRDT" else "CRDT"
            undone = Entry(self.new_id(), reference, entry.amount, way, reversal=True, booked_at=at)
            self._answer(file, self._move(undone, at, file.payment, entry.entry_id))

    def _move(
        self, entry: Entry, at: datetime, payment: Debit | Credit | None = None, undoes: str = ""
    ) -> Movement:
        currency, ccp = entry.amount.currency, self._settings.ccp.bic
        own = self._settings.bank.accounts.get(currency)
        is_charged = self._dialect == "charges" and not undoes and entry.amount.amount > 10 * CHARGE
        movement = Movement(
            entry,
            at.astimezone(self._calendar.zone),
            own.account if own else f"{ccp[:4]}{currency}01",
            ccp,
            payment,
            payment.instruction_id if payment else "",
            undoes,
            CHARGE if is_charged else ZERO,
        )
        return self._enter(movement)

    def _enter(self, movement: Movement) -> Movement:
        """In the day's book, unless it is in one already."""
        name, day = movement.entry.entry_id, (movement.booked.currency, movement.at.date())
        if known := next((each[name] for each in self._days.values() if name in each), None):
            return known
        if day not in self._days and self._dialect != "plain":
            night = self._calendar.at(day[1] + timedelta(days=1), STATEMENTS)
            self.plan(night, lambda _: self._send_statement(*day))
        self._days[day][name] = movement
        return movement

    def _send_statement(self, currency: str, day: date) -> None:
        movements = list(self._days[currency, day].values())
        opening = Money(self._balances[currency], currency)
        self._balances[currency] += sum(each.booked.amount for each in movements)
        self._say([self._speaker().statement(movements, opening)])

    def _refuse(self, file: _File, reason: str) -> None:
        self._answer(file, PaymentStatus(file.payment.reference, "RJCT", reason))

    def _answer(self, file: _File, answer: PaymentStatus | Movement) -> None:
        file.answers.append(answer)
        self._tell(answer)

    def _tell(self, answer: PaymentStatus | Movement) -> None:
        speaker = self._speaker()
        if isinstance(answer, Movement):
            today = self._days[answer.booked.currency, answer.at.date()]
            self._say(speaker.booking(answer, list(today.values())), speaker.message_id)
        else:
            report = pacs002.StatusReport(speaker.message_id, self.now, (answer,))
            self._say([Said(pacs002.TYPE, pacs002.write(report))], speaker.message_id)

    def _speaker(self) -> Speaker:
        return Speaker(self._dialect, self.new_id(), self.now)

    def _say(self, messages: Iterable[Said], first_id: str = "") -> None:
        for number, (type, body) in enumerate(messages):
            self.send(INBOUND, type, body, "" if number else first_id)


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
