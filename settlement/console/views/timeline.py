"""The moments of an expiry."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime

from pydantic import Field
from sqlalchemy import select

from settlement.console.views.base import View
from settlement.domain.fx.calendar import Deadlines
from settlement.service.delivery.expiry_terms import Terms, terms_of
from settlement.service.delivery.schedule import Step
from settlement.service.engine.transaction import Work
from settlement.store.tables import StepRow


class Milestone(View):
    at: datetime
    name: str
    is_deadline: bool = Field(description="Somebody must have acted by then.")
    value_date: date


def value_dates(work: Work, month: str) -> Sequence[date]:
    """Until the expiry has run, the settlement day stands in for them."""
    planned = StepRow.run == month, StepRow.name == Step.MATCHING_DEADLINE
    query = select(StepRow.day).where(*planned).distinct()  # a deadline may have several pieces
    days = work.session.scalars(query.order_by(StepRow.day)).all()
    return days or [terms_of(work, month).calendar.settlement_day(month)]


def timeline(terms: Terms, days: Sequence[date]) -> list[Milestone]:
    """One value date after the other."""
    moments = [(days[0], *each) for each in _of_expiry(terms)]
    moments += [(day, *each) for day in days for each in _of_value_date(terms.deadlines(day))]
    return [
        Milestone(at=at, name=name, is_deadline=is_deadline, value_date=day)
        for day, at, name, is_deadline in moments
    ]


def _of_expiry(terms: Terms) -> Iterator[tuple[datetime, str, bool]]:
    calendar, times = terms.calendar, terms.calendar.times
    yield calendar.at(terms.trade_date, times.trading_ends), "Trading ends", True
    yield calendar.exercise_closes(terms.book.month), "Exercise closes", True
    yield calendar.expiry_run(terms.book.month), "Netting", True


def _of_value_date(deadlines: Deadlines) -> Iterator[tuple[datetime, str, bool]]:
    yield deadlines.provider_forwards, "Sent on to CLS", False
    yield from ((chaser, "Chaser", False) for chaser in deadlines.chasers)
    yield deadlines.matching_deadline, "Matching deadline", True
    yield deadlines.midnight, "CLS rejects", False
    yield deadlines.cycle_starts, "Cycle starts", False
    yield deadlines.cycle_ends, "CLS pay-in ends", True
    yield deadlines.provider_confirms, "Provider confirms", False
    yield deadlines.debits_due, "Debits due", True
    yield deadlines.end_of_day, "End of day", True
