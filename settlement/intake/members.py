"""Members, and their accounts at the payment banks."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel

from settlement.domain.members import BankAccount, Member
from settlement.domain.money import EUR
from settlement.intake.faults import Findings, Place
from settlement.intake.folder import Folder
from settlement.intake.rows import (
    Known,
    KnownMember,
    layout_of,
    parse_column,
    read_as,
    read_with,
    unrepeated,
    valid_rows,
)
from settlement.intake.settings import PLACEHOLDER
from settlement.intake.tables import cells
from settlement.intake.tables.table import read_table

_access = cells.choice(
    {"": "", "none": "", "direct": "direct", "thirdparty": "third_party"},
    "Write direct or third_party, or nothing for a member without access",
)
_view = cells.choice(
    {"": "standard", "standard": "standard", "member": "member"}, "Write standard or member"
)
_MAY_BE_ROUNDED = re.compile("[1-9][0-9]{14}0+")
_OptionalBic = Annotated[str, read_as(cells.or_empty(cells.bic))]


class _MemberRow(BaseModel):
    member: Annotated[str, read_as(cells.member_id)]
    name: Annotated[str, read_as(cells.name)]
    clearing_member: Annotated[str, read_with(lambda c, cell: cells.or_empty(c.known.member)(cell))]
    bic: _OptionalBic
    cls_access: Annotated[Literal["direct", "third_party", ""], read_as(_access)]
    cls_agent_bic: _OptionalBic = ""
    mt300_view: Annotated[Literal["standard", "member"], read_as(_view)] = "standard"

    def as_member(self) -> Member:
        clearer, name = self.clearing_member or self.member, self.name or self.member
        cls = self.bic, self.cls_access, self.cls_agent_bic
        return Member(self.member, name, clearer, *cls, self.mt300_view)


class _AccountRow(BaseModel):
    clearing_member: KnownMember
    currency: Annotated[str, read_as(cells.currency)]
    bank_bic: Annotated[str, read_as(cells.bic)]
    account: Annotated[str, read_as(cells.bank_account)]


@dataclass
class Roster:
    ids: Collection[str] | None = None  # also of rows at fault; None without a readable table
    members: dict[str, Member] = field(default_factory=dict)
    places: dict[str, Place] = field(default_factory=dict)

    def place(self, member: Member, column: str) -> Place:
        return self.places[member.id]._replace(column=column)


def read_members(folder: Path) -> dict[str, Member]:
    """By id. Needs no other file of the book."""
    findings = Findings()
    roster = read_roster(Folder(folder, findings), findings)
    findings.raise_faults()
    return roster.members


def read_roster(folder: Folder, findings: Findings) -> Roster:
    table = read_table(folder.required("members"), layout_of(_MemberRow), findings)
    if table is None:
        return Roster()
    roster = Roster(set(parse_column(table, "member", cells.member_id, Findings()).values()))
    rows = valid_rows(table, _MemberRow, Known(PLACEHOLDER, roster.ids), findings)
    for place, row in unrepeated(rows, lambda row: (row.member,), findings):
        roster.members[row.member], roster.places[row.member] = row.as_member(), place
    for member in roster.members.values():
        _check_clearer(member, roster, findings)
        _check_agent(member, roster, findings)
    _warn_of_shared_bics(roster, findings)
    return roster


def _check_clearer(member: Member, roster: Roster, findings: Findings) -> None:
    clearer = roster.members.get(member.clearing_member)
    if clearer and not clearer.clears:
        findings.fault(
            roster.place(member, "clearing_member"),
            f"{clearer.id} is not a clearing member: it is cleared by {clearer.clearing_member}",
            f"Name the clearing member of {member.id}",
        )


def _check_agent(member: Member, roster: Roster, findings: Findings) -> None:
    place = roster.place(member, "cls_agent_bic")
    if member.clears and member.cls_access == "third_party" and not member.cls_agent_bic:
        problem = f"{member.id} is a third party in CLS and has no agent"
        findings.fault(place, problem, "Add the BIC of its CLS agent")
    if member.cls_access == "direct" and member.cls_agent_bic:
        problem = f"{member.id} has direct access to CLS, so its agent is not used"
        findings.warn(place, problem, "Delete the agent, or set cls_access to third_party")


def _warn_of_shared_bics(roster: Roster, findings: Findings) -> None:
    owners: dict[str, str] = {}
    for member in roster.members.values():
        if member.clears and member.bic and owners.setdefault(member.bic, member.id) != member.id:
            findings.warn(
                roster.place(member, "bic"),
                f"{owners[member.bic]} has the BIC {member.bic} too, so CLS cannot tell them apart",
                "Give each clearing member its own",
            )


def check_access(roster: Roster, holders: Collection[str], findings: Findings) -> None:
    """Of the clearing members that have positions to deliver."""
    for member in map(roster.members.__getitem__, holders):
        if not member.bic:
            problem = f"{member.id} clears positions and has no BIC"
            remedy = "Add its BIC, or name its clearing member"
            findings.fault(roster.place(member, "bic"), problem, remedy)
        if not member.cls_access:
            problem = f"{member.id} clears positions and has no CLS access"
            remedy = "Write direct, or third_party with the agent's BIC"
            findings.fault(roster.place(member, "cls_access"), problem, remedy)


def read_accounts(
    path: Path | None, known: Known, members: Mapping[str, Member], findings: Findings
) -> dict[BankAccount, Place]:
    table = read_table(path, layout_of(_AccountRow), findings)
    rows = valid_rows(table, _AccountRow, known, findings)
    accounts = {}
    for place, row in unrepeated(rows, lambda row: (row.clearing_member, row.currency), findings):
        if (member := members.get(row.clearing_member)) and not member.clears:
            findings.fault(
                place._replace(column="clearing_member"),
                f"{member.id} is not a clearing member, so no payment goes to it",
                f"Give the account of {member.clearing_member}, or delete the row",
            )
        if _MAY_BE_ROUNDED.fullmatch(row.account):
            findings.warn(
                place._replace(column="account"),
                f"{row.account} may have lost its last digits: a spreadsheet keeps only 15",
                "Compare it with the bank's statement",
            )
        accounts[BankAccount(row.clearing_member, row.currency, row.bank_bic, row.account)] = place
    return accounts


def warn_of_unlisted_currencies(
    accounts: Mapping[BankAccount, Place], pairs: Iterable[str], findings: Findings
) -> None:
    listed = {EUR, *(currency for pair in pairs for currency in pair.split("/"))}
    for account, place in accounts.items():
        if account.currency not in listed:
            findings.warn(
                place._replace(column="currency"),
                f"{account.currency} is in no listed pair, so no delivery uses this account",
                "Correct the currency, or delete the row",
            )
