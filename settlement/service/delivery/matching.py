"""S-1: diagnosing and chasing what is unmatched, and rescinding it at the deadline."""

from collections.abc import Mapping, Sequence
from datetime import date
from functools import partial

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from settlement import notices
from settlement.bus.base import member_queue
from settlement.domain.fx.diagnosis import Diagnosis, Side, diagnose
from settlement.domain.fx.lifecycle import NOT_MATCHED, Event
from settlement.domain.members import Member
from settlement.domain.money import Money, net_by_currency
from settlement.service.delivery import fin_messages, pieces
from settlement.service.delivery.case_kinds import Kind
from settlement.service.delivery.expiry_terms import terms_of
from settlement.service.delivery.transitions import move
from settlement.service.desk.cases import open_case, resolve
from settlement.service.engine.transaction import Work
from settlement.store.tables import AllegementRow, ExpiryRow, InstructionRow, StepRow
from settlement.wording import count

ALLEGED = "UMTC"
_NOT_MATCHED = InstructionRow.state.in_(NOT_MATCHED)


def diagnoses(
    session: Session, members: Mapping[str, Member], rows: Sequence[InstructionRow]
) -> list[Diagnosis]:
    """One for each row. The rows are the unmatched instructions of one member."""
    member = members[rows[0].member]
    ours = [
        Side(row.reference, row.counterparty(member).bic, row.value_date, row.receive, row.pay)
        for row in rows
    ]
    is_alleged = AllegementRow.status == ALLEGED
    parties = set(session.scalars(select(AllegementRow.party).where(is_alleged).distinct()))
    if parties:
        parties -= {each.bic for each in members.values()} - {member.bic, *(x.party for x in ours)}
    query = select(AllegementRow).where(is_alleged, AllegementRow.party.in_(sorted(parties)))
    alleged = session.scalars(query) if parties else ()
    return diagnose(ours, [_side(row) for row in alleged])


def _side(row: AllegementRow) -> Side:
    buys, sells = Money(row.buy_amount, row.buy_currency), Money(row.sell_amount, row.sell_currency)
    return Side(row.cls_reference, row.party, row.value_date, buys, sells)


def members_to_diagnose(work: Work, allegement: AllegementRow) -> list[tuple[str, str]]:
    """Months and members whose diagnosis this allegement may change."""
    found = []
    for expiry in work.all(ExpiryRow, ExpiryRow.ran_at.is_not(None)):
        if abs((allegement.value_date - expiry.trade_date).days) < 28:
            members = terms_of(work, expiry.month).clearing_members
            own = [member for member in members if member.bic[:8] == allegement.party[:8]]
            found += [(expiry.month, member.id) for member in own or members]
    return found


def unmatched_of(work: Work, month: str, member: str) -> Sequence[InstructionRow]:
    return work.all(
        InstructionRow, InstructionRow.month == month, InstructionRow.member == member, _NOT_MATCHED
    )


def _by_value_date(work: Work, month: str, member: str) -> dict[date, list[Diagnosis]]:
    rows = unmatched_of(work, month, member)
    found: dict[date, list[Diagnosis]] = {}
    for each in diagnoses(work.session, terms_of(work, month).members, rows) if rows else ():
        found.setdefault(each.ours.value_date, []).append(each)
    return found


def review(work: Work, month: str, member: str) -> None:
    """A case is open from the first mismatch or the first chaser, while something is unmatched."""
    _review(work, month, member, _by_value_date(work, month, member))


