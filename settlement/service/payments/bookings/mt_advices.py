"""MT900 and MT910: a bank confirms one debit or one credit on the CCP's account."""

import re
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal

from settlement import swift
from settlement.domain.money import ZERO, Money
from settlement.iso20022.entries import Account, Direction, Entry
from settlement.iso20022.quotes import LONGEST_TEXT, Id, Quoted, ids_of, meaningful
from settlement.service.engine.decoding import Unreadable
from settlement.swift.values import read_money, read_number

_HEADER = re.compile(rb"\{2:[IO]9[01]0")
_DIRECTIONS: dict[str, Direction] = {"900": "DBIT", "910": "CRDT"}
_DATED_AMOUNT = re.compile(r"([0-9]{6})([A-Z]{3}[0-9]{1,15}(?:,[0-9]{0,4})?)")
_BANK_FIRST = re.compile(r"(?:[A-Z]{6}[A-Z0-9]{2}(?:[A-Z0-9]{3})?)?/")
_PARTIES = "50A", "50F", "50K", "52A", "52D"


@dataclass(frozen=True)
class Advices:
    message_id: str
    entries: tuple[Entry, ...]


def read(body: bytes) -> Advices | None:
    """None for any other FIN message."""
    if not _HEADER.search(body):
        return None
    # An interface may put its own ACK in front of the message.
    messages = [
        each for each in swift.parse(body.replace(b"\0", b"?")) if each.type not in ("ACK", "NAK")
    ]
    if others := [each.type for each in messages if each.type not in _DIRECTIONS]:
        raise Unreadable(f"an MT{others[0]} is not expected among a bank's MT900 and MT910")
    entries = tuple(map(_entry, messages))
    return Advices(entries[0].entry_id, entries) if entries else None


def _entry(message: swift.FinMessage) -> Entry:
    own_id, references = _field(message, "20"), meaningful([_field(message, "21")])
    uetr = [value for tag, value in message.items("3") if tag == "121"]
    written = _DATED_AMOUNT.fullmatch(_field(message, "32A"))
    try:
        value_date = date.fromisoformat(f"20{written[1]}" if written else "")
        amount = read_money(written[2] if written else "")
    except ValueError:
        raise Unreadable(
            f"field 32A of the MT{message.type} is {_field(message, '32A')[:40]!r}: "
            "it must be a date, a currency and an amount, as 261120EUR1250,50"
        ) from None
    booked_at = _booked_at(_field(message, "13D"))
    text = _field(message, "72")[:LONGEST_TEXT]
    lines = (line.strip("/") for tag in _PARTIES for line in _field(message, tag).splitlines())
    return Entry(
        entry_id=own_id,
        payment_reference=next(iter(references), ""),
        amount=amount,
        direction=_DIRECTIONS[message.type],
        reversal=bool(re.search("/(RETN|REJT)/", text)),
        booked_at=booked_at,
        charge=_charge(text, amount.currency),
        value_date=value_date,
        booked_on=booked_at and booked_at.date(),
        account=_account(message),
        quoted=Quoted(meaningful([*references, *uetr]), text, parties=meaningful(lines)[:20]),
        ids=ids_of((Id.ADVICE, own_id)),
        is_copy=message.possible_duplicate,
    )


def _charge(text: str, currency: str) -> Decimal:
    declared = re.findall(rf"/CHGS/{currency}([0-9]{{1,12}},[0-9]{{0,2}})", text)
    return Money.rounded(sum(map(read_number, declared), ZERO), currency).amount


def _field(message: swift.FinMessage, tag: str) -> str:
    values = [value for each, value in message.fields if each == tag]
    if len(values) > 1:
        raise Unreadable(f"the MT{message.type} has field {tag} more than once")
    return values[0].strip() if values else ""


def _account(message: swift.FinMessage) -> Account:
    """Option P adds the owner's BIC. Some banks put their own BIC and a slash in front."""
    number, _, owner = (_field(message, "25") or _field(message, "25P")).partition("\n")
    prefix = _BANK_FIRST.match(number)
    return Account(number[prefix.end() if prefix else 0 :][:35], owner.strip()[:11])


def _booked_at(written: str) -> datetime | None:
    try:
        return datetime.strptime(written, "%y%m%d%H%M%z")
    except ValueError:
        return None  # the field is optional, and the time of arrival will do
