"""Putting a member on hold, and releasing it."""

from settlement.service.desk import holds
from settlement.service.desk.actions import Details, Refused, check_clears
from settlement.service.engine.transaction import Work


def hold(work: Work, member: str, details: Details) -> str:
    if member != holds.EVERYBODY:
        check_clears(work, member)
    # A hold that the service would lift by itself must not stand in for an operator's.
    reason = holds.standing_of(work, member).hold_reason
    if reason and not holds.ends_by_itself(reason):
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
