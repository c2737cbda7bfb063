"""One load, whole or not at all."""

from collections.abc import Collection
from datetime import date

from settlement.domain.clearing.book import ClearingBook
from settlement.service.clearing import days, final_inputs, hand_over
from settlement.service.clearing.loading import markets, opening, setup, transactions
from settlement.service.engine.transaction import Work
from settlement.service.reference import loading as reference
from settlement.service.reference import rates
from settlement.store import clearing as stored
from settlement.wording import at_most, count, headed


class Offer:
    """A book, with the work that need not be done in the writers' turn."""

    def __init__(
        self, book: ClearingBook, first: date | None = None, covers: Collection[date] = ()
    ) -> None:
        """`covers` are days for which it is complete, though it may have no row of them."""
        self.book, self.first = book, first
        self.positions_digest = stored.positions_digest(book.positions or ())
        self.packed = {each.id: stored.packed_transaction(each) for each in book.in_order}
        ends = book.in_order[:1] + book.in_order[-1:]
        self.dated = {
            *covers,
            *book.markets,
            *(book.exchange.calendar.day_of(x.time) for x in ends),
        }


def load(work: Work, offer: Offer) -> str:
    """Returns what happened: one line, and under it a line for each change."""
    book = offer.book
    corrections = reference.load(work, book.reference_data) if book.reference_data else []
    standing = setup.take(work, book)
    changes = [*opening.take(work, book, offer.first, offer.positions_digest), *standing]
    if news := rates.merge(work, book.exchange.rates):
        changes.append(f"new reference rates for {count(len(news), 'day')}")
    # Before the long part, since it may start the transaction over.
    waiting = hand_over.after_a_load(work) if standing or book.exercises is not None else []
    changes += at_most(markets.take(work, book.markets))
    if book.transactions is not None:
        changes += transactions.take(work, book.in_order, offer.packed)
        _note_transactions(work, offer.dated)
    day = days.next_day(work)
    headline = "clearing inputs loaded" if changes else "the clearing inputs are unchanged"
    work.record(str(day), "inputs.loaded", headline)
    for change in changes:
        work.record(str(day), "inputs.changed", change)
    days.plan(work)
    return headed(headline, [*corrections, *changes, *waiting])


def _note_transactions(work: Work, dated: Collection[date]) -> None:
    """The table speaks for the days from the load's first date to its last.

    So yesterday's file, sent again, does not make today final. An empty one speaks for the last
    day that has closed.
    """
    calendar = days.exchange_of(work).calendar
    if not dated:
        has_closed = calendar.is_open(work.today) and work.now > final_inputs.close_of(
            work, work.today
        )
        dated = [work.today if has_closed else calendar.add_days(work.today, -1)]
    day = max(days.next_day(work), min(dated))
    # A day that has not begun cannot be final, so a load need not speak for it.
    while day <= min(max(dated), max(work.today, days.next_day(work))):
        if calendar.is_open(day):
            row = days.row_of(work, day)
            row.transactions_at = work.now
            work.session.add(row)
        day = calendar.add_days(day, 1)
