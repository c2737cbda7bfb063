"""The end of S: the ledger against what CLS and the banks confirmed, and what is still open."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from sqlalchemy import select

from settlement.domain import ledger
from settlement.domain.fx.lifecycle import OPEN
from settlement.domain.money import ZERO, Money, net_by_currency
from settlement.service.delivery.case_kinds import Kind as DeliveryKind
from settlement.service.delivery.expiry_terms import terms_of
from settlement.service.delivery.schedule import Step
from settlement.service.desk.cases import open_case
from settlement.service.engine.transaction import Work
from settlement.service.payments.case_kinds import Kind
from settlement.store.tables import (
    BatchRow,
    CaseRow,
    ConfirmationRow,
    InstructionRow,
    LedgerRow,
    StepRow,
)
from settlement.wording import count, listed, some

Balances = defaultdict[tuple[str, str, str], Decimal]  # by account, reference and currency


class Break(NamedTuple):
    subject: str
    reason: str
    difference: Money


def end_of_day(work: Work, step: StepRow) -> None:
    """Runs again every exchange day until the value date has nothing open."""
    month, value_date = step.month, step.day
    busy = _report_unsettled(work, month, value_date)
    posted = _posted(work, value_date)
    breaks = [*_against_confirmations(work, value_date, posted), *_not_flat(posted, busy)]
    _report_breaks(work, month, value_date, breaks)
    outcome = count(len(breaks), "break") if breaks else "it agrees with CLS and the banks"
    work.record(month, "ledger.reconciled", f"the ledger of {value_date} is checked: {outcome}")
    if busy:
        calendar = terms_of(work, month).calendar
        tomorrow = calendar.add_days(calendar.day_of(work.now), 1)
        due = calendar.at(tomorrow, calendar.times.end_of_day)
        work.schedule(Step.END_OF_DAY, month, value_date, due)


def _report_unsettled(work: Work, month: str, value_date: date) -> set[str]:
    """Returns the members that have something open."""
    by_member = defaultdict(list)
    unsettled = InstructionRow.value_date == value_date, InstructionRow.state.in_(OPEN)
    for row in work.all(InstructionRow, *unsettled):
        by_member[row.member].append(row)
    for member, rows in by_member.items():
        open_case(
            work,
            DeliveryKind.unsettled,
            f"{member}/{value_date}",
            f"{member} has {count(len(rows), 'open instruction')} for {value_date} "
            f"({listed(sorted({row.state for row in rows}))}): "
            + some([row.reference for row in rows]),
            month=month,
            member=member,
            value_date=value_date,
            amounts=net_by_currency(row.pay for row in rows),
        )
    paying = work.all(BatchRow, BatchRow.value_date == value_date, BatchRow.closed_at.is_(None))
    return {*by_member, *(batch.member for batch in paying)}


def _posted(work: Work, value_date: date) -> Balances:
    work.flush()
    balances: Balances = defaultdict(Decimal)
    entries = select(
        LedgerRow.debit, LedgerRow.credit, LedgerRow.reference, LedgerRow.currency, LedgerRow.amount
    ).where(LedgerRow.value_date == value_date)
    for debit, credit, reference, currency, amount in work.session.execute(entries):
        balances[debit, reference, currency] += amount
        balances[credit, reference, currency] -= amount
    return balances


def _against_confirmations(work: Work, value_date: date, posted: Balances) -> Iterator[Break]:
    confirmed: Balances = defaultdict(Decimal)
    row = ConfirmationRow
    query = select(row.source, row.reference, row.currency, row.amount)
    for source, reference, currency, amount in work.session.execute(
        query.where(row.value_date == value_date)
    ):
        confirmed[source, reference, currency] += amount
    ours = {key for key in posted if key[0] in (ledger.CLS, ledger.BANK)}
    for key in sorted(ours | confirmed.keys()):
        if posted.get(key, ZERO) != confirmed[key]:
            source, reference, currency = key
            booked, said = Money(posted.get(key, ZERO), currency), Money(confirmed[key], currency)
            who = "CLS" if source == ledger.CLS else "the bank"
            reason = f"{reference}: the ledger has {booked} coming in, {who} confirmed {said}"
            difference = Money(abs(booked.amount - said.amount), currency)
            yield Break(f"{reference}/{currency}", reason, difference)


def _not_flat(posted: Balances, busy: set[str]) -> Iterator[Break]:
    """The CCP's own position is always zero, and so is a member's once it has settled."""
    totals: defaultdict[tuple[str, str], Decimal] = defaultdict(Decimal)
    for (account, _, currency), amount in posted.items():
        totals[account, currency] += amount
    excused = {ledger.member(member) for member in busy}
    for (account, currency), amount in sorted(totals.items()):
        flat = account == ledger.CLEARING or account.startswith(ledger.member(""))
        if amount and flat and account not in excused:
            reason = f"{account} should be zero and is {Money(amount, currency)}"
            yield Break(f"{account}/{currency}", reason, Money(abs(amount), currency))


def _report_breaks(work: Work, month: str, value_date: date, breaks: list[Break]) -> None:
    earlier = work.all(
        CaseRow, CaseRow.kind == Kind.ledger_break.name, CaseRow.value_date == value_date
    )
    explained = {case.reason for case in earlier}
    for found in breaks:
        if found.reason not in explained:
            open_case(
                work,
                Kind.ledger_break,
                f"{found.subject}/{value_date}",
                found.reason,
                month=month,
                value_date=value_date,
                amounts=[found.difference],
            )
