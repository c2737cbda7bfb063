"""What pacs.009 and pacs.010 have in common."""

import hashlib
import re
from base64 import b32encode
from dataclasses import dataclass, field
from datetime import date, datetime
from uuid import UUID

from settlement.domain.money import Money
from settlement.domain.reference_data import OwnAccount
from settlement.iso20022.document import Element
from settlement.iso20022.reading import bic, day, fault, find, text
from settlement.iso20022.writing import add, put, put_money

IBAN = re.compile(r"[A-Z]{2}[0-9]{2}[A-Z0-9]{11,30}")


@dataclass(frozen=True, slots=True)
class Payment:
    reference: str  # the message's id, and the id that the banks quote from end to end
    created_at: datetime | None
    value_date: date
    amount: Money
    ccp_bic: str
    member_bic: str
    bank_bic: str
    account: str  # the member's, at that bank
    own_account: OwnAccount | None = field(default=None, kw_only=True)  # only CBPR+ says it
    instruction_id: str = field(default="", kw_only=True, compare=False)  # as it was read

    @property
    def uetr(self) -> str:
        return uetr(self.ccp_bic, self.reference)


def uetr(ccp_bic: str, reference: str) -> str:
    """Derived, so that a payment sent again after a restore is the same payment to a bank."""
    digest = hashlib.sha256(f"{ccp_bic}/{reference}".encode()).digest()
    return str(UUID(bytes=digest[:16], version=4))


def short_id(reference: str) -> str:
    """16 characters, which survive a translation to MT. The first of them name the member."""
    member = reference.partition("-")[0][:5]
    return (member + b32encode(hashlib.sha256(reference.encode()).digest()).decode())[:16]


def put_terms(transaction: Element, payment: Payment, cbpr: bool) -> None:
    ids = add(transaction, "PmtId")
    put(ids, "InstrId", short_id(payment.reference) if cbpr else payment.reference)
    put(ids, "EndToEndId", payment.reference)
    put(ids, "UETR", payment.uetr, longest=36)
    put_money(transaction, "IntrBkSttlmAmt", payment.amount)
    put(transaction, "IntrBkSttlmDt", payment.value_date.isoformat())


def put_institution(parent: Element, role: str, code: str) -> None:
    put(parent, f"{role}/FinInstnId/BICFI", code, longest=11)


def put_account(parent: Element, role: str, account: str) -> None:
    put(parent, f"{role}/Id/{'IBAN' if IBAN.fullmatch(account) else 'Othr/Id'}", account, 34)


def institution(parent: Element, role: str) -> str:
    return bic(parent, f"{role}/FinInstnId/BICFI", f"{role}/FinInstnId/BIC")


def account(parent: Element, role: str) -> str:
    return text(parent, f"{role}/Id/IBAN", f"{role}/Id/Othr/Id")


def own_account(parent: Element, role: str) -> OwnAccount | None:
    number = account(parent, f"{role}Acct")
    return (
        OwnAccount(bank_bic=institution(parent, f"{role}Agt"), account=number) if number else None
    )


def value_date(transaction: Element, group: Element) -> date:
    for level in (transaction, group):
        if (found := find(level, "IntrBkSttlmDt")) is not None:
            return day(found)
    raise fault(transaction, "IntrBkSttlmDt is missing: a payment needs its value date")
