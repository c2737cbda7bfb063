"""The night of E: exercise, assignment and netting, then messages, margin and reports."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

from settlement.domain import ledger
from settlement.domain.fx.book import Book
from settlement.domain.fx.instruction import Instruction
from settlement.domain.fx.lifecycle import State
from settlement.domain.fx.netting import ExpiryRun, Net, by_clearing_member, run_expiry
from settlement.domain.fx.prices import contradicted_prices
from settlement.errors import SettlementError
from settlement.service.delivery import (
    fin_messages,
    final_inputs,
    late_delivery,
    late_exercises,
    limits,
    margins,
    reporting,
)
from settlement.service.delivery.case_kinds import Kind
from settlement.service.delivery.expiry_terms import current_book, expiry_of, terms_of
from settlement.service.delivery.schedule import Step
from settlement.service.desk.cases import open_case, resolve
from settlement.service.engine.transaction import Work
from settlement.service.payments import reconciliation
from settlement.store.books import put_static_data
from settlement.store.tables import DeliveredPosition, InstructionRow, NetRow, StepRow
from settlement.wording import count, listed


def run_when_due(work: Work, step: StepRow) -> None:
    run(work, step.run)


def run(work: Work, month: str, late_by_consent: bool = False) -> None:
    expiry, terms = expiry_of(work, month), terms_of(work, month)
    if expiry.ran_at:
        return
    deadline = terms.first_deadline
    if work.now >= deadline and not late_by_consent:
        # An old book on the real clock must not turn into payments by itself.
        reason = f"{month} was not sent by its matching deadline, {work.when(deadline)}"
        open_case(work, Kind.expiry_overdue, month, reason, run=month)
        return
    if not late_by_consent and not final_inputs.demand(work, month):
        return
    try:
        book = current_book(work, month)
        result = run_expiry(book)
    except SettlementError as error:
        open_case(work, Kind.expiry_blocked, month, str(error), run=month, deadline=deadline)
        return
    for kind in (Kind.inputs_not_final, Kind.expiry_blocked, Kind.expiry_overdue):
        resolve(work, kind, month, "the expiry has run")
    late_exercises.end(work, month)
    _deliver(work, book, result)


def _deliver(work: Work, book: Book, result: ExpiryRun) -> None:
    month, defaulters = book.month, set(book.defaults)
    nets = [net for net in result.nets if net.clearing_member not in defaulters]
    instructions = [net.instruction for net in nets if net.instruction]
    _record_run(work, book, result, instructions)
    _store_nets(work, book, result.nets, defaulters)
    for instruction in instructions:
        _instruct(work, month, instruction)
    for member, closed in by_clearing_member(result.nets).items():
        if member in defaulters:
            late_delivery.close_out(
                work, month, member, [n.instruction for n in closed if n.instruction]
            )
    for member in sorted(defaulters):
        resolve(work, Kind.close_out, f"{member}/{month}", "the run has closed out what was open")
    margins.hold(work, book, result)
    reporting.on_expiry(
        work, book, replace(result, nets=nets, instructions=instructions), defaulters
    )
    limits.end(work, month)
    for value_date in sorted({instruction.value_date for instruction in result.instructions}):
        _plan(work, month, value_date)


def _record_run(
    work: Work, book: Book, result: ExpiryRun, instructions: Sequence[Instruction]
) -> None:
    expiry = expiry_of(work, result.month)
    expiry.ran_at, expiry.seed = work.now, str(result.seed)
    expiry.prices = {pair: f"{price:f}" for pair, price in result.prices.items()}
    put_static_data(expiry, book)
    for doubt in contradicted_prices(book).values():
        work.record(result.month, "price.contradicted", doubt)
    for refusal in result.refusals:
        request = refusal.request
        what = f"{request.member} {request.account} {request.action} {request.series}"
        work.record(result.month, "exercise.refused", f"{what}: {refusal.reason}")
    value_dates = sorted({instruction.value_date for instruction in instructions})
    summary = f"{count(len(instructions), 'instruction')} for value {listed(value_dates)}"
    work.record(result.month, "expiry.run", summary)
    work.announce("expiry.run", result.month, instructions=len(instructions), prices=result.prices)


def _store_nets(work: Work, book: Book, nets: Sequence[Net], defaulters: set[str]) -> None:
    held = {(p.member, p.account, p.series): p for p in book.positions}
    for net in nets:
        closed_out = net.clearing_member in defaulters
        deliveries = []
        for delivery in net.deliveries:
            position = held[delivery.member, delivery.account, delivery.series]
            deliveries.append(DeliveredPosition(delivery, position.long, position.short).stored())
        work.append(
            NetRow,
            month=book.month,
            member=net.clearing_member,
            pair=net.pair,
            kind=net.kind,
            rate=net.rate,
            value_date=net.value_date,
            instruction=net.instruction.reference if net.instruction and not closed_out else None,
            closed_out=closed_out,
            deliveries=deliveries,
        )


def _instruct(work: Work, month: str, instruction: Instruction) -> None:
    member, reference = instruction.clearing_member, instruction.reference
    row = InstructionRow(
        reference=reference,
        month=month,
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
        mt300_version=0,
        mt304_version=0,
        failed_in_cycle=False,
    )
    work.session.add(row)
    fin_messages.send_next(work, row, "MT300")
    fin_messages.send_next(work, row, "MT304")
    for leg in instruction.legs:
        work.post(reference, row.value_date, ledger.CLEARING, ledger.member(member), leg)
    reason = f"{member} receives {instruction.receive} and pays {instruction.pay}"
    work.record(reference, "sent", reason, member, ("", State.SENT))


def _plan(work: Work, month: str, value_date: date) -> None:
    deadlines = terms_of(work, month).deadlines(value_date)
    for chaser in deadlines.chasers:
        if chaser > work.now:
            work.schedule(Step.CHASE, month, value_date, chaser, f"{chaser:%H:%M:%S}")
    work.schedule(Step.MATCHING_DEADLINE, month, value_date, deadlines.matching_deadline)
    work.schedule(Step.CHECK_CLS, month, value_date, work.now)
    reconciliation.plan(work, month, value_date)
