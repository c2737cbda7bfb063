"""The demos: the example books, with one member for each way things can go."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from settlement.clock import RehearsalClock
from settlement.intake import read_book
from settlement.intake.clearing import read_clearing_book
from settlement.intake.example import EXAMPLE_DAYS, EXAMPLE_MONTH, write_example
from settlement.rehearsal.daily_feed import DailyFeed
from settlement.rehearsal.stage import Rehearsal, rehearse
from settlement.simulator import Scenario
from settlement.store import meta
from settlement.store.opening import open_store

DATABASE = "demo.db"
SCENARIO = {
    "members": {
        "CEDZH": {"instructs": "corrects_when_chased"},
        "ELMPA": {"instructs": "wrong_amount"},
        "BIRLO": {"instructs": "never", "pays_debits": "half"},
    }
}
_LATE_PAYER = {"members": {"BIRLO": {"pays_debits": "10:15"}}}


@contextmanager
def demo(folder: Path, clearing: bool = False) -> Iterator[Rehearsal]:
    """Leaves a book and a database in `folder`, for `status`, `trace` and `report` to read."""
    write_example(folder / "book", clearing)
    feed = DailyFeed(read_clearing_book(folder / "book").book, *EXAMPLE_DAYS) if clearing else None
    book = feed.static_data if feed else read_book(folder / "book", EXAMPLE_MONTH).book
    scenario = Scenario.model_validate(_LATE_PAYER if clearing else SCENARIO)
    clock = RehearsalClock(folder / "demo.clock")
    with closing(open_store(str(folder / DATABASE))) as store:
        with store.write() as session:
            meta.put(session, meta.REHEARSAL_CLOCK, str(clock.file))
        with rehearse(book, scenario, store=store, clock=clock, feed=feed) as stage:
            yield stage
