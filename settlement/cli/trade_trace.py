"""The part of `trace` that lies between a trade and the payments of daily cash."""

from settlement.cli.text import hanging, table
from settlement.domain.money import Money
from settlement.service.clearing.trace import Side, TradeTrace, cash_behind
from settlement.service.engine.transaction import Work


def print_trade(work: Work, found: TradeTrace) -> list[str]:
    """Returns the batches that its cash went into."""
    trade = found.transaction
    print(hanging("", f"{trade.id} of {work.when(trade.time)}, {trade}"))
    print(hanging("", f"{found.outcome.capitalize()}: {found.detail}."))
    if not found.sides:
        return []
    currency = found.sides[0].own.currency
    if trade.instrument.put_call:
        print("The buyer of an option pays its premium, and no variation follows.")
    elif mark := found.mark:
        value = Money(mark.value, currency)
        print(
            f"That day's settlement price was {mark.price:f}, which values a contract at {value}."
        )
    print(f"\nCash of {found.day} in {currency}; the member pays what is negative")
    header = ("Account", ">This trade", ">Account, in this series", "Cleared by", ">Its net", "Due")
    print(table(header, (_cells(work, side) for side in found.sides), indent="  "))
    totals = (side.total for side in found.sides)
    return list(dict.fromkeys(each.batch for each in totals if each and each.is_passed_on))


def _cells(work: Work, side: Side) -> list[object]:
    line = Money(side.line.amount, side.line.currency).grouped if side.line else "0"
    total = [side.total.money.grouped, work.when(side.total.due_at)] if side.total else ["0", "-"]
    return [side.account, side.own.grouped, line, side.clearing_member, *total]


def print_cash_behind(work: Work, batch: str) -> None:
    rows = [
        (x.account, x.instrument, x.kind, x.currency, Money(x.amount, x.currency).grouped)
        for x in cash_behind(work, batch)
    ]
    if rows:
        print(f"The cash in {batch}; the member pays what is negative")
        print(table(("Account", "Series", "Kind", "", ">Amount"), rows, indent="  "), end="\n\n")