def _review(work: Work, month: str, member: str, found: Mapping[date, list[Diagnosis]]) -> None:
    for case in list(work.open_cases.values()):
        mine = (case.kind, case.run, case.member) == (Kind.unmatched.name, month, member)
        if mine and case.value_date not in found:
            resolve(work, Kind.unmatched, case.subject, "nothing is waiting for a match any more")
    for value_date, problems in found.items():
        deadlines = terms_of(work, month).deadlines(value_date)
        chasers = deadlines.chasers or (deadlines.matching_deadline,)
        subject = f"{member}/{value_date}"
        known = (Kind.unmatched.name, subject) in work.open_cases
        if known or work.now >= chasers[0] or any(each.differences for each in problems):
            open_case(
                work,
                Kind.unmatched,
                subject,
                _summary(member, problems),
                run=month,
                member=member,
                value_date=value_date,
                amounts=net_by_currency(each.ours.sells for each in problems),
                deadline=deadlines.matching_deadline,
                urgent=work.now >= chasers[-1],
            )


def _summary(member: str, problems: Sequence[Diagnosis]) -> str:
    wrong = [each for each in problems if each.differences]
    start = f"{member} has {count(len(problems), 'unmatched instruction')}"
    if not wrong:
        return f"{start}; its side is not in CLS"
    first = wrong[0]
    return f"{start}, {len(wrong):,} with a mismatch. {first.ours.reference}: {first.problem}"


def chase_all(work: Work, step: StepRow) -> None:
    month, value_date = step.run, step.day
    if work.now >= terms_of(work, month).deadlines(value_date).matching_deadline:
        return  # overdue after downtime: there is nothing left that a member could do
    for member in pieces.members_of(work, step, partial(_unmatched_by_member, work, value_date)):
        chase(work, month, member, value_date)


def _unmatched_by_member(work: Work, value_date: date) -> dict[str, int]:
    query = select(InstructionRow.member, func.count()).group_by(InstructionRow.member)
    query = query.where(InstructionRow.value_date == value_date, _NOT_MATCHED)
    return dict(work.session.execute(query).all())


def chase(work: Work, month: str, member: str, only: date | None = None) -> int:
    """Returns the number of instructions chased."""
    chased, found = 0, _by_value_date(work, month, member)
    for value_date, problems in found.items():
        if only in (None, value_date):
            _send_chaser(work, month, member, value_date, problems)
            chased += len(problems)
    _review(work, month, member, found)
    return chased


def _send_chaser(
    work: Work, month: str, member: str, value_date: date, problems: Sequence[Diagnosis]
) -> None:
    terms = terms_of(work, month)
    chaser = notices.Chaser(
        member=member,
        value_date=value_date,
        sent_at=terms.local(work.now),
        deadline=terms.deadlines(value_date).matching_deadline,
        instructions=tuple(
            notices.Unmatched(
                reference=each.ours.reference,
                problem=each.problem,
                differences=tuple(notices.Difference(**d._asdict()) for d in each.differences),
            )
            for each in problems
        ),
    )
    subject = f"{member}/{value_date}"
    reference = f"{subject}/{chaser.sent_at:%d%H%M%S}"
    work.send(member_queue(member), chaser.TYPE, chaser.encode(), reference, subject)
    work.record(subject, "chased", _summary(member, problems), member)


def deadline(work: Work, step: StepRow) -> None:
    month, value_date = step.run, step.day
    members = pieces.members_of(work, step, partial(_note_deadline, work, month, value_date))
    own = InstructionRow.month == month, InstructionRow.member.in_(members)
    for row in work.all(
        InstructionRow, *own, InstructionRow.value_date == value_date, _NOT_MATCHED
    ):
        rescind(work, row, "unmatched at the deadline")


def _note_deadline(work: Work, month: str, value_date: date) -> dict[str, int]:
    unmatched = _unmatched_by_member(work, value_date)
    found = f"{count(sum(unmatched.values()), 'instruction')} of {', '.join(sorted(unmatched))}"
    outcome = found if unmatched else "nothing"
    work.record(month, "matching.deadline", f"{outcome} unmatched for value {value_date}")
    return unmatched


def rescind(work: Work, row: InstructionRow, reason: str) -> None:
    """Only asks. The instruction is in CLS until the provider says otherwise."""
    fin_messages.cancel(work, row, "MT304")
    move(work, row, Event.CANCELLED, reason)
