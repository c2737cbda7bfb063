"""pacs.002, FIToFIPaymentStatusReport: a bank accepts or refuses a payment."""

import re
import textwrap
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from decimal import Decimal

from settlement.domain.money import ZERO, Money
from settlement.iso20022 import quotes
from settlement.iso20022.document import Element, is_marked_as_copy
from settlement.iso20022.quotes import Id, Ids, Quoted, first, ids_of, meaningful
from settlement.iso20022.reading import (
    content,
    date_of,
    every,
    find,
    moment,
    money,
    need,
    needed_text,
    text,
)
from settlement.iso20022.writing import add, finish, put, put_header, start

TYPE = "pacs.002"

_CODED = re.compile(r"([A-Z0-9]{4})(?:: (.+))?", re.DOTALL)
_NOT_PAYMENTS = "pacs.004", "pacs.028", "camt."  # a return, an enquiry or a recall of one
_LINE = 105
_LONGEST_REASON = 500


@dataclass(frozen=True, slots=True)
class PaymentStatus:
    payment_reference: str  # empty if the bank quotes none
    status: str  # ACTC, RJCT, ...
    reason: str = ""  # a code, words, or both: `AM04: insufficient funds`
    # What follows is read and never written.
    amount: Money | None = field(default=None, compare=False)  # if not said, all of the payment
    charge: Decimal = field(default=ZERO, compare=False)  # kept back from a return
    value_date: date | None = field(default=None, compare=False)
    settled_at: datetime | None = field(default=None, compare=False)
    quoted: Quoted = field(default=Quoted(), compare=False)
    ids: Ids = field(default=frozenset(), compare=False)
    is_copy: bool = field(default=False, compare=False)


@dataclass(frozen=True, slots=True)
class StatusReport:
    message_id: str
    created_at: datetime | None
    statuses: tuple[PaymentStatus, ...]


def write(report: StatusReport) -> bytes:
    message = start("pacs.002.001.15", "FIToFIPmtStsRpt")
    put_header(message, report.message_id, report.created_at)
    for status in report.statuses:
        transaction = add(message, "TxInfAndSts")
        put(transaction, "OrgnlEndToEndId", status.payment_reference)
        put(transaction, "TxSts", status.status, longest=4)
        if status.reason:
            _put_reason(add(transaction, "StsRsnInf"), status.reason)
    return finish(message)


def _put_reason(parent: Element, reason: str) -> None:
    if coded := _CODED.fullmatch(reason):
        put(parent, "Rsn/Cd", coded[1])
        reason = coded[2] or ""
    for line in textwrap.wrap(reason, _LINE, break_on_hyphens=False):
        put(parent, "AddtlInf", line, _LINE)


def read(root: Element) -> StatusReport:
    message = need(root, "FIToFIPmtStsRpt")
    groups = {
        text(each, "OrgnlMsgId"): _group(each) for each in every(message, "OrgnlGrpInfAndSts")
    }
    statuses = [_transaction(each, groups) for each in every(message, "TxInfAndSts")]
    # Each of our messages holds one payment, so a status for a whole message is that payment's.
    answered = {reference for status in statuses for reference in status.quoted.references}
    statuses += [group for reference, group in groups.items() if reference not in answered]
    return report_of(message, [status for status in statuses if status.status])


def report_of(message: Element, statuses: list[PaymentStatus]) -> StatusReport:
    message_id, is_copy = needed_text(message, "GrpHdr/MsgId"), is_marked_as_copy(message)
    placed = (
        replace(each, ids=each.ids | ids_of((Id.PLACE, f"{message_id}/{n}")), is_copy=is_copy)
        for n, each in enumerate(statuses, 1)
    )
    return StatusReport(message_id, moment(message, "GrpHdr/CreDtTm"), tuple(placed))


def _group(group: Element) -> PaymentStatus:
    quoted = Quoted(meaningful([text(group, "OrgnlMsgId")]))
    status, reason = text(group, "GrpSts"), reason_in(group)
    return PaymentStatus(first(group, "OrgnlMsgId"), status, reason, quoted=quoted)


def _transaction(transaction: Element, groups: dict[str, PaymentStatus]) -> PaymentStatus:
    message_id = text(transaction, "OrgnlGrpInf/OrgnlMsgId")
    if not message_id and len(groups) == 1:
        (message_id,) = groups
    group = groups.get(message_id, PaymentStatus(message_id, ""))
    quoted = quotes.original(transaction, message_id)
    if quoted.references:  # then its text is that of another payment, or adds nothing
        quoted = replace(quoted, text="")
    status, about = (
        text(transaction, "TxSts") or group.status,
        text(transaction, "OrgnlGrpInf/OrgnlMsgNmId"),
    )
    if status and about.startswith(_NOT_PAYMENTS):
        status = f"{status} of a {about[:8]}"
    amount = find(transaction, "OrgnlTxRef/IntrBkSttlmAmt")
    return PaymentStatus(
        payment_reference=next(iter(quoted.references), ""),
        status=status,
        reason=reason_in(transaction) or group.reason,
        amount=None if amount is None else money(amount),
        value_date=date_of(transaction, "FctvIntrBkSttlmDt"),
        settled_at=moment(transaction, "FctvIntrBkSttlmDt/DtTm"),
        quoted=quoted,
        ids=ids_of(
            (Id.ADVICE, first(transaction, "StsId")),
            (Id.TRANSFER, first(transaction, "AcctSvcrRef")),
            (Id.TRANSFER, first(transaction, "ClrSysRef")),
        ),
    )


def reason_in(parent: Element, name: str = "StsRsnInf") -> str:
    reasons = []
    for reason in every(parent, name):
        words = " ".join(content(line) for line in every(reason, "AddtlInf"))
        reasons.append(": ".join(filter(None, (text(reason, "Rsn/Cd", "Rsn/Prtry"), words))))
    return "; ".join(filter(None, reasons))[:_LONGEST_REASON]
