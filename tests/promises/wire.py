"""What crossed the queues, read with parsers that share nothing with the service's."""

import json
import re
from bisect import bisect_right
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree


class Sent(NamedTuple):
    at: datetime
    queue: str  # without the prefix
    type: str
    body: bytes


class Place(NamedTuple):
    """Messages are ordered by their place in the log: many share one instant."""

    number: int
    at: datetime


def log_line(sent):
    fields = [sent.at.isoformat(), sent.queue, sent.type, sent.body.decode("latin-1")]
    return f"{json.dumps(fields)}\n".encode()


def read_log(path):
    rows = map(json.loads, Path(path).read_bytes().splitlines())
    return [Sent(datetime.fromisoformat(t), q, k, body.encode("latin-1")) for t, q, k, body in rows]


class Fin(NamedTuple):
    place: Place
    queue: str
    reference: str
    related: str
    operation: str
    party: str  # 87A
    value_date: date
    rate: Decimal
    bought: tuple[str, Decimal]
    sold: tuple[str, Decimal]


class Status(NamedTuple):
    place: Place
    code: str
    why: str | None


class Sending(NamedTuple):
    place: Place
    value_date: date
    account: tuple[str, str]  # the bank, and the number there


class Booking(NamedTuple):
    place: Place
    booked_at: datetime
    currency: str
    amount: Decimal
    charge: Decimal


class Answer(NamedTuple):
    place: Place
    bought: Decimal
    paid: Decimal
    fee: Decimal


class Statement(NamedTuple):
    reference: str
    queue: str
    member: str
    owed: Decimal  # a refund is negative


class Exposure(NamedTuple):
    place: Place
    member: str
    month: str
    day: date
    amount: Decimal
    breach: int


@dataclass
class Payment:
    reference: str
    place: Place  # of the first sending
    written_at: datetime
    is_debit: bool
    member_bic: str
    currency: str
    amount: Decimal
    due_at: datetime | None
    sendings: list[Sending]
    bookings: dict[tuple, Booking] = field(default_factory=dict)  # a reversal is negative
    refusals: list[Place] = field(default_factory=list)

    def booked(self):
        return sum(booking.amount for booking in self.bookings.values())


@dataclass
class Order:
    reference: str
    place: Place
    value_date: date
    buy_currency: str
    amount: Decimal
    pay_currency: str
    pay_limit: Decimal | None
    reference_rate: Decimal
    answers: dict[str, Answer] = field(default_factory=dict)  # by its fills
    bookings: dict[tuple, Booking] = field(default_factory=dict)  # positive towards the CCP

    @property
    def currencies(self):
        return self.buy_currency, self.pay_currency

    def bought(self, before=None):
        return sum(x.bought for x in self.answers.values() if before is None or x.place < before)

    def paid(self):
        return sum(x.paid for x in self.answers.values())

    def fee(self):
        return sum(x.fee for x in self.answers.values())


