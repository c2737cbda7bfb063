"""Cash between two members, on a service that has no FX book and no delivery area at all."""

import subprocess
import sys
from contextlib import closing
from dataclasses import replace
from datetime import date, datetime, time
from decimal import Decimal

import pytest

from settlement import iso20022
from settlement.bus.base import BANK, INBOUND, Message
from settlement.bus.embedded import EmbeddedBus
from settlement.domain.members import BankAccount, Member
from settlement.domain.money import Money
from settlement.domain.reference_data import HouseSettings, ReferenceData
from settlement.errors import SettlementError
from settlement.service.desk.actions import catalogue
from settlement.service.desk.area import DESK
from settlement.service.desk.requests import Desk
from settlement.service.engine.core import Engine
from settlement.service.engine.registry import Registry
from settlement.service.payments import charges, claims
from settlement.service.payments.area import PAYMENTS
from settlement.service.payments.obligations import Obligation, take
from settlement.service.payments.sources import Source
from settlement.service.reference import loading
from settlement.service.reference.area import REFERENCE
from settlement.store.opening import open_store
from settlement.store.tables import BatchRow, HistoryRow, LedgerRow
from tests.service.parties import booking
from tests.support import ROOT

BICS = {"ALDFR": "ALDRDEF0XXX", "BIRLO": "BIRCGB20XXX"}
REFERENCE_DATA = ReferenceData(
    HouseSettings(
        ccp_bic="CCPXDEF0XXX",
        provider_bic="PROVDEF0XXX",
        cls_bic="CLSBUS33XXX",
        zone="Europe/Berlin",
        end_of_day=time(18),
        answer_minutes=30,
        notice_minutes=30,
        sign_off=False,
    ),
    {name: Member(name, name, name, bic) for name, bic in BICS.items()},
    [BankAccount(name, "EUR", "PAYBDEF0XXX", f"{name}EUR01") for name in BICS],
    contacts=(),
    closed={},
)


def at(moment):
    return datetime.fromisoformat(f"2026-10-{moment}+02:00")


def euros(amount):
    return Money(Decimal(amount), "EUR")


def obligation(member, amount, **changes):
    usual = Obligation(
        reference=f"{member}-261006-V1",
        source="variation",
        run="2026-10-05",
        member=member,
        value_date=date(2026, 10, 6),
        amounts=[euros(amount)],
        due_at=at("06T08:00"),
        credits_from=at("06T06:15"),
        purpose="variation of 5 October",
    )
    return replace(usual, **changes)


class Clearer:
    """The service's lower areas, a clock, and a bank that books only what a test says."""

    def __init__(self, store, *more):
        self.now, self.orders = at("05T22:00"), []
        registry = Registry(DESK, REFERENCE, PAYMENTS, more)
        self.engine = Engine(store, EmbeddedBus(), lambda: self.now, registry)
        self.desk = Desk(self.engine.begin, catalogue(registry))
        with self.engine.begin("operator1") as work:
            loading.load(work, REFERENCE_DATA)
        self.engine.keep_queues()

    def take(self, *obligations):
        with self.engine.begin() as work:
            for each in obligations:
                take(work, each)
        self._work_off()

    def move_to(self, moment):
        while (due := self.engine.next_due()) and due <= at(moment):
            self.now = due
            self._work_off()
        self.now = at(moment)

    def book(self, reference, amount, direction):
        body = booking(reference, amount, "EUR", direction=direction)
        self.engine.bus.publish([Message(INBOUND, "camt.054", body, sender=BANK)])
        self._work_off()

    def _work_off(self):
        engine = self.engine
        while engine.read_inbound() + engine.run_due() + engine.relay() or self._is_due():
            deliveries = engine.bus.receive([BANK])
            self.orders += [iso20022.read(each.message.body) for each in deliveries]
            engine.bus.ack(deliveries)

    def _is_due(self):
        return (due := self.engine.next_due()) and due <= self.now

    def rows(self, model, *conditions):
        with self.engine.look() as work:
            return work.all(model, *conditions)

    def cases(self):
        with self.engine.look() as work:
            return dict(work.open_cases)


@pytest.fixture
def store():
    with closing(open_store("sqlite://")) as store:
        yield store


@pytest.fixture
def clearer(store):
    return Clearer(store)


def pay_between_two_members(store):
    clearer = Clearer(store)
    clearer.take(obligation("ALDFR", "-1250000.50"), obligation("BIRLO", "1250000.50"))
    (debit,) = clearer.orders
    assert (debit.reference, debit.account) == ("ALDFR-261006-V1-DEUR", "ALDFREUR01")
    assert (debit.amount, debit.due_at) == (euros("1250000.50"), at("06T08:00"))
    clearer.move_to("06T06:14:59")
    assert len(clearer.orders) == 1
    clearer.move_to("06T06:15")
    _, credit = clearer.orders
    assert (credit.amount, credit.account) == (euros("1250000.50"), "BIRLOEUR01")
    assert credit.value_date == debit.value_date == date(2026, 10, 6)
    clearer.book(debit.reference, "1250000.50", "CRDT")
    clearer.book(credit.reference, "1250000.50", "DBIT")
    clearer.move_to("09T00:00")
    assert [batch.outcome for batch in clearer.rows(BatchRow)] == ["paid", "paid"]
    (checked,) = clearer.rows(HistoryRow, HistoryRow.event == "ledger.reconciled")
    assert checked.reason.endswith("it agrees with the banks")
    assert len(clearer.orders) == 2 and not clearer.cases() and not clearer.engine.next_due()


