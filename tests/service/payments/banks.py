"""Messages as banks write them. BIRLO owes GBP 8,329,000 and is owed EUR 10,000,000."""

from itertools import count

from settlement.iso20022.payments import uetr
from tests.service.parties import GBP_DEBIT, payment, positions

POUNDS = positions("BIRLO FCEP 100 0", "ALDFR FCEP 0 100")
OWED, HALF, CREDIT = 8_329_000, 4_164_500, "BIRLO-261120-A1-CEUR"
UETR = uetr("CCPXDEF0XXX", GBP_DEBIT)
_numbers = count(1)


def tag(path, value):
    """Nothing for an empty value."""
    for name in reversed(path.split("/")) if value else ():
        value = f"<{name}>{value}</{name}>"
    return value or ""


def money(name, amount, currency="GBP"):
    return f'<{name} Ccy="{currency}">{amount}</{name}>' if amount else ""


def charge(amount, included="true", currency="GBP"):
    return tag("Chrgs/Rcrd", money("Amt", amount, currency) + tag("ChrgInclInd", included))


def detail(amount=None, more="", currency="GBP", **references):
    references = references or {"EndToEndId": GBP_DEBIT}
    quoted = "".join(tag(name, value) for name, value in references.items())
    return tag("TxDtls", tag("Refs", quoted) + money("Amt", amount, currency) + more)


def entry(amount, *details, id="", way="CRDT", value="20", more="", batch="", currency="GBP"):
    """With no details it quotes the debit. `id` None leaves out the bank's reference."""
    return tag(
        "Ntry",
        money("Amt", amount, currency)
        + tag("CdtDbtInd", way)
        + tag("Sts/Cd", "PDNG" if "PDNG" in more else "BOOK")
        + tag("BookgDt/Dt", "2026-11-20")
        + tag("ValDt/Dt", f"2026-11-{value}")
        + tag("AcctSvcrRef", id if id != "" else f"BANK{next(_numbers)}")
        + tag("NtryDtls", tag("Btch", batch) + "".join(details or [detail()]))
        + more,
    )


def _document(version, name, content):
    header = tag("MsgId", f"M{next(_numbers)}") + tag("CreDtTm", "2026-11-20T19:00:00+01:00")
    body = tag(name, tag("GrpHdr", header) + content)
    return f'<Document xmlns="urn:iso:std:iso:20022:tech:xsd:{version}">{body}</Document>'


def _report(entries, account, more):
    return (
        tag("Id", f"R{next(_numbers)}") + tag("Acct/Id/Othr/Id", account) + more + "".join(entries)
    )


def notification(*entries, account="OURS01", more=""):
    report = tag("Ntfctn", _report(entries, account, more))
    return _document("camt.054.001.08", "BkToCstmrDbtCdtNtfctn", report)


def booked(*arguments, account="OURS01", **options):
    return notification(entry(*arguments, **options), account=account)


def balance(code, amount):
    facts = money("Amt", amount) + tag("CdtDbtInd", "CRDT") + tag("Dt/Dt", "2026-11-20")
    return tag("Bal", tag("Tp/CdOrPrtry/Cd", code) + facts)


def statement(*entries, account="OURS01", more=None):
    report = _report(entries, account, balance("CLBD", "1") if more is None else more)
    return _document("camt.053.001.08", "BkToCstmrStmt", tag("Stmt", report))


def status(code, more="", **references):
    references = references or {"OrgnlEndToEndId": GBP_DEBIT}
    quoted = "".join(tag(name, value) for name, value in references.items())
    said = tag("TxInfAndSts", quoted + tag("TxSts", code) + more)
    return _document("pacs.002.001.10", "FIToFIPmtStsRpt", said)


def returned(amount, reference=GBP_DEBIT, more=""):
    amount = money("RtrdIntrBkSttlmAmt", amount, "EUR" if reference == CREDIT else "GBP")
    said = tag("TxInf", tag("OrgnlEndToEndId", reference) + amount + more)
    return _document("pacs.004.001.09", "PmtRtr", said)


def receipt(code, reference=GBP_DEBIT):
    report = tag("RltdRef/Ref", reference) + tag("ReqHdlg/StsCd", code)
    body = tag("RctAck", tag("MsgId/MsgId", f"M{next(_numbers)}") + tag("Rpt", report))
    return f'<Document xmlns="urn:iso:std:iso:20022:tech:xsd:admi.007.001.01">{body}</Document>'


def mt(amount, related="BIRLO-261120-A1+", type="910", id="", account="OURS01", more="", end=""):
    return (
        f"{{1:F01CCPXDEF0AXXX0000000000}}{{2:O{type}0600261120PAYBGB20AXXX00000000002611200600N}}"
        f"{{4:\r\n:20:{id or f'MT{next(_numbers)}'}\r\n:21:{related}\r\n:25:{account}\r\n"
        f":32A:261120GBP{amount},\r\n{more}-}}{end}"
    )


def say(expiry, *messages):
    for message in messages:
        expiry.send(message, sender="bank")


def paid(expiry, reference=GBP_DEBIT):
    return payment(expiry, reference).paid


def kinds(expiry):
    """Of the open cases that a bank's message can cause."""
    return {case.kind for case in expiry.cases()} - {"funding", "unmatched", "claim"}
