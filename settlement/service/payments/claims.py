"""Claiming costs from a member, by a statement that shows the sum and a case to collect it."""

from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from settlement import notices
from settlement.bus.base import member_queue
from settlement.domain import ledger
from settlement.domain.money import EUR, ZERO, Money
from settlement.service.desk import holds
from settlement.service.desk.cases import open_case
from settlement.service.engine.transaction import Work
from settlement.service.payments.case_kinds import Kind
from settlement.service.reference import versions
from settlement.store.tables import BatchRow, ChargeRow, StatementRow


class Charge(NamedTuple):
    kind: str
    total_eur: Decimal  # so far, for the member's batches of this run and value date
    account: str  # in the ledger: where the cost stands, or the income goes


def line(section: str, text: str, money: Money) -> notices.Line:
    amount = Decimal(money.plain)
    return notices.Line(section=section, text=text, currency=money.currency, amount=amount)


def claim(
    work: Work, batch: BatchRow, lines: Sequence[notices.Line], charges: Sequence[Charge], why: str
) -> None:
    """Only what no earlier statement has claimed. A defaulter's goes to the lines of defence."""
    member, day = batch.member, batch.value_date
    defaulter = holds.in_default(work, member)
    earlier = work.all(StatementRow, StatementRow.member == member, StatementRow.value_date == day)
    reference = f"{member}-{day:%y%m%d}-S{len(earlier) + 1}"
    whose = ", borne by the CCP's lines of defence" if defaulter else ""
    totals = [(c.kind + (whose if c.total_eur else ""), c.total_eur) for c in charges]
    claimed = ZERO
    for charge in charges:
        if before := _charged(work, batch, charge.kind):
            totals.append((f"less {charge.kind} on an earlier statement", before))
        if (more := charge.total_eur - before) > 0:
            _charge(work, batch, reference, charge, more, defaulter)
            claimed += ZERO if defaulter else more
    totals.append(("claimed from you", claimed))
    lines = [*lines, *(line("Total", text, Money(amount, EUR)) for text, amount in totals)]
    _issue(work, batch, reference, lines, Money(claimed, EUR))
    if claimed:
        _open_claim(work, batch, reference, Money(claimed, EUR), why)


def _charged(work: Work, batch: BatchRow, kind: str) -> Decimal:
    own = ChargeRow.run == batch.run, ChargeRow.member == batch.member, ChargeRow.kind == kind
    charges = work.all(ChargeRow, *own, ChargeRow.value_date == batch.value_date)
    return sum((charge.amount_eur for charge in charges), ZERO)


def _charge(
    work: Work, batch: BatchRow, statement: str, charge: Charge, amount: Decimal, defaulter: bool
) -> None:
    row = ChargeRow(
        reference=f"{statement}-{charge.kind}",
        run=batch.run,
        member=batch.member,
        value_date=batch.value_date,
        kind=charge.kind,
        amount_eur=amount,
        borne_by=ledger.LINES_OF_DEFENCE if defaulter else "member",
        statement=statement,
    )
    work.session.add(row)
    bearer = ledger.LINES_OF_DEFENCE if defaulter else ledger.claims(batch.member)
    work.post(row.reference, batch.value_date, bearer, charge.account, Money(amount, EUR))


def _issue(
    work: Work, batch: BatchRow, reference: str, lines: Sequence[notices.Line], claimed: Money
) -> None:
    member, day = batch.member, batch.value_date
    statement = notices.Statement(
        reference=reference,
        member=member,
        value_date=day,
        issued_at=work.now.astimezone(work.zone),
        lines=tuple(lines),
        claimed_eur=claimed.amount,
    )
    body = statement.encode()
    work.session.add(
        StatementRow(
            reference=reference,
            run=batch.run,
            member=member,
            value_date=day,
            issued_at=work.now,
            body=body,
        )
    )
    work.send(member_queue(member), statement.TYPE, body, reference)
    work.record(reference, "statement.sent", f"{claimed} is claimed from {member}", member)


def _open_claim(work: Work, batch: BatchRow, statement: str, claimed: Money, why: str) -> None:
    reference = versions.in_force(work)
    tomorrow = reference.days.add_days(reference.days.day_of(work.now), 1)
    open_case(
        work,
        Kind.claim,
        statement,
        f"{batch.member} owes {claimed} for {why}, as statement {statement} shows",
        run=batch.run,
        member=batch.member,
        value_date=batch.value_date,
        amounts=[claimed],
        deadline=reference.days.at(tomorrow, reference.settings.end_of_day),
    )