def test_one_member_pays_and_the_other_is_paid_on_postgresql(postgres_url):
    with closing(open_store(postgres_url)) as store:
        pay_between_two_members(store)


def test_it_does_so_in_a_process_that_cannot_import_delivery():
    program = (
        "import sys; sys.modules['settlement.service.delivery'] = None\n"
        "from tests.service.payments.test_plain_cash import open_store, pay_between_two_members\n"
        "pay_between_two_members(open_store('sqlite://'))"
    )
    done = subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_an_unmet_debit_is_a_case_and_holds_that_members_credit_of_another_run(clearer):
    other = obligation(
        "ALDFR", "70", reference="ALDFR-F1", source="fees", run="fees", against="fees"
    )
    clearer.take(obligation("ALDFR", "-100"), obligation("BIRLO", "100"), other)
    clearer.move_to("06T07:59:59")
    assert not clearer.cases()
    clearer.move_to("06T08:00")
    assert clearer.cases()["debit_unpaid", "ALDFR-261006-V1-DEUR"].urgent
    clearer.book("BIRLO-261006-V1-CEUR", "100", "DBIT")
    clearer.book("ALDFR-261006-V1-DEUR", "60", "CRDT")
    clearer.move_to("07T09:00")
    assert [case.money for case in clearer.cases().values()] == [[euros("40")]]
    assert len(clearer.orders) == 2
    clearer.book("ALDFR-261006-V1-DEUR", "40", "CRDT")
    assert (clearer.orders[-1].reference, clearer.orders[-1].value_date.day) == ("ALDFR-F1-CEUR", 7)
    assert not clearer.cases()


def test_a_debit_that_is_due_after_the_end_of_the_day_is_judged_at_its_time(clearer):
    clearer.take(obligation("ALDFR", "-100", due_at=at("06T19:00"), against="fees"))
    clearer.move_to("06T19:00")
    assert [kind for kind, _ in clearer.cases()] == ["debit_unpaid"]


def test_a_defaulters_credit_is_kept_and_its_debt_is_in_the_case(clearer):
    clearer.take(obligation("ALDFR", "-100"), obligation("BIRLO", "100"))
    for member in BICS:
        clearer.desk.approve(clearer.desk.ask("default", member, "insolvent", "one").id, "two")
    clearer.move_to("06T12:00")
    assert clearer.cases()["default", "ALDFR"].money == [euros("100")]
    assert [batch.outcome for batch in clearer.rows(BatchRow)] == [None, "kept"]
    assert [order.reference for order in clearer.orders] == ["ALDFR-261006-V1-DEUR"]


def test_an_obligation_without_its_other_side_is_a_ledger_break(clearer):
    clearer.take(obligation("ALDFR", "-100"))
    clearer.book("ALDFR-261006-V1-DEUR", "100", "CRDT")
    clearer.move_to("06T18:00")
    assert list(clearer.cases()) == [("ledger_break", "clearing/EUR/2026-10-06")]


def test_the_same_obligation_again_pays_nothing_again(clearer):
    for _ in range(2):
        clearer.take(obligation("ALDFR", "-100"))
    assert len(clearer.orders) == len(clearer.rows(LedgerRow)) == 1


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"reference": "ALDFR-261006-V1", "amounts": [euros("100")]}, "amounts EUR -100 and not"),
        ({"reference": "ALDFR-261006-V1", "member": "BIRLO"}, "member ALDFR and not BIRLO"),
        ({"reference": "A" * 31}, "is no reference"),
        ({"member": "NOBODY"}, "not a clearing member"),
        ({"due_at": at("07T08:00")}, "due_at must be on the value date"),
        ({"credits_from": at("06T08:00").replace(tzinfo=None)}, "with a zone"),
        ({"source": "fees"}, "has another source"),
        ({"amounts": [Money(Decimal(1), "SEK")]}, "holidays of SEK are not known"),
    ],
)
def test_one_that_cannot_be_paid_as_given_is_refused(clearer, changes, complaint):
    clearer.take(obligation("ALDFR", "-100"))
    with pytest.raises(SettlementError, match=complaint):
        clearer.take(replace(obligation("ALDFR", "-100"), **{"reference": "OTHER", **changes}))
    assert len(clearer.rows(BatchRow)) == 1


class WithAFee(Source):
    def bill(self, work, batches):
        for batch in batches:
            if batch.closed_at and not batch.billed:
                fee = charges.Charge("fee", Decimal(25), "fees")
                claims.issue(work, batch, [], list(charges.shares(work, batch, [fee], Decimal)))
        super().bill(work, batches)


def test_a_source_can_claim_its_costs(store):
    clearer = Clearer(store, WithAFee("variation"))
    clearer.take(obligation("ALDFR", "-100"))
    clearer.book("ALDFR-261006-V1-DEUR", "100", "CRDT")
    clearer.move_to("06T07:00")
    assert "owes EUR 25, as" in clearer.cases()["claim", "ALDFR-261006-S1"].reason
    request = clearer.desk.ask("record", "ALDFR-261006-S1", "seen", "one", {"what": "paid"})
    clearer.desk.approve(request.id, "two")
    assert not clearer.cases()
