"""pacs.009, FinancialInstitutionCreditTransfer: the CCP pays a member outside CLS."""

from dataclasses import dataclass

from settlement.iso20022 import payments
from settlement.iso20022.document import Element
from settlement.iso20022.head001 import enveloped
from settlement.iso20022.reading import moment, money, need, needed_text, only, text
from settlement.iso20022.writing import add, finish, put, put_header, start

TYPE = "pacs.009"


@dataclass(frozen=True, slots=True)
class Credit(payments.Payment):
    pass


def write(credit: Credit, cbpr: str = "") -> bytes:
    """`cbpr` is the business service. It goes to the bank of our account, or else the member's."""
    own = credit.own_account if cbpr else None
    instructed = own.bank_bic if own else credit.bank_bic
    message = start("pacs.009.001.08" if cbpr else "pacs.009.001.12", "FICdtTrf")
    header = put_header(message, credit.reference, credit.created_at)
    put(header, "NbOfTxs", "1")
    put(settlement := add(header, "SttlmInf"), "SttlmMtd", "INDA")
    transaction = add(message, "CdtTrfTxInf")
    payments.put_terms(transaction, credit, bool(cbpr))
    if cbpr:
        payments.put_institution(transaction, "InstgAgt", credit.ccp_bic)
        payments.put_institution(transaction, "InstdAgt", instructed)
    payments.put_institution(transaction, "Dbtr", credit.ccp_bic)
    if own:
        payments.put_account(settlement, "SttlmAcct", own.account)
        payments.put_account(transaction, "DbtrAcct", own.account)
        payments.put_institution(transaction, "DbtrAgt", own.bank_bic)
    payments.put_institution(transaction, "CdtrAgt", credit.bank_bic)
    payments.put_institution(transaction, "Cdtr", credit.member_bic)
    payments.put_account(transaction, "CdtrAcct", credit.account)
    if not cbpr:
        return finish(message)
    return enveloped(message, cbpr, credit.ccp_bic, instructed, credit.reference, credit.created_at)


def read(root: Element) -> Credit:
    message = need(root, "FICdtTrf", "FinInstnCdtTrf")
    header, transaction = need(message, "GrpHdr"), only(message, "CdtTrfTxInf")
    return Credit(
        reference=needed_text(transaction, "PmtId/EndToEndId"),
        created_at=moment(header, "CreDtTm"),
        value_date=payments.value_date(transaction, header),
        amount=money(need(transaction, "IntrBkSttlmAmt")),
        ccp_bic=payments.institution(transaction, "Dbtr"),
        member_bic=payments.institution(transaction, "Cdtr"),
        bank_bic=payments.institution(transaction, "CdtrAgt"),
        account=payments.account(transaction, "CdtrAcct"),
        instruction_id=text(transaction, "PmtId/InstrId"),
        own_account=payments.own_account(transaction, "Dbtr"),
    )
