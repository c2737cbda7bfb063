"""What the checks of clearing days read: the traffic, the records, and the model's answers."""

import re
from collections import defaultdict
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple
from xml.etree import ElementTree

from tests.promises.clearing import model
from tests.promises.clearing.tables import Account, Series
from tests.promises.days import DAY, at
from tests.promises.wire import Place, Wire

# Enough for the bank's answer to be overtaken, and for the grace after an outage.
SLACK = timedelta(minutes=45)
_DAILY = re.compile(r"[A-Z]+-\d{6}-V")


class Act(NamedTuple):
    """A load, or an operator's action that was carried out."""

    place: Place
    name: str
    arguments: tuple


class Statement(NamedTuple):
    place: Place
    queue: str
    payments: dict  # by reference
    cash: dict
    positions: dict
    ended: dict
    refused: list


def is_daily(reference):
    return bool(_DAILY.match(reference))


class Evidence:
    """`may_repeat` says that the service was killed, so that a message can have left twice."""

    def __init__(self, book, acts, traffic, records, until, downtime=(), may_repeat=False):
        self.book, self.acts, self.traffic, self.records = book, acts, traffic, records
        self.until, self.downtime, self.may_repeat = until, downtime, may_repeat
        self.wire, self.members = Wire(traffic), sorted(set(book.clearers.values()))
        self.statements, self.ran = {}, {}  # a day has run where its first statement is
        for number, sent in enumerate(traffic):
            if sent.type == "DS001":
                day, member, statement = _read_statement(sent, Place(number, sent.at))
                self.statements.setdefault((day, member), statement)
                self.ran.setdefault(day, statement.place)
        self._states = {}  # what each day begins with
        self.cleared = self._clear()

    def done(self, name, before=None):
        acts = [act for act in self.acts if act.name == name]
        # Acts with no message between them differ only in their times.
        return [x for x in acts if not before or (x.place < before and x.place.at <= before.at)]

    @cached_property
    def defaults(self):
        return {act.arguments[0]: act for act in self.done("default")}

    def work_out(self, day, place):
        """Raises `MissingPrice`. The day before must be among `self.cleared`."""
        before, fees, booked = self._states[day]
        loads = [act.arguments[0] for act in self.done("load", place)]
        gone = booked | {act.arguments[0] for act in self.done("withdraw", place)}
        start, end = at(self.book.eve, "22:15"), at(day, "22:15")
        trades = {x for load in loads for x in load.trades or () if start < x.time <= end}
        trades = [trade for trade in trades if trade.id not in gone]
        ordered = {act.arguments[0] for act in self.done("default_trade", place)}
        since = dict(act.arguments for act in self.done("default", place))

        def frozen(trade):
            clearers = (self.book.clearers[x.member] for x in (trade.buyer, trade.seller))
            stopped = any(x in since and trade.time >= since[x] for x in clearers)
            return stopped and trade.id not in ordered

        prices = _prices(loads, day)
        # A correction reaches only a series that was not marked, since a day is never rewritten.
        marked = {series: before.prices[series] for series in before.marked}
        before = before._replace(prices=before.prices | _prices(loads, before.day) | marked)
        worked = model.Day(self.book, day, before, fees, trades, prices, frozen)
        return worked.cleared, worked.fees, booked | {trade.id for trade in trades}

    def _clear(self):
        """Each day that has run, as the model clears it from what had been loaded by then."""
        book, found = self.book, {}
        opening = model.Cleared(book.eve, {}, book.positions, {}, [], {}, book.prices, set())
        self._states[book.days[0]] = opening, {}, set()
        for day in book.days:
            try:
                state = day in self.ran and self.work_out(day, self.ran[day])
            except model.MissingPrice:
                state = None
            if not state:
                break  # the checks of the runs tell of this
            found[day], self._states[model.next_day(day)] = state[0], state
        return found

    @cached_property
    def owed(self):
        """The day, the member and the model's amount, by the reference that a statement gives."""
        found = {}
        for (day, member), statement in self.statements.items():
            names = {told.currency: name for name, told in statement.payments.items()}
            for owed in self.cleared[day].owed[member] if day in self.cleared else ():
                name = names.get(owed.currency, f"{member}'s {owed.currency} of {day}")
                found[name] = day, member, owed
        return found

    def booked(self, reference, until):
        """What the bank had reported by that place."""
        payment = self.wire.payments.get(reference)
        bookings = payment.bookings.values() if payment else ()
        return sum(x.amount for x in bookings if x.place < until)

    def place_of(self, moment):
        """After all that happened at that moment."""
        return Place(self.wire.count_until(moment) - 0.1, moment)

    @cached_property
    def holds(self):
        """From and to, by member."""
        spans = defaultdict(list)
        for hold in self.done("hold"):
            ends = (x for x in self.done("release") if x.arguments == hold.arguments)
            end = next(x.place for x in ends if x.place > hold.place)
            for member in self.members if hold.arguments == ("*",) else hold.arguments:
                spans[member].append((hold.place, end))
        return spans

    def was_held(self, member, moment):
        return any(a.at <= moment <= b.at + SLACK for a, b in self.holds[member])

    @cached_property
    def quiet_moments(self):
        """Those at which the service has been up for a while, and so should be up to date."""
        first = self.book.days[0]
        days = (first + n * DAY for n in range((self.until.date() - first).days + 1))
        moments = (at(day, clock) for day in days for clock in ("06:30", "10:00", "15:00", "21:00"))
        return [
            moment
            for moment in moments
            if moment <= self.until and not any(a <= moment <= b + SLACK for a, b in self.downtime)
        ]

    def open_cases(self, moment, *kinds):
        """The urgent ones."""
        cases = (x for x in self.records.cases if x.kind in kinds and x.urgent)
        return [x for x in cases if x.opened_at <= moment <= (x.closed_at or moment)]


def _prices(loads, day):
    return {k: v for load in loads if load.day == day for k, v in (load.prices or {}).items()}


def _read_statement(sent, place):
    root = ElementTree.fromstring(sent.body)

    def records(tag):
        found = root.iterfind(f".//{{*}}{tag}")
        return [{x.tag.rpartition("}")[2]: x.text for x in each} for each in found]

    def holding(x):
        strike = Decimal(x["exerPrc"]) if "exerPrc" in x else ""
        series = Series(x["prodId"], x.get("cntrExpMth", ""), x.get("cntrClasCod", ""), strike)
        return Account(x["membExchIdCod"], x["acctTypGrp"]), series

    def positions(status):
        held = (x for x in records("positionRec") if x["posStatus"] == status)
        return {holding(x): (int(x["longQty"]), int(x["shortQty"])) for x in held}

    def payment(x):
        dates = date.fromisoformat(x["valDat"]), datetime.fromisoformat(x["dueTim"])
        return model.Owed(x["currTypCod"], Decimal(x["amnt"]), *dates)

    statement = Statement(
        place,
        sent.queue,
        {x["payRef"]: payment(x) for x in records("paymentRec")},
        {
            (*holding(x), x["cashTyp"], x["currTypCod"]): Decimal(x["amnt"])
            for x in records("cashRec")
        },
        positions("open"),
        positions("ended"),
        sorted((x["transId"], holding(x)[0], x["refusalCod"]) for x in records("refusedRec")),
    )
    day = date.fromisoformat(root.findtext(".//{*}rptPrntEffDat"))
    return day, root.findtext(".//{*}membClgIdCod"), statement
