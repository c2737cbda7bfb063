"""Playing the provider and the bank by hand, and reading what was sent."""

import json
from collections import Counter
from datetime import datetime
from decimal import Decimal
from itertools import count

from sqlalchemy import select

from settlement import iso20022
from settlement.domain.money import Money
from settlement.iso20022 import camt054, fxtr008
from settlement.store.tables import HistoryRow, LedgerRow, RequestRow, UserRow

NEVER = {"instructs": "never"}
BOUGHT_IN = {"instructs": "never", "pays_debits": "never"}
FIRST = "FX2611000007"  # BIRLO receives EUR 4,500,000 and pays GBP 3,748,050
USD_CREDIT, CHF_CREDIT = "BIRLO-261120-A1-CUSD", "BIRLO-261120-A1-CCHF"
EUR_DEBIT, GBP_DEBIT = "BIRLO-261120-A1-DEUR", "BIRLO-261120-A1-DGBP"
SHORTFALL = "BIRLO-261120-F1-DEUR"
_ids = count()


def status(code, reference=FIRST + "P01", at=None, sub_status=""):
    moment = at and datetime.fromisoformat(at + "+01:00")
    return fxtr008.write(
        fxtr008.TradeStatus(f"hand-{next(_ids)}", reference, "CLS1", code, moment, sub_status)
    )


def booking(reference, amount, currency, entry=None, direction="CRDT", **more):
    money = Money(Decimal(amount), currency)
    line = camt054.Entry(entry or f"entry-{next(_ids)}", reference, money, direction, **more)
    created = datetime.fromisoformat("2026-11-20T08:00+01:00")
    return camt054.write(camt054.Notification(f"hand-{next(_ids)}", created, (line,)))


def state(expiry, reference=FIRST):
    return next(row.state for row in expiry.instructions() if row.reference == reference)


def payment(expiry, reference):
    return next(row for row in expiry.payments() if row.reference == reference)


def bodies(expiry, type, queue=None):
    return [json.loads(message.text) for message in expiry.messages(type, queue)]


def pay_in_full(expiry, reference):
    owed = payment(expiry, reference).outstanding
    expiry.send(booking(reference, owed.amount, owed.currency), sender="bank")


def to_the_bank(expiry, reference):
    """Each pacs.009 or pacs.010 that has gone out under that reference."""
    sent = (iso20022.read(message.text.encode()) for message in expiry.messages(queue="bank"))
    return [order for order in sent if order.reference == reference]


def statements(expiry, member):
    return bodies(expiry, "statement", f"member.{member}")


def totals(expiry, member="BIRLO"):
    """Of its latest statement."""
    lines = statements(expiry, member)[-1]["lines"]
    return {x["text"]: Decimal(x["amount"]) for x in lines if x["section"] == "Total"}


def claims(expiry):
    found = Counter()
    for case in expiry.cases("claim"):
        found[case.member] += case.money[0].amount
    return found


def default_at(moment, **behaviour):
    return {"defaults_at": f"{moment}:00+01:00", **behaviour}


def cancellations(expiry, type):
    return [
        message
        for message in expiry.messages(type)
        if ":22A:CANC" in message.text and message.sender == "service"
    ]


def balance(expiry, account):
    totals = {}
    with expiry.stage.store.read() as session:
        for row in session.scalars(select(LedgerRow)):
            sign = (row.debit == account) - (row.credit == account)
            totals[row.currency] = totals.get(row.currency, 0) + sign * row.amount
    return {currency: amount for currency, amount in totals.items() if amount}


def replace_in(file, old, new):
    def edit(book):
        text = (book / file).read_text()
        assert old in text
        (book / file).write_text(text.replace(old, new))

    return edit


def positions(*rows):
    """In place of the book's. Each is `member product long short`, and for an option `C 1.085`."""

    def edit(book):
        header, first, *_ = (book / "positions.csv").read_text().splitlines()
        lines = [header]
        for row in rows:
            member, product, long, short, *option = row.split()
            series = ",".join(option or ("", ""))
            lines.append(f"{member},P1,{product},{first.split(',')[3]},{series},{long},{short}")
        (book / "positions.csv").write_text("\n".join(lines) + "\n")
        (book / "exercises.csv").unlink()

    return edit


def together(*edits):
    return lambda book: [edit(book) for edit in edits]


def closed(centre, day):
    return append_to("settlement.toml", f"[calendar.closed]\n{centre} = [{day}]\n")


def mute(expiry, name):
    expiry.stage.parties[:] = [party for party in expiry.stage.parties if party.name != name]


def append_to(file, text):
    def edit(book):
        with (book / file).open("a") as opened:
            opened.write(text)

    return edit


SIGN_OFF = replace_in("settlement.toml", "[ccp]", "sign_off = true\n[ccp]")
OTHER_PRICE = replace_in("prices.csv", "FCEU,1.09680", "FCEU,1.09700")


def add_operators(expiry, logins=("operator1", "operator2")):
    """The fixture loads as operator1."""
    with expiry.stage.store.write() as session:
        for login in logins:
            facts = {"role": "operator", "password_hash": "", "created_at": expiry.now}
            session.add(UserRow(login=login, **facts))


def requests(expiry, state="pending"):
    with expiry.stage.service.look() as work:
        return work.all(RequestRow, RequestRow.state == state)


def approve(expiry, by="operator2"):
    for request in requests(expiry):
        expiry.stage.service.desk.approve(request.id, by)
    expiry.stage.service.keep_queues()
    expiry.stage.settle()


def history(expiry, event):
    with expiry.stage.service.look() as work:
        return work.all(HistoryRow, HistoryRow.event == event)
