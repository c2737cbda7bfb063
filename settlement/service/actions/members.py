"""Actions on a member: hold, release, late delivery, close-out and default."""

from settlement.clock import ClockError, moment_of
from settlement.domain.calendar import FIRST_YEAR
from settlement.domain.fx.lifecycle import NOT_MATCHED, State
from settlement.service.delivery import matching
from settlement.service.desk import holds
from settlement.service.desk.actions import Details, Refused, months_of
from settlement.service.engine.transaction import Work
from settlement.service.payments import defaults
from settlement.store.tables import ExposureRow, InstructionRow
from settlement.wording import count, some


def hold(work: Work, member: str, details: Details) -> str:
    if member != holds.EVERYBODY:
        months_of(work, member)
    if reason := holds.standing_of(work, member).hold_reason:
        raise Refused(f"{_named(member)} is already on hold: {reason}")
    holds.hold(work, member, details["reason"], urgent=False)
    return f"hold every payment and buy-in for {_named(member)}"


def release(work: Work, member: str, details: Details) -> str:
    reason = holds.standing_of(work, member).hold_reason
    if not reason:
        raise Refused(f"there is no hold on {_named(member)}")
    holds.release(work, member)
    return f"release the hold on {_named(member)} ({reason})"


def _named(member: str) -> str:
    return "everybody" if member == holds.EVERYBODY else member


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
    at_fault = details.get("at_fault", "member")
    for row in rows:
        row.at_fault = "ccp" if at_fault == "ccp" else row.at_fault
        matching.rescind(work, row, f"moved to late delivery: {details['reason']}")
    which = f"{count(len(rows), 'instruction')} ({some([row.reference for row in rows])})"
    return f"ask the provider to rescind {which}, for late delivery; at fault: {at_fault}"


def _check_can_rescind(work: Work, row: InstructionRow) -> None:
    if row.state not in (*NOT_MATCHED, State.MATCHED):
        raise Refused(f"{row.reference} is {row.state}, so there is nothing to rescind")
    midnight = work.terms(row.month).deadlines(row.value_date).midnight
    if row.state == State.MATCHED and work.now >= midnight:
        raise Refused(f"{row.reference} is matched, and cannot be rescinded after midnight")


def close_out(work: Work, member: str, details: Details) -> str:
    """The trades are the trading desk's. The case closes when a later book shows them."""
    months = [month for month in months_of(work, member) if not work.expiry(month).ran_at]
    tests = work.all(ExposureRow, ExposureRow.member == member, ExposureRow.month.in_(months))
    latest = tests[-1] if tests else None
    if latest is None or not latest.close_out or not latest.close_out["trades"]:
        raise Refused(f"there is no close-out proposal for {member}")
    if latest.book_digest != work.expiry(latest.month).digest:
        raise Refused("the book has changed since the proposal: wait for the next limit test")
    if latest.close_out.get("approved"):
        raise Refused(f"the close-out proposed on {latest.day} has already been approved")
    latest.close_out = {**latest.close_out, "approved": True}
    subject, facts = f"{member}/{latest.month}", {"day": latest.day, **latest.close_out}
    work.announce("close_out.approved", subject, member=member, **facts)
    work.tell(member, "close_out.approved", subject, **facts)
    return f"order {member}'s close-out of {latest.day}, at its cost: {latest.close_out['summary']}"


def default(work: Work, member: str, details: Details) -> str:
    terms = list(months_of(work, member).values())[-1]
    if holds.in_default(work, member):
        raise Refused(f"{member} is already in default")
    try:
        at = moment_of(details.get("at") or details["asked_at"], terms.calendar.zone)
    except ClockError as error:
        raise Refused(str(error)) from None
    if at.year < FIRST_YEAR:
        raise Refused(f"{at.year} is before the calendar begins")
    if at > work.now:
        raise Refused(
            f"{at:%Y-%m-%d %H:%M} is still to come: a default is declared once it has happened"
        )
    defaults.declare(work, member, at, terms.when(at))
    return f"declare {member} in default as of {terms.when(at)}; this cannot be undone"
