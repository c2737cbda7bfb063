"""Reference data as named records of text fields, which is how they are kept and compared."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from datetime import date
from enum import StrEnum
from functools import reduce
from typing import Any, NamedTuple, Self

from settlement.domain.changes import Fields
from settlement.domain.members import BankAccount, Contact, Member
from settlement.domain.reference_data import HouseSettings, ReferenceData


class Table(StrEnum):
    SETTINGS = "settings"
    MEMBER = "member"
    ACCOUNT = "account"
    CONTACT = "contact"
    CLOSING_DAYS = "closing days"


class Name(NamedTuple):
    table: Table
    owner: str = ""  # a member; for closing days a currency, or `exchange`
    which: str = ""  # an account's currency, or a contact's name

    def __str__(self) -> str:
        return " ".join(filter(None, self))

    @classmethod
    def read(cls, written: str) -> Self:
        table = next(table for table in Table if written.startswith(table))
        return cls(table, *written.removeprefix(table).split(maxsplit=1))


Records = Mapping[Name, Fields]


def records_of(data: ReferenceData) -> dict[Name, Fields]:
    # Without defaults, so that a setting which an upgrade brings is no change.
    settings = data.settings.model_dump(mode="json", exclude_defaults=True)
    records: dict[Name, Fields] = {Name(Table.SETTINGS): dict(_flattened(settings))}
    for member in data.members.values():
        records[Name(Table.MEMBER, member.id)] = _fields(member, "id")
    for account in data.accounts:
        name = Name(Table.ACCOUNT, account.clearing_member, account.currency)
        records[name] = _fields(account, "clearing_member", "currency")
    for contact in data.contacts:
        # Its name stays a field, since a record without fields is a withdrawn one.
        records[Name(Table.CONTACT, contact.member, contact.name)] = _fields(contact, "member")
    for centre, days in data.closed.items():
        records[Name(Table.CLOSING_DAYS, centre)] = dict.fromkeys(map(str, sorted(days)), "closed")
    return records


def _flattened(settings: Mapping[str, Any], section: str = "") -> Iterator[tuple[str, str]]:
    """A setting in a section is named as `cut_offs.JPY`."""
    for key, value in settings.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{section}{key}.")
        else:
            yield section + key, str(value).lower() if isinstance(value, bool) else str(value)


def _fields(record: Any, *in_its_name: str) -> Fields:
    return {key: value for key, value in asdict(record).items() if key not in in_its_name}


def data_of(records: Records) -> ReferenceData:
    def of(table: Table) -> Iterator[tuple[Name, Any]]:
        return ((name, f) for name, f in records.items() if name.table == table and f)

    # A currency that has been listed stays known, also with no closing day.
    centres = (name for name in records if name.table == Table.CLOSING_DAYS)
    return ReferenceData(
        settings=_settings(records[Name(Table.SETTINGS)]),
        members={name.owner: Member(name.owner, **fields) for name, fields in of(Table.MEMBER)},
        accounts=[BankAccount(name.owner, name.which, **f) for name, f in of(Table.ACCOUNT)],
        contacts=[Contact(name.owner, **fields) for name, fields in of(Table.CONTACT)],
        closed={name.owner: tuple(map(date.fromisoformat, records[name])) for name in centres},
    )


def _settings(fields: Fields) -> HouseSettings:
    nested: dict[str, Any] = {}
    for name, value in fields.items():
        *sections, key = name.split(".")
        reduce(lambda outer, inner: outer.setdefault(inner, {}), sections, nested)[key] = value
    return HouseSettings.model_validate(nested)
