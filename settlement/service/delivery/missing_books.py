"""The calendar demands a book for every month in which positions have been seen."""

from datetime import time

from settlement.domain.calendar import CalendarError
from settlement.domain.fx.book import Book
from settlement.service.delivery.case_kinds import Kind
from settlement.service.delivery.expiry_terms import terms_of
from settlement.service.delivery.schedule import Step
from settlement.service.desk.cases import open_case
from settlement.service.engine.transaction import Work
from settlement.store.tables import ExpiryRow, StepRow
from settlement.wording import count

_LAST_CALL = "last call"


def expect(work: Work, book: Book) -> list[str]:
    """Returns a line for each month that is seen for the first time."""
    terms, told = terms_of(work, book.month), []
    calendar = terms.calendar
    for month, positions in book.other_months.items():
        if work.session.get(ExpiryRow, month):
            continue
        seen = f"{month} has {count(positions, 'position')} and no book"
        try:
            day = calendar.before_settlement(month, terms.settings.limits.limit_1_days)
        except CalendarError as error:
            told.append(f"{seen}, and none can be asked for: {error}")
            continue
        if not work.all(StepRow, StepRow.run == month):
            told.append(f"{seen} yet: load it with --expiry {month} before {day:%a %d %b}")
            work.record(month, "book.expected", told[-1])
        work.schedule(Step.BOOK_DUE, month, day, calendar.at(day, time(0)))
        expiry_day, last_call = calendar.expiry(month), calendar.inputs_due(month)
        work.schedule(Step.BOOK_DUE, month, expiry_day, last_call, _LAST_CALL)
    return told


def check(work: Work, step: StepRow) -> None:
    """The case turns urgent on the expiry day, unless an operator has closed it for good reason."""
    month, last_call = step.run, step.subject == _LAST_CALL
    is_open = (Kind.book_missing.name, month) in work.open_cases
    if work.session.get(ExpiryRow, month) or is_open != last_call:
        return
    reason = f"positions have been seen in {month}, but it has no book: "
    reason += "they have expired, and nothing is sent" if last_call else "no limit is tested"
    open_case(work, Kind.book_missing, month, reason, run=month, urgent=last_call)
