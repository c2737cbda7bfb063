"""Giving the front month's positions and prices to the limit test and the expiry."""

from collections.abc import Callable

from settlement.domain.clearing.delivery import front_book
from settlement.domain.fx.book import Book, ClearedBook
from settlement.errors import SettlementError
from settlement.service.clearing import days
from settlement.service.engine.preparing import prepared
from settlement.service.engine.transaction import Work
from settlement.service.reference import versions
from settlement.store import clearing as stored
from settlement.store.tables import ClearingDayRow, StepRow


def after_the_run(work: Work, step: StepRow) -> None:
    work.emit(ClearedBook(step.day, _book(work, days.row_of(work, step.day))))


def after_a_load(work: Work) -> list[str]:
    """At once, so that a request which is first seen after the close is known as one."""
    told: list[str] = []
    if (last := days.latest(work)).ran_at:
        work.emit(ClearedBook(last.day, _book(work, last), told))
    return told


def _book(work: Work, row: ClearingDayRow) -> Book:
    setup, exchange = days.setup_of(work), days.exchange_of(work)

    def gather() -> Callable[[], Book]:
        state = row.state or b""
        return lambda: front_book(
            exchange, stored.STATE.validate_json(state), setup.exercises, setup.thresholds
        )

    inputs = row.day, row.ran_at, row.positions_digest, setup, versions.version(work)
    return prepared(work, front_book, inputs, gather)


def refuse_a_monthly_book(work: Work, month: str) -> None:
    """Positions from two sources could differ, and one of them would be delivered unpaid for."""
    if (eve := days.opening(work)) and days.exchange_of(work).calendar.expiry(month) > eve.day:
        raise SettlementError(
            f"the positions of {month} come from daily clearing, so it takes no book of its own. "
            "Nothing was stored. Load the day's transactions, prices or exercises, without --expiry"
        )
