"""The ways in which banks say the same thing. They are written apart from the service's readers."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from settlement.domain.money import ZERO, Money
from settlement.iso20022 import camt054
from settlement.iso20022.camt054 import Entry
from settlement.iso20022.document import Element
from settlement.iso20022.head001 import enveloped
from settlement.iso20022.payments import Payment
from settlement.iso20022.writing import add, finish, put, put_header, put_moment, put_money, start
from settlement.simulator.scenario import Dialect
from settlement.swift import FinMessage, render
from settlement.swift.message import terminal
from settlement.swift.values import write_money

CHARGE = Decimal(15)  # in any currency


class Said(NamedTuple):
    type: str
    body: bytes


@dataclass(frozen=True, slots=True)
class Movement:
    """On the CCP's account."""

    entry: Entry  # for the whole amount, whatever the bank charges
    at: datetime  # in the bank's zone
    account: str
    ccp_bic: str
    payment: Payment | None = None  # none for a deal
    instruction_id: str = ""
    undoes: str = ""  # the id of the entry that it takes back
    charge: Decimal = ZERO

    @property
    def booked(self) -> Money:
        """Positive towards the CCP."""
        return Money(self.entry.signed.amount - self.charge, self.entry.amount.currency)


class Speaker(NamedTuple):
    dialect: Dialect
    message_id: str
    now: datetime

    def receipt(self, payment: Payment) -> Said:
        message = start("admi.007.001.01", "RctAck")
        put(message, "MsgId/MsgId", self.message_id)
        put(report := add(message, "Rpt"), "RltdRef/Ref", payment.reference)
        put(report, "ReqHdlg/StsCd", "ACKT")
        return Said("admi.007", finish(message))

    def booking(self, movement: Movement, today: Sequence[Movement]) -> Iterator[Said]:
        """`today` has all that has moved on that account so far."""
        payment = movement.payment
        if self.dialect == "plain":
            notification = camt054.Notification(self.message_id, self.now, (movement.entry,))
            yield Said(camt054.TYPE, camt054.write(notification))
        elif self.dialect == "mt":
            yield self._advice(movement)
        elif self.dialect == "status" and payment:
            yield self._status(movement, payment)
        else:
            if self.dialect == "cbpr" and movement.undoes and payment:
                yield self._return(movement, payment)
            yield self._notification([movement])
        if self.dialect == "batch":
            yield self._again("B")._notification(today, batch=True)
            yield self._again("C")._notification([movement], copy=True)
        if self.dialect == "charges" and payment:
            yield self._again("M")._notification([_on_the_members_account(movement, payment)])

    def statement(self, movements: Sequence[Movement], opening: Money) -> Said:
        message = start("camt.053.001.08", "BkToCstmrStmt")
        page = self._report(message, "Stmt", movements[0].account)
        closing = opening.amount + sum(each.booked.amount for each in movements)
        for code, amount in (("OPBD", opening.amount), ("CLBD", closing)):
            put(balance := add(page, "Bal"), "Tp/CdOrPrtry/Cd", code)
            _put_signed(balance, Money(amount, opening.currency))
            put(balance, "Dt/Dt", f"{movements[0].at:%F}")
        for movement in movements:
            self._put_entry(page, [movement], movement.entry.entry_id)
        return Said("camt.053", finish(message))

    def _again(self, letter: str) -> "Speaker":
        return self._replace(message_id=self.message_id + letter)

    def _report(self, message: Element, name: str, account: str, copy: bool = False) -> Element:
        put_header(message, self.message_id, self.now)
        put(report := add(message, name), "Id", self.message_id)
        if copy:
            put(report, "CpyDplctInd", "DUPL")
        put(report, "Acct/Id/Othr/Id", account, 34)
        return report

    def _notification(
        self, movements: Sequence[Movement], batch: bool = False, copy: bool = False
    ) -> Said:
        first = movements[0]
        message = start("camt.054.001.08", "BkToCstmrDbtCdtNtfctn")
        report = self._report(message, "Ntfctn", first.account, copy)
        self._put_entry(report, movements, self.message_id if batch else first.entry.entry_id)
        return Said(camt054.TYPE, self._finished(message, first))

    def _finished(self, message: Element, about: Movement) -> bytes:
        if self.dialect != "cbpr":
            return finish(message)
        service = "swift.cbprplus.03"
        return enveloped(
            message, service, _bank_of(about), about.ccp_bic, self.message_id, self.now
        )

    def _put_entry(self, report: Element, movements: Sequence[Movement], entry_id: str) -> None:
        last, booking = movements[-1], add(report, "Ntry")
        total = sum((each.booked.amount for each in movements), ZERO)
        _put_signed(booking, Money(total, last.booked.currency))
        if last.undoes and len(movements) == 1:
            put(booking, "RvslInd", "true")
        put(booking, "Sts/Cd", "BOOK")
        put_moment(booking, "BookgDt/DtTm", last.at)
        put(booking, "ValDt/Dt", f"{last.at:%F}")
        put(booking, "AcctSvcrRef", entry_id)
        put(booking, "BkTxCd/Prtry/Cd", "NTRF")
        details = add(booking, "NtryDtls")
        for movement in movements:
            self._put_detail(add(details, "TxDtls"), movement)

    def _put_detail(self, detail: Element, movement: Movement) -> None:
        entry, references = movement.entry, add(detail, "Refs")
        if self.dialect == "batch":
            put(references, "AcctSvcrRef", entry.entry_id)
        by_uetr = movement.payment if self.dialect == "cbpr" else None
        is_hidden = by_uetr or self.dialect == "remittance"
        put(references, "EndToEndId", "NOTPROVIDED" if is_hidden else entry.payment_reference)
        if by_uetr:
            put(references, "UETR", by_uetr.uetr, 36)
        _put_signed(detail, entry.signed)
        if movement.charge:
            charge = add(detail, "Chrgs/Rcrd")
            _put_signed(charge, Money(-movement.charge, entry.amount.currency))
            put(charge, "ChrgInclInd", "true")
        if self.dialect == "remittance":
            text = f"Reversal of {movement.undoes}" if movement.undoes else ""
            text = text or f"FX settlement, your ref. {entry.payment_reference.lower()}"
            lines = add(detail, "RmtInf")
            for line in filter(None, (text[:35], text[35:])):
                put(lines, "Ustrd", line, 140)

    def _status(self, movement: Movement, payment: Payment) -> Said:
        message = start("pacs.002.001.10", "FIToFIPmtStsRpt")
        put_header(message, self.message_id, self.now)
        put(status := add(message, "TxInfAndSts"), "StsId", movement.entry.entry_id)
        put(status, "OrgnlInstrId", movement.instruction_id)
        put(status, "TxSts", "CANC" if movement.undoes else "ACSC")
        if not movement.undoes:
            put_moment(status, "FctvIntrBkSttlmDt/DtTm", movement.at)
        if movement.entry.amount != payment.amount:
            put_money(status, "OrgnlTxRef/IntrBkSttlmAmt", movement.entry.amount)
        return Said("pacs.002", finish(message))

    def _return(self, movement: Movement, payment: Payment) -> Said:
        message = start("pacs.004.001.09", "PmtRtr")
        header = put_header(message, self.message_id + "R", self.now)
        put(header, "NbOfTxs", "1")
        put(header, "SttlmInf/SttlmMtd", "INDA")
        put(returned := add(message, "TxInf"), "RtrId", movement.entry.entry_id)
        put(returned, "OrgnlUETR", payment.uetr, 36)
        put_money(returned, "RtrdIntrBkSttlmAmt", movement.entry.amount)
        return Said("pacs.004", self._again("R")._finished(message, movement))

    def _advice(self, movement: Movement) -> Said:
        entry, payment = movement.entry, movement.payment
        reference = movement.instruction_id or entry.payment_reference
        is_cut = len(reference) > 16
        fields = [
            ("20", hashlib.sha256(entry.entry_id.encode()).hexdigest()[:16].upper()),
            ("21", f"{reference[:15]}+" if is_cut else reference),
            ("25", movement.account),
            ("13D", f"{movement.at:%y%m%d%H%M%z}"),
            ("32A", f"{movement.at:%y%m%d}{write_money(entry.amount)}"),
            ("52A", payment.member_bic if payment else _bank_of(movement)),
        ]
        if is_cut and not (payment and payment.amount == entry.amount):
            fields.append(("72", f"/ROC/{reference[:15]}\n//{reference[15:]}"))
        type = "910" if entry.direction == "CRDT" else "900"
        basic = f"F01{terminal(_bank_of(movement), 'A')}0000000000"
        message = FinMessage(
            basic, f"I{type}{terminal(movement.ccp_bic, 'X')}N", None, tuple(fields)
        )
        return Said(f"MT{type}", render(message).encode())


def _bank_of(movement: Movement) -> str:
    return movement.payment.bank_bic if movement.payment else "PAYBDEF0XXX"


def _on_the_members_account(movement: Movement, payment: Payment) -> Movement:
    way: camt054.Direction = "DBIT" if movement.entry.direction == "CRDT" else "CRDT"
    entry = replace(movement.entry, entry_id=f"{movement.entry.entry_id}M", direction=way)
    return replace(movement, entry=entry, account=payment.account, charge=ZERO)


def _put_signed(parent: Element, money: Money) -> None:
    put_money(parent, "Amt", Money(abs(money.amount), money.currency))
    put(parent, "CdtDbtInd", "DBIT" if money.amount < 0 else "CRDT")
