"""An expiry of 100,000 instructions beside one of 10,000, on RabbitMQ and PostgreSQL.

    python -m benchmarks.scale [INSTRUCTIONS]

Every tenth member fails to match, and settles through its banks. Each size has a process of its
own, which the simulated parties share, so their time and memory count against us. The time stands
still while the console is measured. Exit 1 if a target is missed.
"""

import gc
import resource
import sys
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from itertools import cycle
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from benchmarks import console
from benchmarks.books import MONTH, write_book_of_instructions
from benchmarks.servers import BROKER, DATABASE
from settlement.bus.base import BusError, Message
from settlement.cli import collect_garbage_seldom
from settlement.domain.fx.book import Book
from settlement.intake import read_book
from settlement.rehearsal import rehearse
from settlement.rehearsal.network import Network
from settlement.rehearsal.stage import Rehearsal
from settlement.service.core import Service
from settlement.service.engine import inbox, steps
from settlement.service.engine.transaction import Work
from settlement.simulator import Scenario
from settlement.store.database import Store
from settlement.store.tables import InstructionRow, StepRow

# That gives 250 members. With 10 strikes, their queues would need more files than the 1,024 that
# a broker may often open.
STRIKES = 33
LOOKS = {"all unmatched": "18T22:30", "22:50 on S-1": "19T22:50", "08:20 on S": "20T08:20"}
DEADLINE = datetime.fromisoformat(f"{MONTH}-19T23:00+01:00")


@dataclass
class Figures:
    states: Counter[str] = field(default_factory=Counter)
    messages: int = 0
    seconds: float = 0
    megabytes: float = 0
    # By what the writer did: the seconds in all, and those of them spent collecting garbage.
    longest_turns: dict[str, tuple[float, float]] = field(default_factory=dict)
    cancellations: Counter[str] = field(default_factory=Counter)  # by type
    last_cancellation: float = 0  # seconds from the deadline to the broker's confirm
    pages: dict[str, dict[str, float]] = field(default_factory=dict)


@contextmanager
def timing_turns(longest: dict[str, tuple[float, float]]) -> Iterator[None]:
    """From taking the writers' lock until the commit has returned."""
    write, run, take_all, doing = Store.write, steps.run, inbox.take_all, ""

    collecting = 0.0

    def on_collection(phase: str, _: object) -> None:
        nonlocal collecting
        collecting += time.perf_counter() * (-1 if phase == "start" else 1)

    gc.callbacks.append(on_collection)

    @contextmanager
    def timed(store: Store) -> Iterator[Session]:
        nonlocal doing, collecting
        doing, started = "loading and the rest", time.perf_counter()
        try:
            with write(store) as session:
                started, collecting = time.perf_counter(), 0
                yield session
        finally:
            turn = time.perf_counter() - started, collecting
            longest[doing] = max(longest.get(doing, turn), turn)

    def run_named(work: Work, step: StepRow) -> None:
        nonlocal doing
        doing = step.name
        run(work, step)

    def take_named(*arguments: object) -> int:
        nonlocal doing
        doing = "inbound messages"
        return take_all(*arguments)

    with (
        patch.object(Store, "write", timed),
        patch.object(steps, "run", run_named),
        patch.object(inbox, "take_all", take_named),
    ):
        yield


@contextmanager
def timing_cancellations(figures: Figures) -> Iterator[None]:
    """The MT304s that rescind, and the MT300s that follow the provider's answer."""
    publish, started = Network.publish, time.perf_counter()

    def timed(network: Network, messages: Sequence[Message]) -> None:
        publish(network, messages)
        if ours := [each.type for each in messages if not each.sender and is_cancellation(each)]:
            figures.cancellations.update(ours)
            figures.last_cancellation = time.perf_counter() - started

    with patch.object(Network, "publish", timed):
        yield


def is_cancellation(message: Message) -> bool:
    return message.type in ("MT300", "MT304") and b":22A:CANC" in message.body


