"""Workers and simulated parties as processes, each with its own login, on servers to break."""

import re
import shutil
import signal
from contextlib import ExitStack, closing, contextmanager
from itertools import count
from pathlib import Path
from secrets import token_hex
from types import SimpleNamespace
from urllib.parse import urlsplit

from settlement.bus.base import SERVICE_QUEUES, SIM_QUEUES, member_queue
from settlement.bus.connect import open_bus
from settlement.clock import RehearsalClock
from tests.faults import verdict
from tests.faults.conductor import END, MONTH, Conductor, moment
from tests.faults.pager import Pager
from tests.faults.processes import Process
from tests.faults.taps import Taps
from tests.promises.records import read_records
from tests.servers import Postgres, RabbitNode
from tests.support import BOOK

SCENARIO = Path(__file__).with_name("scenario.toml")
MEMBER_QUEUES = tuple(map(member_queue, ("ALDFR", "BIRLO", "CEDZH", "DOGNY", "ELMPA")))
# Each simulator's login, and the queues that it reads.
PARTIES = {
    "cls": ("provider", ("provider", "sim.cls")),
    "members": ("sim.members", (*MEMBER_QUEUES, "sim.agent", "sim.members")),
    "bank": ("bank", ("bank", "sim.bank")),
    "market": ("market", ("market",)),
}


@contextmanager
def servers(folder, kind_of_broker=RabbitNode):
    logins = folder / "logins"
    logins.mkdir(parents=True)
    command = Process(folder, ["broker", "definitions", BOOK, "--out", logins, "--simulators"], {})
    assert command.wait() == 0, command.output
    with kind_of_broker(logins / "definitions.json") as broker, Postgres() as postgres:
        yield SimpleNamespace(broker=broker, postgres=postgres, logins=logins)


