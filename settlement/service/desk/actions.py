"""What an operator's action is."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from settlement.errors import SettlementError
from settlement.service.delivery.expiry_terms import Terms
from settlement.service.engine.transaction import Work
from settlement.store.tables import ExpiryRow

Details = Mapping[str, str]


class Refused(SettlementError):
    """The action does not fit the state, or the person. Nothing has changed."""


@dataclass(frozen=True)
class Detail:
    name: str
    help: str
    choices: tuple[str, ...] = ()


@dataclass(frozen=True)
class Action:
    name: str
    help: str
    subject: str  # what the subject is, in words
    # Checks, acts, and says what it did. An approval holds only if it says the same again.
    perform: Callable[[Work, str, Details], str]
    second_person: Callable[[str], bool]  # given the subject
    details: tuple[Detail, ...] = ()


def always(subject: str) -> bool:
    return True


def never(subject: str) -> bool:
    return False


def months_of(work: Work, member: str) -> dict[str, Terms]:
    """The expiries in which it is a clearing member. There is at least one."""
    every = {row.month: work.terms(row.month) for row in work.all(ExpiryRow)}
    found = {
        month: terms
        for month, terms in every.items()
        if member in terms.members and terms.members[member].clears
    }
    if not found:
        raise Refused(f"{member!r} is not a clearing member of any loaded book")
    return found
