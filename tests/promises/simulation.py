"""One seed: the real service, through what was drawn, and then before the checker."""

import random
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

from settlement.intake import read_book
from settlement.iso20022 import camt054
from settlement.rehearsal import rehearse
from settlement.rehearsal.feed import Feed
from settlement.simulator import Scenario
from settlement.simulator.bank_dialects import Movement
from tests.promises.checker import check
from tests.promises.days import DAY
from tests.promises.draw import write_book
from tests.promises.evidence import FINAL
from tests.promises.meddling import Meddlers
from tests.promises.model import expiries
from tests.promises.records import read_records, rows
from tests.promises.wire import Sent

# The simulated parties are late and careless but never lie. So each of these cases shows a fault
# of ours, unless one of the deeds beside it was done.
NEVER_NEEDED = {
    "step_failed": (),
    "dead_letter": (),
    "nak": (),
    "no_account": (),
    "no_statement": (),
    "expiry_blocked": (),
    "deal_unconfirmed": (),
    "ledger_break": ("record_paid", "pay_again", "settle_after_all"),
    "unexpected": ("reverse_booking",),
    "stopped": ("settle_after_all",),
    "hold": ("hold", "reverse_booking", "record_paid"),
    "booking_unclear": ("record_paid",),
    "valued_later": (),
    "not_on_statement": (),
    "other_entries": (),
}


class Crash(BaseException):
    """Passes every handler, as the end of a process does."""


@dataclass(frozen=True)
class Outcome:
    breaches: list
    surprises: list  # not against a promise, yet not how this scenario should end
    traffic: list
    records: object
    deeds: set  # the names of those that found something to do

    @property
    def faults(self):
        return [*map(str, self.breaches), *self.surprises]


def simulate(drawn):
    with TemporaryDirectory() as name:
        write_book(folder := Path(name) / "first", drawn.first)
        book, scenario = read_book(folder, drawn.months[0]).book, Scenario(**drawn.scenario)
        with rehearse(book, scenario, feed=Feed(reloads=False)) as stage:
            meddlers = Meddlers(stage, drawn, name)
            ordeal = Ordeal(stage, drawn, meddlers)
            meant = listen_to_the_bank(stage)
            ordeal.run()
            traffic = [
                Sent(at, x.queue, *meant.get(x.body, (x.type, x.body))) for at, x in stage.traffic
            ]
            with stage.store.connect() as connection:
                breaches = check(
                    folder,
                    drawn.months[0],
                    traffic,
                    connection,
                    until=stage.clock(),
                    downtime=drawn.downtime,
                    seen=ordeal.seen,
                    acts=meddlers.acts,
                )
                records = read_records(connection)
    surprises = list(_surprises(drawn, records, meddlers.done))
    return Outcome(breaches, surprises, traffic, records, meddlers.done)


def listen_to_the_bank(stage):
    """The checker is told what the bank did, in plain form, and not how its dialect put it."""
    (bank,) = (party for party in stage.parties if party.name == "bank")
    tell, meant = bank._tell, {}

    def tell_and_note(answer):
        before = len(bank._out)
        tell(answer)
        if isinstance(answer, Movement):
            entry = answer.entry
            if bank._out[-1].type.startswith("MT"):  # field 13D has no seconds
                entry = replace(entry, booked_at=entry.booked_at.replace(second=0))
            plain = camt054.write(camt054.Notification("meant", bank.now, (entry,)))
            charge = f"<Chrgs>{answer.charge}</Chrgs></Ntry>".encode()
            said = "camt.054", plain.replace(b"</Ntry>", charge)
            meant.update({message.body: said for message in bank._out[before:]})

    bank._tell = tell_and_note
    return meant


def _surprises(drawn, records, deeds):
    for case in records.cases:
        if case.kind in NEVER_NEEDED and deeds.isdisjoint(NEVER_NEEDED[case.kind]):
            yield f"case {case.kind}: {case.reason}"
    provider, market = drawn.scenario["provider"], drawn.scenario["market"]
    can_buy = provider["buys"] or (market["open"] and market["depth"] == "1")
    if can_buy and not provider["silent"]:
        # A shortfall that the member does not pay holds up all that it is owed.
        short = {x.member for x in records.batches if x.kind == "shortfall" and not x.closed_at}
        unfinished = [row for row in records.instructions if row.state not in FINAL]
        unfinished += [batch for batch in records.batches if not batch.closed_at]
        if names := [row.reference for row in unfinished if row.member not in short]:
            yield f"nothing stood in the way, and these are still open: {', '.join(names)}"


class Ordeal:
    """Keeps the service down as drawn, and kills it between commit, publish and acknowledge."""

    def __init__(self, stage, drawn, meddlers):
        self.stage, self.drawn, self.meddlers, self.seen = stage, drawn, meddlers, []
        self._dice = random.Random(drawn.seed)
        self._publish, self._ack = stage.network.publish, stage.network.ack
        stage.network.publish, stage.network.ack = self._publish_then_die, self._die_before_ack

    def run(self):
        stage, days = self.stage, [expiries()[month]["expiry"] for month in self.drawn.months]
        self.run_until(stage.end + (days[-1] - days[0]))
        while self.meddlers.agenda:
            self._run_to(min(self.meddlers.agenda).at + DAY)
        if "decide" in self.meddlers.done:  # a late correction can be unpaid, and bought in
            self._run_to(stage.clock() + 10 * DAY)

    def run_until(self, end):
        """Or until the last outage is over."""
        for stopped, started in self.drawn.downtime:
            self._run_to(stopped)
            self._note_history()
            self.stage.stop_service()
            self._run_to(started)
            self._survive(self.stage.start_service)
        self._run_to(max(end, self.stage.clock()))

    def _run_to(self, moment):
        """Operators go on while no worker runs, as the console does."""
        agenda = self.meddlers.agenda
        while agenda and (deed := min(agenda, key=lambda x: x[:2])).at <= moment:
            agenda.remove(deed)
            self._survive(self.stage.run_to, deed.at)
            self.meddlers.do(deed)
            self._survive(self.stage.settle)
        self._survive(self.stage.run_to, moment)

    def _survive(self, action, *arguments):
        crashed = False
        while True:
            try:
                if crashed:
                    self.stage.start_service()
                return action(*arguments)
            except Crash:
                crashed = True

    def _note_history(self):
        with self.stage.store.connect() as connection:
            self.seen += rows(connection, "history")

    def _publish_then_die(self, messages):
        self._publish(messages)
        from_outbox = any(message.sender is None for message in messages)
        if from_outbox and self._dice.random() < self.drawn.crashes:
            raise Crash

    def _die_before_ack(self, deliveries):
        ours = any(delivery.message.queue == "inbound" for delivery in deliveries)
        if ours and self._dice.random() < self.drawn.crashes:
            self.stage.network.requeue(deliveries)
            raise Crash
        self._ack(deliveries)
