"""Writing the members' reports, keeping them, and sending each to its member alone."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace
from datetime import date
from decimal import Decimal
from itertools import chain

from settlement.bus.base import member_queue
from settlement.domain.fx.book import Book, Position
from settlement.domain.fx.lifecycle import OPEN, State
from settlement.domain.fx.netting import ExpiryRun, Net, net_deliveries
from settlement.reports import Report, ce050, ce051
from settlement.service.delivery.expiry_terms import expiry_of, terms_of
from settlement.service.delivery.schedule import Step
from settlement.service.engine.transaction import Work
from settlement.store import meta
from settlement.store.tables import InstructionRow, NetRow, ReportRow, StepRow
from settlement.wording import count


def publish(work: Work, month: str, reports: Iterable[Report]) -> None:
    sent: defaultdict[tuple[str, date], int] = defaultdict(int)
    for report in reports:
        member = report.clearing_member
        work.append(
            ReportRow,
            name=report.name,
            code=report.code,
            month=month,
            member=member,
            day=report.day,
            content=report.content,
        )
        work.send(member_queue(member), report.code, report.content, report.name)
        sent[report.code, report.day] += 1
    for (code, day), number in sent.items():
        work.record(month, "reports.sent", f"{code} of {day} to {count(number, 'member')}")


def on_expiry(work: Work, book: Book, run: ExpiryRun, closed_out: Collection[str]) -> None:
    production = meta.is_production(work.session)
    statuses = {instruction.reference: State.SENT.value for instruction in run.instructions}
    reports = chain(
        ce050(book, run, production), ce051(book, run.nets, run.trade_date, statuses, production)
    )
    publish(work, book.month, (r for r in reports if r.clearing_member not in closed_out))
    _plan_next(work, book.month, run.trade_date)


def status_report(work: Work, step: StepRow) -> None:
    """CE051, every exchange day up to the one on which the last instruction is final."""
    month, day = step.run, step.day
    terms = terms_of(work, month)
    if terms.calendar.add_days(day, 1) <= terms.calendar.day_of(work.now):
        # Written now, it would show a later day's states under this date.
        work.record(month, "reports.missed", f"no CE051 of {day}: the service was not running")
        _plan_next(work, month, day)
        return
    rows = work.all(InstructionRow, InstructionRow.month == month)
    nets = _stored_nets(work, month, rows)
    statuses = {row.reference: row.state.value for row in rows}
    reports = ce051(terms.book, nets, day, statuses, meta.is_production(work.session))
    members = {net.clearing_member for net in nets}
    if day >= terms.calendar.next_expiry(terms.trade_date):
        # The plain name now belongs to a later expiry.
        reports = (replace(r, name=r.name.replace(".XML", f"-{month}.XML")) for r in reports)
    publish(work, month, (report for report in reports if report.clearing_member in members))
    if any(row.state in OPEN for row in rows):
        _plan_next(work, month, day)


def _plan_next(work: Work, month: str, day: date) -> None:
    calendar = terms_of(work, month).calendar
    day = calendar.add_days(day, 1)
    work.schedule(Step.STATUS_REPORT, month, day, calendar.at(day, calendar.times.nightly_run))


def _stored_nets(work: Work, month: str, rows: Iterable[InstructionRow]) -> list[Net]:
    """From what was delivered on the night, so that assignment is never drawn twice."""
    delivered = defaultdict(list)
    for net in work.all(NetRow, NetRow.month == month, ~NetRow.closed_out):
        for position in net.positions:
            delivered[position.delivery.series].append(Position(*position.delivery))
    prices = {pair: Decimal(price) for pair, price in expiry_of(work, month).prices.items()}
    sent = {(row.member, row.pair, row.kind, row.rate): row.instruction for row in rows}
    return [
        replace(net, instruction=sent.get((net.clearing_member, net.pair, net.kind, net.rate)))
        for net in net_deliveries(terms_of(work, month).book, delivered.items(), prices)
    ]
