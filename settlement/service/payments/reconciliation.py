"""The end of a value date: the ledger against what was confirmed, and what is still open."""

from collections.abc import Iterator, Mapping
from datetime import date

from sqlalchemy import ColumnElement, Subquery, func, literal, select, union_all

from settlement.domain import ledger
from settlement.domain.money import ZERO, Money, net_by_currency
from settlement.service.desk.cases import open_case
from settlement.service.engine.transaction import Work
from settlement.service.payments.case_kinds import Kind
from settlement.service.payments.sources import Break, Source, Step
from settlement.service.reference import versions
from settlement.store.bulk import avoid_sorting
from settlement.store.tables import BatchRow, CaseRow, ConfirmationRow, LedgerRow, StepRow
from settlement.wording import count


def plan(work: Work, run: str, value_date: date) -> None:
    """At the end of the value date, or of the first exchange day after it that is not over."""
    reference = versions.in_force(work)
    days, end_of_day = reference.days, reference.settings.end_of_day
    day = max(value_date, days.day_of(work.now))
    if days.at(day, end_of_day) <= work.now or not days.is_open(day):
        day = days.add_days(day, 1)
    work.schedule(Step.END_OF_DAY, run, value_date, days.at(day, end_of_day))


def end_of_day(work: Work, step: StepRow) -> None:
    """Runs again every exchange day until the value date has nothing open."""
    run, value_date, sources = step.run, step.day, work.registry.all(Source)
    paying = work.all(BatchRow, BatchRow.value_date == value_date, BatchRow.closed_at.is_(None))
    busy = {batch.member for batch in paying}
    busy.update(*(source.report_unsettled(work, value_date) for source in sources))
    others = dict(source.confirmed_by for source in sources if source.confirmed_by)
    work.flush()
    avoid_sorting(work.session.connection())  # adding up a large ledger then takes half the time
    posted = _posted(value_date)
    breaks = [
        *_against_confirmations(work, value_date, posted, {ledger.BANK: "the bank", **others}),
        *_not_flat(work, posted, busy),
        *(found for source in sources for found in source.breaks(work, value_date)),
    ]
    _report_breaks(work, run, value_date, breaks)
    agrees = f"it agrees with {' and '.join([*others.values(), 'the banks'])}"
    outcome = count(len(breaks), "break") if breaks else agrees
    work.record(run, "ledger.reconciled", f"the ledger of {value_date} is checked: {outcome}")
    if busy:
        plan(work, run, value_date)


def balance(work: Work, account: str, *which: ColumnElement[bool]) -> list[Money]:
    """Positive is owed to the CCP, or held by it."""
    work.flush()
    entries = work.all(
        LedgerRow, (LedgerRow.debit == account) | (LedgerRow.credit == account), *which
    )
    return net_by_currency(
        Money(entry.amount if entry.debit == account else -entry.amount, entry.currency)
        for entry in entries
    )


def _posted(value_date: date) -> Subquery:
    """Both entries of each movement. The database adds them up: a large expiry has a million."""
    row = LedgerRow
    sides = (
        select(account.label("account"), row.reference, row.currency, amount.label("amount"))
        for account, amount in ((row.debit, row.amount), (row.credit, -row.amount))
    )
    return union_all(*(side.where(row.value_date == value_date) for side in sides)).subquery()


def _against_confirmations(
    work: Work, value_date: date, posted: Subquery, confirmers: Mapping[str, str]
) -> Iterator[Break]:
    """`confirmers` says, for each ledger account that somebody confirms, who that is."""
    row, nothing = ConfirmationRow, literal(ZERO, LedgerRow.amount.type)
    ours = select(posted, nothing.label("said")).where(posted.c.account.in_(sorted(confirmers)))
    theirs = select(row.source, row.reference, row.currency, nothing, row.amount)
    both = union_all(ours, theirs.where(row.value_date == value_date)).subquery().c
    key = both.account, both.reference, both.currency
    booked, said = func.sum(both.amount), func.sum(both.said)
    query = select(*key, booked, said).group_by(*key).having(booked != said)
    for source, reference, currency, *amounts in sorted(work.session.execute(query)):
        in_ledger, confirmed = (Money(amount, currency) for amount in amounts)
        who = confirmers[source]
        reason = f"{reference}: the ledger has {in_ledger} coming in, {who} confirmed {confirmed}"
        difference = Money(abs(in_ledger.amount - confirmed.amount), currency)
        yield Break(f"{reference}/{currency}", reason, difference)


def _not_flat(work: Work, posted: Subquery, busy: set[str]) -> Iterator[Break]:
    """The CCP's own position is always zero, and so is a member's once it has settled."""
    key = posted.c.account, posted.c.currency
    totals = work.session.execute(select(*key, func.sum(posted.c.amount)).group_by(*key))
    excused = {ledger.member(member) for member in busy}
    for account, currency, amount in sorted(totals):
        flat = account == ledger.CLEARING or account.startswith(ledger.member(""))
        if amount and flat and account not in excused:
            reason = f"{account} should be zero and is {Money(amount, currency)}"
            yield Break(f"{account}/{currency}", reason, Money(abs(amount), currency))


def _report_breaks(work: Work, run: str, value_date: date, breaks: list[Break]) -> None:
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
                run=run,
                value_date=value_date,
                amounts=[found.difference],
            )
