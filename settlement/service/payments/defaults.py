"""Declaring a default. Each source hears of it, and does what follows for its own business."""

from dataclasses import dataclass
from datetime import datetime

from settlement.clock import ClockError, moment_of
from settlement.domain.calendar import FIRST_YEAR
from settlement.domain.money import Money, net_by_currency
from settlement.service.desk import holds
from settlement.service.desk.actions import Details, Refused, check_clears
from settlement.service.desk.cases import open_case
from settlement.service.engine.transaction import Work
from settlement.service.payments import rail, receipts
from settlement.service.payments.case_kinds import Kind
from settlement.service.payments.sources import Source, batch_of, source_named
from settlement.store.tables import PaymentRow, StepRow


@dataclass(frozen=True)
class DefaultDeclared:
    member: str


def declare(work: Work, member: str, details: Details) -> str:
    check_clears(work, member)
    if holds.in_default(work, member):
        raise Refused(f"{member} is already in default")
    try:
        at = moment_of(details.get("at") or details["asked_at"], work.zone)
    except ClockError as error:
        raise Refused(str(error)) from None
    if at.year < FIRST_YEAR:
        raise Refused(f"{at.year} is before the calendar begins")
    if at > work.now:
        raise Refused(
            f"{at:%Y-%m-%d %H:%M} is still to come: a default is declared once it has happened"
        )
    _declare(work, member, at)
    return f"declare {member} in default as of {work.when(at)}; this cannot be undone"


def _declare(work: Work, member: str, at: datetime) -> None:
    row = holds.standing_of(work, member)
    row.defaulted_at = at
    work.session.add(row)
    work.emit(holds.PaymentsStopped(member))
    reason = f"{member} is in default as of {work.when(at)}; no money or margin goes to it"
    work.record(member, "default.declared", reason, member)
    work.announce("default.declared", member, member=member, defaulted_at=at)
    open_case(work, Kind.default, member, reason, member=member, amounts=_owed_by(work, member))
    _follow_up(work, member)


def review(work: Work, step: StepRow) -> None:
    """An upgrade sets this step for each default that was declared before it."""
    _follow_up(work, step.subject)


def _follow_up(work: Work, member: str) -> None:
    for debit in work.all(PaymentRow, PaymentRow.member == member, PaymentRow.direction == "debit"):
        if debit.excess.amount > 0:
            receipts.count_money(work, debit)
    work.emit(DefaultDeclared(member))
    work.emit(holds.Woken(member))


def _owed_by(work: Work, member: str) -> list[Money]:
    names = {source.name for source in work.registry.all(Source)}
    names |= {batch_of(work, debit).source for debit in rail.unmet_debits(work, member)}
    owed = (source_named(work, name).owed_by(work, member) for name in names)
    return net_by_currency(money for amounts in owed for money in amounts)
