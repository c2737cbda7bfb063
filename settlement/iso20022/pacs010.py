"""pacs.010, FinancialInstitutionDirectDebit: the CCP collects from a member outside CLS."""

from dataclasses import dataclass
from datetime import date, datetime

from settlement.iso20022 import payments
from settlement.iso20022.document import Element
from settlement.iso20022.head001 import enveloped
from settlement.iso20022.reading import (
    as_moment,
    content,
    find,
    moment,
    money,
    need,
    needed_text,
    only,
    text,
)
from settlement.iso20022.writing import add, finish, put, put_header, start

TYPE = "pacs.010"

# TillTm is a time on the value date. A debit due on another day says so in its instruction.
_DUE = "/DUE/"


@dataclass(frozen=True, slots=True)
class Debit(payments.Payment):
    due_at: datetime | None


def write(debit: Debit, cbpr: str = "") -> bytes:
    """`cbpr` is the business service. It goes to the member's bank, which has its account."""
    own = debit.own_account if cbpr else None
    message = start("pacs.010.001.03" if cbpr else "pacs.010.001.06", "FIDrctDbt")
    put(put_header(message, debit.reference, debit.created_at), "NbOfTxs", "1")
    collection = add(message, "CdtInstr")
    put(collection, "CdtId", debit.reference)
    if cbpr:
        payments.put_institution(collection, "InstgAgt", debit.ccp_bic)
        payments.put_institution(collection, "InstdAgt", debit.bank_bic)
    if own:
        payments.put_institution(collection, "CdtrAgt", own.bank_bic)
    payments.put_institution(collection, "Cdtr", debit.ccp_bic)
    if own:
        payments.put_account(collection, "CdtrAcct", own.account)
    transaction, due = add(collection, "DrctDbtTxInf"), debit.due_at
    payments.put_terms(transaction, debit, bool(cbpr))
    if due and due.date() == debit.value_date:
        put(transaction, "SttlmTmReq/TillTm", due.isoformat().partition("T")[2])
    payments.put_institution(transaction, "Dbtr", debit.member_bic)
    payments.put_account(transaction, "DbtrAcct", debit.account)
    payments.put_institution(transaction, "DbtrAgt", debit.bank_bic)
    if due and due.date() != debit.value_date:
        put(transaction, "InstrForDbtrAgt", _DUE + due.isoformat(), longest=210)
    if not cbpr:
        return finish(message)
    return enveloped(
        message, cbpr, debit.ccp_bic, debit.bank_bic, debit.reference, debit.created_at
    )


def read(root: Element) -> Debit:
    message = need(root, "FIDrctDbt")
    collection = only(message, "CdtInstr")
    transaction = only(collection, "DrctDbtTxInf")
    value_date = payments.value_date(transaction, collection)
    return Debit(
        reference=needed_text(transaction, "PmtId/EndToEndId"),
        created_at=moment(message, "GrpHdr/CreDtTm"),
        value_date=value_date,
        amount=money(need(transaction, "IntrBkSttlmAmt")),
        ccp_bic=payments.institution(collection, "Cdtr"),
        member_bic=payments.institution(transaction, "Dbtr"),
        bank_bic=payments.institution(transaction, "DbtrAgt"),
        account=payments.account(transaction, "DbtrAcct"),
        instruction_id=text(transaction, "PmtId/InstrId"),
        own_account=payments.own_account(collection, "Cdtr"),
        due_at=_due_at(transaction, value_date),
    )


def _due_at(transaction: Element, value_date: date) -> datetime | None:
    if (till := find(transaction, "SttlmTmReq/TillTm")) is not None:
        return as_moment(till, f"{value_date}T{content(till)}")
    instruction = content(find(transaction, "InstrForDbtrAgt"))
    if instruction.startswith(_DUE):
        return as_moment(transaction, instruction.removeprefix(_DUE))
    return None
