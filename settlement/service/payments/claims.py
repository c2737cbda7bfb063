"""A member's statement, and what follows from it: a claim to collect, or a refund."""

from collections.abc import Iterator, Sequence
from decimal import Decimal

from settlement import notices
from settlement.bus.base import member_queue
from settlement.domain import ledger
from settlement.domain.money import EUR, ZERO, Money
from settlement.service.desk.actions import Details, Refused
from settlement.service.desk.cases import open_case, resolve
from settlement.service.desk.details import money_given, what_happened
from settlement.service.engine.transaction import Work
from settlement.service.payments import charges
from settlement.service.payments.case_kinds import Kind
from settlement.service.payments.charges import Share
from settlement.service.payments.obligations import Obligation, next_reference, take
from settlement.service.reference import versions
from settlement.store.tables import BatchRow, ChargeRow, StatementRow

REFUND = "refund"
_TOTAL = "Total"
_WHOSE = {
    charges.ESTATE: ", borne by your estate",
    charges.LINES_OF_DEFENCE: ", borne by the CCP's lines of defence",
}


def line(section: str, text: str, money: Money) -> notices.Line:
    amount = Decimal(money.plain)
    return notices.Line(section=section, text=text, currency=money.currency, amount=amount)


def issue(
    work: Work, batch: BatchRow, lines: Sequence[notices.Line], shares: Sequence[Share]
) -> None:
    """It claims or refunds only what has changed since the last one. Without news there is none."""
    member, day = batch.member, batch.value_date
    own = StatementRow.member == member, StatementRow.value_date == day
    earlier = sorted(
        work.all(StatementRow, *own), key=lambda row: int(row.reference.split("-S")[-1])
    )
    changed = [share for share in shares if share.change]
    if earlier and not changed and _sum_shown(earlier[-1]) == list(lines):
        return
    reference = f"{member}-{day:%y%m%d}-S{len(earlier) + 1}"
    for share in changed:
        charges.book(work, batch, reference, share)
    owed = sum((share.change for share in shares if share.is_claimed), ZERO)
    totals = (line(_TOTAL, text, Money(amount, EUR)) for text, amount in _totals(shares, owed))
    statement = _send(work, batch, reference, [*lines, *totals], owed)
    if owed > 0:
        _open_claim(work, statement)
    elif owed < 0:
        _refund(work, batch, earlier, reference, -owed)


def _sum_shown(statement: StatementRow) -> list[notices.Line]:
    lines = notices.Statement.model_validate_json(statement.body).lines
    return [each for each in lines if each.section != _TOTAL]


def _totals(shares: Sequence[Share], owed: Decimal) -> Iterator[tuple[str, Decimal]]:
    for share in shares:
        how = ", collected by debit" if share.charge.debited else _WHOSE.get(share.bearer, "")
        yield share.charge.kind + (", refunded" if share.now < 0 else how), abs(share.now)
    for share in shares:
        if share.is_claimed and share.before:
            less = "less" if share.before > 0 else "plus the refund of"
            yield f"{less} {share.charge.kind} on an earlier statement", abs(share.before)
    yield "claimed from you", max(owed, ZERO)
    if owed < 0:
        yield "refunded to you, first against what you have not paid yet", -owed


def _send(
    work: Work, batch: BatchRow, reference: str, lines: Sequence[notices.Line], owed: Decimal
) -> StatementRow:
    member, claimed, refunded = batch.member, max(owed, ZERO), max(-owed, ZERO)
    statement = notices.Statement(
        reference=reference,
        member=member,
        value_date=batch.value_date,
        issued_at=work.now.astimezone(work.zone),
        lines=tuple(lines),
        claimed_eur=claimed or ZERO,
        refunded_eur=refunded or ZERO,
    )
    row = StatementRow(
        reference=reference,
        run=batch.run,
        member=member,
        value_date=batch.value_date,
        issued_at=work.now,
        body=statement.encode(),
        open_eur=claimed,
    )
    work.session.add(row)
    work.send(member_queue(member), statement.TYPE, row.body, reference)
    told = f"{Money(abs(owed), EUR)} is {'refunded to' if refunded else 'claimed from'} {member}"
    work.record(reference, "statement.sent", told, member)
    return row


