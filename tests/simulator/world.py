"""The simulated parties on a virtual clock, with the test in the CCP's seat."""

from collections import deque
from datetime import date, datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

from settlement import iso20022
from settlement.bus.base import INBOUND, PROVIDER, Message, member_queue
from settlement.domain.fx.instruction import Instruction
from settlement.domain.fx.settings import Settings
from settlement.domain.members import Member
from settlement.domain.money import Money
from settlement.simulator import Scenario, parties
from settlement.swift.deals import advice, confirmation, write_deal

CCP = "CCPXDEF0XXX"
E, S = date(2026, 11, 18), date(2026, 11, 20)
MEMBERS = {
    "ALDFR": Member("ALDFR", "Alder", "ALDFR", "ALDRDEF0XXX", "direct"),
    "BIRLO": Member("BIRLO", "Birch", "BIRLO", "BIRCGB20XXX", "third_party", "AGNTGB20XXX"),
    "CEDZH": Member("CEDZH", "Cedar", "CEDZH", "CEDRCHZ0XXX", "direct", mt300_view="member"),
    "GUMFR": Member("GUMFR", "Gum Tree", "ALDFR"),
}


def at(when):
    """`19 23:00`, in November 2026."""
    return datetime.fromisoformat(f"2026-11-{when}").replace(tzinfo=ZoneInfo("Europe/Berlin"))


def money(text):
    currency, amount = text.split()
    return Money(Decimal(amount), currency)


def instruction(reference="A", member="ALDFR", contracts=1, rate="1.1", value_date=S):
    euros = money(f"EUR {abs(contracts) * 100_000}")
    dollars = Money(euros.amount * Decimal(rate), "USD")
    legs = (euros, dollars) if contracts > 0 else (dollars, euros)
    return Instruction(reference, member, "EUR/USD", "futures", Decimal(rate), E, value_date, *legs)


class World:
    def __init__(self, tolerance=0, **scenario):
        self.settings = Settings(
            ccp={"bic": CCP}, provider={"bic": "PROVDEF0XXX"}, cls={"tolerance": tolerance}
        )
        self.parties = parties(self.settings, MEMBERS, Scenario(**scenario))
        self.readers = {queue: party for party in self.parties for queue in party.queues}
        self.now = at("18 22:30")
        self.inbound = []

    def fin(self, type, instruction, operation="NEWT", version=1):
        """The first message has the instruction's reference; each later one names the last."""
        name = instruction.reference
        references = [None, name, f"{name}2", f"{name}3"]
        member = MEMBERS[instruction.clearing_member]
        build, queue = (
            (advice, PROVIDER) if type == "MT304" else (confirmation, member_queue(member.id))
        )
        deal = build(
            instruction,
            member,
            self.settings,
            references[version],
            operation,
            references[version - 1],
        )
        return Message(queue, type, write_deal(deal).encode())

    def instruct(self, *instructions):
        self.send(*(self.fin(type, x) for x in instructions for type in ("MT300", "MT304")))

    def send(self, *messages):
        waiting = deque(messages)
        while waiting:
            message = waiting.popleft()
            if message.queue == INBOUND:
                self.inbound.append((self.now, message))
            else:
                waiting += self.readers[message.queue].receive(message, self.now)

    def run_to(self, when):
        end = at(when)
        while (
            due := min(filter(None, (x.next_wakeup() for x in self.parties)), default=end)
        ) < end:
            self.jump_to(due)
        self.jump_to(end)

    def jump_to(self, moment):
        self.now = moment
        self.send(*[message for party in self.parties for message in party.tick(moment)])

    def received(self, type):
        return [iso20022.read(x.body) for _, x in self.inbound if x.type == type]

    def statuses(self, reference="A"):
        return [
            f"{status.at:%d %H:%M} {status.status} {status.sub_status}".strip()
            for status in self.received("fxtr.008")
            if status.reference == reference
        ]

    def types(self):
        return [message.type for _, message in self.inbound]
