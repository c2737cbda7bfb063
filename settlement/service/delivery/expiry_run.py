"""The night of E: exercise, assignment and netting. One transaction fixes all that they give."""

from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from settlement.domain.fx.book import Book
from settlement.domain.fx.netting import ExpiryRun, run_expiry
from settlement.domain.fx.prices import contradicted_prices
from settlement.errors import SettlementError
from settlement.service.delivery import (
    final_inputs,
    instructing,
    late_exercises,
    pieces,
    reporting,
    run_parts,
)
from settlement.service.delivery.case_kinds import Kind
from settlement.service.delivery.expiry_terms import expiry_of, from_current_book, terms_of
from settlement.service.delivery.schedule import Step
from settlement.service.desk.cases import open_case, resolve
from settlement.service.engine.transaction import Work
from settlement.store.books import put_static_data
from settlement.store.tables import StepRow
from settlement.wording import count, listed


class _Netted(NamedTuple):
    trade_date: date
    seed: int
    prices: dict[str, Decimal]
    history: list[tuple[str, str]]  # event and reason
    parts: list[run_parts.Packed]


def run_when_due(work: Work, step: StepRow) -> None:
    run(work, step.run, due=step.due_at)


def run(work: Work, month: str, late_by_consent: bool = False, due: datetime | None = None) -> None:
    """The first members are instructed at once, and the others in steps that are `due` or now."""
    expiry, terms = expiry_of(work, month), terms_of(work, month)
    if expiry.ran_at:
        return
    deadline = terms.first_deadline
    if work.now >= deadline and not late_by_consent:
        # An old book on the real clock must not turn into payments by itself.
        reason = f"{month} was not sent by its matching deadline, {work.when(deadline)}"
        open_case(work, Kind.expiry_overdue, month, reason, run=month)
        return
    if not late_by_consent and not final_inputs.demand(work, month):
        return
    try:
        netted = from_current_book(work, month, _net)
    except SettlementError as error:
        open_case(work, Kind.expiry_blocked, month, str(error), run=month, deadline=deadline)
        return
    for kind in (Kind.inputs_not_final, Kind.expiry_blocked, Kind.expiry_overdue):
        resolve(work, kind, month, "the expiry has run")
    late_exercises.end(work, month)
    _fix(work, terms.book, netted)
    first, *others = pieces.cut({part.member: part.size for part in netted.parts})
    for members in others:
        pieces.plan(work, Step.INSTRUCT, month, netted.trade_date, due or work.now, members)
    instructing.send(work, month, first)
    reporting.plan_next(work, month, netted.trade_date)


def _net(book: Book) -> _Netted:
    result = run_expiry(book)
    history, parts = list(_history(book, result)), list(run_parts.pack(book, result))
    return _Netted(result.trade_date, result.seed, result.prices, history, parts)


def _history(book: Book, result: ExpiryRun) -> Iterator[tuple[str, str]]:
    for doubt in contradicted_prices(book).values():
        yield "price.contradicted", doubt
    for refusal in result.refusals:
        request = refusal.request
        what = f"{request.member} {request.account} {request.action} {request.series}"
        yield "exercise.refused", f"{what}: {refusal.reason}"
    sent = [each for each in result.instructions if each.clearing_member not in book.defaults]
    value_dates = sorted({instruction.value_date for instruction in sent})
    yield "expiry.run", f"{count(len(sent), 'instruction')} for value {listed(value_dates)}"


def _fix(work: Work, static_data: Book, netted: _Netted) -> None:
    """From here on no load, correction or default changes a reference or an assignment."""
    month = static_data.month
    expiry = expiry_of(work, month)
    expiry.ran_at, expiry.seed = work.now, str(netted.seed)
    expiry.prices = {pair: f"{price:f}" for pair, price in netted.prices.items()}
    put_static_data(expiry, static_data)
    for event, reason in netted.history:
        work.record(month, event, reason)
    run_parts.keep(work, month, netted.parts)
