"""Actions on a member: late delivery and close-out."""

from settlement.domain.fx.lifecycle import NOT_MATCHED, State
from settlement.service.delivery import matching, statuses
from settlement.service.delivery.expiry_terms import expiry_of, months_of, terms_of
from settlement.service.desk import holds
from settlement.service.desk.actions import Details, Refused
from settlement.service.engine.transaction import Work
from settlement.store.tables import ExposureRow, InstructionRow
from settlement.wording import count, some


def late_delivery(work: Work, subject: str, details: Details) -> str:
    """This only asks the provider to rescind, so it cannot lead to settling twice."""
    if row := work.session.get(InstructionRow, subject):
        _check_can_rescind(work, row)
        rows = [row]
    else:
        months = months_of(work, subject)
        rows = [row for month in months for row in matching.unmatched_of(work, month, subject)]
    if not rows:
        raise Refused(f"{subject} has no unmatched instruction")
    for row in rows:
        row.at_fault = details.get("at_fault") or statuses.presumed_fault(work, row)
        matching.rescind(work, row, f"moved to late delivery: {details['reason']}")
    which = f"{count(len(rows), 'instruction')} ({some([row.reference for row in rows])})"
    at_fault = " or ".join(sorted({str(row.at_fault) for row in rows}))
    return f"ask the provider to rescind {which}, for late delivery; at fault: {at_fault}"


def _check_can_rescind(work: Work, row: InstructionRow) -> None:
    if row.state not in (*NOT_MATCHED, State.MATCHED):
        raise Refused(f"{row.reference} is {row.state}, so there is nothing to rescind")
    midnight = terms_of(work, row.month).deadlines(row.value_date).midnight
    if row.state == State.MATCHED and work.now >= midnight:
        raise Refused(f"{row.reference} is matched, and cannot be rescinded after midnight")


def close_out(work: Work, member: str, details: Details) -> str:
    """The trades are the trading desk's. The case closes when a later book shows them."""
    if holds.in_default(work, member):
        raise Refused(f"{member} is in default, so default management closes out its positions")
    months = [month for month in months_of(work, member) if not expiry_of(work, month).ran_at]
    tests = work.all(ExposureRow, ExposureRow.member == member, ExposureRow.month.in_(months))
    latest = tests[-1] if tests else None
    if latest is None or not latest.close_out or not latest.close_out["trades"]:
        raise Refused(f"there is no close-out proposal for {member}")
    if latest.book_digest != expiry_of(work, latest.month).digest:
        raise Refused("the book has changed since the proposal: wait for the next limit test")
    if latest.close_out.get("approved"):
        raise Refused(f"the close-out proposed on {latest.day} has already been approved")
    latest.close_out = {**latest.close_out, "approved": True}
    subject, facts = f"{member}/{latest.month}", {"day": latest.day, **latest.close_out}
    work.announce("close_out.approved", subject, member=member, **facts)
    work.tell(member, "close_out.approved", subject, **facts)
    return f"order {member}'s close-out of {latest.day}, at its cost: {latest.close_out['summary']}"
