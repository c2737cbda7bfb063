"""Daily clearing. In a database that is fed monthly books, all of it is not found."""

from datetime import date
from typing import Annotated

from fastapi import APIRouter, Query

from settlement.console.api.models import DayInFull, Listing, Paged, extended
from settlement.console.views.clearing import days, lines, obligations, transactions
from settlement.console.visits import Viewing
from settlement.service.clearing.days import figures_of

router = APIRouter(prefix="/clearing")

Whose = Annotated[str, Query(description="A clearing member. Empty is all of them.")]


@router.get("")
def get_clearing(visit: Viewing) -> days.Standing:
    """The last day, whether the next is final, and what is overdue."""
    with visit.site.service.look() as work:
        days.check_clears(work)
        return days.standing(work, obligations.not_paid(work))


@router.get("/days")
def list_days(visit: Viewing, paging: Paged) -> Listing[days.Day]:
    """Those that have run, the latest first."""
    with visit.site.service.look() as work:
        days.check_clears(work)
        return Listing[days.Day].of(days.listing(work, paging, obligations.not_paid(work)))


@router.get("/days/{day}")
def get_day(visit: Viewing, day: date) -> DayInFull:
    with visit.site.service.look() as work:
        summary = days.described(days.cleared(work, day), obligations.of_day(work, day))
        return extended(DayInFull, summary, reports=days.reports(work, day))


@router.get("/days/{day}/obligations")
def list_obligations(
    visit: Viewing, day: date, paging: Paged, member: Whose = ""
) -> Listing[obligations.Obligation]:
    """Each clearing member's net per currency, and how far its payment has got."""
    with visit.site.service.look() as work:
        days.cleared(work, day, member)
        return Listing[obligations.Obligation].of(paging.of(obligations.of_day(work, day, member)))


@router.get("/days/{day}/cash")
def list_cash(
    visit: Viewing, day: date, paging: Paged, member: Whose = ""
) -> Listing[lines.CashLine]:
    """Without `member`, each page reads every member's statement."""
    with visit.site.service.look() as work:
        found = lines.cash_lines(lines.statements(work, day, member), paging)
        return Listing[lines.CashLine].of(found)


@router.get("/days/{day}/positions")
def list_positions(
    visit: Viewing, day: date, paging: Paged, member: Whose = ""
) -> Listing[lines.DailyPosition]:
    """After the day. Without `member`, each page reads every member's statement."""
    with visit.site.service.look() as work:
        found = lines.positions(lines.statements(work, day, member), paging)
        return Listing[lines.DailyPosition].of(found)


@router.get("/days/{day}/margin")
def list_margin(
    visit: Viewing, day: date, paging: Paged, member: Whose = ""
) -> Listing[lines.Margin]:
    with visit.site.service.look() as work:
        if member:
            found = lines.statement(work, day, member).margins
        else:
            found = lines.margins_of_day(work, day, figures_of(days.cleared(work, day)))
        return Listing[lines.Margin].of(lines.margins(found, paging))


@router.get("/days/{day}/refusals")
def list_refusals(
    visit: Viewing, day: date, paging: Paged, member: Whose = ""
) -> Listing[lines.Refusal]:
    with visit.site.service.look() as work:
        found = (
            lines.refused_in(lines.statement(work, day, member))
            if member
            else figures_of(days.cleared(work, day)).refusals
        )
        return Listing[lines.Refusal].of(lines.refusals(found, paging))


@router.get("/days/{day}/prices")
def list_prices(visit: Viewing, day: date, paging: Paged) -> Listing[lines.Price]:
    """The settlement prices that the day used."""
    with visit.site.service.look() as work:
        marks = figures_of(days.cleared(work, day)).prices
        return Listing[lines.Price].of(lines.prices(work, marks, paging))


@router.get("/transaction")
def get_transaction(visit: Viewing, id: str) -> transactions.TransactionInFull:
    """The id is in the query, since it may hold `/` or be `..`, which a path would not keep."""
    with visit.site.service.look() as work:
        return transactions.in_full(work, id)
