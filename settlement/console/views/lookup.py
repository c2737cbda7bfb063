"""From whatever somebody typed, or a case is about, to the page that shows it."""

import re
from urllib.parse import quote, urlencode

from sqlalchemy import select

from settlement.console.views.base import months
from settlement.service.delivery.expiry_terms import terms_of
from settlement.service.delivery.fin_messages import name_of
from settlement.service.engine.transaction import Work
from settlement.store.tables import (
    BatchRow,
    BuyInRow,
    CoverRow,
    HistoryRow,
    PaymentRow,
    StatementRow,
)

_NUMBERED = {"case": "cases", "request": "requests", "dead": "dead-letters"}


def page_of(work: Work, typed: str) -> str:
    """What names nothing in particular becomes a search of the instructions."""
    word, session = typed.strip().upper(), work.session
    if numbered := re.fullmatch(r"(case|request|dead)-([0-9]{1,15})", word.lower()):
        return f"/{_NUMBERED[numbered[1]]}/{numbered[2]}"
    if name := name_of(word):
        return f"/instructions/{name.instruction}"
    if word in months(session):
        return f"/expiries/{word}"
    if page := _of_money(work, word) or _of_member(work, word.partition("/")[0]):
        return page
    if session.scalar(select(HistoryRow.id).where(HistoryRow.subject == typed).limit(1)):
        return "/history?" + urlencode({"subject": typed})
    return "/instructions?" + urlencode({"q": typed.strip()})


def _of_money(work: Work, word: str) -> str | None:
    session = work.session
    if session.get(PaymentRow, word):
        return f"/payments/{quote(word)}"
    if session.get(StatementRow, word):
        return f"/statements/{quote(word)}"
    if session.get(BatchRow, word):
        return "/instructions?" + urlencode({"batch": word})
    if debit := session.scalar(select(CoverRow.debit).where(CoverRow.reference == word)):
        return f"/payments/{quote(debit)}"
    if buy_in := session.get(BuyInRow, word):
        return f"/members/{buy_in.member}?expiry={buy_in.month}"
    return None


def _of_member(work: Work, word: str) -> str | None:
    for month in reversed(months(work.session)):
        if member := terms_of(work, month).members.get(word):
            return f"/members/{member.clearing_member}"
    return None
