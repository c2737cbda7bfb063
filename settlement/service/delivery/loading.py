"""Taking in a book: new, the same again, changed in time, or changed too late."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from settlement.domain.fx.book import Book
from settlement.domain.fx.calendar import Calendar
from settlement.errors import SettlementError
from settlement.service.delivery import defaults, final_inputs, late_exercises, missing_books
from settlement.service.delivery.book_changes import BookChanges, position_changes
from settlement.service.delivery.case_kinds import Kind
from settlement.service.delivery.expiry_terms import expiry_of, terms_of
from settlement.service.delivery.schedule import Step, plan_follow_up, plan_until_the_run
from settlement.service.desk.cases import resolve
from settlement.service.engine.preparing import prepared
from settlement.service.engine.transaction import Value, Work
from settlement.service.reference import loading as reference
from settlement.service.reference import rates
from settlement.store import books
from settlement.store.tables import ExpiryRow
from settlement.wording import at_most, count, headed

_WAIT_FOR_RATES = Kind.no_statement.name, Kind.buy_in_failed.name


class BookRefused(SettlementError):
    pass


def load(work: Work, book: Book, digest: str) -> str:
    """Returns what happened: one line, and under it a line for each change."""
    expiry = work.session.get(ExpiryRow, book.month)
    if expiry is None or (digest != expiry.digest and not expiry.ran_at):
        _compared(work, expiry, book, digest, _positions)  # first, since it may start over
    corrections = reference.load(work, book.reference_data, book.month)
    headline, *changes = load_inputs(work, book, digest)
    if corrections and headline == f"{book.month} is unchanged":
        headline = f"{book.month} has the same positions and prices"
    expected = missing_books.expect(work, book)
    return headed(headline, [*corrections, *changes, *expected])


def load_inputs(work: Work, book: Book, digest: str) -> list[str]:
    """All but the reference data: positions, prices, requests, settings and rates."""
    month, expiry = book.month, work.session.get(ExpiryRow, book.month)
    days, corrected = _take_rates(work, book, expiry)
    done, changes = "", list[str]()
    if expiry is None:
        done, changes = _take_first(work, book, digest)
    elif expiry.ran_at:
        _refuse_changes(work, expiry, book, digest)
    else:
        done, changes = _take_again(work, expiry, book, digest)
    if days and not done:
        done = f"has new reference rates for {count(days, 'day')}"
    elif days and expiry:
        changes.append(f"new reference rates for {count(days, 'day')}")
    if done:
        work.record(month, "book.loaded", f"{month} {done}")
    for change in (*changes, *corrected):
        work.record(month, "book.changed", change)
    if changes and not expiry_of(work, month).ran_at:
        defaults.hand_over_positions(work, month)
    try_again(work)
    return [f"{month} {done or 'is unchanged'}", *changes, *corrected]


def _compared(
    work: Work,
    expiry: ExpiryRow | None,
    book: Book,
    digest: str,
    compare: Callable[[bytes | None, Book], Value],
) -> Value:
    """Going through a large book's positions takes too long for the writers' turn."""
    inputs = book.month, expiry and expiry.digest, digest
    return prepared(
        work, compare, inputs, lambda: partial(compare, expiry.book if expiry else None, book)
    )


def _positions(stored: bytes | None, book: Book) -> tuple[bytes, list[str]]:
    """As they are to be stored, and how they have changed."""
    old = books.unpacked(stored) if stored else None
    return books.packed(book.positions), position_changes(old, book)


def _differences(stored: bytes | None, book: Book) -> list[str]:
    assert stored
    old = books.unpacked(stored)
    return books.differences(old, replace(book, members=old.members))


def _take_rates(work: Work, book: Book, expiry: ExpiryRow | None) -> tuple[int, list[str]]:
    """Returns the number of days with news, and the rates that were there and are different."""
    news = rates.merge(work, book.rates)
    corrected = [
        (day, f"{change.name} {line.field}: {line.old} -> {line.new}")
        for day, change in news.items()
        for line in change.lines
        if line.old
    ]
    if expiry and expiry.ran_at:
        _refuse(book, [told for day, told in corrected if day <= expiry.trade_date])
    return len(news), at_most([told for _, told in corrected])


def _take_first(work: Work, book: Book, digest: str) -> tuple[str, list[str]]:
    times = dict.fromkeys(("loaded_at", "positions_at", "prices_at"), work.now)
    trade_date = Calendar.of(book.settings).expiry(book.month)
    expiry = ExpiryRow(month=book.month, trade_date=trade_date, digest=digest, **times)
    positions, lines = _compared(work, None, book, digest, _positions)
    books.put_book(expiry, book, positions)
    work.session.add(expiry)
    final_inputs.note_load(work, expiry)
    plan_until_the_run(work, book.month)
    resolve(work, Kind.book_missing, book.month, "its book has been loaded")
    return f"loaded: {count(len(book.positions), 'position')}", lines


def _take_again(work: Work, expiry: ExpiryRow, book: Book, digest: str) -> tuple[str, list[str]]:
    month, was_after_the_close = book.month, final_inputs.loaded_after_the_close(work, book.month)
    is_late = bool(expiry.loaded_after or expiry.confirmed_after)
    stored = None if digest == expiry.digest else books.unpacked(expiry.book, holders=())
    taken, waiting = late_exercises.set_aside(work, stored or book, book, is_late)
    if stored and (frozen := defaults.with_old_thresholds(work, stored, taken)) is not taken:
        taken, waiting = frozen, [*waiting, "not taken: changes to a defaulter's thresholds"]
    done, lines = "", []
    positions, moved = _compared(work, expiry, book, digest, _positions) if stored else (b"", [])
    if stored and (changes := BookChanges(stored, taken, moved)).lines:
        done, lines = f"replaced: {count(len(book.positions), 'position')}", changes.lines
        books.put_book(expiry, taken, positions)
        expiry.digest = digest if taken is book else _digest_of(work, taken, digest)
        expiry.positions_at = work.now if changes.positions else expiry.positions_at
        expiry.prices_at = work.now if changes.prices else expiry.prices_at
    final_inputs.note_load(work, expiry)
    if not (done or was_after_the_close) and final_inputs.loaded_after_the_close(work, month):
        done = "is unchanged, and now loaded after the close"
    if waiting and not done:
        done = "has the same positions and prices"
    plan_until_the_run(work, month)
    final_inputs.review(work, month)
    return done, [*lines, *waiting]


def _digest_of(work: Work, taken: Book, offered: str) -> str:
    inputs = taken.month, offered, taken.exercises, taken.thresholds
    return prepared(work, books.digest, inputs, lambda: partial(books.digest, taken))


def _refuse_changes(work: Work, expiry: ExpiryRow, book: Book, digest: str) -> None:
    if digest != expiry.digest:
        _refuse(book, _compared(work, expiry, book, digest, _differences))


def _refuse(book: Book, differences: Sequence[str]) -> None:
    if differences:
        problem = (
            f"{book.month} has been netted and sent, so its book cannot change. Nothing was "
            "stored. To correct only members, accounts, contacts or closing days, load with "
            "--reference. The differences, stored -> yours:"
        )
        raise BookRefused(headed(problem, at_most(differences)))


def try_again(work: Work) -> None:
    """What was waiting for a rate, a price or a member may have it now."""
    for case in list(work.open_cases.values()):
        if case.kind in _WAIT_FOR_RATES and case.run and case.member:
            plan_follow_up(work, case.run, case.member)
        if case.kind == Kind.limits_not_run.name and case.run:
            today = terms_of(work, case.run).calendar.day_of(work.now)
            if case.value_date == today:
                work.schedule(Step.LIMITS, case.run, today, work.now)
