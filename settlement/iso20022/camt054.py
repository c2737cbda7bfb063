"""camt.054, BankToCustomerDebitCreditNotification: money has moved on the CCP's account."""

from dataclasses import dataclass
from datetime import datetime

from settlement.iso20022 import entries
from settlement.iso20022.document import Element
from settlement.iso20022.entries import Direction, Entry
from settlement.iso20022.reading import every, moment, need, needed_text
from settlement.iso20022.writing import add, finish, put, put_header, put_moment, put_money, start

__all__ = ["TYPE", "Direction", "Entry", "Notification", "read", "write"]

TYPE = "camt.054"


@dataclass(frozen=True, slots=True)
class Notification:
    message_id: str
    created_at: datetime | None
    entries: tuple[Entry, ...]


def write(notification: Notification) -> bytes:
    message = start("camt.054.001.13", "BkToCstmrDbtCdtNtfctn")
    put_header(message, notification.message_id, notification.created_at)
    body = add(message, "Ntfctn")
    put(body, "Id", notification.message_id)
    put(body, "Acct/Nm", "Settlement account")
    for entry in notification.entries:
        _put_entry(add(body, "Ntry"), entry)
    return finish(message)


def _put_entry(booking: Element, entry: Entry) -> None:
    put_money(booking, "Amt", entry.amount)
    put(booking, "CdtDbtInd", entry.direction)
    if entry.reversal:
        put(booking, "RvslInd", "true")
    put(booking, "Sts/Cd", "BOOK" if entry.booked else "PDNG")
    if entry.booked_at:
        put_moment(booking, "BookgDt/DtTm", entry.booked_at)
    put(booking, "AcctSvcrRef", entry.entry_id)
    put(booking, "BkTxCd/Prtry/Cd", "NTRF")
    if entry.payment_reference:
        put(booking, "NtryDtls/TxDtls/Refs/EndToEndId", entry.payment_reference)


def read(root: Element) -> Notification:
    message = need(root, "BkToCstmrDbtCdtNtfctn")
    message_id = needed_text(message, "GrpHdr/MsgId")
    found: list[Entry] = []
    place = 1
    for body in every(message, "Ntfctn"):
        found += entries.read(body, message_id, place)
        place += len(list(every(body, "Ntry")))
    return Notification(message_id, moment(message, "GrpHdr/CreDtTm"), tuple(found))
