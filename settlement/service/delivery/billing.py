"""What settling outside CLS costs a member, charged once its batches of a value date are done."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from settlement import notices
from settlement.bus.base import member_queue
from settlement.domain import ledger
from settlement.domain.money import EUR, ZERO, Money
from settlement.domain.rates import RateError
from settlement.service.delivery.case_kinds import Kind
from settlement.service.delivery.expiry_terms import terms_of
from settlement.service.delivery.statement import Reckoning
from settlement.service.desk.cases import open_case, resolve
from settlement.service.engine.transaction import Work
from settlement.service.payments.case_kinds import Kind as PaymentKind
from settlement.store.tables import BatchRow, ChargeRow, StatementRow


def bill(work: Work, batches: Sequence[BatchRow], defaulter: bool) -> None:
    """`batches` are all of one member's, in one expiry."""
    for value_date in sorted({batch.value_date for batch in batches if not batch.billed}):
        of_day = [batch for batch in batches if batch.value_date == value_date]
        if all(batch.closed_at for batch in of_day):
            _bill_day(work, of_day, defaulter)


def _bill_day(work: Work, batches: Sequence[BatchRow], defaulter: bool) -> None:
    month, member, day = batches[0].month, batches[0].member, batches[0].value_date
    subject = f"{member}/{day}"
    try:
        reckoning = Reckoning(work, batches, defaulter)
    except RateError as error:
        open_case(work, Kind.no_statement, subject, str(error), month=month, member=member)
        return
    resolve(work, Kind.no_statement, subject, "issued")
    earlier = work.all(StatementRow, StatementRow.member == member, StatementRow.value_date == day)
    reference = f"{member}-{day:%y%m%d}-S{len(earlier) + 1}"
    charged = work.all(ChargeRow, ChargeRow.member == member, ChargeRow.value_date == day)
    claimed = ZERO
    for kind, total in reckoning.charges.items():
        before = sum((charge.amount_eur for charge in charged if charge.kind == kind), ZERO)
        if before:
            reckoning.add("Total", f"less {kind} on an earlier statement", Money(before, EUR))
        if total > before:
            _charge(work, batches[0], reference, kind, total - before, defaulter)
            claimed += ZERO if defaulter else total - before
    reckoning.add("Total", "claimed from you", Money(claimed, EUR))
    _issue(work, batches[0], reference, reckoning.lines, Money(claimed, EUR))
    for batch in batches:
        batch.billed = True


def _charge(
    work: Work, batch: BatchRow, statement: str, kind: str, amount: Decimal, defaulter: bool
) -> None:
    charge = ChargeRow(
        reference=f"{statement}-{kind}",
        month=batch.month,
        member=batch.member,
        value_date=batch.value_date,
        kind=kind,
        amount_eur=amount,
        borne_by=ledger.LINES_OF_DEFENCE if defaulter else "member",
        statement=statement,
    )
    work.session.add(charge)
    bearer = ledger.LINES_OF_DEFENCE if defaulter else ledger.claims(batch.member)
    source = ledger.PENALTIES if kind == "penalty" else ledger.buy_in(batch.member)
    work.post(charge.reference, batch.value_date, bearer, source, Money(amount, EUR))


def _issue(
    work: Work, batch: BatchRow, reference: str, lines: Sequence[notices.Line], claimed: Money
) -> None:
    month, member, day = batch.month, batch.member, batch.value_date
    statement = notices.Statement(
        reference=reference,
        member=member,
        value_date=day,
        issued_at=terms_of(work, month).local(work.now),
        lines=tuple(lines),
        claimed_eur=claimed.amount,
    )
    body = statement.encode()
    work.session.add(
        StatementRow(
            reference=reference,
            month=month,
            member=member,
            value_date=day,
            issued_at=work.now,
            body=body,
        )
    )
    work.send(member_queue(member), statement.TYPE, body, reference)
    work.record(reference, "statement.sent", f"{claimed} is claimed from {member}", member)
    if claimed.amount:
        _open_claim(work, month, member, day, reference, claimed)


def _open_claim(
    work: Work, month: str, member: str, day: date, statement: str, claimed: Money
) -> None:
    calendar = terms_of(work, month).calendar
    open_case(
        work,
        PaymentKind.claim,
        statement,
        f"{member} owes {claimed} for settling outside CLS, as statement {statement} shows",
        month=month,
        member=member,
        value_date=day,
        amounts=[claimed],
        deadline=calendar.at(
            calendar.add_days(calendar.day_of(work.now), 1), calendar.times.end_of_day
        ),
    )