class Wire:
    """Each business message once, at the place where it first appeared."""

    def __init__(self, traffic):
        self.advices, self.confirmations = {}, {}  # MT304 and MT300, by reference
        self.statuses = defaultdict(list)  # by the reference of the NEWT
        self.payments, self.orders, self.statements, self.exposures = {}, {}, {}, []
        self.conflicts = []  # references that were used for two different things
        self._terms, self._times = {}, [sent.at for sent in traffic]
        for number, sent in enumerate(traffic):
            if not sent.queue.startswith("sim."):
                self._read(sent, Place(number, sent.at))

    def _read(self, sent, place):
        match sent.type:
            case "MT300" | "MT304":
                fin = read_fin(sent, place)
                known = self.advices if sent.type == "MT304" else self.confirmations
                self._keep(known, fin, fin[1:])
            case "pacs.009" | "pacs.010":
                payment = read_payment(sent, place)
                if earlier := self.payments.get(payment.reference):
                    earlier.sendings += payment.sendings
                terms = payment.is_debit, payment.member_bic, payment.currency, payment.amount
                self._keep(self.payments, payment, terms)
            case "fx.order":
                self._keep(self.orders, read_order(sent, place), (sent.queue, sent.body))
            case "statement":
                statement = read_statement(sent)
                self._keep(self.statements, statement, statement)
            case "CE055":
                self.exposures.append(read_exposure(sent, place))
            case "fxtr.008":
                xml = Xml(sent.body)
                status = Status(place, xml["StsCd/Cd"], xml["SubStsCd"])
                self.statuses[xml["OrgtrRef"]].append(status)
            case "pacs.002" if (xml := Xml(sent.body))["TxSts"] == "RJCT":
                self.payments[xml["OrgnlEndToEndId"]].refusals.append(place)
            case "camt.054":
                self._book(Xml(sent.body), place)
            case "fx.execution":
                answer = json.loads(sent.body)
                totals = (sum(Decimal(x[k]) for x in answer["fills"]) for k in ("bought", "paid"))
                answers = self.orders[answer["order"]].answers
                answers.setdefault(str(answer), Answer(place, *totals, Decimal(answer["fee_eur"])))

    def _keep(self, known, message, terms):
        known.setdefault(message.reference, message)
        if self._terms.setdefault(message.reference, terms) != terms:
            self.conflicts.append(message.reference)

    def _book(self, xml, place):
        name, amount, direction = xml["EndToEndId"], xml.find("Ntry/Amt"), xml["CdtDbtInd"]
        payment = self.payments.get(name)
        forwards = "DBIT" if payment and not payment.is_debit else "CRDT"
        signed = Decimal(amount.text) * (1 if direction == forwards else -1)
        booked_at = datetime.fromisoformat(xml["BookgDt/DtTm"])
        bookings = (payment or self.orders[name]).bookings
        booking = Booking(place, booked_at, amount.get("Ccy"), signed, Decimal(xml["Chrgs"] or 0))
        bookings.setdefault((xml["AcctSvcrRef"], direction), booking)

    def first_status(self, reference, *codes):
        return next((x for x in self.statuses.get(reference, ()) if x.code in codes), None)

    def count_until(self, moment):
        return bisect_right(self._times, moment)


class Xml:
    def __init__(self, body):
        self._root = ElementTree.fromstring(body)

    def find(self, path):
        return self._root.find(".//{*}" + path.replace("/", "/{*}"))

    def __getitem__(self, path):
        return getattr(self.find(path), "text", None)


def read_fin(sent, place):
    fields = dict(re.findall(r"^:(\d\d[A-Z]?):(.*?)\r?$", sent.body.decode(), re.MULTILINE))

    def number(text):
        return Decimal(text.replace(",", "."))

    return Fin(
        place,
        sent.queue,
        fields["20"],
        fields["21"],
        fields["22A"],
        fields["87A"],
        date.fromisoformat(fields["30V"]),
        number(fields["36"]),
        *((fields[tag][:3], number(fields[tag][3:])) for tag in ("32B", "33B")),
    )


def read_payment(sent, place):
    xml, is_debit = Xml(sent.body), sent.type == "pacs.010"
    amount, day = xml.find("IntrBkSttlmAmt"), xml["IntrBkSttlmDt"]
    due = f"{day}T{xml['TillTm']}" if xml["TillTm"] else xml["InstrForDbtrAgt"]
    member = "Dbtr" if is_debit else "Cdtr"
    account = xml[f"{member}Agt/FinInstnId/BICFI"], xml[f"{member}Acct/Id/Othr/Id"]
    return Payment(
        xml["EndToEndId"],
        place,
        datetime.fromisoformat(xml["CreDtTm"]),
        is_debit,
        xml[f"{member}/FinInstnId/BICFI"],
        amount.get("Ccy"),
        Decimal(amount.text),
        datetime.fromisoformat(due.removeprefix("/DUE/")) if due else None,
        [Sending(place, date.fromisoformat(day), account)],
    )


def read_order(sent, place):
    terms = json.loads(sent.body)
    return Order(
        terms["reference"],
        place,
        date.fromisoformat(terms["value_date"]),
        terms["buy_currency"],
        Decimal(terms["buy_amount"]),
        terms["pay_currency"],
        terms["pay_limit"] and Decimal(terms["pay_limit"]),
        Decimal(terms["reference_rate"]),
    )


def read_statement(sent):
    told = json.loads(sent.body)
    owed = Decimal(told["claimed_eur"]) - Decimal(told["refunded_eur"])
    return Statement(told["reference"], sent.queue, told["member"], owed)


def read_exposure(sent, place):
    xml = Xml(sent.body)
    return Exposure(
        place,
        sent.queue.removeprefix("member."),
        xml["nextExpDat"][:7],
        date.fromisoformat(xml["rptEffDat"]),
        Decimal(xml["projStlmAmnt"]),
        int(xml["brchLevel"]),
    )
