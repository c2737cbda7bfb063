"""Taking in a book: new, the same again, changed in time, or changed too late."""

from datetime import date, timedelta
from decimal import Decimal

from sqlalchemy import delete

from settlement.domain.fx.book import Book
from settlement.domain.fx.calendar import Calendar
from settlement.errors import SettlementError
from settlement.service.delivery.case_kinds import Kind
from settlement.service.delivery.expiry_terms import terms_of
from settlement.service.delivery.schedule import Step, plan_follow_up
from settlement.service.engine.transaction import Work
from settlement.store import books
from settlement.store.tables import ExpiryRow, RatesRow, StepRow
from settlement.wording import count

_MOST_SHOWN = 50


class BookRefused(SettlementError):
    pass


def load(work: Work, book: Book, digest: str) -> str:
    """Returns what happened, in words."""
    expiry = work.session.get(ExpiryRow, book.month)
    changed = expiry is None or expiry.digest != digest
    if expiry and expiry.ran_at and changed:
        raise _refusal(book, books.differences(books.stored_book(work.session, expiry), book))
    days = _merge_rates(
        work, book, frozen_until=expiry.trade_date if expiry and expiry.ran_at else None
    )
    if not changed and not days:
        return f"{book.month} is unchanged"
    if changed:
        done = f"{'replaced' if expiry else 'loaded'}: {count(len(book.positions), 'position')}"
        _store(work, expiry or ExpiryRow(month=book.month), book, digest)
    else:
        done = f"has new reference rates for {count(days, 'day')}"
    _try_again(work, book.month)
    work.record(book.month, "book.loaded", f"{book.month} {done}")
    return f"{book.month} {done}"


def _refusal(book: Book, differences: list[str]) -> BookRefused:
    shown = differences[:_MOST_SHOWN]
    if len(differences) > _MOST_SHOWN:
        shown.append(f"and {len(differences) - _MOST_SHOWN:,} more")
    return BookRefused(
        f"{book.month} has been netted and sent, so its book cannot change. Nothing was stored. "
        "The differences, stored -> yours:\n  " + "\n  ".join(shown)
    )


def _merge_rates(work: Work, book: Book, frozen_until: date | None) -> int:
    """Returns the number of days that are new or different."""
    stored = {row.day: row for row in work.all(RatesRow)}
    days, rewritten = 0, []
    for day, rates in sorted(book.rates.items()):
        row = stored.get(day) or RatesRow(day=day, per_euro={})
        old = {currency: Decimal(rate) for currency, rate in row.per_euro.items()}
        news = {currency: rate for currency, rate in rates.items() if old.get(currency) != rate}
        if frozen_until and day <= frozen_until:
            rewritten += [f"rate {day} {c}: {old[c]} -> {news[c]}" for c in news if c in old]
        if news:
            row.per_euro = row.per_euro | {currency: f"{rate:f}" for currency, rate in news.items()}
            work.session.add(row)
            days += 1
    if rewritten:
        raise _refusal(book, rewritten)
    return days


def _store(work: Work, expiry: ExpiryRow, book: Book, digest: str) -> None:
    calendar = Calendar.of(book.settings)
    expiry.trade_date = calendar.expiry(book.month)
    expiry.digest, expiry.loaded_at = digest, work.now
    books.put_book(expiry, book)
    work.session.add(expiry)
    # The new settings may move the times. What is already due stays due.
    work.session.execute(
        delete(StepRow).where(
            StepRow.month == book.month,
            StepRow.done_at.is_(None),
            (StepRow.due_at > work.now) | (StepRow.name == Step.EXPIRY_RUN),
        )
    )
    day = expiry.trade_date
    work.schedule(Step.EXPIRY_RUN, book.month, day, calendar.at(day, calendar.times.expiry_run))
    while calendar.front_month(day) == book.month:
        night = calendar.at(day, calendar.times.nightly_run)
        if night < work.now:
            break
        if calendar.is_open(day) and not _has_run(work, book.month, day):
            work.schedule(Step.LIMITS, book.month, day, night)
        day -= timedelta(days=1)


def _has_run(work: Work, month: str, day: date) -> bool:
    step = work.session.get(StepRow, (month, day, Step.LIMITS.value, ""))
    return bool(step and step.done_at)


def _try_again(work: Work, month: str) -> None:
    """What was waiting for a rate or a price may have it now."""
    for case in list(work.open_cases.values()):
        if case.kind == Kind.no_statement.name and case.month and case.member:
            plan_follow_up(work, case.month, case.member)
        if case.kind == Kind.limits_not_run.name and case.month == month:
            today = terms_of(work, month).calendar.day_of(work.now)
            if case.value_date == today:
                work.schedule(Step.LIMITS, month, today, work.now)
