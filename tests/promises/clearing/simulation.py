"""One seed of clearing days: the real service, through what was drawn, and then the checker."""

from pathlib import Path
from tempfile import TemporaryDirectory

from settlement.intake.clearing import read_clearing_book
from settlement.rehearsal import rehearse
from settlement.rehearsal.daily_feed import DailyFeed
from settlement.rehearsal.feed import OPERATORS
from settlement.service.actions import Refused
from settlement.simulator import Scenario
from tests.promises.clearing.checker import check
from tests.promises.clearing.evidence import Act
from tests.promises.clearing.tables import opening_files, write
from tests.promises.days import DAY, at
from tests.promises.records import read_records
from tests.promises.simulation import NEVER_NEEDED, Ordeal, Outcome, listen_to_the_bank
from tests.promises.wire import Place, Sent

_DAYS_TO_SETTLE = 12


def simulate(drawn, until=None):
    days = drawn.book.days
    until = until or at(days[-1] + _DAYS_TO_SETTLE * DAY, "21:00")
    with TemporaryDirectory() as name:
        opening = read_clearing_book(write(Path(name) / "opening", opening_files(drawn.book))).book
        feed = DailyFeed(opening, days[0], days[-1], reloads=False)
        with rehearse(feed.static_data, Scenario(**drawn.scenario), feed=feed) as stage:
            people, meant = People(stage, drawn, Path(name)), listen_to_the_bank(stage)
            Ordeal(stage, drawn, people).run_until(until)
            traffic = [
                Sent(at, x.queue, *meant.get(x.body, (x.type, x.body))) for at, x in stage.traffic
            ]
            with stage.store.connect() as connection:
                records = read_records(connection)
    circumstances = {"downtime": drawn.downtime, "may_repeat": bool(drawn.crashes)}
    breaches = check(drawn.book, people.acts, traffic, records, stage.clock(), **circumstances)
    done = {act.name for act in people.acts}
    surprises = [
        f"case {case.kind}: {case.reason}"
        for case in records.cases
        if case.kind in NEVER_NEEDED and done.isdisjoint(NEVER_NEEDED[case.kind])
    ]
    return Outcome(breaches, surprises, traffic, records, done)


class People:
    """The feed and the operators."""

    def __init__(self, stage, drawn, folder):
        self._stage, self._folder, self._sent_along = stage, folder, drawn.sent_along
        self.agenda, self.acts = list(drawn.deeds), []

    def do(self, deed):
        if deed.name == "load":
            self._load(*deed.arguments)
        elif not self._act(deed.name, *deed.arguments):
            return
        # Its place is after the last message, and after the acts that followed that.
        number = len(self._stage.traffic) - 0.5 + len(self.acts) / 1000
        self.acts.append(Act(Place(number, self._stage.clock()), deed.name, deed.arguments))

    def _load(self, tables):
        service = self._stage.service
        folder = write(self._folder / str(len(self.acts)), self._sent_along | tables.files())
        service.load_clearing(
            read_clearing_book(folder, service.cleared_so_far()).book, OPERATORS[0]
        )

    def _act(self, action, subject, since=None):
        """Whether it was carried out."""
        desk, details = self._stage.service.desk, {"at": since.isoformat()} if since else {}
        key = f"act-{len(self.acts)}"
        try:
            request = desk.ask(action, str(subject), "as drawn", OPERATORS[0], details, key)
        except Refused:
            return False
        if request.state == "pending":
            desk.approve(request.id, OPERATORS[1])
        return True