class Deployment(Conductor):
    """It begins with the book loaded, five minutes before the expiry run, and no process."""

    book, scenario, roles = BOOK, SCENARIO, PARTIES

    def __init__(self, servers, folder):
        self.broker, self.postgres, self._logins = servers.broker, servers.postgres, servers.logins
        self.folder, self.workers, self.parties, self.kills = folder, [], [], []
        self.pager, self._traps = Pager(refusals=[503]), count()
        # The server asks for no password. This one is here to be looked for in the logs.
        database = self.postgres.url.replace("@", f":{token_hex(12)}@")
        taps, clock = Taps(folder), RehearsalClock(folder / "rehearsal.clock")
        bus = open_bus(self.login("service"))
        super().__init__(taps, clock, bus, database, ["inbound"], self._replace_the_killed)

    def __enter__(self):
        with ExitStack() as undo:
            undo.enter_context(closing(self.bus))
            undo.enter_context(self.pager)
            undo.callback(self.close)
            self.postgres.empty()
            self.bus.delete([*SERVICE_QUEUES, *MEMBER_QUEUES, *SIM_QUEUES])
            self._load_first()
            self._undo = undo.pop_all()
        return self

    def _load_first(self):
        self.clock.set(moment("E 22:25"))
        book = shutil.copytree(BOOK, self.folder / "book")
        with (book / "settlement.toml").open("a") as settings:
            # An outage then moves no deadline, so that a drill can end as if undisturbed.
            settings.write("\n[late_delivery]\noutage_minutes = 0\n")
        self.command("load", book, "--expiry", MONTH)

    def __exit__(self, *_):
        for process in (*self.workers, *self.parties):
            process.kill()
        self._undo.close()

    def login(self, party):
        return self.broker.url_for(self._logins / f"{party}.url")

    def command(self, *arguments, typed=""):
        process = Process(self.folder, arguments, self._environment("service"), typed)
        assert process.wait() == 0, process.output
        return process.output

    def start(self, workers=2, parties=PARTIES):
        self.workers += [self.new_worker() for _ in range(workers)]
        for name in parties:
            login, queues = self.roles[name]
            arguments = "sim", name, self.book, "--scenario", self.scenario
            self.parties.append(Process(self.folder, arguments, self._environment(login)))
            self.queues.update(queues)
        self.wait_until_ready()
        self.rest()

    def wait_until_ready(self):
        self.wait_for(lambda: all(x.probe("/readyz") == 200 for x in self.workers), "readiness")

    def stop_workers(self):
        stopped, self.workers = self.workers, []
        stop(stopped)

    def new_worker(self, user=None):
        environment = self._environment("service")
        if user:
            environment["FXSETTLE_DATABASE"] = re.sub(
                "//[^:]*", f"//{user}", self.database, count=1
            )
        return Process(self.folder, ["serve", "--port", 0], environment)

    def _environment(self, party):
        shared = {"FXSETTLE_BROKER": self.login(party), "FXSETTLE_CLOCK": str(self.clock.file)}
        own = {"FXSETTLE_DATABASE": self.database, "FXSETTLE_WEBHOOK": self.pager.url}
        return shared | own if party == "service" else shared

    def _replace_the_killed(self):
        """As a supervisor would. Any other end of a process fails the drill."""
        for party in self.parties:
            assert party.exit_code is None, party.output[-4000:]
        for number, worker in enumerate(self.workers):
            if worker.exit_code is not None:
                traps = list(self.taps.sprung.glob(f"*.{worker.pid}"))
                assert worker.exit_code == -signal.SIGKILL and traps, worker.output[-4000:]
                self.kills.append(traps[0].name.partition(".")[0])
                traps[0].unlink()
                self.workers[number] = self.new_worker()

    def arm(self, point, skip=0, delay=0, stall=False):
        trap = self.taps.armed / f"{point}.{next(self._traps)}"
        self.taps.put(trap, skip=skip, delay=delay, stall=stall)

    def disarm(self):
        """Also waits for the workers that a trap has caught."""
        for trap in self.taps.armed.iterdir():
            trap.unlink(missing_ok=True)
        self.wait_for(lambda: not any(self.taps.sprung.iterdir()), "the caught to die")

    @contextmanager
    def stalled(self, point, when):
        """Yields the worker that is first to reach the point at that moment, and waits there."""
        self.run_before(when)
        self.arm(point, stall=True)
        self.clock.set(when)
        (trap,) = self.wait_for(lambda: list(self.taps.sprung.iterdir()), f"a worker {point}")
        yield next(worker for worker in self.workers if trap.suffix == f".{worker.pid}")
        trap.unlink()

    def open_cases(self, kind):
        query = "SELECT subject, reason FROM cases WHERE kind = %s AND closed_at IS NULL"
        return dict(self.rows(query, kind))

    def finish(self, **circumstances):
        """To the end of S, and before the checker. Returns the database's records."""
        self.stop_at(END)
        verdict.assert_promises_kept(self, BOOK, **circumstances)
        return read_records(self.database)

    def stop_at(self, end):
        """Every process ends in good order, and leaves a whole history and a clean log."""
        self.run_before(end)
        self.go_to(end)
        self.wait_until_ready()
        self.wait_for(lambda: not self.open_cases("overdue"), "the overdue cases to close")
        self.stop_workers()
        stop(self.parties)
        self.command("audit", "verify")
        for log in self.folder.glob("*.log"):
            verdict.assert_clean(log, self._secrets())

    def finish_as_if_undisturbed(self, also_cases=()):
        records, expected = self.finish(), verdict.undisturbed(BOOK, SCENARIO)
        verdict.assert_as_undisturbed(records, expected, also_cases)
        verdict.assert_each_step_once(records, expected)

    def _secrets(self):
        urls = [self.database, *(file.read_text() for file in self._logins.glob("*.url"))]
        return [self.pager.secret, *(urlsplit(url).password for url in urls)]


def stop(processes):
    for process in processes:
        process.terminate()
    for process in processes:
        assert process.wait() == 0, process.output[-4000:]
