"""The results of clearing days, as the rows of the files that `clear` and `simulate` write."""

from collections.abc import Iterable, Iterator
from decimal import Decimal

from settlement.domain.clearing.cash import Obligation
from settlement.domain.clearing.day import ClearedDay
from settlement.domain.clearing.instruments import Instrument
from settlement.domain.clearing.state import Fee, State
from settlement.domain.money import EUR, minor_units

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


def of_day(cleared: ClearedDay) -> dict[str, Iterable[Row]]:
    """By table. Obligations are apart, since `simulate` adds a column to them."""
    day = str(cleared.day)
    return {
        "cash": (
            (day, clearer, who.member, who.name, *what, who.basket, kind, ccy, amount(value, ccy))
            for clearer, who, what, kind, ccy, value in cleared.cash
        ),
        "marks": ((day, *_month(x.instrument), x.price, x.size) for x in cleared.marks),
        "fees": fee_rows(cleared.fees),
        "refused": ((x.transaction.id, x.reason, x.detail) for x in cleared.refusals),
        "margin": (
            (day, member, pair, currency, *(amount(part, currency) for part in parts))
            for member, pair, currency, *parts in cleared.margins
        ),
    }


def _month(instrument: Instrument) -> tuple[str, str]:
    return instrument.product, instrument.month


def obligation_row(cleared: ClearedDay, owed: Obligation) -> Row:
    member, currency = owed.clearing_member, owed.currency
    return cleared.day, owed.value_date, member, currency, amount(owed.amount, currency)


def fee_rows(fees: Iterable[Fee]) -> Iterator[Row]:
    return ((*fee[:-1], amount(fee.amount, EUR)) for fee in fees)


def position_rows(state: State) -> Iterator[Row]:
    for account, instrument, long, short in state.positions:
        yield account.member, account.name, *instrument, account.basket, long, short
