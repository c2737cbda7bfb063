"""A deployment that clears the days of one drawn week, whose third day is an expiry."""

import signal

from settlement.bus.base import member_queue
from tests.faults import verdict
from tests.faults.deployment import PARTIES, Deployment
from tests.faults.processes import Process
from tests.promises.clearing import feed
from tests.promises.clearing.checker import check
from tests.promises.clearing.draw import Dice, Drawn
from tests.promises.clearing.evidence import Act
from tests.promises.clearing.model import next_day
from tests.promises.clearing.simulation import simulate
from tests.promises.clearing.tables import opening_files, write
from tests.promises.days import at
from tests.promises.records import read_records
from tests.promises.wire import Place

_SEED = 0
_HABITS = (feed.twice, feed.with_stragglers, feed.in_pieces, feed.without_a_price, feed.late)
_PAYS_LATE = "10:15"


def _drawn(days):
    """The kills are its only trouble, but for the feed's habits and one late payer."""
    dice = Dice(_SEED)
    dice.days = dice.days[:days]
    book = dice.book("[late_delivery]\noutage_minutes = 0\n")
    deeds = sorted(dice.loads(_HABITS[:days]), key=lambda deed: deed.at)
    scenario = {"members": {dice.members[0]: {"pays_debits": _PAYS_LATE}}}
    return Drawn(_SEED, book, [], {}, scenario, deeds, downtime=[], crashes=0)


class ClearingDeployment(Deployment):
    """It begins at noon on the first day, with the opening positions loaded."""

    def __init__(self, servers, folder, days=5):
        super().__init__(servers, folder)
        self.drawn, self.acts = _drawn(days), []
        book, (late_payer,) = self.drawn.book, self.drawn.scenario["members"]
        last = max(book.days[-1], self.drawn.deeds[-1].at.date())
        self.end = at(next_day(last, "JPY"), "21:00")
        self.book, self.scenario = write(folder / "book", opening_files(book)), folder / "late.toml"
        self.scenario.write_text(f'[members.{late_payer}]\npays_debits = "{_PAYS_LATE}"\n')
        queues = *map(member_queue, set(book.clearers.values())), "sim.agent", "sim.members"
        self.roles = PARTIES | {"members": ("sim.members", queues)}

    def _load_first(self):
        self.taps.traffic.touch()
        first = self.drawn.book.days[0]
        self.clock.set(at(first, "12:00"))
        self.command("load", self.book, "--from", first)

    def load(self, tables, killed=None):
        """The feed sends its folder again if the command was killed, at that point."""
        folder = write(self.folder / f"tables-{len(self.acts)}", tables.files())
        number = len(self.traffic()) - 0.5 + len(self.acts) / 1000
        self.acts.append(Act(Place(number, self.clock()), "load", (tables,)))
        if killed:
            self.arm(killed)
            command = Process(self.folder, ("load", folder), self._environment("service"))
            assert command.wait() == -signal.SIGKILL, command.output
            next(self.taps.sprung.glob(f"*.{command.pid}")).unlink()
            self.kills.append(killed)
        self.command("load", folder)

    def finish_as_if_undisturbed(self):
        self.stop_at(self.end)
        drawn, records = self.drawn, read_records(self.database)
        breaches = check(drawn.book, self.acts, self.traffic(), records, self.end, may_repeat=True)
        assert not breaches, "\n".join(map(str, breaches))
        expected = simulate(drawn, self.end).records
        verdict.assert_as_undisturbed(records, expected)
        verdict.assert_each_step_once(records, expected)
        return records
