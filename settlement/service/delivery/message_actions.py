"""Actions on messages: chase, resend and amend."""

import re
from collections.abc import Collection, Sequence
from dataclasses import asdict

from sqlalchemy import func, select

from settlement import notices, swift
from settlement.bus.base import PROVIDER, member_queue
from settlement.domain.changes import Change
from settlement.domain.fx.lifecycle import IN_CLS, NOT_MATCHED, OPEN
from settlement.domain.fx.references import CANCELLATION, message_reference
from settlement.domain.members import Member
from settlement.service.delivery import deals, defaults, fin_messages, matching, pieces
from settlement.service.delivery.expiry_terms import months_of, terms_of
from settlement.service.delivery.schedule import Step
from settlement.service.desk import holds
from settlement.service.desk.actions import Details, Refused
from settlement.service.engine.resending import resend as send_again
from settlement.service.engine.transaction import Work
from settlement.service.payments import sources
from settlement.service.reference import versions
from settlement.store.tables import CoverRow, ExpiryRow, InstructionRow, StepRow
from settlement.wording import count, listed

_AWAITED = {"MT304": IN_CLS, "MT300": OPEN}


def chase(work: Work, member: str, details: Details) -> str:
    chased = sum(matching.chase(work, month, member) for month in months_of(work, member))
    if not chased:
        raise Refused(f"{member} has nothing unmatched to be chased about")
    return f"chase {member} about {count(chased, 'instruction')}"


def resend_order(work: Work, reference: str, details: Details) -> str:
    order = deals.order_named(work, reference)
    if order.answered_at:
        raise Refused(f"{reference} has been answered, so it is not sent again")
    if holds.is_blocked(work, deals.debit_of(work, order).member):
        raise Refused(f"{reference} may not go out while its member is on hold")
    if not _repeat_order(work, order):
        raise Refused(f"{reference} is past its cut-off: ask the dealer, and record its answer")
    return f"send the order for {order.wanted_money} again, as {reference}"


def _repeat_order(work: Work, order: CoverRow) -> int:
    sources.plan_follow_up(work, deals.debit_of(work, order))  # in case it misses its cut-off
    return send_again(work, [order.reference], notices.Order.TYPE)


def repeat_unanswered(work: Work, queues: Collection[str]) -> int:
    """What is left to later pieces counts as one message for each instruction."""
    sent = 0
    for type in _AWAITED:
        for expiry in work.all(ExpiryRow):
            lost = _lost_by_member(work, expiry.month, type, queues)
            first, *others = pieces.cut(lost)
            sent += _repeat(work, expiry.month, type, first)
            for members in others:
                day = expiry.trade_date
                pieces.plan(work, Step.REPEAT, expiry.month, day, work.now, members, type)
                sent += sum(lost[member] for member in members)
    orders = work.all(CoverRow, CoverRow.answered_at.is_(None), CoverRow.route.in_(sorted(queues)))
    return sent + sum(_repeat_order(work, order) for order in orders)


def _lost_by_member(work: Work, month: str, type: str, queues: Collection[str]) -> dict[str, int]:
    row = InstructionRow
    query = select(row.member, func.count()).where(
        row.month == month, row.state.in_(_AWAITED[type])
    )
    return {
        member: number
        for member, number in work.session.execute(query.group_by(row.member))
        if (PROVIDER if type == "MT304" else member_queue(member)) in queues
    }


def repeat_when_due(work: Work, step: StepRow) -> None:
    _repeat(work, step.run, step.subject.split()[0], pieces.named(step))


def _repeat(work: Work, month: str, type: str, members: Sequence[str]) -> int:
    row = InstructionRow
    awaited = row.month == month, row.member.in_(members), row.state.in_(_AWAITED[type])
    references = work.session.scalars(select(row.reference).where(*awaited).order_by(row.reference))
    return send_again(work, references.all(), type, whole_chain=True)


def resend_fin(work: Work, reference: str, details: Details) -> str:
    name = fin_messages.name_of(reference)
    assert name
    row = instruction(work, name.instruction)
    latest = message_reference(row.reference, name.type, fin_messages.version_of(row, name.type))
    if reference != latest:
        raise Refused(f"the {name.type} that counts is {latest}: resend that one")
    if name.type == "MT304" and row.state not in IN_CLS:
        raise Refused(f"{row.reference} is {row.state}: its MT304 could put it into CLS again")
    send_again(work, [row.reference], name.type)
    work.record(row.reference, "resent", f"{name.type} {reference}", row.member)
    return f"send {name.type} {reference} again, marked as a possible duplicate"


def amend(work: Work, reference: str, details: Details) -> str:
    """Amounts and dates follow from the book, so only the member's BIC or agent can change."""
    row = instruction(work, reference)
    if row.state not in NOT_MATCHED:
        raise Refused(f"{reference} is {row.state}: only an unmatched instruction is amended")
    if max(row.mt300_version, row.mt304_version) + 1 >= CANCELLATION:
        raise Refused(f"{reference} has been amended as often as its references allow")
    as_netted = terms_of(work, row.month).members[row.member]
    receiver = row.counterparty(as_netted).bic
    corrected = _take_up_corrections(work, row, as_netted)
    if agent := details.get("agent_bic", "").upper():
        if not re.fullmatch(r"[A-Z]{6}[A-Z0-9]{2}([A-Z0-9]{3})?", agent):
            raise Refused(f"{agent!r} is not a BIC of 8 or 11 characters")
        row.agent_bic = agent.ljust(11, "X")
        if defaulter := defaults.defaulter_with(work, agent):
            raise Refused(f"{agent} is {defaulter}, which is in default")
    try:
        if row.counterparty(as_netted).bic == receiver:
            confirmation = fin_messages.send_next(work, row, "MT300")
        else:
            confirmation = fin_messages.confirm_anew(work, row)
        sent = [confirmation, fin_messages.send_next(work, row, "MT304")]
    except swift.FinError as error:
        raise Refused(str(error)) from None
    changes = [*corrected, *([f"through {row.agent_bic}"] if row.agent_bic else [])]
    via = ", ".join(changes) or "with the same terms"
    work.record(reference, "amended", f"{listed(sent)}, {via}", row.member)
    return f"amend {reference} {via}, as {listed(sent)}"


def _take_up_corrections(work: Work, row: InstructionRow, as_netted: Member) -> list[str]:
    sent = row.amended_member or asdict(as_netted)
    member = versions.in_force(work).members[row.member]
    if not (member.bic and member.cls_access):
        raise Refused(f"{member.id} no longer has a BIC and CLS access")
    if (now := asdict(member)) == sent:
        return []
    if any(now[field] != sent[field] for field in ("cls_access", "cls_agent_bic")):
        row.agent_bic = None  # an agent that was given by hand is older than this correction
    row.amended_member = now
    return [f"with the corrected {Change(f'member {member.id}', sent, now)}"]


def instruction(work: Work, reference: str) -> InstructionRow:
    if row := work.session.get(InstructionRow, reference):
        return row
    raise Refused(f"there is no instruction {reference!r}")
