"""Whose account a bank's report is about."""

from collections.abc import Iterable
from enum import Enum, auto
from typing import NamedTuple

from settlement.iso20022.entries import Account
from settlement.iso20022.payments import IBAN
from settlement.iso20022.quotes import squashed
from settlement.service.engine.transaction import Work
from settlement.service.reference import versions
from settlement.service.reference.records import Name, Table

_SHORTEST_TAIL = 6


class Owner(Enum):
    CCP = auto()
    MEMBER = auto()
    UNKNOWN = auto()  # it has another owner, or is not the one that we have in that currency


class _Ever(NamedTuple):
    """A payment may still be on its way to an account that has been replaced since."""

    ours: set[str]
    members: set[str]


def owner_of(work: Work, account: Account, currency: str) -> Owner:
    if not versions.version(work):
        return Owner.CCP
    reference, ever = versions.in_force(work), _ever(work)
    ours, holder = reference.settings.bank.accounts, account.owner[:8]
    if _is_among(account.number, (each.account for each in ours.values())):
        return Owner.CCP
    bics = {member.bic[:8] for member in reference.members.values() if member.bic}
    if _is_among(account.number, ever.members) or holder in bics - {reference.settings.ccp_bic[:8]}:
        return Owner.MEMBER
    is_other = account.number and currency in ours and not _is_among(account.number, ever.ours)
    return (
        Owner.UNKNOWN
        if is_other or holder not in ("", reference.settings.ccp_bic[:8])
        else Owner.CCP
    )


def are_the_same(first: str, second: str) -> bool:
    """A bank may give the number that is the end of an IBAN, or pad it with zeros."""
    short, long = sorted((squashed(first).lstrip("0"), squashed(second).lstrip("0")), key=len)
    is_tail = len(short) >= _SHORTEST_TAIL and long.endswith(short) and IBAN.fullmatch(long)
    return short == long or bool(is_tail)


def may_be_the_same(first: str, second: str) -> bool:
    return not (first and second) or are_the_same(first, second)


def _is_among(number: str, known: Iterable[str]) -> bool:
    """A bank may add its own code or the currency, with a slash."""
    forms = {number, *(part for part in number.split("/") if len(part) >= _SHORTEST_TAIL)} - {""}
    return any(are_the_same(form, each) for each in known for form in forms)


def _ever(work: Work) -> _Ever:
    def build() -> _Ever:
        found = _Ever(set(), set())
        for row in versions.rows(work, history=True):
            table = Name.read(row.name).table
            if table == Table.ACCOUNT and row.fields:
                found.members.add(row.fields["account"])
            elif table == Table.SETTINGS:
                found.ours.update(v for key, v in row.fields.items() if key.endswith(".account"))
        return found

    return work.cached(_Ever, versions.version(work), build)
