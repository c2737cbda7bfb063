"""What feeds, operators, and a bank or provider with second thoughts do to a running expiry."""

import random
from contextlib import suppress
from datetime import timedelta
from decimal import Decimal
from functools import partial
from pathlib import Path

from settlement.bus.base import BANK, INBOUND, PROVIDER, Message
from settlement.intake import read_book
from settlement.iso20022 import fxtr008
from settlement.rehearsal.feed import OPERATORS
from settlement.service.actions import Refused
from settlement.service.delivery.loading import BookRefused
from settlement.store.tables import CaseRow, CoverRow, InstructionRow, PaymentRow, StatementRow
from tests.promises.days import DAY
from tests.promises.draw import Deed, write_book
from tests.promises.evidence import Act, rounded
from tests.promises.wire import Place

_UNMATCHED = InstructionRow.state.in_(("sent", "unmatched"))
_OPEN = PaymentRow.sent_at.is_not(None) & PaymentRow.closed_at.is_(None)


class Meddlers:
    """Each public method is a deed. It picks from what is there, and may find nothing to do."""

    def __init__(self, stage, drawn, folder):
        self._stage, self._drawn, self._folder = stage, drawn, Path(folder)
        self._dice = random.Random(drawn.seed)
        self._books = dict.fromkeys(drawn.months, drawn.first)  # as each month was last loaded
        self._accounts = drawn.first["accounts"]
        self.acts, self.agenda, self.done = [], list(drawn.deeds), set()

    def do(self, deed):
        acts, messages = len(self.acts), len(self._stage.traffic)
        getattr(self, deed.name)(*deed.arguments)
        if (acts, messages) != (len(self.acts), len(self._stage.traffic)):
            self.done.add(deed.name)

    def load(self, month, final=False):
        tables = (self._drawn.final if final else self._books[month]) | {"accounts": self._accounts}
        folder = self._folder / str(len(self.acts))
        write_book(folder, tables)
        with suppress(BookRefused):  # it is too late for another book
            self._stage.service.load(read_book(folder, month).book, OPERATORS[0])
            self._books[month] = tables
            self._note("load", month, folder=folder)

    def confirm(self, month):
        self._act("confirm", month)

    def move_accounts(self):
        member, number = self._member(), len(self.acts)
        self._accounts = [
            (member, row[1], "MOVEDEF0XXX", f"{row[3]}{number}") if row[0] == member else row
            for row in self._accounts
        ]
        self.load(self._dice.choice(self._drawn.months))

    def hold(self):
        if self._act("hold", member := self._dice.choice(("*", self._member(), self._member()))):
            self._later("release", member)

    def release(self, member):
        self._act("release", member)

    def chase(self):
        self._act("chase", self._member())

    def amend(self):
        if row := self._any(InstructionRow, _UNMATCHED):
            self._act("amend", row.reference)

    def rescind_early(self):
        if row := self._any(InstructionRow, _UNMATCHED):
            self._act("late_delivery", row.reference, at_fault=self._dice.choice(("member", "ccp")))

    def resend(self):
        if row := self._any(PaymentRow, _OPEN) or self._any(
            CoverRow, CoverRow.answered_at.is_(None)
        ):
            self._act("resend", row.reference)
        elif row := self._any(InstructionRow, _UNMATCHED):
            self._act("resend", f"{row.reference}P01")

    def record_paid(self, *which):
        if row := self._any(PaymentRow, _OPEN, PaymentRow.returned + PaymentRow.kept == 0, *which):
            share = 1 if which else self._dice.choice((1, 1, Decimal("0.6")))
            amount = rounded((row.amount - row.covered) * share, row.currency)
            self._act("record", row.reference, what="paid", amount=str(amount))
            self.agenda += [Deed(self._stage.clock() + n * DAY, "answer_the_bank") for n in (1, 6)]

    def answer_the_bank(self):
        """It has refused a debit that was settled by hand."""
        unclear = CaseRow.kind == "booking_unclear", CaseRow.reason.like("%recorded as paid%")
        while case := self._any(CaseRow, *unclear, CaseRow.closed_at.is_(None)):
            assert self._act("record", case.subject, what="unrelated")

    def pay_again(self, reference):
        self.record_paid(PaymentRow.reference == reference)

    def record_bridged(self):
        if row := self._any(PaymentRow, PaymentRow.reference.like("%-B_-D%")):
            self._act(
                "record", row.reference, what="bridged", fee=self._dice.choice(("0", "987.65"))
            )

    def collect_claim(self):
        row = self._any(StatementRow, StatementRow.open_eur > 0)
        if row and self._act("record", row.reference, what="paid"):
            self.acts[-1].details["collected"] = row.open_eur

    def send_money_back(self):
        if case := self._any(CaseRow, CaseRow.kind == "late_money", CaseRow.closed_at.is_(None)):
            row = self._any(PaymentRow, PaymentRow.reference == case.subject)
            if self._act("record", row.reference, what="returned"):
                self.acts[-1].details["sent_back"] = row.excess.amount

    def reverse_booking(self):
        """The service then holds the member until an operator has asked the bank."""
        whole = PaymentRow.by_bank > 0, PaymentRow.by_hand == 0, PaymentRow.returned == 0
        if self._stage.service_is_up and (row := self._any(PaymentRow, *whole)):
            (bank,) = (party for party in self._stage.parties if party.name == BANK)
            bank.plan(self._stage.clock(), partial(bank.take_back, row.reference))
            self._stage.network.publish(bank.tick(self._stage.clock()))
            self._later("release", row.member)
            if not row.is_debit or self._dice.random() < 0.3:
                self._later("pay_again", row.reference)

    def settle_after_all(self):
        """The provider reports an instruction as settled that had left CLS."""
        left = InstructionRow.left_at.is_not(None), ~InstructionRow.settlement_confirmed
        if self._stage.service_is_up and (row := self._any(InstructionRow, *left)):
            name, now = f"late-{len(self._stage.traffic)}", self._stage.clock()
            status = fxtr008.TradeStatus(name, f"{row.reference}P01", "CLS1", "STLD", now)
            self._say(PROVIDER, fxtr008.TYPE, fxtr008.write(status))
            self._later("decide", row.reference)

    def decide(self, reference):
        if not (self._dice.random() < 0.7 and self._act("record", reference, what="settled")):
            self._act("record", reference, what="not_settled")

    def _member(self):
        return self._dice.choice(self._drawn.members)

    def _any(self, table, *which):
        with self._stage.service.look() as work:
            rows = work.all(table, *which)
        return self._dice.choice(rows) if rows else None

    def _later(self, name, *arguments):
        wait = timedelta(minutes=self._dice.choice((10, 10, 90, 600, 4000)))
        self.agenda.append(Deed(self._stage.clock() + wait, name, arguments))

    def _say(self, sender, kind, body):
        self._stage.network.publish([Message(INBOUND, kind, body, sender=sender)])

    def _act(self, action, subject, **details):
        """Whether it was carried out."""
        desk, key = self._stage.service.desk, f"act-{len(self.acts)}"
        try:
            request = desk.ask(action, subject, "as drawn", OPERATORS[0], details, key)
        except Refused:
            return False
        if request.state == "pending":
            desk.approve(request.id, OPERATORS[1])
        self._note(action, subject, **details)
        return True

    def _note(self, name, subject, **details):
        """Its place is after the last message, and after the acts that followed that."""
        number = len(self._stage.traffic) - 0.5 + len(self.acts) / 1000
        self.acts.append(Act(Place(number, self._stage.clock()), name, subject, details))
