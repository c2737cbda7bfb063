"""The reference data in force, and every version that came before."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import cast
from zoneinfo import ZoneInfo

from sqlalchemy import func, select

from settlement.domain.changes import Change, Fields
from settlement.domain.reference_data import OUTAGE_MINUTES, ReferenceData
from settlement.errors import SettlementError
from settlement.service.engine.transaction import Work
from settlement.service.reference.records import Name, Table, data_of
from settlement.store import meta
from settlement.store.tables import ReferenceRow

_UNTIL_LOADED = ZoneInfo("Europe/Berlin")


@dataclass(frozen=True)
class Corrected:
    """These changes now hold. They concern whatever is not sent yet."""

    changes: Sequence[Change]

    def of(self, table: Table) -> list[tuple[Name, Change]]:
        named = ((Name.read(change.name), change) for change in self.changes)
        return [(name, change) for name, change in named if name.table == table]


def version(work: Work) -> str:
    """Empty until something has been loaded."""
    if meta.REFERENCE not in work.memo:
        work.memo[meta.REFERENCE] = meta.get(work.session, meta.REFERENCE)
    return cast(str, work.memo[meta.REFERENCE])


def in_force(work: Work) -> ReferenceData:
    if not version(work):
        raise SettlementError("no members or accounts are known yet: use `fxsettle load`")
    return work.cached(ReferenceData, version(work), lambda: data_of(records_in_force(work)))


def records_in_force(work: Work) -> dict[Name, Fields]:
    return {Name.read(row.name): row.fields for row in rows(work)}


def rows(work: Work, member: str = "", history: bool = False) -> list[ReferenceRow]:
    """By name. With `history`, also the versions that no longer hold, the oldest first."""
    latest = ReferenceRow.id.in_(select(func.max(ReferenceRow.id)).group_by(ReferenceRow.name))
    named = [ReferenceRow.name.contains(f" {member}")] if member else []
    found = work.all(ReferenceRow, *named, *([] if history else [latest]))
    wanted = (row for row in found if member in ("", Name.read(row.name).owner))
    return sorted(wanted, key=lambda row: row.name)


def zone(work: Work) -> ZoneInfo:
    return in_force(work).days.zone if version(work) else _UNTIL_LOADED


def grace(work: Work) -> timedelta:
    minutes = in_force(work).settings.outage_minutes if version(work) else OUTAGE_MINUTES
    return timedelta(minutes=minutes)


def clearing_members(work: Work) -> list[str]:
    """Also those that have given up clearing, since their last payments may still be open."""

    def build() -> list[str]:
        named = ((Name.read(row.name), row.fields) for row in rows(work, history=True))
        members = ((name.owner, fields) for name, fields in named if name.table == Table.MEMBER)
        return sorted({member for member, each in members if each["clearing_member"] == member})

    return work.cached(clearing_members, version(work), build)


def put_in_force(
    work: Work, changes: Sequence[Change], loaded_by: str, approved_by: str | None = None
) -> None:
    """Each change holds the whole record."""
    if not changes:
        return
    for change in changes:
        work.append(
            ReferenceRow,
            name=change.name,
            fields=dict(change.after),
            valid_from=work.now,
            loaded_by=loaded_by,
            approved_by=approved_by,
        )
        name = Name.read(change.name)
        member = None if name.table == Table.CLOSING_DAYS else name.owner
        work.record(change.name, "reference.changed", str(change), member)
    work.memo[meta.REFERENCE] = hashlib.sha256(f"{version(work)}{changes}".encode()).hexdigest()
    meta.put(work.session, meta.REFERENCE, version(work))
    work.flush()
    work.emit(Corrected(changes))
