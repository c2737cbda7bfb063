"""pacs.004, PaymentReturn: a payment that was made comes back. It is read as a status."""

from dataclasses import replace

from settlement.domain.money import ZERO
from settlement.iso20022 import quotes
from settlement.iso20022.document import Element
from settlement.iso20022.pacs002 import PaymentStatus, StatusReport, reason_in, report_of
from settlement.iso20022.quotes import Id, first, ids_of
from settlement.iso20022.reading import day_in, every, fault, find, flag, money, need

TYPE = "pacs.004"
RETURNED = "returned"  # in place of a status code


def read(root: Element) -> StatusReport:
    message = need(root, "PmtRtr")
    returns = [_transaction(each, message) for each in every(message, "TxInf")]
    if not (returns or flag(message, "GrpHdr/GrpRtr")):
        raise fault(message, "TxInf is missing, and GrpRtr does not return a whole message")
    return report_of(message, returns or [_returned(need(message, "OrgnlGrpInf"), message)])


def _returned(element: Element, message: Element) -> PaymentStatus:
    path = "OrgnlGrpInf/OrgnlMsgId"
    quoted = quotes.original(element, first(element, path) or first(message, path))
    reference = next(iter(quoted.references), "")
    return PaymentStatus(reference, RETURNED, reason_in(element, "RtrRsnInf"), quoted=quoted)


def _transaction(transaction: Element, message: Element) -> PaymentStatus:
    amount = money(need(transaction, "RtrdIntrBkSttlmAmt"))
    charges = (money(need(each, "Amt")) for each in every(transaction, "ChrgsInf"))
    return replace(
        _returned(transaction, message),
        amount=amount,
        charge=sum((each.amount for each in charges if each.currency == amount.currency), ZERO),
        value_date=day_in(find(transaction, "IntrBkSttlmDt")),
        ids=ids_of((Id.ADVICE, first(transaction, "RtrId"))),
    )
