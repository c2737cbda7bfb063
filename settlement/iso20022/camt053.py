"""camt.053, BankToCustomerStatement: all that has moved on an account in a period."""

from dataclasses import dataclass
from datetime import date, datetime

from settlement.domain.money import Money
from settlement.iso20022 import entries
from settlement.iso20022.document import Element
from settlement.iso20022.entries import Account, Entry
from settlement.iso20022.reading import (
    content,
    date_of,
    day_in,
    every,
    find,
    flag,
    moment,
    money,
    need,
    needed_text,
    text,
)

TYPE = "camt.053"


@dataclass(frozen=True, slots=True)
class Page:
    """Of one account's statement. Most statements have only one."""

    statement_id: str
    account: Account
    currency: str  # empty if the bank says it only in the entries
    is_last: bool
    created_at: datetime | None
    first_day: date | None
    last_day: date | None
    until: datetime | None
    opening: Money | None  # negative if overdrawn
    closing: Money | None
    entries: tuple[Entry, ...]


@dataclass(frozen=True, slots=True)
class Statement:
    message_id: str
    created_at: datetime | None
    pages: tuple[Page, ...]


def read(root: Element) -> Statement:
    message = need(root, "BkToCstmrStmt")
    header = need(message, "GrpHdr")
    need(message, "Stmt")
    pages = tuple(_page(each, header) for each in every(message, "Stmt"))
    return Statement(needed_text(header, "MsgId"), moment(header, "CreDtTm"), pages)


def _page(page: Element, header: Element) -> Page:
    paging = find(page, "StmtPgntn")
    paging = find(header, "MsgPgntn") if paging is None else paging
    name = text(page, "Id") or text(header, "MsgId")
    opening, closing = _balance(page, "OPBD", "PRCD"), _balance(page, "CLBD")
    closed_on = None if closing is None else date_of(closing, "Dt")
    number = "" if paging is None else text(paging, "PgNb")
    return Page(
        statement_id=name,
        account=entries.account_of(page),
        currency=text(page, "Acct/Ccy"),
        is_last=paging is None or flag(paging, "LastPgInd"),
        created_at=moment(page, "CreDtTm") or moment(header, "CreDtTm"),
        first_day=day_in(find(page, "FrToDt/FrDtTm")),
        last_day=day_in(find(page, "FrToDt/ToDtTm")) or closed_on,
        until=moment(page, "FrToDt/ToDtTm"),
        opening=_signed(opening),
        closing=_signed(closing),
        entries=tuple(entries.read(page, f"{name}/{number or 1}", is_statement=True)),
    )


def _balance(page: Element, *codes: str) -> Element | None:
    balances = every(page, "Bal")
    return next((each for each in balances if text(each, "Tp/CdOrPrtry/Cd") in codes), None)


def _signed(balance: Element | None) -> Money | None:
    if balance is None:
        return None
    amount = money(need(balance, "Amt"))
    return -amount if content(find(balance, "CdtDbtInd")) == "DBIT" else amount