def _open_claim(work: Work, statement: StatementRow, lowered_by: str = "") -> None:
    reference, owed = versions.in_force(work), Money(statement.open_eur, EUR)
    next_day = reference.days.add_days(reference.days.day_of(statement.issued_at), 1)
    shown = f"statements {statement.reference} and {lowered_by} show"
    open_case(
        work,
        Kind.claim,
        statement.reference,
        f"{statement.member} owes {owed}, as "
        + (shown if lowered_by else f"statement {statement.reference} shows"),
        run=statement.run,
        member=statement.member,
        value_date=statement.value_date,
        amounts=[owed],
        deadline=reference.days.at(next_day, reference.settings.end_of_day),
    )


def _refund(
    work: Work, batch: BatchRow, earlier: Sequence[StatementRow], reference: str, amount: Decimal
) -> None:
    """What was never collected is let off. Only the rest is paid back."""
    for statement in earlier:
        if let_off := min(amount, statement.open_eur):
            amount, statement.open_eur = amount - let_off, statement.open_eur - let_off
            if statement.open_eur:
                _open_claim(work, statement, lowered_by=reference)
            else:
                resolve(work, Kind.claim, statement.reference, f"{reference} cancels the claim")
    if amount:
        _pay_back(work, batch, reference, amount)


def _pay_back(work: Work, batch: BatchRow, statement: str, amount: Decimal) -> None:
    refund = Obligation(
        reference=next_reference(work, batch.member, batch.value_date, "E"),
        source=batch.source,
        run=batch.run,
        member=batch.member,
        value_date=batch.value_date,
        amounts=[Money(amount, EUR)],
        due_at=batch.due_at,
        credits_from=batch.credits_from,
        purpose=f"the refund on statement {statement}",
        kind=REFUND,
        against=ledger.claims(batch.member),
    )
    take(work, refund)


def claiming(work: Work, statement: str) -> Sequence[ChargeRow]:
    """Empty if that statement has claimed nothing."""
    own = ChargeRow.statement == statement, ChargeRow.borne_by == charges.MEMBER
    return work.all(ChargeRow, *own, ~ChargeRow.debited)


def record_paid(work: Work, reference: str, details: Details) -> str:
    """A member may have paid the whole invoice before a later statement lowered it."""
    what_happened(details, reference, "paid")
    statement, claimed = work.session.get_one(StatementRow, reference), claiming(work, reference)
    member, left = statement.member, Money(statement.open_eur, EUR)
    invoiced = Money(notices.Statement.model_validate_json(statement.body).claimed_eur, EUR)
    if claimed[0].paid_at:
        raise Refused(f"{reference} has been paid")
    if not (left.amount or (invoiced.amount and "amount" in details)):
        raise Refused(f"{reference} has nothing to collect")
    total = money_given(details, "amount", EUR, otherwise=left.amount)
    if not (total.amount and left.amount <= total.amount <= invoiced.amount):
        amounts = f"at least {left} and at most {invoiced}" if left != invoiced else left
        raise Refused(f"a claim is recorded once it is paid in full: give {amounts}")
    statement.open_eur = ZERO
    for charge in claimed:
        charge.paid_at = work.now
    work.post(reference, statement.value_date, ledger.BY_HAND, ledger.claims(member), total)
    resolve(work, Kind.claim, reference, f"{member} has paid {total}")
    told = f"count {total} as collected from {member}"
    if excess := total.amount - left.amount:
        own = BatchRow.member == member, BatchRow.value_date == statement.value_date
        batch, *_ = work.all(BatchRow, BatchRow.run == statement.run, *own)
        _pay_back(work, batch, reference, excess)
        told += f", and pay back {Money(excess, EUR)}"
    return told
