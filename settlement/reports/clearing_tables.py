"""The results of clearing days, as the lines of the files that `clear` and `simulate` write."""

from collections.abc import Iterable
from decimal import Decimal
from functools import cache

from settlement.domain.clearing.cash import Obligation
from settlement.domain.clearing.day import ClearedDay
from settlement.domain.clearing.state import Fee, State
from settlement.domain.money import EUR, minor_units
from settlement.reports.tables import csv_lines, csv_part

Row = tuple[object, ...]

_SERIES = "product", "expiry", "put_call", "strike"
COLUMNS = {
    "cash": (
        *("date", "clearing_member", "member", "account", *_SERIES),
        *("basket", "kind", "currency", "amount"),
    ),
    "obligations": ("date", "value_date", "clearing_member", "currency", "amount"),
    "marks": ("date", "product", "expiry", "price", "size"),
    "fees": Fee._fields,
    "refused": ("id", "reason", "detail"),
    "margin": ("date", "clearing_member", "pair", "currency", "premium", "additional", "spread"),
    "positions": ("member", "account", *_SERIES, "basket", "long", "short"),
    "accrued_fees": Fee._fields,
}


def amount(value: Decimal, currency: str) -> str:
    """With all of the currency's decimals, and no sign on a zero."""
    return f"{value + 0:.{minor_units(currency)}f}"


def of_day(cleared: ClearedDay) -> dict[str, str]:
    """By table. Obligations are apart, since `simulate` adds a column to them."""
    day, part = str(cleared.day), cache(csv_part)
    margins = (
        (day, member, pair, currency, *(amount(each, currency) for each in parts))
        for member, pair, currency, *parts in cleared.margins
    )
    return {
        "cash": "".join(
            f"{day},{part((clearer, *who[:2]))},{part(what)},{part((who.basket, kind, currency))},"
            f"{amount(value, currency)}\r\n"
            for clearer, who, what, kind, currency, value in cleared.cash
        ),
        "marks": csv_lines((day, *x.instrument[:2], x.price, x.size) for x in cleared.marks),
        "fees": fee_lines(cleared.fees),
        "refused": csv_lines((x.transaction.id, x.reason, x.detail) for x in cleared.refusals),
        "margin": csv_lines(margins),
    }


def obligation_row(cleared: ClearedDay, owed: Obligation) -> Row:
    member, currency = owed.clearing_member, owed.currency
    return cleared.day, owed.value_date, member, currency, amount(owed.amount, currency)


def fee_lines(fees: Iterable[Fee]) -> str:
    return csv_lines((*fee[:-1], amount(fee.amount, EUR)) for fee in fees)


def position_lines(state: State) -> str:
    part = cache(csv_part)
    return "".join(
        f"{part(who[:2])},{part((*what, who.basket))},{long},{short}\r\n"
        for who, what, long, short in state.positions
    )
