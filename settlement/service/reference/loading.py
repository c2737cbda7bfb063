"""Taking in reference data. A change to where money or messages go waits for a second person."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date

from settlement.domain.changes import Change, Fields
from settlement.domain.reference_data import ReferenceData
from settlement.service.desk import requests
from settlement.service.desk.actions import Refused
from settlement.service.engine.transaction import Work
from settlement.service.reference import versions
from settlement.service.reference.records import Name, Records, Table, records_of
from settlement.store.tables import RequestRow
from settlement.wording import count

_ROUTING = {
    Table.SETTINGS: ("ccp_bic", "provider_bic", "cls_bic", "zone"),  # the zone moves every deadline
    Table.MEMBER: ("clearing_member", "bic", "cls_access", "cls_agent_bic"),
    Table.ACCOUNT: ("bank_bic", "account"),
}


def load(work: Work, data: ReferenceData, month: str = "") -> list[str]:
    """Returns what changed and what waits, line by line. `month` is that of the book, if any."""
    if not versions.version(work):
        return _first(work, data)
    current = versions.records_in_force(work)
    guarded = requests.has_second_person(work)
    at_once: list[Change] = []
    held: defaultdict[str, list[Change]] = defaultdict(list)
    for name, after in _wanted(data, current, month, work.today):
        before = current.get(name, {})
        if guarded and (waits := _needs_approval(name, before, after)):
            held[_subject(name)].append(waits)
            after = _with(after, waits.after, waits.before)
        if after != before or (name.table == Table.CLOSING_DAYS and name not in current):
            at_once.append(Change(str(name), before, after))
    versions.put_in_force(work, at_once, work.actor)
    return [*map(str, at_once), *_ask(work, data, held, month)]


def _first(work: Work, data: ReferenceData) -> list[str]:
    """There is nothing yet that an approver could compare it with."""
    changes = [Change(str(name), {}, fields) for name, fields in records_of(data).items()]
    versions.put_in_force(work, changes, work.actor)
    return [
        f"{count(len(data.members), 'member')}, {count(len(data.accounts), 'account')}, "
        f"{count(len(data.contacts), 'contact')} and "
        f"{count(sum(map(len, data.closed.values())), 'closing day')} hold from now on"
    ]


def _wanted(
    data: ReferenceData, current: Records, month: str, today: date
) -> Iterator[tuple[Name, Fields]]:
    """A table that is there is complete for the members listed. One that is not says nothing."""
    given = records_of(data)
    tables = {name.table for name in given} & {Table.ACCOUNT, Table.CONTACT}
    for name in {**given, **current}:
        if name.table == Table.CLOSING_DAYS:
            # Another month's book must not open a day on which this month is still settling.
            days = current.get(name, {}).items()
            kept = {d: word for d, word in days if d < str(today) or not d.startswith(month)}
            yield name, dict(sorted({**kept, **given.get(name, {})}.items()))
        elif name in given:
            yield name, given[name]
        elif name.table in tables and (member := data.members.get(name.owner)):
            # One that gives up clearing can list no account, but may have payments to come.
            yield name, current[name] if name.table == Table.ACCOUNT and not member.clears else {}


def _needs_approval(name: Name, before: Fields, after: Fields) -> Change | None:
    """A new member is there at once, but no money goes to it until its accounts are approved."""
    if name.table == Table.MEMBER and not before:
        return None
    fields = list(_ROUTING.get(name.table, ()))
    fields += [key for key in {**before, **after} if key.startswith("bank.")]
    if before.get("sign_off") == "true":
        fields.append("sign_off")  # or one person could do away with the other's signature
    old, new = ({key: each[key] for key in fields if key in each} for each in (before, after))
    return Change(str(name), old, new) if old != new else None


def _with(record: Fields, these: Fields, instead: Fields) -> Fields:
    merged = {**record, **instead}
    return {key: value for key, value in merged.items() if key in instead or key not in these}


def _subject(name: Name) -> str:
    """Of a request. One member's change can then be approved and another's rejected."""
    return f"{name.owner}/accounts" if name.table == Table.ACCOUNT else name.owner or "settings"


def _ask(
    work: Work, data: ReferenceData, held: dict[str, list[Change]], month: str
) -> Iterator[str]:
    """A request of an earlier load stays, unless this one speaks of the same subject."""
    tables = [Table.MEMBER, *([Table.ACCOUNT] if data.accounts else [])]
    names = (Name(table, member) for table in tables for member in data.members)
    spoken_of = set(map(_subject, (Name(Table.SETTINGS), *names)))
    earlier = requests.waiting(work, CHANGE_REFERENCE)
    reason = f"loaded with the book of {month}" if month else "loaded as reference data"
    for subject in sorted(held.keys() | (earlier.keys() & spoken_of)):
        changes = held.get(subject, [])
        request = requests.hold_changes(work, CHANGE_REFERENCE, subject, changes, reason)
        if subject in earlier and request is not earlier[subject]:
            yield f"{earlier[subject].reference} has lapsed: this load says otherwise"
        if request:
            yield from (f"waits for approval as {request.reference}: {each}" for each in changes)


def _approve(work: Work, request: RequestRow) -> None:
    current, whole = versions.records_in_force(work), []
    for change in request.changes:
        record = current.get(Name.read(change.name), {})
        if any(record.get(line.field, "") != line.old for line in change.lines):
            raise Refused(f"{change.name} has changed since this was loaded: load it again")
        whole.append(Change(change.name, record, _with(record, change.before, change.after)))
    versions.put_in_force(work, whole, request.requested_by, work.actor)


CHANGE_REFERENCE = requests.HeldChange("change_reference", _approve)
