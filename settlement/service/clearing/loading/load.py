"""One load, whole or not at all."""

from collections.abc import Collection
from datetime import date

from settlement.domain.clearing.book import ClearingBook
from settlement.service.clearing import days, hand_over
from settlement.service.clearing.loading import coverage, markets, opening, setup, transactions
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
        self.book, self.first, self.covers = book, first, covers
        self.positions_digest = stored.positions_digest(book.positions or ())
        self.packed = {each.id: stored.packed_transaction(each) for each in book.in_order}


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
        changes += transactions.take(work, book, offer.packed)
        coverage.note(work, book, offer.covers)
    day = days.next_day(work)
    headline = (
        "clearing inputs loaded" if changes or corrections else "the clearing inputs are unchanged"
    )
    work.record(str(day), "inputs.loaded", headline)
    for change in changes:
        work.record(str(day), "inputs.changed", change)
    days.plan(work)
    return headed(headline, [*corrections, *changes, *waiting])
