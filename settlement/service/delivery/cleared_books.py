"""Taking the front month from daily clearing, in place of a book that somebody loads."""

from dataclasses import replace
from functools import partial

from settlement.domain.fx.book import Book, ClearedBook
from settlement.service.delivery import final_inputs, loading, schedule
from settlement.service.delivery.expiry_terms import expiry_of
from settlement.service.engine.preparing import prepared
from settlement.service.engine.transaction import Work
from settlement.store import books
from settlement.store.tables import ExpiryRow


def on_cleared(work: Work, cleared: ClearedBook) -> None:
    day, book, told = cleared
    month, expiry = book.month, work.session.get(ExpiryRow, book.month)
    if expiry is None and not book.positions:
        return
    if expiry and expiry.ran_at:
        if told is not None and set(book.exercises) != set(_stored(expiry).exercises):
            told.append(f"{month} has been netted, so its exercise requests are not taken")
        return
    if expiry and expiry.cleared_on and told is None:
        # Only a load brings requests. One that operators have turned down must not come again.
        book = replace(book, exercises=_stored(expiry).exercises)
    digest = prepared(work, on_cleared, book, lambda: partial(books.digest, book))
    _, *changes = loading.load_inputs(work, book, digest)
    expiry_of(work, month).cleared_on = day
    schedule.plan_until_the_run(work, month)
    final_inputs.review(work, month)
    if told is None:
        schedule.plan_limit_test(work, month, day, book.settings.clearing.run)
    else:
        told += (line for line in changes if line.startswith(("waits", "not taken")))


def _stored(expiry: ExpiryRow) -> Book:
    return books.unpacked(expiry.book, holders=())
