"""Moving the clock from one event to the next, and letting everybody act at each."""

import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from datetime import UTC, datetime, time, timedelta
from typing import Protocol

from settlement.bus.base import Bus, BusError, Message
from settlement.bus.connect import open_bus
from settlement.domain.fx.book import Book
from settlement.domain.fx.calendar import Calendar
from settlement.rehearsal.feed import OPERATORS, Feed
from settlement.rehearsal.network import Network, Sent
from settlement.service.core import Service
from settlement.simulator import Party, Scenario, parties
from settlement.store.database import Store
from settlement.store.opening import scratch_store

_GIVE_UP_AFTER = timedelta(days=10)  # from the last value date
_LONGEST_DELAY = timedelta(minutes=5)


class MovableClock(Protocol):
    def __call__(self) -> datetime: ...

    def set(self, moment: datetime, /) -> None: ...


class VirtualClock:
    def __init__(self) -> None:
        self._now = datetime.min.replace(tzinfo=UTC)

    def __call__(self) -> datetime:
        return self._now

    def set(self, moment: datetime, /) -> None:
        self._now = moment.astimezone(UTC)


class Rehearsal:
    """It begins on the feed's first day, with the book loaded."""

    def __init__(
        self,
        book: Book,
        scenario: Scenario,
        store: Store,
        bus: Bus,
        clock: MovableClock,
        feed: Feed,
    ) -> None:
        self.feed = feed
        self.book, self.store, self.clock = book, store, clock
        self.calendar = calendar = Calendar.of(book.settings)
        self.parties: list[Party] = parties(book.settings, book.members, scenario)
        self.network = Network(bus, clock, scenario)
        self.service = Service(store, self.network, clock)
        self.service_is_up = True
        self._defaults = sorted(
            (each.defaults_at, name) for name, each in scenario.members.items() if each.defaults_at
        )
        first_day, last_day = feed.span(book)
        self.start = calendar.at(first_day, time(0))
        self.end = calendar.at(last_day + _GIVE_UP_AFTER, time(0))
        clock.set(self.start)

    def begin(self) -> None:
        self.feed.load_first(self.service, self.book)
        self.service.keep_queues()
        self.feed.look_ahead(self.service)

    @property
    def traffic(self) -> Sequence[Sent]:
        return self.network.traffic

    def next_event(self) -> datetime | None:
        moments = [self.feed.next_load(), *(party.next_wakeup() for party in self.parties)]
        if self.service_is_up:
            moments += [self.service.next_due(), *(at for at, _ in self._defaults[:1])]
        if self.network.has_delayed:
            moments.append(self.clock() + _LONGEST_DELAY)
        return min(filter(None, moments), default=None)

    def run_to(self, moment: datetime) -> None:
        """Everything that falls due up to and including that moment happens, each at its time."""
        self.feed.look_ahead(self.service)
        while (event := self.next_event()) and event <= moment:
            self._move_to(event)
        self._move_to(moment)

    def run_to_end(self, on_event: Callable[[datetime], None] = lambda moment: None) -> None:
        self.feed.look_ahead(self.service)
        while (event := self.next_event()) and event <= self.end:
            on_event(event)
            self._move_to(event)

    def _move_to(self, moment: datetime) -> None:
        self.clock.set(max(moment, self.clock()))
        self.settle()

    def settle(self) -> None:
        """Let everybody act until nothing more happens at this moment. Messages come first."""
        for party in self.parties:
            self.network.publish(party.tick(self.clock()))
        self.network.release_delayed()
        self.feed.deliver(self.service)
        self._declare_defaults()
        while True:
            while self._exchange_messages():
                pass
            if not self.service_is_up or not self._run_steps():
                return

    def _run_steps(self) -> bool:
        due = self.service.next_due()
        if due is None or due > self.clock():
            return False
        self.service.run_due()
        return True

    def _exchange_messages(self) -> int:
        moved = self.service.relay() if self.service_is_up else 0
        moved += sum(self._deliver(party) for party in self.parties)
        while self.service_is_up and (read := self.service.read_inbound()):
            moved += read
        return moved

    def _deliver(self, party: Party) -> int:
        delivered = 0
        while deliveries := self.network.receive(party.queues):
            now, answers = self.clock(), list[Message]()
            for delivery in deliveries:
                answers += party.receive(delivery.message, now)
            self.network.publish(answers)
            self.network.ack(deliveries)
            delivered += len(deliveries)
        return delivered

    def _declare_defaults(self) -> None:
        while self.service_is_up and self._defaults and self._defaults[0][0] <= self.clock():
            while self._exchange_messages():
                pass
            at, member = self._defaults.pop(0)
            desk, details = self.service.desk, {"at": at.isoformat()}
            request = desk.ask("default", member, "as in the scenario", OPERATORS[0], details)
            desk.approve(request.id, OPERATORS[1])

    def stop_service(self) -> None:
        """The other parties carry on, and their messages wait in the queue."""
        self.service_is_up = False

    def start_service(self) -> None:
        """As a new process would: it knows only what is in the database."""
        self.service = Service(self.store, self.network, self.clock)
        self.service_is_up = True
        self.service.keep_queues()
        self.settle()


@contextmanager
def rehearse(
    book: Book,
    scenario: Scenario | None = None,
    *,
    broker: str | None = None,
    database: str | None = None,
    clock: MovableClock | None = None,
    store: Store | None = None,
    prefix: str = "fxsettle",
    feed: Feed | None = None,
) -> Iterator[Rehearsal]:
    """On queues and tables of its own, which it removes. A `store` that is given is kept."""
    with ExitStack() as stack:
        bus = stack.enter_context(closing(open_bus(broker, f"{prefix}-{uuid.uuid4().hex[:8]}")))
        store = store or stack.enter_context(scratch_store(database))
        stage = Rehearsal(
            book, scenario or Scenario(), store, bus, clock or VirtualClock(), feed or Feed()
        )
        try:
            stage.begin()
            yield stage
        except BaseException:
            with suppress(BusError):  # the first error is the one to tell
                bus.delete(sorted(stage.network.declared))
            raise
        bus.delete(sorted(stage.network.declared))
