"""admi.007, ReceiptAcknowledgement: a bank's system has taken our message, or could not."""

from settlement.iso20022.document import Element
from settlement.iso20022.pacs002 import PaymentStatus, StatusReport
from settlement.iso20022.quotes import Id, Quoted, ids_of, meaningful, words
from settlement.iso20022.reading import every, moment, need, needed_text

TYPE = "admi.007"
RECEIVED, NOT_TAKEN = "received", "not taken"  # in place of a status code

# The standard has no list. Systems put an error code of their own here, so all else is negative.
_POSITIVE = {"ACK", "ACKT", "ACCP", "ACPT", "ACSP", "ACTC", "COMP", "OK", "PDNG", "RCVD"}


def read(root: Element) -> StatusReport:
    message = need(root, "RctAck")
    need(message, "Rpt")
    message_id = needed_text(message, "MsgId/MsgId")
    statuses = tuple(_status(each, message_id) for each in every(message, "Rpt"))
    return StatusReport(message_id, moment(message, "MsgId/CreDtTm"), statuses)


def _status(report: Element, message_id: str) -> PaymentStatus:
    code, reference = needed_text(report, "ReqHdlg/StsCd"), needed_text(report, "RltdRef/Ref")
    return PaymentStatus(
        reference,
        RECEIVED if code.upper() in _POSITIVE else NOT_TAKEN,
        ": ".join(filter(None, (code, words(report, "ReqHdlg/Desc")))),
        quoted=Quoted(meaningful([reference])),
        ids=ids_of((Id.PLACE, f"{message_id}/{reference}")),
    )