def book_and_scenario(instructions: int) -> tuple[Book, Scenario]:
    with TemporaryDirectory() as folder:
        write_book_of_instructions(Path(folder), instructions, strikes=STRIKES)
        book = read_book(Path(folder)).book
    failing = zip(book.clearing_members[4::10], cycle(("wrong_amount", "never")))
    members = {member.id: {"instructs": habit} for member, habit in failing}
    return book, Scenario.model_validate({"members": members})


def look_at_the_console(service: Service, token: str, figures: Figures, name: str) -> None:
    console.vacuum(service)
    started = time.perf_counter()
    figures.pages[name] = console.medians(service, token)
    figures.seconds -= time.perf_counter() - started


def play(stage: Rehearsal, figures: Figures) -> None:
    token = console.log_in(stage.service)
    looks = {datetime.fromisoformat(f"{MONTH}-{at}+01:00"): name for name, at in LOOKS.items()}
    with ExitStack() as watching:

        def before(event: datetime) -> None:
            for moment in [moment for moment in looks if moment < event]:
                stage.clock.set(max(moment, stage.clock()))
                look_at_the_console(stage.service, token, figures, looks.pop(moment))
            if event == DEADLINE:
                watching.enter_context(timing_cancellations(figures))

        stage.run_to_end(before)


class Tally(list[object]):
    """In place of the rehearsal's record of every message, which no service keeps in memory."""

    number = 0

    def append(self, sent: object) -> None:
        self.number += 1


@contextmanager
def tolerating_leftovers(figures: Figures) -> Iterator[None]:
    """RabbitMQ 3.10 sometimes fails over deleting hundreds of queues. The figures still hold."""
    try:
        yield
    except BusError as error:
        if not figures.states:
            raise
        print(f"Some queues of the run are left on the broker: {error}")


def settle(instructions: int) -> Figures:
    collect_garbage_seldom()  # as the command does
    (book, scenario), figures = book_and_scenario(instructions), Figures()
    started = time.perf_counter()
    with (
        tolerating_leftovers(figures),
        timing_turns(figures.longest_turns),
        rehearse(book, scenario, broker=BROKER, database=DATABASE) as stage,
    ):
        stage.network.traffic = tally = Tally()
        play(stage, figures)
        figures.seconds += time.perf_counter() - started
        figures.messages = tally.number
        with stage.store.read() as session:
            states = select(InstructionRow.state, func.count()).group_by(InstructionRow.state)
            figures.states.update(dict(session.execute(states).all()))
    figures.megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    assert figures.states.keys() == {"settled_cls", "settled_bank"}, figures.states
    assert figures.cancellations == dict.fromkeys(
        ("MT300", "MT304"), figures.states["settled_bank"]
    )
    return figures


def in_a_new_process(instructions: int) -> Figures:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        run = pool.submit(settle, instructions).result()
    print(
        f"{run.states.total():7,} instructions, {run.states['settled_bank']:6,} unmatched, "
        f"{run.messages:7,} messages {run.seconds:6.1f} s {run.megabytes:6,.0f} MB",
        flush=True,
    )
    return run


def main(instructions: int = 100_000) -> None:
    tenth, whole = in_a_new_process(instructions // 10), in_a_new_process(instructions)
    print("\nlongest hold of the writers' lock")
    turns = sorted(whole.longest_turns.items(), key=lambda each: each[1], reverse=True)
    for doing, (seconds, collecting) in turns:
        print(f"  {doing:<24}{seconds:6.2f} s, with {collecting:.2f} s of garbage collection")
    print()
    console.show(whole.pages)
    slowest_page = max(each for times in whole.pages.values() for each in times.values())
    results = (
        ("ten times the instructions", whole.seconds / tenth.seconds, 12, "x"),
        ("peak memory", whole.megabytes, 2000, "MB"),
        ("longest hold of the writers' lock", max(whole.longest_turns.values())[0], 2, "s"),
        ("last CANC after the deadline", whole.last_cancellation, 60, "s"),
        ("slowest console page", slowest_page, console.TARGET_MS, "ms"),
    )
    print()
    for name, measured, most, unit in results:
        missed = ", MISSED" if measured > most else ""
        print(f"{name}: {measured:,.2f} {unit} (at most {most:,} {unit}{missed})")
    sys.exit(any(measured > most for _, measured, most, _ in results))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
