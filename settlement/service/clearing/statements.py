"""Sending each clearing member its daily statement, as XML and as CSV."""

from settlement.bus.base import member_queue
from settlement.reports import as_csv
from settlement.reports.daily_statement import Payment, ds001
from settlement.service.clearing import cash, days, defaults
from settlement.service.desk import holds
from settlement.service.engine.transaction import Work
from settlement.store import meta
from settlement.store.tables import DailyCashRow, ReportRow, StepRow


def send(work: Work, step: StepRow) -> None:
    day, member = step.day, step.subject
    statement = days.statement_of(work, day, member)
    assert statement
    rows = work.all(DailyCashRow, DailyCashRow.day == day, DailyCashRow.member == member)
    payments = [
        Payment(cash.payment_reference(row), row.money, row.value_date, row.due_at)
        for row in rows
        if row.amount
    ]
    report = ds001(days.exchange_of(work), statement, payments, meta.is_production(work.session))
    name, code, queue = report.name, report.code, member_queue(member)
    work.append(
        ReportRow,
        name=name,
        code=code,
        month=step.run,
        member=member,
        day=day,
        content=report.content,
    )
    work.send(queue, code, report.content, name)
    work.send(queue, f"{code}.csv", as_csv(report.content).encode(), f"{name[:-4]}.CSV")
    work.record(name, "daily_statement.sent", f"the statement of {day} goes to {member}", member)
    if holds.in_default(work, member):
        defaults.hand_over(work, member, day, statement.positions)
