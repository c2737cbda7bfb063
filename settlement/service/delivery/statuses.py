"""The provider's word on our instructions, and on those alleged against us."""

from collections.abc import Sequence
from datetime import datetime

from sqlalchemy import bindparam, func, select

from settlement.domain import ledger
from settlement.domain.fx.lifecycle import (
    IN_CLS,
    LEAVES_CLS,
    OUTSIDE_CLS,
    STATUSES,
    Event,
    State,
    next_state,
)
from settlement.domain.fx.references import CANCELLATION
from settlement.iso20022.fxtr008 import TradeStatus
from settlement.iso20022.fxtr017 import Allegement
from settlement.service.delivery import fin_messages
from settlement.service.delivery.case_kinds import Kind
from settlement.service.delivery.expiry_terms import terms_of
from settlement.service.delivery.matching import ALLEGED, members_to_diagnose
from settlement.service.delivery.schedule import plan_follow_up
from settlement.service.delivery.transitions import move
from settlement.service.desk import holds
from settlement.service.desk.case_kinds import Kind as DeskKind
from settlement.service.desk.cases import CaseKind, open_case
from settlement.service.engine.recovery import Restored
from settlement.service.engine.transaction import Work
from settlement.store.bulk import among
from settlement.store.tables import AllegementRow, ConfirmationRow, InstructionRow, OutboxRow
from settlement.swift.acks import Ack

_WORDS = {
    Event.UNMATCHED: "in CLS, not matched yet",
    Event.MATCHED: "matched in CLS",
    Event.SETTLED: "settled in CLS",
    Event.RESCINDED: "rescinded",
    Event.REJECTED: "rejected by CLS",
    Event.INVALID: "invalid",
}
_REJECTIONS = {
    "UNMT": "unmatched at midnight",
    "NFND": "the member did not fund",
    "CCPF": "the CCP could not fund",
}
_FIRST_CONFIRMED = (
    select(OutboxRow.subject, func.min(OutboxRow.sent_at))
    .where(OutboxRow.subject.in_(bindparam("references")), OutboxRow.type == "MT300")
    .group_by(OutboxRow.subject)
)


def instructions_named(work: Work, contents: Sequence[object]) -> Sequence[InstructionRow]:
    about = (each.reference for each in contents if isinstance(each, TradeStatus | Ack))
    named = sorted({name.instruction for name in map(fin_messages.name_of, about) if name})
    is_named = among(work.session.connection(), InstructionRow.reference, named)
    return work.all(InstructionRow, is_named) if named else ()


def confirmations_named(work: Work, contents: Sequence[object]) -> None:
    """Whose fault it is that an instruction leaves CLS depends on when its MT300 went out."""
    statuses = (each for each in contents if isinstance(each, TradeStatus))
    names = (fin_messages.name_of(each.reference) for each in statuses if each.status in LEAVES_CLS)
    if references := sorted({name.instruction for name in names if name}):
        _note_when_told(work, references)


def _note_when_told(work: Work, references: Sequence[str]) -> None:
    found = dict(work.session.execute(_FIRST_CONFIRMED, {"references": references}).all())
    work.memo.update({(_told_late, reference): found.get(reference) for reference in references})


def allegements_named(work: Work, contents: Sequence[object]) -> None:
    """Also notes which are new, since the session would look for each of those in turn."""
    if named := sorted({each.cls_reference for each in contents if isinstance(each, Allegement)}):
        work.memo.update({(AllegementRow, reference): None for reference in named})
        for row in work.all(AllegementRow, AllegementRow.cls_reference.in_(named)):
            work.memo[AllegementRow, row.cls_reference] = row


def on_status(work: Work, status: TradeStatus) -> str:
    """Returns the subject that the message belongs to."""
    name = fin_messages.name_of(status.reference)
    row = work.session.get(InstructionRow, name.instruction) if name else None
    if name is None or row is None or name.type != "MT304" or name.version > row.mt304_version:
        subject = status.reference or status.cls_reference
        reason = f"the provider reports {status.status} for {subject}, which we never sent"
        open_case(work, DeskKind.unexpected, subject, reason)
        return subject
    if status.status not in STATUSES:
        _misfit(work, row, status.status, "which is not a status that we act on")
    elif name.version > 1 and status.status in (Event.REJECTED, Event.INVALID):
        # It may be only the amendment or the cancellation that was refused.
        _misfit(work, row, status.status, f"but quotes {status.reference}, not the first MT304")
    elif status.status == Event.SETTLED and row.state in IN_CLS and before_the_cycle(work, row):
        _misfit(work, row, status.status, f"but the cycle of {row.value_date} has not begun")
    else:
        if status.status == Event.SETTLED:
            _note_settlement(work, row)
        apply(work, row, Event(status.status), status.at, status.sub_status)
    return row.reference


def before_the_cycle(work: Work, row: InstructionRow) -> bool:
    return work.now < terms_of(work, row.month).deadlines(row.value_date).cycle_starts


def apply(
    work: Work, row: InstructionRow, event: Event, at: datetime | None, sub_status: str = ""
) -> None:
    after = next_state(row.state, event)
    if after is None or _left_before_it_matched(row, event, at):
        _misfit(work, row, event, f"but the instruction is {row.state}")
    elif row.state == State.STOPPED and event == Event.SETTLED:
        _stop(work, row, event)
    elif after == row.state or _is_old_match(row, event, at):
        work.record(row.reference, "old_news", f"{event} changes nothing", row.member)
    elif after == State.STOPPED:
        _stop(work, row, event)
    else:
        _advance(work, row, event, at, sub_status)


