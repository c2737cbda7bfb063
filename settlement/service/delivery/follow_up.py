"""Taking one member as far as it can go now, and telling of what is not settled on the day."""

from collections import defaultdict
from datetime import date

from sqlalchemy import select

from settlement.domain.fx.lifecycle import OPEN, State
from settlement.domain.money import Money, net_by_currency
from settlement.service.delivery import late_delivery, margins, matching
from settlement.service.delivery.case_kinds import Kind
from settlement.service.desk.cases import open_case, resolve
from settlement.service.engine.transaction import Work
from settlement.service.payments import settling
from settlement.store.tables import InstructionRow, StepRow
from settlement.wording import count, listed, some


def follow_up(work: Work, step: StepRow) -> None:
    month, member = step.run, step.subject
    matching.review(work, month, member)
    mine = InstructionRow.month == month, InstructionRow.member == member
    failed = work.all(InstructionRow, *mine, InstructionRow.state == State.LEFT_CLS)
    late_delivery.net_failed(work, month, member, failed)  # also on hold, to be settled by hand
    settling.settle(work, month, member)
    pending = select(InstructionRow.pair, InstructionRow.value_date).distinct()
    still_open = work.session.execute(pending.where(*mine, InstructionRow.state.in_(OPEN))).all()
    margins.release(work, month, member, open_pairs={pair for pair, _ in still_open})
    for case in list(work.open_cases.values()):
        if (case.kind, case.run, case.member) == (Kind.unsettled.name, month, member) and all(
            case.value_date != value_date for _, value_date in still_open
        ):
            resolve(work, Kind.unsettled, case.subject, "everything has settled")


def report_unsettled(work: Work, value_date: date) -> set[str]:
    """Returns the members that have something open."""
    by_member = defaultdict(list)
    unsettled = InstructionRow.value_date == value_date, InstructionRow.state.in_(OPEN)
    names = "reference", "month", "member", "state", "pay_amount", "pay_currency"
    query = select(*(getattr(InstructionRow, name) for name in names)).where(*unsettled)
    for row in work.session.execute(query.order_by(InstructionRow.reference)):
        by_member[row.member].append(row)
    for member, rows in by_member.items():
        open_case(
            work,
            Kind.unsettled,
            f"{member}/{value_date}",
            f"{member} has {count(len(rows), 'open instruction')} for {value_date} "
            f"({listed(sorted({row.state for row in rows}))}): "
            + some([row.reference for row in rows]),
            run=rows[0].month,
            member=member,
            value_date=value_date,
            amounts=net_by_currency(Money(row.pay_amount, row.pay_currency) for row in rows),
        )
    return set(by_member)
