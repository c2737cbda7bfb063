"""The nightly limit test: exposures, notices, cases and CE055."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import date
from typing import Any, NamedTuple

from sqlalchemy import select

from settlement.domain.fx.book import Book
from settlement.domain.fx.limits import Exposure, exposures, propose_close_out
from settlement.domain.money import EUR, Money
from settlement.errors import SettlementError
from settlement.reports import Report, ce055
from settlement.service.delivery import final_inputs, pieces, reporting
from settlement.service.delivery.case_kinds import Kind
from settlement.service.delivery.expiry_terms import (
    expiry_of,
    from_current_book,
    not_netted,
    terms_of,
)
from settlement.service.delivery.schedule import Step
from settlement.service.desk.cases import open_case, resolve
from settlement.service.engine.transaction import Work
from settlement.store import meta
from settlement.store.tables import ExpiryRow, ExposureRow, StepRow
from settlement.wording import count, listed

_CASES = {1: Kind.limit_1, 2: Kind.limit_2}


class _Test(NamedTuple):
    exposure: Exposure
    is_asked: bool  # a defaulter is not
    close_out: dict[str, Any] | None
    report: Report


def run(work: Work, step: StepRow) -> None:
    """Each piece takes the next members that have no test of the day, on the book as it is then."""
    month, day = step.run, step.day
    expiry = expiry_of(work, month)
    if expiry.ran_at:
        return
    try:
        tests = from_current_book(work, month, _test, day, meta.is_production(work.session))
    except SettlementError as error:
        reason = f"no limit test or CE055 for {day}: {error}"
        open_case(work, Kind.limits_not_run, month, reason, run=month, value_date=day)
        return
    tested = _breaches(work, month, day)
    members, *others = pieces.cut(dict.fromkeys(tests.keys() - tested.keys(), 0))
    age = final_inputs.age(work, expiry)
    if others:
        pieces.plan(work, Step.LIMITS, month, day, step.due_at, others[0])
    else:
        tested |= {member: tests[member].exposure.breach for member in members}
        resolve(work, Kind.limits_not_run, month, f"the test of {day} has run")
        above = sorted(member for member, breach in tested.items() if breach)
        outcome = f"above a limit: {listed(above) if above else 'nobody'}"
        work.record(month, "limits.tested", f"{outcome}; {age}")
    earlier = work.all(ExposureRow, ExposureRow.month == month, ExposureRow.member.in_(members))
    for member in members:
        test = tests[member]
        row = _store(work, expiry, test, [row for row in earlier if row.member == member])
        if test.is_asked:
            _act_on(work, test.exposure, row, age)
    reporting.publish(work, month, (tests[member].report for member in members))


def _test(book: Book, day: date, production: bool) -> dict[str, _Test]:
    measured, tests = exposures(book, day), {}
    for found, report in zip(measured, ce055(book, measured, day, production), strict=True):
        is_asked = found.clearing_member not in book.defaults
        close_out = _proposal(book, found) if is_asked and found.breach == 2 else None
        # The nets would keep the whole book in memory.
        tests[found.clearing_member] = _Test(replace(found, nets=()), is_asked, close_out, report)
    return tests


def _breaches(work: Work, month: str, day: date) -> dict[str, int]:
    row = ExposureRow
    query = select(row.member, row.breach).where(row.month == month, row.day == day)
    return dict(work.session.execute(query).all())


def _store(
    work: Work, expiry: ExpiryRow, test: _Test, earlier: Sequence[ExposureRow]
) -> ExposureRow:
    found = test.exposure
    row = ExposureRow(
        month=expiry.month,
        member=found.clearing_member,
        day=found.day,
        exposure=found.exposure_eur,
        limit_1=found.limit_1,
        limit_2=found.limit_2,
        breach=found.breach,
        excess=found.excess_eur,
        coming=found.coming,
        again=_rose_again(found.breach, [each.breach for each in earlier]),
        rate_day=found.rate_day,
        book_digest=expiry.digest,
        book_loaded_at=expiry.loaded_at,
        positions_at=expiry.positions_at,
        prices_at=expiry.prices_at,
        close_out=test.close_out,
    )
    work.session.add(row)
    return row


def _rose_again(breach: int, earlier: list[int]) -> bool:
    above = [each >= breach for each in earlier]
    return breach > 0 and True in above and False in above[above.index(True) :]


def _proposal(book: Book, exposure: Exposure) -> dict[str, Any]:
    proposal = propose_close_out(book, exposure)
    after = Money(proposal.exposure_after, EUR)
    trades = [str(trade) for trade in proposal.trades]
    summary = f"closing {count(proposal.contracts, 'contract')} ({listed(trades)}) leaves {after}"
    if not proposal.cures:
        summary = f"own-account positions cannot cure it: at best {summary}"
    return {"cures": proposal.cures, "trades": trades, "after": after.plain, "summary": summary}


def _act_on(work: Work, exposure: Exposure, row: ExposureRow, age: str) -> None:
    subject = f"{row.member}/{row.month}"
    for number, kind in _CASES.items():
        if number != row.breach:
            now = "above limit 2 now" if row.breach > number else f"back under limit {number}"
            resolve(work, kind, subject, f"{row.member} is {now}")
    if row.coming:
        starts = exposure.enforceable_from(row.coming)
        text = f"{_above(exposure, row.coming)}, which is enforceable from {starts}"
        _notify(work, "limit.warning", exposure, row, row.coming, text)
    if row.breach:
        text = _above(exposure, row.breach)
        text += ", again after it had come back under" if row.again else ""
        text += f"; {row.close_out['summary']}" if row.close_out else ""
        _notify(work, "limit.breach", exposure, row, row.breach, text)
        terms = terms_of(work, row.month)
        next_day = min(terms.calendar.add_days(row.day, 1), terms.trade_date)
        open_case(
            work,
            _CASES[row.breach],
            subject,
            f"{text}. The {age}",
            run=row.month,
            member=row.member,
            amounts=[Money(row.excess, EUR)],
            deadline=terms.calendar.at(next_day, terms.calendar.times.trading_ends),
            urgent=row.again,
        )


def _above(exposure: Exposure, number: int) -> str:
    total, excess = Money(exposure.exposure_eur, EUR), Money(exposure.excess_over(number), EUR)
    return (
        f"{exposure.clearing_member} is at {total} on {exposure.day}, {excess} above limit {number}"
    )


def _notify(
    work: Work, event: str, exposure: Exposure, row: ExposureRow, number: int, text: str
) -> None:
    subject = f"{row.member}/{row.month}"
    work.record(subject, event, text, row.member)
    work.tell(
        row.member,
        event,
        subject,
        day=row.day,
        limit=number,
        limit_eur=exposure.limit(number),
        exposure_eur=exposure.exposure_eur,
        excess_eur=exposure.excess_over(number),
        enforceable_from=exposure.enforceable_from(number),
        again=row.again,
        text=text,
    )


def end_for(work: Work, defaulter: str) -> None:
    for month in not_netted(work):
        for kind in _CASES.values():
            resolve(work, kind, f"{defaulter}/{month}", "default management has its positions")


def end(work: Work, month: str, only: Collection[str] | None = None) -> None:
    kinds = {kind.name: kind for kind in (*_CASES.values(), Kind.limits_not_run)}
    for case in list(work.open_cases.values()):
        if case.run == month and case.kind in kinds and (only is None or case.member in only):
            resolve(work, kinds[case.kind], case.subject, "not mended before the positions expired")
