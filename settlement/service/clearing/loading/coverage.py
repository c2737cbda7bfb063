"""For which days a transactions table is complete. Yesterday's file must not make today final."""

from collections.abc import Collection, Iterator
from datetime import date, time

from sqlalchemy import func, select

from settlement.domain.clearing.book import ClearingBook
from settlement.service.clearing import days, final_inputs
from settlement.service.engine.transaction import Work
from settlement.store.tables import TransactionRow


def note(work: Work, book: ClearingBook, covers: Collection[date], is_complete: bool) -> list[str]:
    """`covers` are the days, if whoever loads the table knows them. Returns what is doubtful."""
    first, traded, quiet = days.next_day(work), list(_days_with_rows(book)), []
    for day in covers or _evident_days(work, book, traded):
        # A day that has not begun cannot be final, so nothing need be noted for it.
        if first <= day <= max(first, work.today) and book.exchange.calendar.is_open(day):
            row = days.row_of(work, day)
            row.transactions_at = work.now if is_complete else None
            work.session.add(row)
            if traded and traded[-1] < day and work.now > final_inputs.close_of(work, day):
                quiet.append(f"{day} is taken to have had no transactions: check that it is so")
    return quiet


def _evident_days(work: Work, book: ClearingBook, traded: list[date]) -> Collection[date]:
    dated = sorted({*traded, *book.markets})
    if dated and _is_the_whole_history(work, book):
        return book.days(max(dated[0], days.next_day(work)), min(dated[-1], work.today))
    if not book.transactions:
        return dated[-1:] or [_last_closed(work)]
    # A quiet day counts only inside the table, and if the load has that day's prices too.
    return [day for day in dated if traded and traded[0] <= day <= traded[-1]]


def _is_the_whole_history(work: Work, book: ClearingBook) -> bool:
    """A whole book that goes back to the first transaction, and not one night's files."""
    if not (book.reference_data and book.in_order):
        return book.reference_data is not None
    first_known = work.session.scalar(select(func.min(TransactionRow.booked_at)))
    last_day = book.exchange.calendar.day_of(book.in_order[-1].time)
    has_older_prices = min(book.markets, default=last_day) <= last_day
    return has_older_prices and book.in_order[0].time <= (first_known or book.in_order[0].time)


def _days_with_rows(book: ClearingBook) -> Iterator[date]:
    """A trade of the late evening could be in the file of either day, so it shows neither."""
    exchange, rows, done = book.exchange, book.in_order, 0
    while done < len(rows):
        day = exchange.day_of(rows[done].time)
        done = book.count_until(exchange.run_time(day))
        if rows[done - 1].time >= exchange.calendar.at(day, time(0)):
            yield day


def _last_closed(work: Work) -> date:
    calendar, today = days.exchange_of(work).calendar, work.today
    has_closed = calendar.is_open(today) and work.now > final_inputs.close_of(work, today)
    return today if has_closed else calendar.add_days(today, -1)