def _is_old_match(row: InstructionRow, event: Event, at: datetime | None) -> bool:
    """A match that was later rescinded or not funded, reported after that."""
    if event != Event.MATCHED or row.state not in OUTSIDE_CLS:
        return False
    if at and row.status_at:
        return at <= row.status_at
    return row.was_matched


def _left_before_it_matched(row: InstructionRow, event: Event, at: datetime | None) -> bool:
    if row.state != State.MATCHED or event not in LEAVES_CLS:
        return False
    return bool(at and row.status_at and at < row.status_at)


def _advance(
    work: Work, row: InstructionRow, event: Event, at: datetime | None, sub_status: str
) -> None:
    why = f": {_REJECTIONS.get(sub_status, sub_status)}" if sub_status else ""
    if event in LEAVES_CLS:
        _leave_cls(work, row, event, at, sub_status)
    elif event == Event.SETTLED:
        post_settlement(work, row)
    row.status_at, row.acknowledged = at, True
    row.was_matched = row.was_matched or event == Event.MATCHED
    move(work, row, event, _WORDS[event] + why)


def _leave_cls(
    work: Work, row: InstructionRow, event: Event, at: datetime | None, sub_status: str
) -> None:
    cycle_starts = terms_of(work, row.month).deadlines(row.value_date).cycle_starts
    row.was_matched = row.was_matched or sub_status in ("NFND", "CCPF")
    row.failed_in_cycle = row.was_matched and (at or work.now) >= cycle_starts
    row.left_at = work.now
    row.at_fault = _at_fault(work, row, event, sub_status)
    if row.mt300_version != CANCELLATION:
        fin_messages.cancel(work, row, "MT300")


def _at_fault(work: Work, row: InstructionRow, event: Event, sub_status: str) -> str:
    """The provider's faults count as the CCP's."""
    if sub_status == "NFND":
        return "member"
    if event == Event.INVALID or sub_status == "CCPF":
        return "ccp"
    return row.at_fault or presumed_fault(work, row, reached_cls=bool(sub_status))


def presumed_fault(work: Work, row: InstructionRow, reached_cls: bool = False) -> str:
    """It is the member's only if it had the chance to match."""
    had_its_chance = (row.acknowledged or reached_cls) and not _told_late(work, row)
    return "member" if had_its_chance else "ccp"


def on_restored(work: Work, restored: Restored) -> None:
    """The first statuses are lost. Without them the deadlines would differ from the first run's."""
    for row in work.all(InstructionRow, InstructionRow.state == State.SENT):
        forwards = terms_of(work, row.month).deadlines(row.value_date).provider_forwards
        row.acknowledged = row.acknowledged or forwards <= work.now


def _told_late(work: Work, row: InstructionRow) -> bool:
    """The member is owed the whole of S-1 to instruct."""
    if (_told_late, row.reference) not in work.memo:
        _note_when_told(work, [row.reference])
    told: datetime | None = work.memo[_told_late, row.reference]
    return (
        told is None or told > terms_of(work, row.month).deadlines(row.value_date).provider_forwards
    )


def post_settlement(work: Work, row: InstructionRow, undo: bool = False) -> None:
    for leg in row.legs:
        paid_out = -leg if undo else leg
        work.post(row.reference, row.value_date, ledger.member(row.member), ledger.CLS, paid_out)


def _note_settlement(work: Work, row: InstructionRow) -> None:
    if not row.settlement_confirmed:
        row.settlement_confirmed = True
        for leg in row.legs:
            work.append(
                ConfirmationRow,
                id=f"cls/{row.reference}/{leg.currency}",
                source=ledger.CLS,
                reference=row.reference,
                value_date=row.value_date,
                currency=leg.currency,
                amount=-leg.amount,
                at=work.now,
            )


def _stop(work: Work, row: InstructionRow, event: Event) -> None:
    if row.state != State.STOPPED:
        row.stopped_in = row.state
    work.emit(holds.PaymentsStopped(row.member))
    reason = f"the provider reports {row.reference} {_WORDS[event]} after it had left CLS"
    move(work, row, event, reason)
    open_instruction_case(work, Kind.stopped, row, f"{reason}; {row.member}'s payments are stopped")


def _misfit(work: Work, row: InstructionRow, status: str, why: str) -> None:
    reason = f"the provider reports {status} for {row.reference}, {why}"
    work.record(row.reference, "misfit", reason, row.member)
    open_instruction_case(work, DeskKind.unexpected, row, reason)


def open_instruction_case(work: Work, kind: CaseKind, row: InstructionRow, reason: str) -> None:
    open_case(
        work,
        kind,
        row.reference,
        reason,
        run=row.month,
        member=row.member,
        value_date=row.value_date,
        amounts=(row.pay, row.receive),
    )


def on_allegement(work: Work, news: Allegement) -> str:
    key = AllegementRow, news.cls_reference
    row = work.memo[key] if key in work.memo else work.session.get(*key)
    if row and _is_older(news, row):
        return news.cls_reference
    row = work.memo[key] = row or AllegementRow(cls_reference=news.cls_reference)
    row.reference, row.party, row.value_date = news.reference, news.trading_party, news.value_date
    row.buy_currency, row.buy_amount = news.bought.currency, news.bought.amount
    row.sell_currency, row.sell_amount = news.sold.currency, news.sold.amount
    row.status, row.status_at = news.status, news.at
    work.session.add(row)
    if (planned := (members_to_diagnose, row.party, row.value_date)) not in work.memo:
        work.memo[planned] = True
        for month, member in members_to_diagnose(work, row):
            plan_follow_up(work, month, member)
    return news.cls_reference


def _is_older(news: Allegement, row: AllegementRow) -> bool:
    if news.at and row.status_at and news.at != row.status_at:
        return news.at < row.status_at
    return row.status != ALLEGED
