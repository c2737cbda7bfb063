"""Sending members their part of a run: instructions, messages, margin and reports."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from sqlalchemy import func, select

from settlement.domain import ledger
from settlement.domain.fx.instruction import Instruction
from settlement.domain.fx.lifecycle import State
from settlement.domain.fx.netting import ExpiryRun
from settlement.service.delivery import (
    fin_messages,
    late_delivery,
    limits,
    margins,
    pieces,
    reporting,
    run_parts,
)
from settlement.service.delivery.case_kinds import Kind
from settlement.service.delivery.expiry_terms import Terms, expiry_of, terms_of
from settlement.service.delivery.run_parts import Part
from settlement.service.delivery.schedule import Step
from settlement.service.desk import holds
from settlement.service.desk.cases import resolve
from settlement.service.engine.transaction import Work
from settlement.service.payments import reconciliation
from settlement.store.tables import InstructionRow, NetRow, StepRow


def send_when_due(work: Work, step: StepRow) -> None:
    send(work, step.run, pieces.named(step))


def send(work: Work, month: str, members: Sequence[str]) -> None:
    """A member that has defaulted by now is closed out, also if that was after the netting."""
    terms, defaulters = terms_of(work, month), holds.defaulters(work)
    parts = run_parts.take(work, month, members)
    run = _run_of(work, terms, [part for part in parts if part.member not in defaulters])
    for part in parts:
        _store_nets(work, month, part, closed_out=part.member in defaulters)
    for instruction in run.instructions:
        _instruct(work, terms, instruction)
    for part in parts:
        if part.member in defaulters:
            _close_out(work, month, part)
    book = terms.only([part.member for part in parts])
    margins.hold(work, book, run, [margin for part in parts for margin in part.margins])
    reporting.on_expiry(work, book, run, defaulters)
    limits.end(work, month, members)
    for value_date in sorted({each.value_date for part in parts for each in _instructions(part)}):
        _plan(work, month, value_date)
    if not run_parts.waiting_members(work.session, month):
        _finish(work, run)


def _instructions(part: Part) -> list[Instruction]:
    return [net.instruction for net in part.nets if net.instruction]


def _run_of(work: Work, terms: Terms, parts: Sequence[Part]) -> ExpiryRun:
    expiry = expiry_of(work, terms.book.month)
    return ExpiryRun(
        month=expiry.month,
        trade_date=terms.trade_date,
        seed=int(expiry.seed or 0),
        prices={pair: Decimal(price) for pair, price in expiry.prices.items()},
        refusals=[],
        nets=[net for part in parts for net in part.nets],
        instructions=[each for part in parts for each in _instructions(part)],
    )


def _store_nets(work: Work, month: str, part: Part, closed_out: bool) -> None:
    for net, deliveries in zip(part.nets, part.deliveries, strict=True):
        work.append(
            NetRow,
            month=month,
            member=net.clearing_member,
            pair=net.pair,
            kind=net.kind,
            rate=net.rate,
            value_date=net.value_date,
            instruction=net.instruction.reference if net.instruction and not closed_out else None,
            closed_out=closed_out,
            deliveries=deliveries,
        )


def _instruct(work: Work, terms: Terms, instruction: Instruction) -> None:
    member, reference = instruction.clearing_member, instruction.reference
    work.append(
        InstructionRow,
        reference=reference,
        month=terms.book.month,
        member=member,
        pair=instruction.pair,
        kind=instruction.kind,
        rate=instruction.rate,
        trade_date=instruction.trade_date,
        value_date=instruction.value_date,
        receive_currency=instruction.receive.currency,
        receive_amount=instruction.receive.amount,
        pay_currency=instruction.pay.currency,
        pay_amount=instruction.pay.amount,
        created_at=work.now,
        state=State.SENT,
        changed_at=work.now,
        acknowledged=False,
        was_matched=False,
        settlement_confirmed=False,
        mt300_version=1,
        mt304_version=1,
        failed_in_cycle=False,
    )
    fin_messages.send_first(work, terms, instruction)
    for leg in instruction.legs:
        work.post(reference, instruction.value_date, ledger.CLEARING, ledger.member(member), leg)
    reason = f"{member} receives {instruction.receive} and pays {instruction.pay}"
    work.record(reference, "sent", reason, member, ("", State.SENT))


def _close_out(work: Work, month: str, part: Part) -> None:
    late_delivery.close_out(work, month, part.member, _instructions(part))
    resolve(work, Kind.close_out, f"{part.member}/{month}", "the run has closed out what was open")


def _plan(work: Work, month: str, value_date: date) -> None:
    """In every piece: one that has been held up must set again a deadline that has passed."""
    deadlines = terms_of(work, month).deadlines(value_date)
    for chaser in deadlines.chasers:
        if chaser > work.now:
            work.schedule(Step.CHASE, month, value_date, chaser, f"{chaser:%H:%M:%S}")
    work.schedule(Step.MATCHING_DEADLINE, month, value_date, deadlines.matching_deadline)
    work.schedule(Step.CHECK_CLS, month, value_date, work.now)
    reconciliation.plan(work, month, value_date)


def _finish(work: Work, run: ExpiryRun) -> None:
    limits.end(work, run.month)
    work.flush()
    sent = work.session.scalar(select(func.count()).where(InstructionRow.month == run.month))
    work.announce("expiry.run", run.month, instructions=sent, prices=run.prices)
